import hashlib
import json
import shutil
from functools import partial

import pytest

from pipelines.audit.links import Links
from pipelines.audit.trail import audit_event, audit_home
from pipelines.orchestration.launch import describe_run, home_instance
from pipelines.store.tracking import Tracker
from pipelines.store.warehouse import query
from tests.pipelines.audit.tampering import append_a_byte, rewrite
from tests.pipelines.homes import drop, pump

pytestmark = pytest.mark.slow


def failures(home, event_id):
    """The links that fail for the event, and for the whole home."""
    with home_instance(home) as instance:
        links = Links(home, partial(describe_run, instance))
        audits = audit_event(links, event_id).checks, audit_home(links)
    return [{check.link for check in checks if not check.passed} for checks in audits]


def test_an_event_is_traced_to_its_bytes_by_the_command_and_in_sql(original, event_id, plantwatch):
    sha256 = hashlib.sha256((original.inbox / "pump.csv").read_bytes()).hexdigest()
    trail = json.loads(plantwatch("audit", event_id, "--json", "--home", original.root).stdout)
    assert trail["passed"]
    assert [file["sha256"] for file in trail["source_files"]] == [sha256]
    [lineage] = query(original, "FROM event_lineage WHERE event_id = ?", [event_id]).itertuples()
    assert trail["model"]["mlflow_run_id"] == lineage.mlflow_run_id
    assert trail["event"]["dagster_run_id"] == lineage.dagster_run_id
    sources = query(original, "SELECT used_for, sha256 FROM event_sources WHERE event_id = ? ORDER BY 1", [event_id])
    assert sources.to_numpy().tolist() == [["scoring", sha256], ["training", sha256]]
    assert (
        query(original, "FROM event_scores WHERE event_id = ?", [event_id]).score.max() == trail["event"]["peak_score"]
    )
    assert query(original, "FROM broken_lineage").empty


def test_a_replaced_file_leaves_the_earlier_event_traceable(home, original, event_id, plantwatch):
    drop(home, "pump.csv", pump(faults=[(2, 2, 1)]))
    plantwatch("run", "--home", home.root)
    assert event_id not in set(query(home, "FROM events").event_id)
    said = plantwatch("audit", event_id, "--html", home.root / "page.html", "--home", home.root).stdout
    page = (home.root / "page.html").read_text()
    assert "This incident no longer stands" in page
    assert "<figure" not in page, "today's readings did not raise it"
    assert "removed by a later correction" in said
    assert hashlib.sha256((original.inbox / "pump.csv").read_bytes()).hexdigest() in said
    assert failures(home, event_id) == [set(), set()]


def retag_in_mlflow(home):
    Tracker(home).client.set_tag(query(home, "FROM models").mlflow_run_id[0], "code_version", "0")


def forget_the_runs(home):
    shutil.rmtree(home.dagster / "history")


def edit_the_warehouse(home):
    import duckdb

    with duckdb.connect(home.warehouse) as database:
        database.execute("UPDATE events SET severity = 0")


@pytest.mark.parametrize(
    ("link", "tamper"),
    [
        ("source file", append_a_byte("lake/archive/*")),
        ("model", append_a_byte("lake/saved_models/*/*.json")),
        ("MLflow run", append_a_byte("mlflow/artifacts/**/data/*.json")),
        ("MLflow run", retag_in_mlflow),
        ("readings", rewrite("lake/readings/*/*.parquet", "value", lambda value: value + 0.001)),
        ("scores", rewrite("lake/scores/*/*.parquet", "score", lambda score: score * 1.01)),
        ("scores", rewrite("lake/scores/*/*.parquet", "alarm", lambda alarm: False)),
        ("events", rewrite("lake/events/*.parquet", "explanation", lambda text: "Nothing happened.")),
        ("events", lambda home: next(home.lake.glob("events/*.parquet")).unlink()),
        ("training rows", rewrite("lake/models/*.parquet", "train_rows", lambda count: count + 1)),
        ("Dagster run", forget_the_runs),
        ("warehouse", edit_the_warehouse),
    ],
)
def test_each_altered_link_is_named(home, event_id, link, tamper):
    tamper(home)
    assert all(link in failed for failed in failures(home, event_id))


def test_a_mismatch_gives_exit_code_1_and_an_unknown_event_2(home, plantwatch):
    next(home.lake.glob("archive/*")).unlink()
    said = plantwatch("audit", "--all", "--home", home.root, exit_code=1).stdout
    assert "pump.csv is missing" in said
    assert "To mend (source file): Restore the file" in said
    assert "no event 'abc'" in plantwatch("audit", "abc", "--home", home.root, exit_code=2).stderr
