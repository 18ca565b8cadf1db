"""Time formats, the order of day and month, and zones."""

import pandas as pd
import pytest


def table(*times, name="time"):
    return f"{name},flow\n" + "".join(f'"{time}",{row}.5\n' for row, time in enumerate(times))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2024-03-13T14:30:00", "2024-03-13 14:30:00"),
        ("2024-03-13 14:30:00,250", "2024-03-13 14:30:00.250000"),
        ("2024-03-13 14:30:00.123456789", "2024-03-13 14:30:00.123456789"),
        ("2024/3/13 4:30", "2024-03-13 04:30:00"),
        ("13.03.2024, 14.30.05", "2024-03-13 14:30:05"),
        ("13/03/24 14", "2024-03-13 14:00:00"),
        (" 13/03/2024 2:30:00 PM", "2024-03-13 14:30:00"),
        ("3/13/2024 12:05 a.m.", "2024-03-13 00:05:00"),
        ("3/13/2024 12:05 pm", "2024-03-13 12:05:00"),
        ("13-MAR-24 14:30", "2024-03-13 14:30:00"),
        ("13. März 2024 14:30 Uhr", "2024-03-13 14:30:00"),
        ("Wednesday, March 13th, 2024 at 2 PM", "2024-03-13 14:00:00"),
        ("Wed Mar 13 14:30:00 2024", "2024-03-13 14:30:00"),
        ("Mar 13, 2024 @ 14:30:00.000", "2024-03-13 14:30:00"),
        ("14:30 13/03/2024", "2024-03-13 14:30:00"),
        ("2024年3月13日 14:30", "2024-03-13 14:30:00"),
        ("2024-03-13 24:00", "2024-03-14 00:00:00"),
        ("20240313", "2024-03-13 00:00:00"),
        ("202403131430", "2024-03-13 14:30:00"),
        ("20240313T143005Z", "2024-03-13 14:30:05+00:00"),
        ("2024-03", "2024-03-01 00:00:00"),
        ("03/2024", "2024-03-01 00:00:00"),
        ("Mar-24", "2024-03-01 00:00:00"),
        ("March 2024", "2024-03-01 00:00:00"),
        ("2024-Q2", "2024-04-01 00:00:00"),
        ("2024-W11", "2024-03-11 00:00:00"),
        ("1710340200", "2024-03-13 14:30:00+00:00"),
        ("1710340200.25", "2024-03-13 14:30:00.250000+00:00"),
        ("1710340200123", "2024-03-13 14:30:00.123000+00:00"),
        ("1710340200123456789", "2024-03-13 14:30:00.123456789+00:00"),
        ("45364.604167", "2024-03-13 14:30:00"),
        ("45364,604167", "2024-03-13 14:30:00"),
        ("2024-03-13T14:30:00+0530", "2024-03-13 09:00:00+00:00"),
        ("13/03/2024 14:30 -05:00", "2024-03-13 19:30:00+00:00"),
        ("Wed, 13 Mar 2024 14:30:00 GMT", "2024-03-13 14:30:00+00:00"),
        ("2024-07-13 14:30 EDT", "2024-07-13 14:30:00-04:00"),
        ("2024-07-13 14:30 EST", "2024-07-13 15:30:00-04:00"),
        ("2024-07-13 14:30 Europe/Berlin", "2024-07-13 14:30:00+02:00"),
        ("13.03.2024 14:30 - 13.03.2024 14:45", "2024-03-13 14:30:00"),
        ("13.07.2024 14:30 - 13.07.2024 14:45 (CET)", "2024-07-13 14:30:00+02:00"),
        ("13.03.2024 - 14.03.2024", "2024-03-13 00:00:00"),
        ("2024-03-13T14:30Z/2024-03-13T14:45Z", "2024-03-13 14:30:00+00:00"),
    ],
)
def test_time_formats(see, written, meant):
    assert see(table(written)).times == [meant]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Date;Time", "13/03/2024;14.30.00"),
        ("Time;Date", "2:30 PM;2024-03-13"),
        ("Datum;Uhrzeit", "13.03.2024 00:00:00;14:30"),
        ("Date;Time", "20240313;1430"),
        ("Date;Time", "45364;0,604167"),
        ("Date;From;To", "2024-03-13;14:30;14:45"),
        ("Date;Time", "2024-03-13;14:30 - 14:45"),
        ("Date;Time;AM/PM", "3/13/2024;2:30;PM"),
        ("Time;Half", "3/13/2024 02:30:00;p.m."),
        ("Year;Month;Day;Hour;Min;Sec", "2024;3;13;14;30;0"),
        ("YY;MM;DD;hh;mm", "2024;03;13;14;30"),
        ("date;hour;minute", "2024-03-13;14;30"),
        ("Year;Month;Day;Hour;Minute", "2024;3;13;14;30"),
    ],
)
def test_times_in_several_columns(see, names, cells):
    seen = see(f"{names};flow\n{cells};7\n")
    assert (seen.times, seen.values) == (["2024-03-13 14:30:00"], {"flow": [7]})


