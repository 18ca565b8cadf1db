"""The columns of meters' and historians' exports: several times in a row, quality, numbers and registers."""

import random

import pandas as pd
import pytest

TIMES = pd.date_range("2024-05-13 23:00", periods=8, freq="15min")
STEP = pd.Timedelta("15min")


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("From (date),From (time),Until (date),Until (time)", "{0:%F},{0:%R},{1:%F},{1:%R}"),
        ("Start Date,End Date,Start Time,End Time", "{0:%F},{1:%F},{0:%R},{1:%R}"),
        ("End Date,End Time,Start Date,Start Time", "{1:%F},{1:%R},{0:%F},{0:%R}"),
        ("Od dne,Od,Do dne,Do", "{0:%F},{0:%R},{1:%F},{1:%R}"),
        ("Date,Start,End", "{0:%F},{0:%R},{1:%R}"),
        ("Time", "{0:%d %m %Y %R}"),
        ("Time", "{0:%F %I:%M\u202f%p}"),
        ("Time", "{0:%F %T} GMT+0000"),
        ("DateKey,timestamp", "{0:%Y%m%d},{0}"),
    ],
)
def test_a_row_is_placed_at_its_start_and_no_date_is_a_channel(see, header, row):
    seen = see(lines(f"{header},kWh", (f"{row.format(time, time + STEP)},1.5" for time in TIMES)))
    assert ([time[:19] for time in seen.times], list(seen.values)) == (list(map(str, TIMES)), ["kWh"])


def test_midnight_after_the_last_quarter_ends_its_date(see):
    seen = see(lines("Date,Time,kWh", (f"{time:%F},{time + STEP:%R},1.5" for time in TIMES)))
    assert seen.times == list(map(str, TIMES + STEP))


@pytest.mark.parametrize("name", ["Hora", "Ora", "Hour", "OPR_HR"])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-06-13", 24)])
def test_hours_numbered_from_one(see, name, day, hours):
    days = {pd.Timestamp(day): hours, pd.Timestamp(day) + pd.Timedelta(days=1): 24}
    rows = (f"{date:%Y%m%d},{hour},0.5" for date, count in days.items() for hour in range(1, count + 1))
    (series,) = see(lines(f"Data,{name},kWh", rows), timezone="Europe/Madrid").reading.series
    expected = pd.date_range(f"{day} 01:00", periods=hours + 24, freq="h", tz="Europe/Madrid")
    assert (list(series.timestamps), series.channels) == (list(expected), ("kWh",))


def test_the_quarters_of_numbered_hours(see):
    rows = (f"2024-05-13,{hour},{part},0.5" for hour in (1, 2) for part in (1, 2, 3, 4))
    assert see(lines("Date,Hour,Interval,MW", rows)).times[3:5] == ["2024-05-13 00:45:00", "2024-05-13 01:00:00"]


def test_hours_of_running_stay_a_channel(see):
    rows = (f"2024-05-{day},{site},{day * 7 % 24 + 1}" for day in range(13, 25) for site in "ab")
    assert list(see(lines("Date,site,Run hours", rows)).values) == ["Run hours"]


@pytest.mark.parametrize(
    ("name", "summer", "winter"), [("tz_cd", "CEST", "CET"), ("ZZ", "MESZ", "MEZ"), ("UTC offset", 2, 1)]
)
def test_a_zone_column_tells_the_repeated_hour_apart(see, name, summer, winter):
    seen = see(lines(f"time,{name},kW", [f"2024-10-27 02:30,{winter},2", f"2024-10-27 02:30,{summer},1"]))
    assert (seen.utc, seen.values) == (["10-27 00:30", "10-27 01:30"], {"kW": [1, 2]})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("A Time,A,B Time,B", "{0},1.5,{1},2.5"),
        ("A,,B,", "{0},1.5,{1},2.5"),
        ("Time,A,Quality,Time,B,Quality", "{0},1.5,Good,{1},2.5,Good"),
        ("Tag,Time,Value,Tag,Time,Value", "A,{0},1.5,B,{1},2.5"),
        ("Date,Time,A,Date,Time,B", "{0:%F},{0:%T},1.5,{1:%F},{1:%T},2.5"),
    ],
)
def test_channels_with_their_own_times_share_one_time_line(see, header, row):
    seen = see(lines(header, (row.format(time, time + pd.Timedelta("7s")) for time in TIMES)))
    assert seen.values == {"A": [1.5, None] * 8, "B": [None, 2.5] * 8}
    assert seen.times[:2] == ["2024-05-13 23:00:00", "2024-05-13 23:00:07"]


