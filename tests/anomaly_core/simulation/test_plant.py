from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from anomaly_core.errors import InputError
from anomaly_core.simulation import FAULT_FREE_DAYS, PlantedFault, simulate_plant, tally
from anomaly_core.simulation.planted import HOURS_BY_KIND

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def plant():
    return simulate_plant()


def frame_of(series):
    return pd.DataFrame(series.values, index=series.timestamps, columns=series.channels)


def test_the_seed_decides_everything(plant):
    again, other = simulate_plant(), simulate_plant(seed=1)
    assert again.faults == plant.faults != other.faults
    np.testing.assert_array_equal(again.series[2].values, plant.series[2].values)
    assert not np.array_equal(other.series[2].values[:24], plant.series[2].values[:24])


def test_sites_say_that_they_are_simulated(plant):
    assert [series.site for series in plant.series] == [f"simulated-station-{n}" for n in (1, 2, 3, 4)]


@pytest.mark.parametrize(("seed", "sites", "days"), [(0, 4, 84), (1, 1, 31), (2, 3, 41), (3, 12, 400)])
def test_labels_mark_the_faults_and_spare_the_warm_up(seed, sites, days):
    plant = simulate_plant(seed, sites, days)
    for series in plant.series:
        covering = np.zeros(days * 24, dtype=int)
        for fault in plant.faults:
            if fault.site == series.site:
                covering += (series.timestamps >= fault.start) & (series.timestamps <= fault.end)
        assert covering.max() == 1
        np.testing.assert_array_equal(series.labels, covering == 1)
        assert not series.labels[: FAULT_FREE_DAYS * 24].any()
        assert (series.values[~series.labels] > 0).all()


def test_a_short_run_has_no_faults():
    assert simulate_plant(days=29).faults == []


def test_an_empty_plant_is_refused():
    with pytest.raises(InputError, match="at least one"):
        simulate_plant(sites=0)


def test_every_kind_is_planted(plant):
    assert {fault.kind for fault in plant.faults} == set(HOURS_BY_KIND)


def test_each_fault_shows_in_its_own_channel(plant):
    frames = {series.site: frame_of(series) for series in plant.series}
    for fault in plant.faults:
        readings = frames[fault.site][fault.channels[0]]
        during = readings[fault.start : fault.end]
        if fault.kind == "missing data":
            assert during.isna().all()
        elif fault.kind == "stuck":
            assert during.nunique() == 1
        else:
            usual = pd.concat([readings.shift(weeks * 168) for weeks in (1, 2, 3)], axis=1).median(axis=1)
            departure = (readings - usual).abs()
            assert departure[fault.start : fault.end].max() > 3 * departure.median(), fault


def test_shared_faults_strike_several_sites_within_hours(plant):
    groups = defaultdict(list)
    for fault in plant.faults:
        groups[fault.group].append(fault)
    assert groups.pop(None)
    assert len(groups) == 3
    for faults in groups.values():
        assert len({fault.site for fault in faults}) == len(faults) > 1
        assert len({(fault.kind, fault.channels) for fault in faults}) == 1
        assert faults[-1].start - faults[0].start <= 3 * HOUR


def test_healthy_readings_behave_like_a_pump(plant):
    healthy = frame_of(plant.series[0]).iloc[: FAULT_FREE_DAYS * 24]
    flow = healthy["flow_m3_h"]
    efficiency = flow * healthy["pressure_bar"] / 36 / healthy["power_kw"]
    assert efficiency.between(0.6, 0.9).all()
    assert flow.corr(healthy["vibration_mm_s"]) > 0.9
    assert flow.autocorr(168) > flow.autocorr(24) > 0.7 > flow.autocorr(6)
    assert flow[flow.index.day_of_week >= 5].mean() < 0.95 * flow[flow.index.day_of_week < 5].mean()


def test_healthy_readings_drift(plant):
    series = plant.series[0]
    room = frame_of(series)["room_temp_c"][~series.labels]
    assert room.iloc[-336:].mean() - room.iloc[:336].mean() > 1


def test_written_files_hold_the_readings_and_no_labels(plant, tmp_path):
    paths = plant.write(tmp_path / "inbox")
    assert sorted((tmp_path / "inbox").iterdir()) == paths
    for series, path in zip(plant.series, paths, strict=True):
        table = pd.read_csv(path, index_col="timestamp", parse_dates=True)
        assert (path.stem, tuple(table.columns)) == (series.site, series.channels)
        assert list(table.index) == list(series.timestamps)
        np.testing.assert_array_equal(table.to_numpy(), series.values)


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize(
    ("events", "counts"),
    [
        ([], (0, 1, 0)),
        ([("a", 0, 10)], (1, 1, 0)),
        ([("a", 10, 12)], (1, 1, 0)),
        ([("a", 11, 12)], (0, 1, 1)),
        ([("a", -3, -1)], (0, 1, 1)),
        ([("b", 0, 10)], (0, 1, 1)),
        ([("a", 1, 2), ("a", 5, 6), ("a", 50, 51)], (1, 1, 1)),
        ([("a", -24, 34)], (1, 1, 0)),
        ([("a", -25, 5)], (0, 1, 1)),
        ([("a", 5, 500)], (0, 1, 1)),
    ],
)
def test_an_event_finds_a_fault_only_by_overlapping_it_closely(events, counts, zone):
    onset = pd.Timestamp("2025-04-01")
    fault = PlantedFault("a", onset, onset + 10 * HOUR, "stuck", ("flow_m3_h",))
    origin = onset.tz_localize(zone)
    rows = [(site, origin + start * HOUR, origin + end * HOUR) for site, start, end in events]
    assert tally([fault], pd.DataFrame(rows, columns=["site", "start", "end"])) == counts
