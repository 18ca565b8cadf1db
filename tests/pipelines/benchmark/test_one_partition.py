import dagster as dg

from pipelines.benchmark import raw_store
from pipelines.definitions import defs
from pipelines.orchestration.assets.benchmark import dataset_variants
from pipelines.orchestration.launch import home_instance, run_job
from pipelines.store.warehouse import query


def test_the_job_and_the_group_have_one_kind_of_partition_so_the_ui_offers_a_choice():
    graph, job = defs.resolve_asset_graph(), defs.resolve_job_def("benchmark")
    group = graph.asset_keys_for_group("benchmark")
    assert job.asset_layer.executable_asset_keys == group > {dg.AssetKey("leaderboard")}
    assert {graph.get(key).partitions_def for key in group} == {dataset_variants, None}


def test_one_run_takes_a_partition_from_files_that_came_late_to_the_leaderboard(home, meters, tmp_path):
    assert raw_store.refresh(home, "own").status == "absent"
    meters[:500].to_csv(tmp_path / "meters.csv", index=False)
    raw_store.choose_own_file(home, tmp_path / "meters.csv")
    selection = [*map(dg.AssetKey, ["injected_variants", "evaluations", "leaderboard"])]
    with home_instance(home) as instance:
        run = run_job(instance, "benchmark", partition_key="own/original", asset_selection=selection)
    [best] = query(home, "FROM leaderboard WHERE rank = 1").itertuples()
    [winner] = run.asset_materializations_for_node("leaderboard")[0].metadata["winners"].records
    assert (winner.data["dataset"], winner.data["method"]) == ("own", best.method)
    assert "own-original-quick" in (home.reports / "leaderboard.html").read_text()
