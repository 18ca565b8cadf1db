import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from anomaly_core.detectors.registry import FLOORS, METHODS
from anomaly_core.errors import InputError
from anomaly_core.files import safe_name
from pipelines.benchmark.evaluations import evaluate
from pipelines.benchmark.fitting import fit_method, scores_file
from pipelines.benchmark.partitions import Partition
from pipelines.publishing.leaderboard import write_leaderboard
from pipelines.store.home import open_home
from pipelines.store.lake import read_table
from pipelines.store.tracking import Tracker
from pipelines.store.warehouse import build_warehouse, query

pytestmark = pytest.mark.slow

EXTRA = "tests.pipelines.benchmark.methods"


def run(home, *methods, variant="original", dataset="own", protocol="strict", run_id="run"):
    """What one partition's Dagster run does. Returns the methods' records."""
    partition = Partition(open_home(home.root), dataset, variant, "quick", protocol)
    tracker = Tracker(partition.home)
    records = {method: fit_method(partition, method, tracker, run_id) for method in methods}
    evaluate(partition, tracker, run_id)
    return records


def rows(home, sql):
    build_warehouse(home)
    return query(home, sql)


def leaderboard(home):
    return rows(home, "FROM leaderboard").set_index("method")


@pytest.mark.parametrize("variant", ["original", "field"])
def test_changing_the_test_labels_changes_no_strict_score_or_threshold(home, meters, use_as_own, variant):
    def results(table):
        use_as_own(table)
        record = run(home, "knn", variant=variant)["knn"]
        thresholds = [(case.threshold, case.parameters) for seed in record.seeds for case in seed.cases]
        scores = [read_table(scores_file(Partition(home, "own", variant, "quick"), "knn", seed)) for seed in (0, 1)]
        return record.seeds[0].mlflow_run_id, thresholds, pd.concat(scores), leaderboard(home).loc["knn", "auc_pr"]

    run_id, thresholds, scores, auc_pr = results(meters)
    in_test = meters.index % 500 >= 200
    other_id, other_thresholds, other_scores, other_auc_pr = results(
        meters.assign(label=np.where(in_test, meters.index % 7 == 0, meters["label"]))
    )
    assert other_id != run_id, "the models were not fitted again"
    assert other_auc_pr != auc_pr
    assert other_thresholds == thresholds
    pd.testing.assert_frame_equal(other_scores, scores, check_exact=True)


def test_the_leaderboard_ranks_strict_means_with_the_floors_in_view(home, meters, use_as_own):
    use_as_own(meters)
    run(home, "knn")
    run(home, "ecod", protocol="paper")
    board, figures = leaderboard(home), rows(home, "FROM evaluations")
    assert set(board.index) == {"knn", *FLOORS}
    assert set(figures["protocol"]) == {"strict", "paper", "oracle"}
    assert board["auc_pr"].is_monotonic_decreasing
    assert board.loc["always", "auc_pr"] == pytest.approx(15 / 300)
    assert board.loc["knn", "best_floor_auc_pr"] == board.loc[list(FLOORS), "auc_pr"].max()
    by_seed = figures.query("method == 'random' and protocol == 'strict' and metric == 'auc_pr'")["value"]
    assert board.loc["random", ["auc_pr", "auc_pr_sd"]].tolist() == pytest.approx([by_seed.mean(), by_seed.std()])
    assert by_seed.std() > 0


def test_an_undefined_figure_is_null_in_the_tables(home, meters, use_as_own):
    use_as_own(meters.assign(label=(meters.index % 500 == 60).astype(int)))
    run(home)
    figures = rows(home, "FROM evaluations WHERE method = 'always' AND protocol = 'strict' AND seed = 0")
    values = figures.set_index("metric")["value"]
    assert values[["recall", "f1", "auc_pr", "vus_roc", "delay_rows"]].isna().all()
    assert values["false_alarm_rate"] == 1
    assert leaderboard(home)["rank"].isna().all()


def test_a_run_in_mlflow_has_its_figures_and_models_that_score_alike(home, meters, use_as_own):
    use_as_own(meters)
    run(home, "iforest")
    figure = rows(home, "FROM evaluations WHERE method = 'iforest' AND metric = 'auc_pr' AND seed = 1").iloc[0]
    client = Tracker(home).client
    logged = client.get_run(figure["mlflow_run_id"]).data
    assert logged.metrics["auc_pr"] == figure["value"]
    assert logged.params.items() >= {"seed": "1", "trees": "40"}.items()
    assert logged.tags["data_version"] == leaderboard(home).loc["iforest", "data_version"]

    from mlflow import pyfunc

    stored = read_table(scores_file(Partition(home, "own", "original", "quick"), "iforest", 1))
    for case, name in enumerate(["model", f"models/{safe_name('second')}"]):
        model = pyfunc.load_model(client.download_artifacts(figure["mlflow_run_id"], name))
        again = model.predict(meters[500 * case + 200 : 500 * case + 500])
        np.testing.assert_allclose(again["score"], stored.loc[stored["case"] == case, "score"], rtol=1e-12)


