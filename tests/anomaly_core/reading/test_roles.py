"""Sites, sensors, labels and ids; repeated and unsorted rows."""

import numpy as np
import pandas as pd
import pytest

from anomaly_core.reading import assembly, limits, role_search, threads

DAYS = [f"2024-03-{day}" for day in range(13, 19)]


def lines(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def daily(name, cells):
    return lines(f"time,flow,{name}", *(f"{day},1.5,{cell}" for day, cell in zip(DAYS, cells, strict=False)))


@pytest.mark.parametrize("name", ["site", "Site Name", "building_id", "assetnum", "STATION"])
@pytest.mark.parametrize("sites", [["007"], ["007", "7", "NA", "=1+1"], ["1143", "118"], ["1.10", "1.1", "North"]])
def test_sites_are_found_by_name_and_stay_text(see, name, sites):
    seen = see(lines(f"{name},time,flow", *(f"{site},{day},{n}" for day in DAYS[:2] for n, site in enumerate(sites))))
    assert {site: seen.of(site) for site in seen.sites} == {site: {"flow": [n, n]} for n, site in enumerate(sites)}
    assert seen.reading.site_column == name


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("area", [120, 120, 120]),
        ("meter", [5, 6, 7]),
        ("Plant", [50, 60, 50, 60, 70]),
        ("NO", [3, 9, 4]),
        ("index", [101, 99, 104]),
        ("Id", [0.5, 0.7, 0.2]),
        ("target", [60, 60, 65]),
        ("anomaly", [0.3, -0.2, 0.1]),
        ("Occupancy", [0, 1, 1]),
        ("humid", [40, 41, 42]),
        ("sensor", [40, 41, 42]),
        ("runtime", [1710340200, 1710340201, 1710340202]),
    ],
)
def test_numbers_are_channels_unless_there_is_good_reason(see, name, cells):
    seen = see(daily(name, cells))
    assert (seen.values.get(name), list(seen.sites), seen.labels) == (cells, ["plant"], None)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("id", [9, 4, 7]),
        ("Flow_ID", [9, 4, 7]),
        ("No.", [1, 2, 3]),
        ("RECORD", [8, 9, 10]),
        ("changepoint", [0, 1, 0]),
        ("year", [2024] * 3),
    ],
)
def test_ids_and_the_like_are_not_channels(see, name, cells):
    seen = see(daily(name, cells))
    assert list(seen.values) == ["flow"]
    assert repr(name) in seen.notes


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("anomaly", ["0.0", "1.0", "0.0"]),
        ("Label", [0, 3, ""]),
        ("ATT_FLAG", [-999, 1, -999]),
        ("is_outlier", [1, -1, 1]),
        ("Normal/Attack", ["Normal", "A ttack", " normal"]),
        ("class", ["normal.", "smurf.", "normal."]),
        ("fault", ["False", "True", "False"]),
        ("anomaly", ["", "x", ""]),
    ],
)
def test_labels(see, name, cells):
    seen = see(daily(name, cells))
    assert (seen.labels, list(seen.values)) == ([0, 1, 0], ["flow"])


def test_roles_can_be_told_or_denied(see, refusal):
    assert see(daily("leak", [0, 1]), label="LEAK").labels == [0, 1]
    assert see(daily("fault", [0, 1]), label="none").values["fault"] == [0, 1]
    assert list(see(daily("pump", ["01", "1"]), site="pump").sites) == ["01", "1"]
    assert list(see(daily("site", ["A", "B"]), site="none").sites) == ["plant"]
    assert list(see(daily("Level (m)", [1, 2]), ignore=["level"]).values) == ["flow"]
    assert "known to mean normal" in refusal(daily("mode", ["red", "blue"]), label="mode")
    assert "--site names 'x', but there is no such column" in refusal(daily("b", [1]), site="x")


def test_a_long_table_gives_each_site_its_own_channels(see):
    text = lines(
        "site,sensor,time,value,unit,quality,label",
        "A,flow,2024-03-14,2.5,l/s,192,0",
        "A,pump,2024-03-13,ON,,192,0",
        "A,flow,2024-03-13,1.5,l/s,192,1",
        "B,level,2024-03-13,9,m,192,0",
    )
    seen = see(text)
    assert seen.of("A") == {"flow": [1.5, 2.5], "pump": [1, None]}
    assert (seen.of("B"), seen.labels) == ({"level": [9]}, [1, 0])
    assert see(text, ignore=["pump"]).of("A") == {"flow": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("header", "keys", "expected"),
    [
        ("time,kind,value", ["p", "q"], {"plant": ["p", "q"]}),
        ("time,sensor_id,kw", ["1", "2"], {"plant": ["1", "2"]}),
        ("time,hall,kw", ["p", "q"], {"p": ["kw"], "q": ["kw"]}),
        ("time,id,kw", ["1", "2"], {"1": ["kw"], "2": ["kw"]}),
        ("time,sensor,kw,volts", ["p,5", "q,6"], {"p": ["kw", "volts"], "q": ["kw", "volts"]}),
        ("time,site,meter,kw", ["A,1", "A,2"], {"A": ["1", "2"]}),
        ("time,site,device,kw,volts", ["A,p,5", "A,q,5"], {"A / p": ["kw", "volts"], "A / q": ["kw", "volts"]}),
        ("time,hall,what,value", ["A,p", "A,q", "B,p", "B,q"], {"A": ["p", "q"], "B": ["p", "q"]}),
    ],
)
def test_rows_that_share_a_time_are_told_apart(see, header, keys, expected):
    seen = see(lines(header, *(f"{day},{key},{n}.{day[-1]}" for day in DAYS for n, key in enumerate(keys))))
    assert {site: list(series.channels) for site, series in seen.sites.items()} == expected
    assert all(len(series) == len(DAYS) for series in seen.sites.values())


