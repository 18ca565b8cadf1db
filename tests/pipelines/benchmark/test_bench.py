import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from anomaly_core.datasets.registry import DATASETS
from anomaly_core.detectors.registry import FLOORS, METHODS
from pipelines.store.home import open_home
from pipelines.store.warehouse import build_warehouse, query
from tests.pipelines.servers import running_ui

pytestmark = pytest.mark.slow

HOLD_OPEN = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print('held', flush=True); sys.stdin.read()"


def test_without_data_it_makes_a_home_and_ranks_a_method_on_the_simulated_plant(plantwatch, tmp_path):
    done = plantwatch("bench", "--variant", "original", "--method", "knn", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["plantwatch-home"]
    home = open_home(tmp_path / "plantwatch-home")
    board = query(home, "FROM leaderboard").set_index("method")
    assert board["status"].to_dict() == dict.fromkeys(["knn", *FLOORS], "done")
    assert query(home, "FROM correlation_graphs").empty
    assert set(board["caveats"]) == {"simulated"}
    assert f"{board.loc['knn', 'auc_pr']:.3f}" in done.stdout
    assert "Caveats: simulated." in done.stdout
    assert done.stderr.splitlines() == [
        "[1/1] simulated/original",
        f"Plots and the published figures: {home.reports / 'leaderboard.html'}",
    ]
    assert (home.reports / "leaderboard.html").is_file()


def test_every_method_runs_on_an_unlabelled_file_although_data_sets_are_broken_or_absent(
    plantwatch, home, meters, use_as_own, tmp_path
):
    use_as_own(meters[:500].drop(columns="label").assign(power=lambda table: table["load"] ** 2))
    (tmp_path / "data" / "batadal").mkdir(parents=True)
    (tmp_path / "data" / "batadal" / "BATADAL_dataset03.csv").write_bytes(b"\x00\x01 not a table")
    chosen = "--dataset", "batadal", "--dataset", "skab", "--dataset", "own"
    done = plantwatch("bench", "--home", home.root, "--data", tmp_path / "data", *chosen)
    assert "BATADAL_dataset03.csv" in done.stdout
    outcomes = query(
        home, "SELECT dataset || '/' || variant, status, count(*) FROM leaderboard GROUP BY ALL ORDER BY 1"
    )
    assert outcomes.to_numpy().tolist() == [
        ["batadal/original", "no data", len(METHODS)],
        ["own/field", "done", len(METHODS)],
        ["own/original", "does not apply", len(METHODS)],
        ["skab/original", "no data", len(METHODS)],
    ]
    assert len(done.stderr.splitlines()) == len(outcomes) + 1, "a method spoke out of turn"
    assert query(home, "SELECT DISTINCT variant FROM graph_edges")["variant"].tolist() == ["field"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method kmm", "There is no method 'kmm'"),
        ("--dataset ../x", "There is no data set '../x'"),
        ("--method pyod:Lof", "There is no method 'pyod:Lof'"),
        ("--paper usad", "There is no paper 'usad'"),
        ("--paper rlad --dataset lead", "Leave those options out"),
        ("--profile fast", "There is no profile 'fast'"),
        ("--data nowhere", "nowhere is not a folder"),
        ("--data .", "holds no data set"),
        ("--dataset skab --variant global", "skab has no variant global"),
    ],
)
def test_a_wrong_choice_gets_one_message(plantwatch, tmp_path, arguments, message):
    done = plantwatch("bench", *arguments.split(), cwd=tmp_path, exit_code=2)
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_a_rival_is_ranked_beside_the_methods_and_stays_on_the_board(plantwatch, home, meters, use_as_own):
    use_as_own(meters)
    home.settings_file.write_text('[benchmark.parameters."pyod:LOF"]\nn_neighbors = 5\n')
    arguments = "bench", "--home", home.root, "--dataset", "own", "--variant", "original", "--method"
    plantwatch(*arguments, "pyod:LOF", "--method", "pyod:MAD")
    done = plantwatch(*arguments, "ecod")
    board = query(home, "FROM leaderboard").set_index("method")
    assert board.loc["pyod:LOF", "roc_auc"] > 0.9
    assert "pyod:MAD: does not apply" in done.stdout
    assert '<th class="number">pyod:LOF</th>' in (home.reports / "leaderboard.html").read_text()
    assert not [path for path in home.lake.rglob("*") if ":" in path.name]


def test_a_failing_mlflow_server_gets_one_message(plantwatch, home, meters, use_as_own):
    class Failing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503)

    use_as_own(meters)
    with HTTPServer(("127.0.0.1", 0), Failing) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        home.settings_file.write_text(f'[services]\nmlflow_tracking_uri = "http://127.0.0.1:{server.server_port}"\n')
        try:
            done = plantwatch("bench", "--home", home.root, "--dataset", "own", "--method", "ecod", exit_code=1)
        finally:
            server.shutdown()
    _, message = done.stderr.splitlines()
    assert message.startswith("error: MLflow")


@pytest.mark.servers
def test_a_backfill_through_the_web_server_succeeds_while_the_warehouse_is_held_open(home, meters, use_as_own):
    use_as_own(meters)
    build_warehouse(home)
    partitions = ["own/original", "own/drift_sudden"]
    holding = [sys.executable, "-c", HOLD_OPEN, home.warehouse]
    with subprocess.Popen(holding, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "held\n"
        with running_ui(home.root) as ui:
            assets = ["injected_variants", "correlation_graphs", "models/ecod", "evaluations", "leaderboard"]
            status = ui.backfill(assets, partitions)
            runs = ui.runs()
        assert holder.poll() is None
    assert status == "COMPLETED_SUCCESS"
    board = query(home, "FROM leaderboard WHERE method = 'ecod' AND rank IS NOT NULL")
    assert sorted("own/" + board["variant"]) == sorted(partitions)
    assert sorted("own/" + query(home, "SELECT DISTINCT variant FROM graph_nodes")["variant"]) == sorted(partitions)
    assert set(board["dagster_run_id"]) <= {run["runId"] for run in runs if run["status"] == "SUCCESS"}


@pytest.mark.realdata
def test_the_quick_profile_fills_the_tables_for_every_data_set_present(plantwatch, home, real_data):
    plantwatch("bench", "--home", home.root, "--data", real_data, "--profile", "quick", "--method", "ecod")
    ranked = query(home, "SELECT DISTINCT dataset FROM leaderboard WHERE method = 'ecod' AND rank IS NOT NULL")
    # SWaT is given only on request, so a folder may hold no more than a sample of its format.
    assert set(ranked["dataset"]) >= {name for name in DATASETS if (real_data / name).is_dir()} - {"swat"}
