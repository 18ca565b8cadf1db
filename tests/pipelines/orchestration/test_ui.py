"""A home under Dagster's real daemon and web server. The tests share one, and build on each other in order."""

import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import psutil
import pytest
import requests

from anomaly_core.files import safe_name
from pipelines.monitoring.readings import stale_readings
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import all_sites
from pipelines.orchestration.assets.freshness import site_key
from pipelines.orchestration.planning import due_ranges
from pipelines.store.warehouse import query
from pipelines.store.web_addresses import incident_address
from tests.pipelines.alerts.listeners import listening
from tests.pipelines.homes import RESULTS, configure, day, drop, new_home, pump
from tests.pipelines.servers import Ui, eventually, free_port, running_ui, started

pytestmark = pytest.mark.servers

ASSETS = ["source_files", "readings", "site_models", "scores", "events", "report"]
SITES = '[sites.drifter]\nmethod = "pca"\ntraining_days = 14\nreplay = false\n[sites.pump]\nsilent_hours = 0.017'
LOCATION = {"repositoryLocationName": "plantwatch", "repositoryName": "__repository__"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return new_home(tmp_path_factory.mktemp("home"), more=SITES)


@pytest.fixture(scope="module")
def ui(home):
    with running_ui(home.root) as running:
        yield running


def settle(ui, job, count):
    """Wait until this many runs of the job have succeeded, and return them."""

    def done():
        runs = ui.runs()
        assert "FAILURE" not in [run["status"] for run in runs]
        succeeded = [run for run in runs if run["jobName"] == job and run["status"] == "SUCCESS"]
        return len(succeeded) >= count and succeeded

    return eventually(done, f"run {count} of {job}")


def span(run):
    return tuple(run["tags"][f"dagster/asset_partition_range_{end}"] for end in ("start", "end"))


def test_files_dropped_into_an_empty_home_are_computed_in_one_run(home, ui):
    drifter = pump(40, faults=[])
    drifter.loc[16 * 24 :, "flow"] += 15
    staged = [drop(home, ".pump", pump(40)), drop(home, ".drifter", drifter)]
    (home.inbox / "bad.csv").write_bytes(b"")
    for path in staged:
        path.rename(path.with_name(f"{path.name[1:]}.csv"))
    eventually(lambda: any(span(run) == (day(0), day(39)) for run in settle(ui, "monitoring", 1)), "all the days")
    assert dict(query(home, "SELECT site, count(*) FROM scores GROUP BY site").to_numpy()) == {
        "pump": 960,
        "drifter": 960,
    }
    checks = ui.graphql(
        """{ assetNodeOrError(assetKey: {path: ["source_files"]}) { ... on AssetNode { assetChecksOrError {
             ... on AssetChecks { checks { executionForLatestMaterialization { status } } } } } } }"""
    )["assetNodeOrError"]["assetChecksOrError"]["checks"]
    assert checks == [{"executionForLatestMaterialization": {"status": "FAILED"}}]


def test_a_corrected_file_recomputes_only_the_day_that_it_touches(home, ui):
    before = len(settle(ui, "monitoring", 1))
    drop(home, ".pump", pump(40, faults=[(18, 22, 5), (39, 4, 3)])).rename(home.inbox / "pump.csv")
    assert span(settle(ui, "monitoring", before + 1)[-1]) == (day(39), day(39))


def test_drift_starts_retraining_for_that_site_alone(home, ui):
    settle(ui, "retraining", 1)
    decisions = query(home, "SELECT site, trigger, outcome FROM retraining")
    assert decisions.to_numpy().tolist() == [["drifter", "drift", "promoted"]]


def test_a_backfill_from_the_web_server_is_one_run_and_changes_nothing(home, ui):
    assert due_ranges(home) == []
    before = {name: query(home, sql) for name, sql in RESULTS.items()}
    assert ui.backfill(ASSETS, [day(number) for number in range(10, 30)]) == "COMPLETED_SUCCESS"
    assert [span(run) for run in ui.runs() if "dagster/backfill" in run["tags"]] == [(day(10), day(29))]
    assert all(query(home, sql).equals(before[name]) for name, sql in RESULTS.items())


def test_each_partition_has_its_own_figures_and_only_days_with_readings_are_partitions(home, ui):
    def figures(asset, number):
        with dg.DagsterInstance.from_config(str(home.dagster)) as instance:
            chosen = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[day(number)])
            [record] = instance.fetch_materializations(chosen, limit=1).records
        return {name: entry.value for name, entry in record.asset_materialization.metadata.items()}

    for number in (12, 18, 19):
        alarms, incidents = (
            query(home, f"SELECT count(*) FROM {rows}::DATE = '{day(number)}'").iloc[0, 0]
            for rows in ("scores WHERE alarm AND timestamp", "events WHERE start")
        )
        assert figures("scores", number) == {"sites": 2, "rows": 48, "alarms": alarms, "trials": 0}
        assert figures("events", number)["incidents"] == incidents
    assert figures("events", 18)["incidents"] > figures("events", 12)["incidents"]
    nodes = ui.graphql("{ assetNodes { assetKey { path } partitionKeys dependencyKeys { path } } }")["assetNodes"]
    nodes = {dg.AssetKey(node["assetKey"]["path"]): node for node in nodes}
    assert nodes[dg.AssetKey("scores")]["partitionKeys"] == [*map(day, range(40))]
    assert {"path": ["challengers"]} in nodes[dg.AssetKey("scores")]["dependencyKeys"]
    assert nodes[site_key("pump")]["dependencyKeys"] == [{"path": ["readings"]}]