def test_a_second_run_computes_only_what_changed(home, meters, use_as_own, monkeypatch):
    def computed(run_id):
        records = run(home, "knn", "ecod", run_id=run_id)
        return {method for method, record in records.items() if record.dagster_run_id == run_id}

    use_as_own(meters)
    assert computed("first") == {"knn", "ecod"}
    before = rows(home, "FROM evaluations ORDER BY ALL")
    assert computed("nothing") == set()
    pd.testing.assert_frame_equal(rows(home, "FROM evaluations ORDER BY ALL"), before)

    home.settings_file.write_text("[benchmark.parameters.knn]\nneighbours = 3\n")
    assert computed("parameters") == {"knn"}
    monkeypatch.setitem(METHODS, "ecod", METHODS["copod"])
    assert computed("code") == {"ecod"}
    scores_file(Partition(home, "own", "original", "quick"), "knn", 0).unlink()
    assert computed("lost file") == {"knn"}
    use_as_own(meters.assign(load=meters["load"] + 1))
    assert computed("data") == {"knn", "ecod"}


def test_figures_from_an_earlier_file_are_withdrawn(home, meters, use_as_own):
    use_as_own(meters)
    run(home, "ecod")
    run(home, variant="global")
    use_as_own(meters.assign(load=-meters["load"]))
    run(home)
    board = leaderboard(home)
    assert board["status"].to_dict() == dict.fromkeys(FLOORS, "done") | {"ecod": "out of date"}
    assert set(board["variant"]) == {"original"}
    assert set(rows(home, "FROM evaluations")["method"]) == set(FLOORS)


def test_a_supervised_method_sees_training_labels_only(home, meters, use_as_own, monkeypatch):
    monkeypatch.setitem(METHODS, "supervised", f"{EXTRA}:Supervised")
    use_as_own(meters)
    run_id = run(home, "supervised")["supervised"].seeds[0].mlflow_run_id
    saved = Path(Tracker(home).client.download_artifacts(run_id, "model/data/model.json"))
    assert json.loads(saved.read_text())["detector"]["last_label"] == meters["timestamp"][60].isoformat()


def test_troubles_are_recorded_and_reach_the_page_with_caveats_and_caps(home, meters, use_as_own, monkeypatch, browser):
    for name in "Crashing", "Picky":
        monkeypatch.setitem(METHODS, name.lower(), f"{EXTRA}:{name}")
    use_as_own(pd.concat([meters.drop(columns="label"), meters[:500].drop(columns="label").assign(site="third")]))
    run(home, "crashing", "picky", "ecod", variant="field")
    run(home, "ecod")
    run(home, dataset="skab")
    statuses = rows(home, "SELECT DISTINCT dataset, variant, status FROM benchmark_runs WHERE variant = 'original'")
    assert sorted(statuses.to_numpy().tolist()) == [
        ["own", "original", "does not apply"],
        ["skab", "original", "no data"],
    ]
    figures = rows(home, "FROM evaluations")
    assert set(figures["method"]) == {"ecod", *FLOORS}
    assert figures[["caveats", "cap"]].drop_duplicates().to_numpy().tolist() == [["injected faults", "2 of 3 series"]]

    page = home.reports / "leaderboard.html"
    write_leaderboard(page, query(home, "FROM leaderboard"), query(home, "FROM published_comparison"))
    browser.goto(page.as_uri())
    card = browser.locator("#own-field-quick")
    for expected in (
        "crashing: failed. RuntimeError on second: <b>out of luck</b>",
        "picky: does not apply. It needs three channels.",
        "Caveats: injected faults.",
        "2 of 3 series",
    ):
        assert expected in card.inner_text()
    assert card.locator("tr.floor").count() == len(FLOORS)
    mean, track = (card.locator(f"rect.{part}").first.bounding_box()["width"] for part in ("mean", "track"))
    assert mean / track == pytest.approx(leaderboard(home)["auc_pr"].max(), abs=0.01)
    assert "every method: no data." in browser.locator("#skab-original-quick").inner_text()
    browser.set_viewport_size({"width": 390, "height": 800})
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390


def test_published_figures_stand_beside_ours_under_each_protocol(home):
    from pipelines.store.lake import write_records

    place = {"dataset": "lead", "variant": "original", "method": "knn", "profile": "quick", "metric": "f1"}
    ours = [("strict", 0.1), ("strict", 0.3), ("oracle", 0.4), ("paper", 0.6)]
    write_records(home.lake / "evaluations" / "x.parquet", [place | {"protocol": p, "value": v} for p, v in ours])
    compared = rows(home, "FROM published_comparison WHERE dataset = 'lead'").set_index("method")
    columns = ["published", "ours_paper", "ours_oracle", "ours_strict"]
    assert compared.loc["knn", columns].tolist() == pytest.approx([0.702, 0.6, 0.4, 0.2])
    assert compared.loc["usad", columns[1:]].isna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('profile = "fast"', "no profile 'fast'"),
        ("parameters.kmm.window = 3", "no method 'kmm'"),
        ("parameters.knn.seed = 3", "sets seed"),
    ],
)
def test_a_mistake_in_the_settings_is_named(home, text, message):
    home.settings_file.write_text(f"[benchmark]\n{text}\n")
    with pytest.raises(InputError, match=message):
        open_home(home.root)
