import dagster as dg
import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets.loading import load_dataset
from anomaly_core.errors import InputError
from anomaly_core.evaluation.itsa.fleet import fleet_of
from anomaly_core.simulation import simulate_plant
from anomaly_core.simulation.station import healthy_readings, weather
from pipelines.benchmark.raw_store import DATA_VARIABLE
from pipelines.orchestration.assets.benchmark import itsa_evaluations
from pipelines.orchestration.resources.home_resource import HomeResource
from tests.pipelines.homes import new_home, rows

pytestmark = pytest.mark.slow


def test_the_asset_judges_every_part_once(tmp_path, monkeypatch):
    times, rng = pd.date_range("2018-01-01", periods=1500, freq="h"), np.random.default_rng(0)
    table = pd.DataFrame({"utc_timestamp": times.strftime("%Y-%m-%dT%H:%M:%SZ")})
    for area in ("AT", "CH", "FR"):
        table[f"{area}_load_actual_entsoe_transparency"] = healthy_readings(times, weather(times, rng), rng)[:, 0]
    (tmp_path / "data" / "opsd").mkdir(parents=True)
    table.to_csv(tmp_path / "data" / "opsd" / "simulated.csv", index=False)
    home = new_home(tmp_path / "home")
    monkeypatch.setenv("PLANTWATCH_HOME", str(home.root))
    monkeypatch.setenv(DATA_VARIABLE, str(tmp_path / "data"))
    first, _, absent = (
        dg.materialize([itsa_evaluations], partition_key=dataset, resources={"home": HomeResource()})
        for dataset in ("opsd", "opsd", "casas")
    )
    assert absent.asset_materializations_for_node("itsa_evaluations")[0].metadata["status"].value == "does not apply"
    assert list(rows(home, "SELECT DISTINCT dagster_run_id FROM itsa_evaluations").iloc[:, 0]) == [first.run_id]
    mean = rows(home, "FROM itsa_results").set_index(["part", "method", "metric"])["mean"]
    assert mean["local", "dtw", "roc_auc"] > 0.9
    assert min(mean["groups", "shipped policy", metric] for metric in ("precision", "recall")) > 0.8
    assert mean["groups", "shipped policy", "unrelated_grouped"] < 0.1
    met = mean["disclosure", :, "constraints_met"]
    assert (met.max(), len(met)) == (met["exact"], 5)
    assert met["particle swarm"] >= met["all that is allowed"] > met["only what is volunteered"]
    assert mean["whole series", "dtw and places", "roc_auc"] > 0.8
    assert mean["described groups", "greedy", "f1"] > 0.7


def test_one_wide_series_is_dealt_out_to_sites():
    (series,) = simulate_plant(sites=1).series
    assert sorted(name for site in fleet_of([series], 1200) for name in site.channels) == sorted(series.channels)
    with pytest.raises(InputError, match="No 3 series share"):
        fleet_of([series.with_channels(series.channels[:1])], 1200)


@pytest.mark.realdata
def test_real_areas_are_taken_at_the_same_hours(real_data):
    sites = fleet_of([case.series for case in load_dataset("opsd", real_data).cases], 8000)
    assert len(sites) >= 3
    assert all(site.timestamps.equals(sites[0].timestamps) for site in sites)
