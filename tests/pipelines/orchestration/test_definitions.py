import subprocess
import sys

import dagster as dg

from pipelines.definitions import defs

MONITORING = ["source_files", "readings", "site_models", "scores", "events", "report"]


def loaded_by(module):
    script = f"import sys, {module}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return set(done.stdout.split())


def test_the_code_location_loads():
    dg.Definitions.validate_loadable(defs)
    assert all(sensor.default_status == dg.DefaultSensorStatus.RUNNING for sensor in defs.sensors)
    assert all(schedule.default_status == dg.DefaultScheduleStatus.RUNNING for schedule in defs.schedules)


def test_loading_is_light_and_quiet():
    heavy = {"pandas", "torch", "mlflow", "sklearn", "numba", "duckdb", "distributed"}
    assert not heavy & loaded_by("pipelines.definitions")
    assert not (heavy | {"dagster", "numpy"}) & loaded_by("pipelines.cli.main")


def test_monitoring_assets_are_daily_versioned_and_chained():
    graph = defs.resolve_asset_graph()
    for parent, name in zip([None, *MONITORING], MONITORING, strict=False):
        node = graph.get(dg.AssetKey(name))
        assert isinstance(node.partitions_def, dg.DailyPartitionsDefinition)
        assert node.backfill_policy == dg.BackfillPolicy.single_run()
        assert node.code_version
        assert parent is None or dg.AssetKey(parent) in node.parent_keys


def test_column_lineage_names_columns_that_exist():
    graph = defs.resolve_asset_graph()

    def columns(key):
        return {column.name for column in graph.get(key).metadata["dagster/column_schema"].columns}

    for key in map(dg.AssetKey, ["readings", "site_models", "scores", "events", "challengers"]):
        lineage = graph.get(key).metadata["dagster/column_lineage"].deps_by_column
        assert set(lineage) <= columns(key)
        assert all(origin.column_name in columns(origin.asset_key) for deps in lineage.values() for origin in deps)
