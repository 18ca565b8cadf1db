"""Sparing a calm site the search for events changes no event."""

import numpy as np

from pipelines.monitoring import event_tables
from tests.pipelines.homes import assert_same_results, catch_up, drop, new_home, on_days, pump


def test_day_by_day_the_events_are_those_of_a_search_every_day(tmp_path, monkeypatch):
    table = pump(50, faults=[(20, 22, 5), (45, 3, 2)])
    table.loc[28 * 24 : 28 * 24 + 30, "power"] = np.nan
    table.loc[37 * 24 : 37 * 24 + 20, "flow"] = 50.0
    is_uneventful, answers = event_tables.is_uneventful, []

    def noted(*given):
        answers.append(is_uneventful(*given))
        return answers[-1]

    spared, searched = (new_home(tmp_path / name, monitoring='retrain = "never"') for name in ("spared", "searched"))
    for home, rule in (spared, noted), (searched, lambda *_: False):
        monkeypatch.setattr(event_tables, "is_uneventful", rule)
        for first, stop in zip([0, *range(18, 50)], range(18, 51), strict=True):
            drop(home, f"pump/{first:02}.csv", on_days(table, first, stop))
            catch_up(home)
    assert min(answers.count(True), answers.count(False)) >= 8
    assert_same_results(spared, searched, ["events"])