def test_a_time_column_may_serve_several_channels_or_an_empty_one(see):
    rows = [f"{time},1,2,{time + pd.Timedelta('7s')},3,," for time in TIMES[:2]]
    assert see(lines("Time,A,B,Time,C,Time,D", rows)).values == {
        "A": [1, None] * 2,
        "B": [2, None] * 2,
        "C": [None, 3] * 2,
    }


def marked(name, usual, odd):
    return lines(f"time;kW;{name}", (f"{time};{at}.5;{odd if at == 1 else usual}" for at, time in enumerate(TIMES[:3])))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", 192, 0),
        ("Quality", "Uncertain", "Bad (Comm Failure)"),
        ("StatusCode", 0, 0x80310000),
        ("Status", "Good", "BadNoCommunication"),
        ("Status", "{ok}", "{fault}"),
        ("status", "OK", "down"),
        ("kW_status", "valid", "error"),
        ("Flag", "", "Invalid"),
        ("Qualität", "gut", "gestört"),
        ("is_valid", "true", "false"),
        ("QualityMethod", "S14", "N"),
    ],
)
def test_readings_that_the_file_marks_are_missing(see, name, good, bad):
    seen = see(marked(name, good, bad))
    assert seen.values == {"kW": [0.5, None, 2.5]}
    assert f"Took 1 reading as missing that {name!r} marks" in seen.warnings
    assert see(marked(name, good, bad), ignore=name).values == {"kW": [0.5, 1.5, 2.5]}


@pytest.mark.parametrize(
    ("name", "usual", "odd", "channel"),
    [
        ("status", "running", "down", [1, 0, 1]),
        ("status", 1, 0, [1, 0, 1]),
        ("status", 0x80000001, 1, [0x80000001, 1, 0x80000001]),
        ("state", "on", "unavailable", [1, None, 1]),
        ("state", 21.5, "unavailable", [21.5, None, 21.5]),
        ("Bad", 0, 1, [0, 1, 0]),
        ("quality", 97, 45, [97, 45, 97]),
        ("Status", "OK", "Fault", None),
        ("pump_status", "OK", "DOWN", None),
        ("Air Quality", "Good", "Bad", None),
        ("Quality", 192, 64, None),
        ("Quality", "Actual", "Estimated", None),
    ],
)
def test_a_machines_state_or_a_doubt_hides_no_reading(see, name, usual, odd, channel):
    seen = see(marked(name, usual, odd))
    assert (seen.values["kW"], seen.values.get(name)) == ([0.5, 1.5, 2.5], channel)


@pytest.mark.parametrize("header", ["A,Status,B,Status", "A (kW),A_quality,B (kW),B_quality"])
def test_a_mark_is_about_its_own_channel(see, header):
    seen = see(lines(f"time,{header}", [f"{TIMES[0]},1,Bad,2,Good", f"{TIMES[1]},3,Good,4,Good"]))
    assert list(seen.values.values()) == [[None, 3], [2, 4]]


def keyed(header, keys):
    return lines(f"time,{header}", (f"{time},{key},{at}.5" for time in TIMES for at, key in enumerate(keys)))


