import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from anomaly_core.report.axes import TimeAxis, ValueAxis, number_text, period_text


def axis_between(first, last, zone=None):
    return TimeAxis(pd.DatetimeIndex([first, last], tz=zone))


@given(st.floats(-1e300, 1e300), st.floats(0, 1e300))
@example(5.0, 0.0)
@example(0.0, 0.0)
@example(0.0, 5e-324)
@example(0.0, 1e38)
@example(1e9, 0.01)
@example(-1e-7, 3e-7)
@example(12_345_678.0, 3.0)
def test_each_value_label_reads_as_the_value_at_its_place(low, height):
    axis = ValueAxis.around(low, low + height)
    ticks = axis.ticks()
    assert 2 <= len(ticks) <= 6
    for tick in ticks:
        assert -0.01 <= tick.at <= 1.01
        assert (float(tick.label.replace(",", "")) - axis.low) / (axis.high - axis.low) == pytest.approx(
            tick.at, abs=0.01
        )


@pytest.mark.parametrize(
    ("first", "last", "labels"),
    [
        ("2025-03-03 10:00:00.05", "2025-03-03 10:00:00.7", [f"10:00:00.{n}" for n in range(1, 8)]),
        ("2025-03-03 10:00:10", "2025-03-03 10:02:15", ["10:00:30", "10:01", "10:01:30", "10:02"]),
        ("2025-03-03 10:00", "2025-03-05 13:00", ["12:00", "4 Mar", "12:00", "5 Mar", "12:00"]),
        ("2025-03-01", "2025-03-31", ["3 Mar", "10 Mar", "17 Mar", "24 Mar", "31 Mar"]),
        ("2024-10-15", "2025-03-15", ["Nov", "Dec", "2025", "Feb", "Mar"]),
        ("1958-03-01", "2001-12-01", ["1960", "1970", "1980", "1990", "2000"]),
    ],
)
def test_time_labels_are_round(first, last, labels):
    assert [tick.label for tick in axis_between(first, last).ticks()] == labels


@given(st.integers(0, 2 * 10**9), st.floats(-9, 9.5), st.sampled_from([None, "America/Sao_Paulo", "Asia/Kathmandu"]))
def test_any_period_gets_a_few_rising_ticks(start, log_seconds, zone):
    first = pd.Timestamp(start * 10**9, tz=zone)
    places = [tick.at for tick in axis_between(first, first + pd.Timedelta(10**log_seconds, "s"), zone).ticks()]
    assert 1 <= len(places) <= 9
    assert places == sorted(set(places))
    assert 0 <= places[0] <= places[-1] <= 1


def test_ticks_follow_the_clock_across_its_changes():
    repeated = axis_between("2025-10-26 01:00", "2025-10-26 05:00", "Europe/Berlin").ticks()
    assert [tick.label for tick in repeated] == ["01:00", "02:00", "02:00", "03:00", "04:00", "05:00"]
    short_day = axis_between("2025-03-28", "2025-04-02", "Europe/Berlin").ticks()
    assert [tick.at * 119 for tick in short_day] == pytest.approx([0, 24, 48, 71, 95, 119])


def test_rows_are_placed_by_time_or_by_number():
    uneven = TimeAxis(pd.DatetimeIndex(["2025-01-01", "2025-01-02", "2025-01-05"]))
    assert uneven.rows.tolist() == [0, 0.25, 1]
    assert [tick.label for tick in TimeAxis(pd.RangeIndex(999, 1002)).ticks()] == ["999", "1,000", "1,001"]


def test_a_period_names_both_zones_when_the_clock_changes():
    start = pd.Timestamp("2025-10-26 00:30Z").tz_convert("Europe/Berlin")
    assert period_text(start, start + pd.Timedelta(hours=1)) == "26 Oct 2025, 02:30 CEST to 02:30 CET"
    assert period_text(start, start) == "26 Oct 2025, 02:30 CEST"
    assert (period_text(3, 3), period_text(3, 1000)) == ("row 3", "rows 3 to 1,000")


def test_numbers_are_short():
    assert [number_text(n) for n in (1.234, 99.96, 12345.6, 1e38)] == ["1.23", "100", "12,346", "1e+38"]