def test_a_large_table_is_judged_by_some_of_its_times(see, monkeypatch):
    monkeypatch.setattr(role_search, "_ROWS_JUDGED", 900)
    times = pd.date_range("2024", periods=1000, freq="h")
    frame = pd.DataFrame({"time": np.tile(times, 3), "hall": np.repeat(list("abc"), 1000), "kw": np.arange(3000) / 7})
    assert list(see(frame).sites) == ["a", "b", "c"]


def test_a_number_that_tells_rows_apart_is_not_guessed_to_be_a_site(see, refusal):
    text = lines("time,pump,kw", *(f"{day},{pump},{pump}.5" for day in DAYS for pump in (1, 2)))
    assert "Give --site 'pump'" in refusal(text)
    assert see(text, site="pump").of("2") == {"kw": [2.5] * 6}
    assert see(text, site="none", sensor="none").values["kw"] == [2.5] * 6


def test_a_long_table_without_times(see, refusal):
    assert see("sensor,value\np,1\nq,2\np,3\nq,4\n").values == {"p": [1, 3], "q": [2, 4]}
    assert "--time" in refusal("sensor,value\np,1\nq,2\np,3\n")


def test_a_long_table_that_would_be_too_wide_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 30)
    assert "limit of 30 cells" in refusal(lines("time,tag,value", *(f"{day},t{day[-1]},1" for day in DAYS)))


def test_every_repeated_or_moved_row_is_counted(see):
    rows = ["14,1,2", "13,3,4", "14,1,2", "15,5,", "15,,6", "16,7,8", "16,9,"]
    seen = see(lines("time,a,b", *(f"2024-03-{row}" for row in rows)), site="none", sensor="none")
    assert seen.values == {"a": [3, 1, 5, 9], "b": [4, 2, 6, 8]}
    for told in (
        "1 row came after a later",
        "1 row with the same time and readings",
        "Merged 1 row",
        "1 row for a later one",
    ):
        assert told in seen.warnings


def test_rows_without_a_site_are_kept(see):
    seen = see(daily("site", ["A", "", "A"]))
    assert {site: len(series) for site, series in seen.sites.items()} == {"A": 2, "plant": 1}
    assert "line 3" in seen.warnings


def test_invisible_differences_do_not_make_sites_and_visible_ones_are_pointed_out(see):
    seen = see(daily("site", ["Köln Süd", "Köln\xa0Süd ", "Ko\u0308ln Süd", "köln süd"]))
    assert list(seen.sites) == ["Köln Süd", "köln süd"]
    assert "differ only in case" in seen.notes


def test_rows_that_lost_their_seconds_are_spread_over_their_minute(see):
    rows = [f"2024-03-13 10:0{row // 3},{row}.5" for row in range(12)]
    seen = see(lines("time,flow", *rows))
    assert seen.times == list(map(str, pd.date_range("2024-03-13 10:00", periods=12, freq="20s")))
    assert "8 rows were spread" in seen.warnings
    assert see(lines("time,flow", *sorted(rows[::3] * 2))).values == {"flow": [0.5, 3.5, 6.5, 9.5]}


@pytest.mark.parametrize("sites", [1, 7])
def test_blocks_and_threads_give_what_grouping_gives(see, monkeypatch, sites):
    monkeypatch.setattr(threads, "FEWEST_ROWS", 0)
    monkeypatch.setattr(assembly, "_CELLS_IN_CACHE", 1)
    random, rows = np.random.default_rng(0), 20_000
    frame = pd.DataFrame(
        {"time": pd.date_range("2024", periods=rows, freq="s"), "site": random.integers(sites, size=rows)}
    )
    frame[["a", "b"]] = random.normal(size=(rows, 2))
    seen = see(frame.to_csv(index=False))
    for site, group in frame.groupby("site"):
        assert seen.of(str(site)) == group[["a", "b"]].to_dict("list")
        np.testing.assert_array_equal(seen.sites[str(site)].timestamps, group["time"])


@pytest.mark.parametrize(("name", "sensors"), [("name", "pq"), ("entity_id", "pq"), ("_field", "pq"), ("sensor", "12")])
def test_sensors_that_never_share_a_time_are_still_told_apart(see, name, sensors):
    seen = see(lines(f"time,{name},value", *(f"{day},{sensors[n % 2]},{n}" for n, day in enumerate(DAYS[:4]))))
    assert seen.values == {sensors[0]: [0, None, 2, None], sensors[1]: [None, 1, None, 3]}


@pytest.mark.parametrize("normal", ["No Anomaly", "non-anomalous", "not_attack", "No Failure"])
def test_a_class_that_denies_a_fault_is_normal(see, normal):
    assert see(daily("label", [normal, "Anomaly", normal])).labels == [0, 1, 0]


def test_an_unknown_class_beside_a_fault_does_not_make_every_row_a_fault(refusal):
    assert "none of 'regular', 'attack' in 'label'" in refusal(daily("label", ["regular", "attack"]))


@pytest.mark.parametrize("option", ["ignore", "counters"])
def test_a_mistyped_name_in_an_option_is_a_warning(see, option):
    assert f"--{option} names 'flwo'" in see(daily("level", [1, 2]), **{option: "flwo"}).warnings
