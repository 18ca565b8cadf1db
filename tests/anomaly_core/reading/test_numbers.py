"""Numbers, states, missing marks and counters."""

import pandas as pd
import pytest


def column(*cells, separator=";", name="flow"):
    rows = (f'2024-03-13 {row // 60:02}:{row % 60:02}{separator}"{cell}"\n' for row, cell in enumerate(cells))
    return f"time{separator}{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.234,5", "1.234", "12"], [1234.5, 1234, 12]),
        (["1,234.5", "1,234", "12"], [1234.5, 1234, 12]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["12,34,567.5"], [1234567.5]),
        (["1 234 567,5", "1\xa0234", "1\u202f000,25"], [1234567.5, 1234, 1000.25]),
        (["1'234.5"], [1234.5]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.5", "2,5", "3.5"], [1.5, 2.5, 3.5]),
        (["+1.5", "\u22122.5", "3.5-", "(4.5)", " .5 ", "1E-3", "5."], [1.5, -2.5, -3.5, -4.5, 0.5, 0.001, 5]),
        (["1,5 kW", "2 kW", "3 kW", "4 MW"], [1.5, 2, 3, None]),
        (["45%", "50.5%"], [45, 50.5]),
        (["\uff11\uff0e\uff15", "2", "10²"], [1.5, 2, None]),
        (["$1,200.50", "$3.00"], [1200.5, 3]),
        (["1", "", "N/A", "n/e", "-", "\u2014", "NULL", "NaN", "#DIV/0!"], [1] + [None] * 8),
        (["inf", "-Infinity", "1e999", "-6.8e37", "3.4e38"], [None, None, None, -6.8e37, 3.4e38]),
        (["ON", "off", "", "On"], [1, 0, None, 1]),
        (["Closed", "Open", "Travel"], [0, 1, None]),
        (["TRUE", "0", "1"], [1, 0, 1]),
        (["20.5", "off", "21.5"], [20.5, None, 21.5]),
        (["Bad", "Bad", "I/O Timeout", "Bad", "2.5"], [None, None, None, None, 2.5]),
        (["", ""], [None, None]),
    ],
)
def test_spellings(see, cells, numbers):
    assert see(column(*cells)).values == {"flow": numbers}


def test_a_stray_word_costs_its_cell_and_is_told(see):
    seen = see(column("1.5", "ERR", "2.5"))
    assert seen.values == {"flow": [1.5, None, 2.5]}
    assert "'flow' has 1 cell with no number, now missing: 'ERR' (first at line 3)" in seen.warnings


def test_one_column_settles_the_decimal_mark_of_another(see):
    assert see("a;b\n1.234;0,5\n").values == {"a": [1234], "b": [0.5]}
    assert see("a;b\n1,234;0.5\n").values == {"a": [1234], "b": [0.5]}


@pytest.mark.parametrize(
    ("cell", "separator", "number"), [("1,234", ";", 1.234), ("1,234", ",", 1234), ("1.234", "\t", 1.234)]
)
def test_the_separator_settles_it_otherwise_and_that_is_told(see, cell, separator, number):
    seen = see(column(cell, separator=separator))
    assert seen.values == {"flow": [number]}
    assert "--decimal" in seen.notes


def test_an_open_decimal_mark_is_refused_with_the_option_that_settles_it(see, refusal):
    text = column("987", "1.234")
    assert "line 3: '1.234' in 'flow' may be 1234 or 1.234" in refusal(text)
    assert see(text, decimal=",").values == {"flow": [987, 1234]}
    assert see(text, decimal=".").values == {"flow": [987, 1.234]}
    assert "Correct or leave out --decimal" in refusal(column("1.5", "2.5"), decimal=",")


def test_sentinels_are_missing_only_when_declared(see):
    text = column("-200", "-200,0", "2,5", "fail")
    assert see(text).values == {"flow": [-200, -200, 2.5, None]}
    assert "--missing -200" in see(text).notes
    seen = see(text, missing=[-200, "FAIL"])
    assert (seen.values, seen.warnings) == (
        {"flow": [None, None, 2.5, None]},
        "Took 2 declared missing values in 'flow' as missing.",
    )


def test_a_counter_is_read_as_its_rise_through_resets_and_gaps(see):
    seen = see(column(100, 102, 105, 1, 3, "", "", 12, 11, 13), counters=["Flow"])
    assert seen.values == {"flow": [None, 2, 3, None, 2, None, None, 3, -1, 2]}
    assert "1 reset" in seen.warnings


@pytest.mark.parametrize("rows", [3, 100])
def test_short_and_long_files_of_a_counter_are_read_alike(see, rows):
    readings = [1000 + 2 * row for row in range(rows)]
    rises = [None] + [2] * (rows - 1)
    assert see(column(*readings)).values == {"flow": readings}
    assert see(column(*readings, name="cumulative_kwh")).values == {"cumulative_kwh": rises}
    assert see(column(*readings, name="cumulative_kwh"), counters="none").values == {"cumulative_kwh": readings}


def test_a_likely_counter_is_pointed_out_and_auto_takes_only_those(see):
    assert "--counters 'flow'" in see(column(*range(50))).notes
    assert see(column(*range(50)), counters="auto").values == {"flow": [None] + [1] * 49}
    waves = [10 + row % 4 for row in range(50)]
    assert see(column(*waves), counters="auto").values == {"flow": waves}


def test_a_point_is_not_taken_for_decimal_where_the_dates_speak_against_it(see, refusal):
    text = "Zeit;Last\n25.10.2015 00:00;5.686\n"
    assert "may be 5686 or 5.686" in refusal(text)
    assert see(text + "25.10.2015 01:00;0.943\n").values == {"Last": [5.686, 0.943]}


def test_an_exponent_or_a_hexadecimal_code_is_no_unit(see):
    seen = see("time,flow,status\n2024-03-13,1.5D+02,0x10\n2024-03-14,2.5D+02,0x10\n")
    assert seen.values == {"flow": [150, 250]}
    assert "Left out 1 column of text" in seen.warnings


def test_a_declared_mark_is_found_in_single_precision(see):
    frame = pd.DataFrame({"flow": [1.5, -999.9, 3.4028235e38]}, dtype="float32")
    assert see(frame, missing=[-999.9, 3.4028235e38, 1e300]).values == {"flow": [1.5, None, None]}


def test_a_counter_that_drops_out_has_no_rise_there_and_no_spike_after(see):
    counts = [1000 + 2 * row for row in range(30)]
    counts[10:12] = 0, 0
    assert see(column(*counts), counters="flow").values == {"flow": [None] + [2] * 9 + [0, 0] + [2] * 18}