def test_the_plots_of_a_home_that_holds_history_show_its_last_days(ui):
    page = ui.graphql(
        """{ assetNodeOrError(assetKey: {path: ["scores"]}) {
             ... on AssetNode { partitionKeyConnection(limit: 30, ascending: false) { results } } } }"""
    )
    assert page["assetNodeOrError"]["partitionKeyConnection"]["results"] == [*map(day, range(39, 9, -1))]


def test_the_weekly_schedule_is_on_and_asks_for_every_site(ui):
    selector = LOCATION | {"scheduleName": "weekly_retraining"}
    state = ui.graphql(
        """query($s: ScheduleSelector!) { scheduleOrError(scheduleSelector: $s) {
             ... on Schedule { scheduleState { status } } } }""",
        s=selector,
    )
    assert state["scheduleOrError"]["scheduleState"]["status"] == "RUNNING"
    tick = ui.graphql(
        """mutation($s: ScheduleSelector!, $t: Float) { scheduleDryRun(selectorData: $s, timestamp: $t) {
             ... on DryRunInstigationTick { evaluationResult { runRequests { runConfigYaml } } } } }""",
        s=selector,
        t=(datetime.now(UTC) + timedelta(days=1)).timestamp(),
    )
    [request] = tick["scheduleDryRun"]["evaluationResult"]["runRequests"]
    assert all(word in request["runConfigYaml"] for word in ("drifter", "pump", "schedule"))


def test_a_backfill_that_is_cancelled_stops_and_leaves_nothing_to_do(home, ui):
    with home.lock(f"site-{safe_name('pump')}"):  # so that only Cancel can end the run
        backfill = ui.start_backfill(["readings", "scores"])
        eventually(lambda: ui.runs()[-1]["status"] == "STARTED" and [*home.locks.glob("run-*.held")], "the run")
        ui.cancel(backfill)
        assert ui.ended(backfill) == "CANCELED"
    assert not any(stale_readings(site) or stale_scores(site) for site in all_sites(home))


def test_a_site_that_has_gone_silent_fails_its_freshness_policy(home, ui):
    def states():
        with dg.DagsterInstance.from_config(str(home.dagster)) as instance:
            records = instance.get_freshness_state_records([site_key("pump"), site_key("drifter")])
        return {key: record.freshness_state.value for key, record in records.items()}

    assert eventually(lambda: states() == {site_key("pump"): "FAIL", site_key("drifter"): "PASS"}, "the policies")


