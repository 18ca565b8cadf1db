import pytest

from anomaly_core.evaluation.papers import ABLATIONS
from pipelines.benchmark.evaluations import evaluate
from pipelines.benchmark.fitting import fit_method
from pipelines.benchmark.partitions import Partition
from pipelines.store.tracking import Tracker
from pipelines.store.warehouse import build_warehouse, query

pytestmark = pytest.mark.slow


def ablations_of(home, method, protocol):
    partition, tracker = Partition(home, "own", "original", "quick", protocol), Tracker(home)
    assert fit_method(partition, method, tracker, "run").reason is None
    evaluate(partition, tracker, "run")
    build_warehouse(home)
    return query(home, "FROM ablations")


def test_rlad_stands_beside_its_choosers_under_the_papers_protocol(home, meters, use_as_own):
    use_as_own(meters[meters["site"] == "first"])
    table = ablations_of(home, "rlad", "paper").dropna(subset="series").set_index("ablation")
    assert set(table.index) == {"none", *ABLATIONS["rlad"]["*"]}
    assert table.loc["knn alone", "precision"] == table.loc["knn alone", "recall"] > 0.9  # the known share
    assert table.loc["none", "f1"] == query(home, "SELECT f1 FROM benchmark_results WHERE method = 'rlad'")["f1"][0]


def test_any_method_can_have_ablations_and_they_are_not_ranked(home, meters, use_as_own, monkeypatch):
    use_as_own(meters)
    changes = {"own/original": {"same": {}, "one row": {"window": 1}}, "own/field": {"elsewhere": {}}}
    monkeypatch.setitem(ABLATIONS, "ecod", changes)
    table = ablations_of(home, "ecod", "strict")
    overall = table[table["series"].isna()].set_index("ablation")["auc_pr"]
    assert set(overall.index) == {"none", "same", "one row"}
    assert overall["same"] == overall["none"] != overall["one row"]
    assert overall.to_dict() == pytest.approx(
        table.dropna(subset="series").groupby("ablation")["auc_pr"].mean().to_dict()
    )
    assert query(home, "SELECT method FROM leaderboard WHERE NOT is_floor")["method"].tolist() == ["ecod"]
