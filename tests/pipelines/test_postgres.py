"""A home whose Dagster instance and MLflow store are in PostgreSQL, set up as the manual says."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from pipelines.store.warehouse import query
from tests.forked import ROOT
from tests.pipelines.homes import drop, new_home, pump
from tests.pipelines.servers import eventually, free_port

pytestmark = pytest.mark.slow

psycopg2 = pytest.importorskip("psycopg2", reason="install the extra `postgres`, as .ci/run does")
PASSWORD = "hunter2"


@contextmanager
def running(programs, folder, port):
    # PostgreSQL refuses to run as root.
    options = {"cwd": folder, "stdout": subprocess.DEVNULL} | ({"user": "nobody"} if os.geteuid() == 0 else {})
    (folder / "password").write_text(PASSWORD)
    initial = "-D", "data", "-U", "plantwatch", "--pwfile", "password", "-A", "md5", "-E", "UTF8", "-N"
    subprocess.run([programs / "initdb", *initial, "--no-locale"], check=True, **options)
    command = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
    with subprocess.Popen(command, **options) as server:
        try:
            ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
            eventually(lambda: server.poll() is not None or subprocess.run(ready).returncode == 0, "PostgreSQL")
            yield
        finally:
            server.send_signal(signal.SIGINT)


@pytest.fixture
def postgres():
    """The address of a server with the two databases."""
    if not (programs := os.environ.get("PLANTWATCH_POSTGRES")):
        pytest.skip("set PLANTWATCH_POSTGRES to the folder of PostgreSQL's programs, as .ci/run does")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to other users
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
        with running(Path(programs), Path(folder), port):
            address = f"plantwatch:{PASSWORD}@127.0.0.1:{port}"
            for database in ("dagster", "mlflow"):
                ask(address, "postgres", f"CREATE DATABASE {database}")
            yield address


def ask(address, database, sql):
    with closing(psycopg2.connect(f"postgresql://{address}/{database}")) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute(sql)
        return cursor.description and [value for (value,) in cursor]


def test_a_server_that_is_down_gives_one_message(tmp_path, plantwatch):
    home, url = new_home(tmp_path), f"postgresql+psycopg2://plantwatch:{PASSWORD}@127.0.0.1:{free_port()}/dagster"
    with (home.dagster / "dagster.yaml").open("a") as settings:
        settings.write(f"storage:\n  postgres:\n    postgres_url: {url}\n")
    drop(home, "pump.csv", pump(1))
    said = plantwatch("run", "--home", home.root, exit_code=1).stderr
    assert said.splitlines()[-1].startswith("error: Dagster's database cannot be used")
    assert "Traceback" not in said
    assert PASSWORD not in said


@pytest.mark.servers
def test_a_home_keeps_its_runs_and_models_there_and_passes_its_audit(postgres, tmp_path, plantwatch, monkeypatch):
    # Few days, as Dagster opens some fifty connections for each.
    home = new_home(tmp_path, monitoring='method = "pca"', more="[sites.pump]\nwarmup_days = 3")
    manual = Path(ROOT, "docs/tasks/run-on-a-server.md").read_text()
    with (home.dagster / "dagster.yaml").open("a") as settings:
        settings.write(re.search("```yaml\n(storage:.*?)```", manual, re.DOTALL)[1])
    for name, url in re.findall(r"^(\w+)=(postgresql\S+)$", manual, re.MULTILINE):
        monkeypatch.setenv(name, url.replace("USER:PASSWORD@HOST", postgres))
    drop(home, "pump.csv", pump(4, faults=[(3, 8, 5)]))
    plantwatch("run", "--home", home.root)
    plantwatch("audit", "--all", "--home", home.root)
    runs = ask(postgres, "dagster", "SELECT run_id FROM runs WHERE status = 'SUCCESS'")
    champions = ask(postgres, "mlflow", "SELECT name FROM registered_model_aliases WHERE alias = 'champion'")
    lineage = query(home, "FROM event_lineage")
    assert {*lineage["dagster_run_id"]} <= {*runs}
    assert [*{*lineage["mlflow_name"]}] == champions != []
    assert len(query(home, "FROM scores")) == 4 * 24
    files = [path for path in home.root.rglob("*") if path.is_file()]
    assert [path for path in files if path.suffix == ".db" or PASSWORD.encode() in path.read_bytes()] == []
