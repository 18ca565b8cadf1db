from collections import Counter

import numpy as np
import pandas as pd
import pytest

from anomaly_core.errors import InputError

EVENTS = [("10:00:01.25", "ON"), ("10:00:59", "OFF"), ("10:02:30.123456", "ON")]


@pytest.mark.parametrize(
    ("line", "channel"),
    [
        ("2012-07-20\t{}\tM08\t{}\n", "M08"),
        ("2012-07-20 {} M08 {}\tPhone_Call begin\r\n", "M08"),
        ("2012-07-20 {} Kitchen Kitchen {} Cook\n", "Kitchen"),
        ("2012-07-20 {} OutsideDoor Entry {} Leave_Home\n", "OutsideDoor/Entry"),
        ("2012-07-20 {}  M009    Bedroom     Bed     {}  Control4-Motion\n", "M009"),
        ('2012-07-20,{},OutsideDoor,{},Step_Out="begin",\r', "OutsideDoor"),
    ],
)
def test_every_layout_gives_the_same_counts(load, line, channel):
    dataset = load("casas", {"aruba.zip": {"data": "".join(line.format(*event) for event in EVENTS), "README": "Hi"}})
    series = dataset.case("aruba").series
    assert (series.channels, series.values[:, 0].tolist(), series.labels) == ((channel,), [2, 0, 1], None)
    assert series.timestamps[0] == pd.Timestamp("2012-07-20 10:00")


def test_a_sensor_of_numbers_gives_its_mean_until_it_reports_again(load):
    log = ["10:00:00 M01 ON", "10:01:00 T01 20", "10:01:30 T01 21", "10:03:00 M01 OFF"]
    series = load("casas", {"home.txt": "".join(f"2012-07-20 {line}\n" for line in log)}).case("home").series
    np.testing.assert_array_equal(series.values.T, [[1, 0, 0, 1], [np.nan, 20.5, 20.5, 20.5]])


def test_damage_is_counted_and_costs_only_its_own_lines(load):
    log = ["10:01:00 M01 ON", "10:00:00 M01 OFF", "10:01:00 M01 ON", "10:01:10 M01 ONc", "25:00:00 M01 ON", "10:02:00"]
    dataset = load("casas", {"home.txt": "".join(f"2012-07-20 {line}\n" for line in log)})
    assert dataset.case("home").series.values[:, 0].tolist() == [1, 2]
    assert [note.split()[1:3] for note in dataset.notes[:3]] == [["2", "lines"], ["1", "repeats"], ["1", "events"]]


def test_a_long_log_equals_counting_by_hand_and_its_silent_week_is_a_gap(load):
    rng = np.random.default_rng(0)
    seconds = rng.choice(20 * 86400, 3000, replace=False)
    times = pd.Timestamp("2011-06-01") + pd.to_timedelta(seconds + 7 * 86400 * (seconds > 10 * 86400), unit="s")
    events = list(zip(times, rng.choice(["M01", "M02", "D01"], 3000), strict=True))
    series = load("casas", {"h.txt": "".join(f"{time} {sensor} ON\n" for time, sensor in events)}).case("h").series
    counts = Counter((time.replace(minute=time.minute // 15 * 15, second=0), sensor) for time, sensor in events)
    assert series.values.tolist() == [[counts[time, name] for name in series.channels] for time in series.timestamps]
    assert series.values.sum() == 3000
    assert (np.diff(series.timestamps) != pd.Timedelta(minutes=15)).sum() == 1


def test_a_log_without_messages_is_refused(load):
    with pytest.raises(InputError, match=r"h\.txt has no field of messages"):
        load("casas", {"h.txt": "2012-07-20 10:00:00 some other log\n"})
