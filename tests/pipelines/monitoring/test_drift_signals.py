from datetime import datetime

import dagster as dg
import pandas as pd

from pipelines.monitoring.drift_signals import record_signals
from pipelines.monitoring.retraining import challenge
from pipelines.monitoring.site import editing_site, load_site
from pipelines.monitoring.triggers import Triggers
from pipelines.orchestration.automation.retraining_triggers import drift_sensor
from pipelines.orchestration.resources.home_resource import HomeResource
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, on_days, pump, rows

SIGNALS = "SELECT timestamp, source FROM drift_signals ORDER BY ALL"


def test_sapdads_signals_are_stored_alike_by_backfill_and_by_day_and_go_with_the_method(tmp_path):
    readings = pump(50, faults=[])
    readings.loc[30 * 24 :, "flow"] += 15
    whole, daily = (
        new_home(tmp_path / name, monitoring='method = "sapdad"\nreplay = false') for name in ("whole", "daily")
    )
    drop(whole, "pump.csv", readings)
    catch_up(whole)
    for stop in (33, 38, 39, 40, 50):
        drop(daily, "pump.csv", on_days(readings, 0, stop))
        catch_up(daily)
    signals = rows(whole, SIGNALS)
    assert pd.Timestamp(day(30)) < signals.timestamp.min() < pd.Timestamp(day(45))
    assert signals.timestamp.dt.date.is_unique
    pd.testing.assert_frame_equal(rows(daily, SIGNALS), signals)
    catch_up(whole := configure(whole, monitoring='method = "pca"'))
    assert rows(whole, SIGNALS).empty


def test_a_signal_asks_for_retraining_until_a_challenger_has_learnt_from_it(tmp_path):
    home, readings = new_home(tmp_path, monitoring='method = "pca"\nreplay = false'), pump(45, faults=[])

    def asks_after(days):
        drop(home, "pump.csv", on_days(readings, 0, days))
        catch_up(home)
        return Triggers(load_site(home, "pump")).is_drifting(day(days - 1))

    def hold_trial():
        with editing_site(home, "pump") as site:
            assert challenge(site, "drift", "test").startswith("challenger")

    assert not asks_after(25)
    for _ in range(2):
        record_signals(home, "pump", pd.DatetimeIndex([datetime.fromisoformat(day(24))]), "live")
    assert len(rows(home, SIGNALS)) == 1
    resources = {"home": HomeResource(path=str(home.root))}
    with dg.build_sensor_context(dg.DagsterInstance.ephemeral(), resources=resources) as context:
        [request] = drift_sensor.evaluate_tick(context).run_requests
    assert request.run_config["ops"]["challengers"]["config"] == {"sites": ["pump"], "trigger": "drift"}
    hold_trial()
    assert not asks_after(26)
    assert asks_after(33)  # the signal lay among that challenger's trial days
    hold_trial()
    assert not asks_after(45)
