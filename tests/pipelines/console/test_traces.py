import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from pipelines.console.month_traces import month_traces
from pipelines.console.trace_store import TraceStore
from pipelines.console.traces import Trace, panel, traces_of
from pipelines.monitoring.merging import Grid
from pipelines.monitoring.months import write_days
from pipelines.monitoring.site import Site, load_site
from pipelines.monitoring.site_results import site_result
from pipelines.store.home import Home
from tests.pipelines.homes import catch_up, day, drop, pump


def trace_of(times, values):
    return Trace(np.array([times, values, values, np.ones(len(times))], float), longest_step=1.5)


@given(st.dictionaries(st.integers(-300, 300), st.floats(-1e300, 1e300), min_size=3), st.integers(1, 100))
def test_thinning_keeps_each_bins_extremes_and_invents_nothing(readings, width):
    series = pd.Series(readings).sort_index()
    times, values = trace_of(series.index, series).thinned(width).points[:2]
    kept = pd.Series(values, times.astype(int))
    assert kept.to_dict().items() <= readings.items()
    ours, all_of_them = (one.groupby(one.index // width).agg(["min", "max", "size"]) for one in (kept, series))
    assert ours[["min", "max"]].equals(all_of_them[["min", "max"]])
    assert ours["size"].sum() <= 2 * len(ours) + 2


def test_a_line_breaks_at_an_outage_but_not_because_it_was_thinned():
    times = np.r_[0:40_000, 50_000:100_000]
    trace = trace_of(times, np.random.default_rng(0).normal(size=len(times)))
    for start, end in ((0, 100_000), (39_990, 50_010)):
        places, values = np.array(panel("flow", trace, start, end, 200)["lines"][:2])
        [gap] = places[np.isnan(values)]
        assert 40_000 < gap < 50_000


def test_a_spike_and_a_dip_survive_every_zoom_down_to_single_readings(tmp_path):
    site, times = Site(Home(tmp_path), "pump"), pd.date_range("2024-01-20", periods=90_000, freq="min", unit="us")
    grid = Grid.blank(times.to_numpy(), ["flow"])
    grid.receipts[:], grid.values[:, 0] = 1, np.random.default_rng(0).normal(size=len(times))
    grid.values[[17_279, 17_280], 0] = 99, -99  # on either side of a month's end
    days = sorted({*times.strftime("%Y-%m-%d")})
    write_days(site.folder_in("readings"), days, grid.table("pump"), days)
    store, spike = TraceStore(), times[17_279].timestamp()
    for minutes in (90_000, 9000, 900, 9):
        [shown] = store.panels(site, ["flow"], spike - 60 * minutes, spike + 60 * minutes, 300)
        points = dict(zip(*shown["lines"][:2], strict=True))
        assert (points[spike], points[spike + 60]) == (99, -99)
        assert len(points) < 620
        assert not np.isnan([*points.values()]).any()
    assert [*points.values()] == grid.values[17_279 - 10 : 17_279 + 10, 0].tolist()


def test_a_month_is_read_as_the_report_reads_it_and_a_register_as_its_rise(home):
    table = pump(26, faults=()).assign(total=lambda table: 10_000 + table["flow"].cumsum()).drop(columns="flow")
    table.loc[400:420, "power"] = np.nan
    drop(home, "meter/first.csv", table[:-24])
    drop(home, "meter/later.csv", table[-24:].assign(added=1.0))  # a channel that the model does not know
    catch_up(home)
    site = load_site(home, "meter")
    ours, theirs = month_traces(site, "2024-03"), traces_of(site_result(site, day(0), day(26), pd.DataFrame()))
    assert {name: trace.is_rise for name, trace in ours.items()} == {"added": False, "power": False, "total": True}
    for name, trace in ours.items():
        np.testing.assert_array_equal(trace.points, theirs[name].points)
    np.testing.assert_allclose(ours["total"].points[1, -100:], table["total"].diff()[-100:], atol=1e-6)
    assert np.isfinite(ours["power"].points[:, -100:]).all()
