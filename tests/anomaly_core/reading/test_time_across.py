"""Tables in which time runs across the columns, and those that only look so."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from anomaly_core.reading import limits, read

DAYS = pd.date_range("2024-05-13", periods=4)
CLOCKS = [f"{hour:02}:00" for hour in range(24)]


def table(*rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def load(count, day=0):
    return (3 - np.cos(2 * np.pi * np.arange(count) / count) + day / 100).round(2).tolist()


def day_rows(names, before=(), cells=()):
    rows = ([*cells, day.date(), *load(len(names), at)] for at, day in enumerate(DAYS))
    return table([*before, "Date", *names], *rows)


def all_days(count):
    return [value for day in range(len(DAYS)) for value in load(count, day)]


@pytest.mark.parametrize(
    "names",
    [
        CLOCKS,
        [*CLOCKS[1:], "24:00"],
        [f"{hour}-{hour + 1}" for hour in range(24)],
        [f"{hour:02}h{minute}" for hour in range(24) for minute in ("00", "30")],
        [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)],
        [f"{number // 2}.{number % 2 * 3}0" for number in range(1, 49)],
        [f"HE{hour:02}" for hour in range(1, 25)],
        [f"Q{number}" for number in range(1, 97)],
        list(range(24)),
    ],
    ids=lambda names: str(names[1]),
)
def test_a_row_a_day_is_one_channel(see, names):
    seen = see(day_rows(names))
    step = pd.Timedelta(days=1) / len(names)
    assert seen.times == list(map(str, pd.date_range(DAYS[0], periods=4 * len(names), freq=step)))
    assert seen.values == {"value": all_days(len(names))}
    assert "(--no-unfold)" in seen.notes


def test_a_workbook_has_times_for_names(see):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", *(dt.time(hour) for hour in range(1, 24)), dt.timedelta(days=1), "Total"])
    for at, day in enumerate(DAYS):
        book.active.append([day.date(), *load(24, at), 72])
    book.save(saved)
    seen = see(saved.getvalue())
    assert (seen.values, seen.times[0]) == ({"value": all_days(24)}, "2024-05-13 00:00:00")
    assert "about a whole row: 'Total'" in seen.notes


def test_a_gas_day_runs_into_the_next_date(see):
    seen = see(day_rows(CLOCKS[6:] + CLOCKS[:6]))
    assert (seen.times[0], seen.times[-1]) == ("2024-05-13 06:00:00", "2024-05-17 05:00:00")


def test_each_interval_may_have_several_columns(see):
    names = [name for clock in CLOCKS for name in (f"{clock} kWh", f"{clock} kvarh", "Flag")]
    cells = [cell for hour in range(24) for cell in (hour, -hour, "Invalid" if hour == 2 else "OK")]
    seen = see(table(["Date", *names], ["2024-05-13", *cells]))
    assert {name: values[1:4] for name, values in seen.values.items()} == {"kWh": [1, None, 3], "kvarh": [-1, None, -3]}


def test_a_rows_own_id_names_no_sensor(see):
    rows = ([f"r{day.day}{code}", day.date(), "Hall", code, *load(24)] for day in DAYS for code in ("A", "B"))
    assert list(see(table(["ID", "Date", "Site", "Feed", *CLOCKS], *rows)).of("Hall")) == ["A", "B"]


def test_a_file_without_names_is_judged_by_its_readings(see):
    assert see(day_rows(CLOCKS).partition("\n")[2]).values == {"value": all_days(24)}


def around_a_change(first_day, count, names, filler=()):
    days, counts = pd.date_range(first_day, periods=3), (48, count, 48)
    rows = ([day.date(), *[*range(1, own + 1), *filler][:50]] for day, own in zip(days, counts, strict=True))
    return table(["Date", *names], *rows), [number for own in counts for number in range(1, own + 1)]


@pytest.mark.parametrize(("first_day", "count"), [("2024-03-30", 46), ("2024-10-26", 50)])
@pytest.mark.parametrize(("names", "filler"), [(50, [None] * 4), (50, [0] * 4), (48, [])])
def test_a_day_on_which_the_clocks_change_has_its_own_number_of_slots(see, first_day, count, names, filler):
    text, values = around_a_change(first_day, count, [f"HH{n}" for n in range(1, names + 1)], filler)
    (series,) = see(text, timezone="Europe/London").reading.series
    assert series.values[:, 0].tolist() == values
    assert set(series.timestamps[1:] - series.timestamps[:-1]) == {pd.Timedelta("30min")}


def test_without_a_zone_such_a_day_still_ends_at_midnight(see):
    names = [f"HH{n}" for n in range(1, 51)]
    spring, autumn = see(around_a_change("2024-03-30", 46, names)[0]), see(around_a_change("2024-10-26", 50, names)[0])
    assert spring.values["value"][spring.times.index("2024-03-31 23:30:00")] == 46
    assert autumn.values["value"][autumn.times.index("2024-10-27 23:30:00")] == 50
    assert "give --timezone to keep both" in autumn.warnings


def test_on_other_days_a_short_row_has_a_gap_and_a_long_one_a_warning(see):
    names = [f"HH{n}" for n in range(1, 51)]
    assert see(around_a_change("2024-06-15", 46, names)[0]).values["value"][92:97] == [45, 46, None, None, 1]
    assert "2 readings beyond the end of the day" in see(around_a_change("2024-06-15", 50, names)[0]).warnings


def test_the_repeated_hour_may_have_a_column_of_its_own(see):
    names = [f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25))]
    text = table(["Date", *names], ["2024-10-26", 1, 2, 3, None, *range(4, 25)], ["2024-10-27", *range(25, 50)])
    assert see(text, timezone="Europe/Oslo").values == {"value": list(range(1, 50))}


def test_months_of_a_year_and_days_of_a_month(see):
    months = pd.date_range("2023", periods=12, freq="MS")
    seen = see(table(["Year", *months.strftime("%b")], [2023, *range(12)]))
    assert (seen.times, seen.values) == (list(map(str, months)), {"value": list(range(12))})
    seen = see(table(["Month", *(f"Day {n}" for n in range(1, 32))], ["2023-02", *range(28)], ["2023-03", *range(31)]))
    assert seen.times == list(map(str, pd.date_range("2023-02-01", "2023-03-31")))


@pytest.mark.parametrize(("name", "step"), [("{}", "h"), ("H{}", "h"), ("{}", "D"), ("sensor_{}", "D"), ("T{}", "D")])
@pytest.mark.parametrize("count", [24, 48])
def test_numbered_sensors_stay_channels(see, name, step, count):
    random = np.random.default_rng(count)
    values = (random.uniform(5, 80, count) + random.normal(size=(150, count))).round(1)
    names = [name.format(number) for number in range(1, count + 1)]
    frame = pd.DataFrame(values, pd.date_range("2024", periods=150, freq=step, name="time"), names)
    assert see(frame.to_csv()).values == frame.to_dict("list")


def test_where_neither_names_nor_readings_tell_an_option_does(see, refusal):
    noise = np.random.default_rng(0).normal(size=(4, 24)).round(2)
    text = table(["Date", *range(1, 25)], *([day.date(), *row] for day, row in zip(DAYS, noise, strict=True)))
    assert "Give --unfold if time runs across them, or --no-unfold" in refusal(text)
    assert see(text, unfold=True).values == {"value": noise.ravel().tolist()}
    assert len(see(text, unfold=False).values) == 24


def test_options_keep_their_meaning(see, refusal):
    text = day_rows(CLOCKS, ["Feeder"], ["north"])
    for options in ({"unfold": False}, {"time": "none"}, {"counters": "05:00"}):
        assert list(see(text, **options).values) == CLOCKS
    assert see(text, time="Date", time_format="%Y-%m-%d", site="Feeder").of("north") == {"value": all_days(24)}
    assert "no columns are named for times" in refusal("time,a\n2024-05-13,1\n", unfold=True)
    assert "give true or false" in refusal(text, unfold="no")


def test_a_sensor_a_row(see):
    times = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Rome").strftime("%d.%m.%Y %H:%M")
    text = table(["Tag", "Unit", *times, "Sum"], ["flow", "l/s", 1, 2, 3, 4, 10], ["level", "m", 5, 6, None, 8, 19])
    assert see(text, timezone="Europe/Rome").values == {"flow": [1, 2, 3, 4], "level": [5, 6, None, 8]}


def test_sensors_whose_codes_look_like_dates_stay_channels(see):
    text = table(["time", "01.01.01", "01.01.02", "01.01.03"], ["2024-05-13 10:00", 1, 2, 3])
    assert see(text).values == {"01.01.01": [1], "01.01.02": [2], "01.01.03": [3]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(["Meter", *CLOCKS], *([f"m{n}", *load(24)] for n in range(30))), "no column gives each row's day"),
        (table(*([f"s{n}", *load(300)] for n in range(3))), "300 columns of readings but only 3 rows"),
    ],
    ids=["clocks", "wide"],
)
def test_what_lies_across_and_is_not_understood_is_refused(see, refusal, text, cause):
    assert cause in refusal(text)
    assert len(see(text, unfold=False).values) >= 24


def test_unfolding_keeps_to_the_limit_of_cells(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 150)
    assert "limit of 150 cells" in refusal(day_rows(CLOCKS))


def test_a_frame_has_places_only_while_each_row_has_one_time():
    assert read(pd.read_csv(io.StringIO(day_rows(CLOCKS)))).places is None
    assert read(pd.DataFrame({"t1": DAYS, "a": 1.5, "t2": DAYS + pd.Timedelta("1h"), "b": 2.5})).places is None
    frame = pd.DataFrame({"time": DAYS.repeat(2), "Direction": ["Import", "Export"] * 4, "kWh": 1.5, "Cost": 0.5})
    places = read(frame).places
    assert (places.sites["data"][1].tolist(), places.sensors) == ([0, 0, 1, 1, 2, 2, 3, 3], None)
