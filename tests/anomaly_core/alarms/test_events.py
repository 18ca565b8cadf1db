from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.alarms.diagnosis import KINDS
from anomaly_core.alarms.events import EVENT_COLUMNS, EVENT_CONTEXT_ROWS, event_id, find_events
from anomaly_core.alarms.findings import MERGE_GAP_ROWS
from anomaly_core.alarms.scored import Scored
from anomaly_core.detectors.threshold import Threshold
from anomaly_core.model import Model
from anomaly_core.series import Series
from anomaly_core.simulation import simulate_plant

ROWS = 400
USUAL = 100 + 20 * np.sin(np.arange(ROWS) * np.pi / 12)
FAULT = slice(200, 224)


def judged(alarms, flow=USUAL):
    """Two related channels whose expected readings are exact, with the blame on the first."""
    alarm = np.zeros(ROWS, bool)
    alarm[alarms] = True
    times = pd.date_range("2024-01-01", periods=ROWS, freq="h")
    series = Series("pump", times, ("flow", "power"), np.column_stack([flow, 2 * USUAL]))
    expected, blame = np.column_stack([USUAL, 2 * USUAL]), np.tile([0.9, 0.1], (ROWS, 1))
    return series, Scored(0.5 + 2 * alarm, alarm, expected, np.ones((ROWS, 2)), blame)


CASES = {  # the rows, their readings, and how the sentence goes on
    "spike": (slice(204, 205), 150, "spiked to 150 at 2024-01-09 12:00, where 100 was expected."),
    "dip": (slice(204, 205), 61.5, "dipped to 61.5 at 2024-01-09 12:00, where 100 was expected."),
    "stuck": (FAULT, 0, "was stuck at 0 for 24 hours from 2024-01-09 08:00, where 80 to 120 was expected."),
    "level shift": (
        FAULT,
        USUAL[FAULT] - 15,
        "ran below its usual level for 24 hours from 2024-01-09 08:00, averaging 85 ",
    ),
    "drift": (FAULT, USUAL[FAULT] + np.arange(24), "drifted above its usual level over"),
    "noise": (FAULT, USUAL[FAULT] + np.random.default_rng(0).normal(0, 8, 24), "was erratic for"),
    "broken correlation": (FAULT, 200 - USUAL[FAULT], "stopped following power for"),
    "unusual shape": (FAULT, USUAL[196:220], "left its usual pattern for"),
    "missing data": (FAULT, np.nan, "sent no readings for 24 hours from 2024-01-09 08:00."),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_named_and_explained(kind):
    rows, readings, sentence = CASES[kind]
    flow = USUAL.copy()
    flow[rows] = readings
    (event,) = find_events(*judged(slice(rows.start, rows.stop + 4), flow)).itertuples()
    assert (event.kind, event.channels, event.top_channel) == (kind, "flow", "flow")
    assert event.explanation.startswith(f"flow {sentence}")
    assert event.start <= event.peak <= event.end


def test_a_small_difference_in_a_large_reading_is_visible():
    series, scored = judged([204], USUAL + 1e6 + 12 * (np.arange(ROWS) == 204))
    events = find_events(series, replace(scored, expected=scored.expected + 1e6))
    assert events["explanation"].item() == "flow spiked to 1,000,112 at 2024-01-09 12:00, where 1,000,100 was expected."


def test_nearby_alarms_merge_and_distant_ones_do_not():
    series, scored = judged([50, 51 + MERGE_GAP_ROWS, 300, 302 + MERGE_GAP_ROWS])
    assert series.timestamps.get_indexer(find_events(series, scored)["start"]).tolist() == [50, 300, 314]


def test_no_alarms_give_an_empty_table_of_the_same_types():
    empty, full = find_events(*judged([])), find_events(*judged([5]))
    assert (len(empty), tuple(empty)) == (0, EVENT_COLUMNS)
    assert empty.dtypes.equals(full.dtypes)


def test_an_id_survives_growth_and_a_change_of_zone():
    assert find_events(*judged([50]))["event_id"].item() == find_events(*judged([50, 55]))["event_id"].item()
    noon = pd.Timestamp("2024-06-01 12:00", tz="UTC")
    assert event_id("a", noon) == event_id("a", noon.tz_convert("Asia/Tokyo")) != event_id("b", noon)


def test_the_detector_that_was_chosen_is_named():
    series, scored = judged([50, 51, 52])
    scored = replace(scored, source=np.where(np.arange(ROWS) == 50, "ecod", "knn"))
    assert find_events(series, scored)["explanation"].item().endswith(" The detector chosen was knn.")


def test_a_channel_that_the_model_does_not_know_can_still_be_described():
    series, scored = judged(FAULT)
    unknown = np.full((ROWS, 2), np.nan)
    events = find_events(series, replace(scored, expected=unknown, spread=unknown))
    assert events["explanation"].item() == "flow behaved unusually for 24 hours from 2024-01-09 08:00."


def test_an_event_depends_only_on_its_own_rows_and_their_context():
    series = simulate_plant(seed=1, sites=1, days=140).series[0]
    scored = Model.fit(series[:672], causal=True).score(series)
    events = find_events(series, scored)
    assert events["kind"].nunique() >= 7
    for _, event in events.iterrows():
        start, end = series.timestamps.get_indexer([event["start"], event["end"]])
        rows = slice(max(0, start - EVENT_CONTEXT_ROWS), end + 1 + EVENT_CONTEXT_ROWS)
        nearby = find_events(series[rows], scored[rows]).set_index("event_id")
        assert nearby.loc[event["event_id"]].equals(event.drop("event_id"))


def test_a_threshold_spends_the_budget_and_rescaling_keeps_the_order():
    scores = np.sort(np.random.default_rng(0).normal(-50, 3, 1000))
    rescaled = Threshold.from_budget(scores, 0.02).rescale(scores)
    assert (rescaled > 1).sum() == 20
    assert (np.diff(rescaled, prepend=0) > 0).all()


def test_an_expected_nightly_rest_is_not_called_stuck():
    solar = np.maximum(USUAL - 100, 0)
    series, scored = judged(slice(195, 220), solar + 30 * (np.arange(ROWS) == 198))
    scored = replace(scored, expected=np.column_stack([solar, 2 * USUAL]))
    assert find_events(series, scored)["kind"].item() == "spike"


def test_an_incident_lasts_as_long_as_its_alarms_although_what_is_expected_has_followed():
    flow = USUAL + 15 * (np.arange(ROWS) >= 100)
    series, scored = judged(slice(100, 350), flow)
    scored.expected[150:, 0] = flow[150:]
    [event] = find_events(series, scored).itertuples()
    assert (event.start, event.end) == (series.timestamps[100], series.timestamps[349])


def test_a_spike_does_not_last_through_a_silence_beside_it():
    series, scored = judged([204, 205], USUAL + np.select([np.arange(ROWS) == 204, np.arange(ROWS) == 205], [40, 50]))
    times = series.timestamps + pd.to_timedelta(72 * (np.arange(ROWS) >= 205), "h")
    [event] = find_events(replace(series, timestamps=times), scored).itertuples()
    assert (event.kind, event.start, event.end) == ("spike", times[205], times[205])
