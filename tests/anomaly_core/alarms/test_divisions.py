"""A mild fault that lasts hides no severe one."""

import numpy as np
import pytest

from anomaly_core import detect
from tests.pipelines.homes import pump

START = 20 * 24 + 14


def plant():
    table = pump(26, faults=())
    return table.assign(temp=np.random.default_rng(1).normal(60, 1, len(table)))


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(("mild", "later"), [("temp", -2), ("temp", 0), ("temp", 3), ("temp", 20), ("flow", 20)])
def test_a_brief_severe_fault_is_an_incident_of_its_own(causal, mild, later):
    table = plant()
    table.loc[START : START + 89, mild] += 8
    table.loc[START + later : START + later + 1, "flow"] = 5000
    severe, lasting = detect(table, train_rows=14 * 24, causal=causal).events.itertuples()
    assert (severe.top_channel, severe.observed, severe.start) == ("flow", 5000, table["timestamp"][START + later])
    assert (lasting.top_channel, lasting.kind) == (mild, "level shift")
    assert lasting.observed < 100


def test_a_fault_that_only_meets_the_days_peak_is_not_divided():
    table = plant()
    table["lights"] = np.where(table["timestamp"].dt.hour.between(8, 17), 100, 10) + table["temp"] / 10
    table.loc[20 * 24 : 21 * 24 + 20, "lights"] = table["temp"] / 10
    assert len(detect(table, train_rows=14 * 24, causal=True).events) == 1


def test_empty_readings_are_found_on_a_sunday_on_which_clocks_change_somewhere():
    table = plant()
    table.loc[20 * 24 + 1 : 20 * 24 + 23, "power"] = np.nan
    assert detect(table, train_rows=14 * 24).events["kind"].tolist() == ["missing data"]