def test_the_asset_graph_and_the_models_run_open_in_a_browser(home, ui, browser):
    browser.set_default_timeout(120_000)
    browser.goto(f"{ui.dagster}/locations/plantwatch/asset-groups/monitoring/lineage")
    for name in ASSETS:
        browser.get_by_text(name, exact=True).first.wait_for()
    run_id = query(home, "FROM models WHERE site = 'pump'").mlflow_run_id[0]
    answer = requests.get(f"{ui.mlflow}/api/2.0/mlflow/artifacts/list", {"run_id": run_id}).json()
    assert [file["path"] for file in answer["files"]] == ["model"]


def test_a_killed_run_is_retried_at_once_and_told_of_and_then_the_heartbeat_goes_on(home, ui):
    def told():
        return [message["topic"] for message in hook.messages if message and message["kind"] == "failed run"]

    with listening() as hook:
        configure(
            home, services=f'webhook = "{hook.url}"\nwebhook_updates = true\nheartbeat = "{hook.url}"', more=SITES
        )
        with home.lock(f"site-{safe_name('pump')}"):  # the run waits for this, and is killed meanwhile
            receipts = len([*home.lake.glob("source_files/*.parquet")])
            pump(41).to_csv(home.inbox / ".pump.gz", index=False)  # the sensor leaves a packed file to a run
            (home.inbox / ".pump.gz").rename(home.inbox / "pump.csv.gz")
            eventually(lambda: len([*home.lake.glob("source_files/*.parquet")]) > receipts, "the file to be read")
            [run_id] = (
                run["runId"] for run in ui.runs() if run["status"] == "STARTED" and run["jobName"] != "alerting"
            )
            [mark] = home.locks.glob(f"run-{run_id}-*.held")
            [process] = (
                one for one in psutil.Process(ui.process.pid).children(True) if mark.stem.endswith(f"-{one.pid}")
            )
            process.kill()
        eventually(lambda: told()[1:] and None in hook.messages, "the messages and the heartbeat")
    assert told() == ["notice", "over"]
    # A run that takes in a file keeps to the days that it was started for, and the next one scores the new day.
    newest = f"FROM scores WHERE site = 'pump' AND timestamp::DATE = '{day(40)}'"
    eventually(lambda: len(query(home, newest)) == 24, "the killed run's day")


def test_servers_listen_on_loopback_only_once_per_home_and_stop_when_told(home, ui, plantwatch):
    assert "already running" in plantwatch("ui", "--home", home.root, exit_code=2).stderr
    assert incident_address(home, "x") == f"{ui.console}/incidents/x"
    assert requests.get(f"{ui.console}/fleet").ok
    children = psutil.Process(ui.process.pid).children(recursive=True)
    listening = [
        link
        for link in psutil.net_connections()
        if link.status == "LISTEN" and link.pid in {child.pid for child in children}
    ]
    assert {link.laddr.ip for link in listening} == {"127.0.0.1"}
    ui.process.terminate()
    assert ui.process.wait() == 0
    assert eventually(lambda: not any(map(is_alive, children)), "the servers to stop")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_dagster_dev_loads_the_checkouts_workspace(home):
    port, checkout = free_port(), Path(__file__).parents[3]
    environment = {"PLANTWATCH_HOME": str(home.root), "DAGSTER_HOME": str(home.dagster)}
    arguments = "dev", "-w", "workspace.yaml", "--host", "127.0.0.1", "--port", port
    with started(
        "dagster", *arguments, env=environment, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ):
        nodes = eventually(
            lambda: Ui(f"http://127.0.0.1:{port}").graphql("{ assetNodes { assetKey { path } } }")["assetNodes"],
            "Dagster",
        )
    assert set(ASSETS) <= {node["assetKey"]["path"][0] for node in nodes}