def test_time_columns_and_formats_can_be_told(see, refusal):
    assert see("a,b,flow\n2024-03-13,14:30,1\n", time="A + b").times == ["2024-03-13 14:30:00"]
    assert see(table("2024#073"), time_format="%Y#%j").times == ["2024-03-13 00:00:00"]
    assert see(table(0, 60), time_format="seconds").times[1] == "1970-01-01 00:01:00+00:00"
    assert see(table("2024-03-14", "2024-03-13"), time="none").values == {"flow": [0.5, 1.5]}
    assert "line 2: '2024#073' in 'time' is not a time. Give its form with --time-format" in refusal(table("2024#073"))
    assert "Did you mean 'time'?" in refusal(table("2024-03-13"), time="tmie")


def test_an_interval_is_not_taken_for_an_offset(see):
    seen = see(table(*(f"2024-03-13 0{hour}:00-0{hour + 1}:00" for hour in range(4))))
    assert seen.times[3] == "2024-03-13 03:00:00"


@pytest.mark.parametrize(
    ("text", "first", "reason"),
    [
        (table("05/03/2024", "13/03/2024"), "2024-03-05", "no other order"),
        (table("05/03/2024", "05/13/2024"), "2024-05-03", "no other order"),
        (table("05/03/2024 22:00", "05/03/2024 23:00", "06/03/2024 00:00"), "2024-03-05", "regular"),
        (table("05/03/2024 22:00", "05/03/2024 23:00", "05/04/2024 00:00"), "2024-05-03", "regular"),
        (table("01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"), "2023-11-01", "regular"),
        (table("24-03-05 22:00", "24-03-05 23:00", "24-03-06 00:00"), "2024-03-05", "regular"),
        (table("03/05/2024", "03/06/2024", "03/07/2024"), "2024-03-05", "follow each other"),
        (table("05/03/2024", name="Date (MM/DD/YYYY)"), "2024-05-03", "header"),
        (table("05.03.24"), "2024-03-05", "dots"),
        ('time,flow\n05/03/2024,"1,5"\n', "2024-03-05", "decimal commas"),
        ("time;flow\n05/03/2024;1\n", "2024-03-05", "semicolons"),
    ],
)
def test_evidence_settles_the_order_of_day_and_month(see, text, first, reason):
    seen = see(text)
    assert seen.times[0][:10] == first
    assert reason in seen.notes


def test_the_name_of_a_daily_file_settles_it(see):
    assert see(table("05/03/2024 10:00"), name="north_20240503.csv").times == ["2024-05-03 10:00:00"]


@pytest.mark.parametrize(
    "times", [["05/03/2024 10:00", "05/03/2024 11:00"], ["01/02/2024", "01/03/2024", "01/04/2024"]]
)
def test_an_open_order_is_refused_with_the_option_that_settles_it(see, refusal, times):
    assert "--time-format day-first or --time-format month-first" in refusal(table(*times))
    for order in ("day-first", "month-first"):
        meant = pd.to_datetime(times, dayfirst=order == "day-first")
        assert see(table(*times), time_format=order).times == list(map(str, meant))


def test_mixed_orders_are_refused(refusal):
    assert "'13/03/2024' (line 2) is day-first but '03/14/2024' (line 3)" in refusal(table("13/03/2024", "03/14/2024"))


@pytest.mark.parametrize("bad", ["", "soon", "2024-02-30 00:00:00", "0001-01-01 00:00:00", "2024-03-13 25:00:00"])
def test_a_bad_time_costs_its_row(see, bad):
    seen = see(table("2024-03-13 00:00:00", bad, "2024-03-15 00:00:00"))
    assert seen.values == {"flow": [0.5, 2.5]}
    assert "1 row without a readable time (first at line 3" in seen.warnings


def test_jitter_and_a_change_of_step_are_kept(see):
    times = ["2024-03-13 00:00:00", "2024-03-13 00:59:59", "2024-03-13 02:00:01", "2024-03-13 02:15:00"]
    seen = see(table(*times))
    assert (seen.times, seen.warnings) == (times, "")


@pytest.mark.parametrize(
    ("name", "cells", "is_channel"),
    [
        ("Time (s)", [0, 0.1, 0.2], False),
        ("time", ["10:00", "10:01", "10:02"], False),
        ("time", [1.2, 1.0, 1.1], True),
        ("IdleTime", [1548786176, 1548786177, 1548786178], True),
        ("Data", [45364, 45365, 45366], True),
        ("T", [20, 21, 22], True),
    ],
)
def test_what_is_not_a_date_leaves_the_rows_in_order(see, name, cells, is_channel):
    seen = see(table(*cells, name=name))
    assert (seen.times, name in seen.values) == (["0", "1", "2"], is_channel)


