import json
from datetime import date, datetime

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anomaly_core import InputError, detect, fit
from anomaly_core.knowledge import Knowledge
from anomaly_core.knowledge.diary import Spans
from tests.anomaly_core.buildings import heated


@pytest.mark.parametrize(
    "written", ["GB-ENG", "gb-eng", "UK_ENG", "GBR-England", ["GB-ENG"], holidays.country_holidays("GB", "ENG")]
)
def test_a_region_is_known_however_it_is_written(written):
    known = Knowledge.of(holidays=written)
    assert known.holidays == ("GB-ENG",)
    assert {"2016-08-29", "2024-04-01"} <= {*known.days_off}


@pytest.mark.parametrize(
    "written",
    [
        "2024-12-24/2024-12-26",
        "2024-12-24..2024-12-26",
        ("2024-12-24", "2024-12-26"),
        [[date(2024, 12, 24), date(2024, 12, 26)]],
        ["2024-12-24", date(2024, 12, 25), np.datetime64("2024-12-26")],
        pd.date_range("2024-12-24", periods=3),
        pd.period_range("2024-12-24", periods=3, freq="D"),
    ],
)
@pytest.mark.parametrize("keyword", ["holidays", "exclude"])
def test_days_are_whole_however_they_are_written(keyword, written):
    diary = Knowledge.of(**{keyword: written}).diary(None)
    times = pd.date_range("2024-12-23", "2024-12-28", freq="h", unit="s")
    held = (diary.holidays if keyword == "holidays" else diary.excluded).hold(times.asi8.astype(float))
    assert list(times[held][[0, -1]]) == [pd.Timestamp("2024-12-24"), pd.Timestamp("2024-12-26 23:00")]
    assert held.sum() == 72


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9))), st.lists(st.integers(-3, 55), min_size=1).map(sorted)
)
def test_spans_agree_with_counting(pairs, times):
    covered = {second for start, length in pairs for second in range(start, start + length)}
    spans, seconds = Spans.joining((start, start + length) for start, length in pairs), np.array(times, float)
    assert spans.hold(seconds).tolist() == [time in covered for time in times]
    steps = zip(times, times[1:], strict=False)  # noqa: RUF007
    assert spans.between(seconds).tolist() == [len(covered & {*range(*step)}) for step in steps]


def test_calendars_may_be_added_up_and_added_to():
    calendar = holidays.country_holidays("US") + holidays.country_holidays("CA", "ON")
    calendar.append("2024-03-05")
    assert Knowledge.of(holidays=calendar).holidays == ("2024-03-05/2024-03-05", "CA-ON", "US")


def test_knowledge_survives_json_and_keeps_the_holidays_that_it_had():
    known = Knowledge.of("DE-BY", {"a": (None, 3)}, "up", {"a": 2}, "b", [(datetime(2024, 1, 1, 8), "2024-01-02")])
    state = json.loads(json.dumps(known.state()))
    assert Knowledge.restore(state) == known
    assert Knowledge.restore(state | {"public_days": "2024-07-04"}).days_off == ("2024-07-04",)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"holidays": "GB-EMG"}, "Did you mean 'GB-ENG'"),
        ({"holidays": "Germany"}, "Did you mean 'DE'"),
        ({"holidays": "England"}, "Did you mean 'GB-ENG'"),
        ({"holidays": "GB_ENGLAND_X"}, "no such region"),
        ({"holidays": "XX"}, "Did you mean"),
        ({"holidays": ["24/12/2024"]}, "Write it as 2024-03-05"),
        ({"holidays": ["2024-02-30"]}, "no day or period"),
        ({"holidays": 2024}, "Give a day"),
        ({"holiday": "GB"}, "Did you mean 'holidays'"),
        ({"time_zone": "UTC"}, "Did you mean 'timezone'"),
        ({"limits": {"heet": (0, 1)}}, "Did you mean 'heat'"),
        ({"limits": {"heat": (9, 1)}}, "lower limit first"),
        ({"limits": {"heat": 90}}, "lowest and the highest"),
        ({"limits": {"heat": (0, np.nan)}}, "lowest and the highest"),
        ({"limits": (0, 90)}, "names no channel"),
        ({"direction": "upp"}, "Did you mean 'up'"),
        ({"direction": {"pressure": "up"}}, "The channels are: kwh, t_ext, heat"),
        ({"least_change": {"heat": -1}}, "0 or more"),
        ({"least_change": "5"}, "0 or more"),
        ({"drivers": ["t_out"]}, "Did you mean 't_ext'"),
        ({"exclude": ["2024-03-01 08:00"]}, "has no end"),
        ({"exclude": [("2024-03-02", "2024-03-01")]}, "ends before it begins"),
        ({"exclude": [(100, 200)]}, "has times"),
        ({"exclude": [(None, "2024-03-01")]}, "no day or period"),
        ({"exclude": "2024-03-01T08:00Z/2024-03-01T09:00Z"}, "with a zone"),
        ({"exclude": "2024-01-01/2024-12-31"}, "outside holidays and excluded periods"),
        ({"holidays": "GB", "time": "none"}, "needs times"),
    ],
)
@pytest.mark.parametrize("call", [detect, fit])
def test_a_mistake_is_refused_with_its_mend(call, keywords, message):
    with pytest.raises(InputError, match=message):
        call(heated()[:200], **keywords)
