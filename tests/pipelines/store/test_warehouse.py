import json
import os
import subprocess
import sys

import duckdb
import pytest

from anomaly_core.errors import InputError
from pipelines.monitoring.receipts import withdraw
from pipelines.publishing.outputs import is_published, publish
from pipelines.store import warehouse_loading
from pipelines.store.warehouse import build_warehouse, query, tables_unlike_the_lake
from tests.pipelines.homes import catch_up, drop, new_home, on_days, pump
from tests.pipelines.servers import started

pytestmark = pytest.mark.slow

COUNT = "SELECT count(*) AS n FROM readings"
READ_EVERYTHING = """
import duckdb, json, sys
database = duckdb.connect(sys.argv[1], read_only=True)
names = [name for (name,) in database.execute("SHOW TABLES").fetchall()]
tables = {name: database.execute(f'SELECT COLUMNS(*)::VARCHAR FROM "{name}"').fetchall() for name in names}
print(json.dumps(tables))
"""
WRITE_WHEN_TOLD = """
import duckdb, sys
database = duckdb.connect(sys.argv[1])
database.execute(input("\\n"))
input("\\n")
"""


@pytest.fixture
def duckdb_1():
    """The environment of a process that has DuckDB 1.0."""
    if not (folder := os.environ.get("PLANTWATCH_DUCKDB_1")):
        pytest.skip("set PLANTWATCH_DUCKDB_1 to a folder with duckdb 1.0.0 installed, as .ci/run does")
    return {"PYTHONPATH": folder}


def read_from_outside(home, env):
    command = [sys.executable, "-c", READ_EVERYTHING, home.warehouse]
    return json.loads(subprocess.check_output(command, env=os.environ | env))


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
        assert sum("events" in path.parts for path in inserted) == min(len(months), 2)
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


def test_duckdb_1_reads_every_table_and_view_of_a_new_and_an_updated_warehouse(home, duckdb_1):
    build_warehouse(home)
    assert len(read_from_outside(home, duckdb_1)["readings"]) == 48
    drop(home, "pump.csv", pump(20))
    catch_up(home)
    build_warehouse(home)
    theirs, ours = (read_from_outside(home, env) for env in (duckdb_1, {}))
    assert {name: len(rows) for name, rows in theirs.items()} == {name: len(rows) for name, rows in ours.items()}
    assert theirs["readings"] == ours["readings"]
    assert theirs["event_lineage"]


def test_a_warehouse_in_the_latest_storage_format_is_due_and_is_built_anew(home, duckdb_1, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(warehouse_loading, "STORAGE_FORMAT", "latest")
        publish(home)
    assert not is_published(home)
    publish(home)
    assert is_published(home)
    assert len(read_from_outside(home, duckdb_1)["readings"]) == 48


@pytest.mark.parametrize(("client", "first"), [("duckdb_1", "query"), (None, "run")])
def test_what_a_client_writes_to_the_old_file_does_not_reach_the_new(home, request, client, first):
    env = request.getfixturevalue(client) if client else {}
    publish(home)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started("python", "-uc", WRITE_WHEN_TOLD, home.warehouse, env=env, **pipes) as analyst:
        assert analyst.stdout.readline()
        drop(home, "pump.csv", pump(2))
        catch_up(home)
        publish(home)
        print("DELETE FROM readings", file=analyst.stdin, flush=True)
        assert analyst.stdout.readline()
        if first == "query":
            assert query(home, COUNT).n[0] == 96
        else:
            assert not is_published(home)
            publish(home)
        assert len(read_from_outside(home, env)["readings"]) == 96
        analyst.communicate("\n")
        assert analyst.returncode == 0
    assert is_published(home)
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
