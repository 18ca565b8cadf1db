import shutil

import pytest

from anomaly_core.detectors.registry import POOL
from pipelines.store.home import open_home
from tests.pipelines.homes import assert_same_results, catch_up, day, drop, new_home, on_days, pump, rows

pytestmark = pytest.mark.slow


def test_rlad_names_its_choice_in_scores_and_events_however_the_days_arrive(tmp_path):
    readings, home = pump(days=20), new_home(tmp_path / "at once", monitoring='method = "rlad"')
    drop(home, "pump.csv", on_days(readings, 0, 16))
    catch_up(home)
    by_day = open_home(shutil.copytree(home.root, tmp_path / "by day"))  # the copy spares a second training
    for target, stops in (home, [20]), (by_day, [19, 20]):
        for stop in stops:
            drop(target, "pump.csv", on_days(readings, 0, stop))
            catch_up(target)
    assert_same_results(home, by_day)
    scores = rows(home, "FROM scores")
    assert scores["chosen_detector"].isin(POOL).equals(~scores["warmup"])
    [explanation] = rows(home, f"""FROM events WHERE '{day(19)} 00:00' BETWEEN start AND "end" """)["explanation"]
    assert explanation.rpartition(" The detector chosen was ")[2].removesuffix(".") in POOL
