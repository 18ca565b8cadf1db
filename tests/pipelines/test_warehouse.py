import subprocess

import pytest

from anomaly_core.errors import InputError
from pipelines.warehouse import build_warehouse, query
from tests.pipelines.homes import catch_up, drop, new_home, pump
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
    sql = "SELECT count(*) AS n, '=1+1' AS text, NULL::INTEGER AS nothing, 2 ^ 62 AS big FROM readings"
    assert plantwatch("sql", sql, "--home", home.root).stdout.splitlines()[2].split()[:2] == ["48", "=1+1"]
    assert plantwatch("sql", sql, "--csv", "--home", home.root).stdout.splitlines()[1].startswith("48,'=1+1,,")
    assert "nonesuch" in plantwatch("sql", "FROM nonesuch", "--home", home.root, exit_code=2).stderr