def test_the_finest_time_column_is_taken(see):
    seen = see("exported,at,flow\n2024-04-01,2024-03-13 10:00,1\n2024-04-01,2024-03-13 11:00,2\n")
    assert seen.times == ["2024-03-13 10:00:00", "2024-03-13 11:00:00"]


AUTUMN = [f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
AUTUMN_UTC = ["10-26 23:30", "10-27 00:00", "10-27 00:30", "10-27 01:00", "10-27 01:30", "10-27 02:00"]


@pytest.mark.parametrize(
    ("order", "flow"),
    [
        ([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5]),
        ([5, 4, 3, 2, 1, 0], [5, 4, 3, 2, 1, 0]),
        ([0, 1, 3, 2, 4, 5], [0, 1, 3, 2, 4, 5]),
    ],
    ids=["rising", "newest first", "sorted by the clock"],
)
def test_the_repeated_autumn_hour_keeps_both_passes(see, order, flow):
    seen = see(table(*(AUTUMN[row] for row in order)), timezone="Europe/Berlin")
    assert (seen.utc, seen.values["flow"]) == (AUTUMN_UTC, [row + 0.5 for row in flow])


def test_each_site_and_sensor_has_its_own_autumn_hour(see):
    rows = [f"{site},{tag},{time},{n}\n" for site in "AB" for n, time in enumerate(AUTUMN) for tag in "pq"]
    seen = see("site,tag,time,value\n" + "".join(rows), timezone="Europe/Berlin")
    assert seen.utc == AUTUMN_UTC
    assert seen.of("A") == seen.of("B") == {"p": [0, 1, 2, 3, 4, 5], "q": [0, 1, 2, 3, 4, 5]}


def test_without_a_zone_the_repeated_hour_names_the_option(see):
    warnings = see(table(*AUTUMN)).warnings
    assert "Dropped 2 rows" in warnings
    assert "--timezone" in warnings


def test_the_skipped_spring_hour(see):
    empty = see("Time (CET),flow\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,3\n")
    assert (empty.utc, empty.values) == (["03-31 00:00", "03-31 01:00"], {"flow": [1, 3]})
    late = see(table("2024-03-31 01:00", "2024-03-31 02:00", "2024-03-31 04:00"), timezone="Europe/Berlin")
    assert late.utc == ["03-31 00:00", "03-31 01:00", "03-31 02:00"]
    unchanged = ["2024-03-31 01:00", "2024-03-31 02:00", "2024-03-31 03:00"]
    assert see(table(*unchanged, name="Time (CET)")).utc == late.utc
    assert "Dropped 1 row with readings" in see(table(*unchanged), timezone="Europe/Berlin").warnings


@pytest.mark.parametrize(
    ("name", "utc"),
    [
        ("Time (UTC)", "12:00"),
        ("utc_timestamp", "12:00"),
        ("MTU (CET/CEST)", "10:00"),
        ("Time (CET)", "10:00"),
        ("Time GMT-05:00", "17:00"),
    ],
)
def test_a_zone_in_the_header_is_honoured_and_the_option_only_shows_it(see, name, utc):
    assert see(table("2024-07-13 12:00", name=name)).utc == [f"07-13 {utc}"]
    shown = see(table("2024-07-13 12:00", name=name), timezone="Asia/Tokyo")
    assert (shown.utc, shown.times[0][-6:]) == ([f"07-13 {utc}"], "+09:00")


def test_zones_written_only_around_the_change(see):
    cells = [
        "27/10/2024 01:00 - 27/10/2024 02:00 (CEST)",
        "27/10/2024 02:00 (CEST) - 27/10/2024 02:00 (CET)",
        "27/10/2024 02:00 (CET) - 27/10/2024 03:00",
        "27/10/2024 03:00 - 27/10/2024 04:00",
    ]
    assert see(table(*cells, name="MTU (CET/CEST)")).utc == ["10-26 23:00", "10-27 00:00", "10-27 01:00", "10-27 02:00"]


def test_times_with_and_without_offsets_need_a_zone(see, refusal):
    text = table("2024-03-13 10:00+01:00", "2024-03-13 11:00")
    assert "line 3: this time has no offset" in refusal(text)
    assert see(text, timezone="Europe/Berlin").utc == ["03-13 09:00", "03-13 10:00"]


def test_a_zone_in_the_title(see):
    assert see("Logger 7\nTime zone: UTC+2\n" + table("2024-07-13 12:00")).utc == ["07-13 10:00"]


def test_a_column_of_zones_holds_row_by_row(see):
    seen = see("time,timezone,flow\n2024-07-13 12:00,Europe/Berlin,1\n2024-07-13 13:00,America/New_York,2\n")
    assert (seen.utc, list(seen.values)) == (["07-13 10:00", "07-13 17:00"], ["flow"])


def test_an_abbreviation_with_two_meanings_needs_the_option(see):
    text = table("2024-07-13 12:00 CST")
    assert (see(text).times, see(text, timezone="Asia/Shanghai").utc) == (["2024-07-13 12:00:00"], ["07-13 04:00"])


def test_years(see):
    assert see(table(2022, 2023, name="Year")).times == ["2022-01-01 00:00:00", "2023-01-01 00:00:00"]


def test_channels_with_times_of_their_own_are_not_put_on_the_first(see, refusal):
    text = "t1,a,t2,b\n2024-03-13 00:00,1,2024-03-13 00:05,7\n2024-03-13 01:00,2,2024-03-13 01:05,8\n"
    assert "its own time column" in refusal(text, unfold=False)
    assert see(text, time="t1").values == see(text.replace(":05", ":00")).values == {"a": [1, 2], "b": [7, 8]}


def test_row_numbers_that_start_again_for_each_site(see):
    assert see("site,timestamp,a\nx,0,1\nx,1,2\ny,0,3\ny,1,4\n").of("y") == {"a": [3, 4]}


def test_dates_that_are_irregular_in_either_order_are_not_guessed(refusal):
    assert "--time-format day-first" in refusal("time,flow\n01/02/2024,1\n05/03/2024,2\n07/09/2024,3\n")


@pytest.mark.parametrize(
    ("name", "cells", "meant"),
    [
        ("Time", "0000 0010 0020", "00:00 00:10 00:20"),
        ("Time", "000000 000500 001000", "00:00 00:05 00:10"),
        ("Time", "0 10 20", "00:00 10:00 20:00"),
        ("Hour", "100 200 300", "01:00 02:00 03:00"),
        ("Hour", "0 0.5 1", "00:00 00:30 01:00"),
        ("Time", "10.00 10.15 10.30", "10:00 10:15 10:30"),
        ("Time", "10.00 10.30 11.00", "10:00 10:30 11:00"),
        ("Time", "10.00 10.50 11.00", "10:00 10:30 11:00"),
        ("Time", "10.25 10.5 10.75", "10:15 10:30 10:45"),
    ],
)
def test_a_clock_written_as_a_number(see, name, cells, meant):
    seen = see(f"Date,{name},flow\n" + "".join(f"2024-03-13,{cell},1.5\n" for cell in cells.split()))
    assert (seen.times, list(seen.values)) == ([f"2024-03-13 {clock}:00" for clock in meant.split()], ["flow"])


def test_one_stray_number_among_hours_costs_only_its_row(see):
    seen = see("Date,Time,flow\n" + "".join(f"2024-03-13,{hour},1.5\n" for hour in [*range(24), 9999]))
    assert seen.times == [f"2024-03-13 {hour:02}:00:00" for hour in range(24)]
    assert "1 row without a readable time" in seen.warnings


def test_what_only_looks_like_a_part_of_the_time_is_not_taken_for_one(see):
    assert see("Date,Time\n2024-03-13,7.5\n2024-03-14,6.25\n").values == {"Time": [7.5, 6.25]}
    shifts = see("time,shift,flow\n2024-03-13 02:00,PM,1\n2024-03-13 14:00,PM,2\n")
    assert shifts.times == ["2024-03-13 02:00:00", "2024-03-13 14:00:00"]
    assert see("Year,Month,Day,Hour,Min,Max\n2024,3,13,14,5,9\n").values == {"Min": [5], "Max": [9]}


def test_a_column_named_like_a_part_of_the_time_is_a_channel_unless_it_agrees_with_the_time(see):
    seen = see("time,month,hour,Day (kWh),Mo\n2024-03-13 10:00,3,11,20,2\n2024-03-13 11:00,3,12,21,4\n")
    assert seen.values == {"Day (kWh)": [20, 21], "Mo": [2, 4]}
    assert see("time,tag,value\n2024-03-13 10:00,1,5.5\n2024-03-13 10:00,2,6.5\n").values == {"1": [5.5], "2": [6.5]}


def test_successive_days_with_the_year_first_are_not_one_day_a_year(see):
    assert see(table("24/03/13", "24/03/14", "24/03/15")).times[1] == "2024-03-14 00:00:00"
    assert see(table("31/12/13", "31/12/14", "31/12/15")).times[1] == "2014-12-31 00:00:00"