@pytest.mark.parametrize(
    ("header", "keys", "expected"),
    [
        ("MPRN,Meter Serial Number,kWh", ["10999000111,39990001"], {"plant": ["kWh"]}),
        ("Whatever,kWh", ["735999100000000001"], {"plant": ["kWh"]}),
        ("EAN,kWh", ["541448800000000011", "541448800000000012"], {f"54144880000000001{n}": ["kWh"] for n in (1, 2)}),
        ("Zählernummer,kWh", ["60123456", "60123457"], {"60123456": ["kWh"], "60123457": ["kWh"]}),
        ("Direction,Amount", ["In", "Out"], {"plant": ["In", "Out"]}),
        ("Kennzahl,Amount", ["1.8.0", "2.8.0"], {"plant": ["1.8.0", "2.8.0"]}),
        ("Direction,Unit,Amount", ["In,kWh", "In,kvarh", "Out,kWh"], {"plant": ["In kWh", "In kvarh", "Out kWh"]}),
        ("Register,Cost,kWh", ["A,0.1", "B,0.2"], {"plant": ["A Cost", "A kWh", "B Cost", "B kWh"]}),
        ("Register,kWh", ["Import Day", "Import Night"], {"plant": ["Import Day", "Import Night"]}),
        ("VarName,VarValue", ["A", "B", "$RT_OFF$"], {"plant": ["A", "B"]}),
        ("Tag,Min,Max", ["A,0.1", "B,0.2"], {"plant": ["A Min", "A Max", "B Min", "B Max"]}),
        ("Tag,temp,rh", ["A,0.1", "B,0.2"], {"A": ["temp", "rh"], "B": ["temp", "rh"]}),
        ("Unit,MW", ["Unit 1", "Unit 2"], {"Unit 1": ["MW"], "Unit 2": ["MW"]}),
        ("hall,type,kW", ["A,office", "B,store"], {"A": ["kW"], "B": ["kW"]}),
        ("ICP,kW", ["12"], {"plant": ["ICP", "kW"]}),
    ],
)
def test_meters_are_sites_and_registers_and_tags_are_channels(see, header, keys, expected):
    assert {site: list(series.channels) for site, series in see(keyed(header, keys)).sites.items()} == expected


@pytest.mark.parametrize("directions", [["N", "NE", "E", "SE", "S", "SW", "W", "NW"], range(0, 360, 10)])
def test_the_winds_direction_is_no_register(see, directions):
    pick, times = random.Random(0), pd.date_range("2024", periods=100, freq="h")
    rows = (f"{time},{hall},{pick.choice(directions)},1.5" for time in times for hall in "AB")
    assert list(see(lines("time,hall,Wind direction,kW", rows)).sites) == ["A", "B"]


def test_a_new_serial_number_is_no_new_site(see):
    seen = see(lines("time,Serial,kWh", (f"{time},{70001 + at // 4},1.5" for at, time in enumerate(TIMES))))
    assert (list(seen.sites), seen.values) == (["plant"], {"kWh": [1.5] * 8})


def test_tariffs_that_take_turns_are_one_channel_unless_told(see):
    rows = [f"{time},{way} {'Day' if time.hour else 'Night'},1.5" for time in TIMES for way in ("Offtake", "Injection")]
    assert see(lines("time,Register,kWh", rows)).values == {"Offtake": [1.5] * 8, "Injection": [1.5] * 8}
    assert len(see(lines("time,Register,kWh", rows), sensor="Register").values) == 4
    assert len(see(lines("time,Register,kWh", rows), site="Register").sites) == 4


@pytest.mark.parametrize("end", ["[Data]\n", "***End_of_Header***\n", "\n"])
def test_a_block_of_settings_is_no_data(see, end):
    seen = see(
        f"Channel,1,2\nScale,1.5,2.5\nOffset,0.0,0.0\n{end}Index,A,B\n" + "".join(f"{n},7,8\n" for n in range(20))
    )
    assert seen.values == {"A": [7] * 20, "B": [8] * 20}


def test_the_names_may_stand_above_the_line_that_ends_the_block(see):
    assert list(see("time,A\n# data\n2024-05-13,1\n2024-05-14,2\n2024-05-15,3\n").values) == ["A"]


def test_a_title_may_give_the_start_and_the_step(see):
    seen = see("Start time: 2024-05-13 10:00:00\nSampling rate: 2 Hz\n\nA,B\n1,2\n3,4\n5,6\n")
    assert seen.times == ["2024-05-13 10:00:00", "2024-05-13 10:00:00.500000", "2024-05-13 10:00:01"]


def test_a_counters_dropout_is_no_reset(see):
    readings = [5000, 5010, 5020, 0, 5040, 5050]
    seen = see(lines("time,water", map("{},{}".format, TIMES, readings)), counters="water")
    assert seen.values == {"water": [None, 10, 10, 0, 10, 10]}
