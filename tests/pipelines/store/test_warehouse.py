import subprocess

import duckdb
import pytest

from anomaly_core.errors import InputError
from pipelines.monitoring.receipts import withdraw
from pipelines.store import warehouse_loading
from pipelines.store.warehouse import build_warehouse, query, tables_unlike_the_lake
from tests.pipelines.homes import catch_up, drop, new_home, on_days, pump
from tests.pipelines.servers import started

COUNT = "SELECT count(*) AS n FROM readings"


@pytest.fixture
def home(tmp_path):
    home = new_home(tmp_path / "it's [a] home*")
    drop(home, "pump.csv", pump(1))
    catch_up(home)
    return home


def test_a_deleted_or_damaged_warehouse_still_answers(home):
    assert not home.warehouse.exists()
    assert query(home, COUNT).n[0] == 48
    home.warehouse.write_bytes(b"not a database" * 1000)
    assert query(home, COUNT).n[0] == 48
    for manifest in ("", "{}", "null"):
        (home.lake / "warehouse.json").write_text(manifest)
        build_warehouse(home)
        assert query(home, COUNT).n[0] == 48


def test_an_update_loads_only_what_changed_and_equals_a_fresh_build(home, monkeypatch):
    tables = ["readings", "scores", "events", "event_history", "models", "source_files"]
    history = pump(75, faults=[(18, 22, 5), (72, 3, 4)])
    for name in ("pump.csv", "it's b.csv"):
        drop(home, name, on_days(history, 0, 70))
    catch_up(home)
    build_warehouse(home)
    inserted, insert = [], warehouse_loading._insert
    monkeypatch.setattr(warehouse_loading, "_insert", lambda *given: (inserted.extend(given[2]), insert(*given)))

    def update():
        catch_up(home)
        inserted.clear()
        build_warehouse(home)
        months = [path.stem for path in inserted if "readings" in path.parts]
        assert tables_unlike_the_lake(home, tables) == []
        return months

    assert update() == []
    drop(home, "it's b/more.csv", on_days(history, 70, 75))
    assert update() == ["2024-05"]
    (home.inbox / "it's b/more.csv").unlink()
    withdraw(home, "it's b/more.csv")
    assert update() == ["2024-05"]
    with duckdb.connect(home.warehouse) as analyst:
        analyst.execute("DELETE FROM readings WHERE channel = 'flow'")
    assert len(update()) == 6


@pytest.mark.parametrize("read_only", [True, False])
def test_nobody_waits_on_an_analyst_who_holds_it_open(home, read_only):
    build_warehouse(home)
    change = "FROM readings" if read_only else "DELETE FROM readings"
    script = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], {read_only}); c.execute('{change}'); input('\\n')"
    with started("python", "-uc", script, home.warehouse, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        assert analyst.stdout.readline()
        assert query(home, COUNT).n[0] == 48
        drop(home, "pump.csv", pump(2))
        catch_up(home)
        build_warehouse(home)
        assert query(home, COUNT).n[0] == 96
        analyst.communicate("\n")
    assert query(home, COUNT).n[0] == 96


@pytest.mark.parametrize(
    "sql",
    ["DELETE FROM readings", "SELECT 1; DROP TABLE readings", "COPY readings TO '{}'", "ATTACH '{}'", "", "SELEC 1"],
)
def test_a_query_can_change_nothing(home, tmp_path, sql):
    with pytest.raises(InputError):
        query(home, sql.format(tmp_path / "out"))
    assert not (tmp_path / "out").exists()
    assert query(home, COUNT).n[0] == 48


def test_the_sql_command_prints_a_table_or_spreadsheet_safe_csv(home, plantwatch):
    sql = "SELECT count(*) AS n, '=1+1' AS text, NULL::INTEGER AS nothing, 2 ^ 62 AS big"
    sql += ", [NULL, 0.5] AS gappy, range(2000) AS long FROM readings"
    assert plantwatch("sql", sql, "--home", home.root).stdout.splitlines()[2].split()[:2] == ["48", "=1+1"]
    row = plantwatch("sql", sql, "--csv", "--home", home.root).stdout.splitlines()[1]
    assert row.startswith("48,'=1+1,,")
    assert row.endswith(f',"[null, 0.5]","{list(range(2000))}"')
    assert "nonesuch" in plantwatch("sql", "FROM nonesuch", "--home", home.root, exit_code=2).stderr
