import hashlib
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anomaly_core.errors import InputError
from pipelines.monitoring import inbox, intake, receipts, summaries
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.merging import Grid, merge_sources
from pipelines.monitoring.site import Source, load_site
from pipelines.store.home import open_home
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, on_days, pump, rows


@pytest.fixture
def home(tmp_path):
    return new_home(tmp_path / "home")


def flow(home):
    return (
        rows(home, "SELECT timestamp, value FROM readings WHERE channel = 'flow' ORDER BY 1")
        .set_index("timestamp")
        .value
    )


def test_a_file_is_archived_under_its_digest_and_taken_once(home):
    path = drop(home, "pump.csv", pump(2))
    [receipt] = intake.take_in(home)
    assert receipt["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert intake.archived(home, receipt["sha256"]).read_bytes() == path.read_bytes()
    os.utime(path)
    assert intake.take_in(home) == []


def test_a_corrected_file_replaces_its_rows_and_can_drop_one(home):
    table = pump(3)
    drop(home, "pump.csv", table)
    catch_up(home)
    table.loc[30, "flow"] = 7.0
    drop(home, "pump.csv", table.drop(index=31))
    assert catch_up(home) == [(day(1), day(1))]
    assert flow(home).tolist() == table.drop(index=31)["flow"].tolist()


def test_an_export_that_is_overwritten_or_deleted_loses_no_history(home):
    for first in range(3):
        path = drop(home, "pump.csv", on_days(pump(4), first, first + 2))
        catch_up(home)
    path.unlink()
    catch_up(home)
    assert flow(home).tolist() == pump(4)["flow"].tolist()


def test_files_with_different_sensors_of_one_site_are_joined(home):
    drop(home, "pump/flow.csv", pump(1)[["timestamp", "flow"]])
    drop(home, "pump/power.csv", pump(1)[["timestamp", "power"]])
    catch_up(home)
    counts = rows(home, "SELECT site, channel, count(value) FROM readings GROUP BY ALL ORDER BY ALL")
    assert counts.to_numpy().tolist() == [["pump", "flow", 24], ["pump", "power", 24]]


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("pump_2024-03-04.csv", "pump"),
        ("pump 20240304.csv", "pump"),
        ("pump-2024-03.csv", "pump"),
        ("pump_2024-03-04T06:00:00.csv.gz", "pump"),
        ("pump_2024-03-04_06-00 (1).CSV", "pump"),
        ("2024-03-04_pump.csv", "pump"),
        ("pump_04.03.2024.csv", "pump"),
        ("pump_20240304_20240305.csv", "pump"),
        ("pump 2.1.csv", "pump 2.1"),
        ("meter_2001.csv", "meter_2001"),
        ("meter_201105.csv", "meter_201105"),
        ("north/anything.csv", "north"),
    ],
)
def test_the_site_of_a_file_without_a_site_column(home, name, site):
    drop(home, name, pump(1))
    intake.take_in(home)
    assert load_catalog(home).sites == [site]


def test_site_names_stay_text_and_inside_the_lake(home):
    names = ["../../up", "x'); DROP TABLE readings; --", "Pump", "pump", "[a]*?", "泵站", "k=v"]
    drop(home, "all.csv", pd.concat(pump(1).assign(site=name) for name in names))
    catch_up(home)
    assert set(rows(home, "SELECT site FROM readings").site) == set(names)
    assert [path.name for path in home.root.parent.iterdir()] == ["home"]


def test_a_bad_file_is_set_aside_with_its_reason_until_a_good_one_comes(home):
    (home.inbox / "bad.csv").write_bytes(b"")
    drop(home, "clockless.csv", pump(1).drop(columns="timestamp"))
    drop(home, "good.csv", pump(1))
    catch_up(home)
    assert load_catalog(home).sites == ["good"]
    assert "no time column" in inbox.refusals(home)["clockless.csv"]
    assert (home.set_aside / "bad.csv").exists()
    assert len(rows(home, "SELECT * FROM source_files WHERE status = 'set aside' AND reason LIKE '%.csv%'")) == 2
    drop(home, "bad.csv", pump(1))
    catch_up(home)
    assert list(inbox.refusals(home)) == ["clockless.csv"]


def test_a_bad_new_version_leaves_the_old_readings(home):
    drop(home, "pump.csv", pump(1))
    catch_up(home)
    (home.inbox / "pump.csv").write_text("")
    catch_up(home)
    assert len(flow(home)) == 24


def test_files_being_copied_are_left_alone(home):
    for name in ("pump.csv.part", ".pump.csv", "~$pump.xlsx"):
        drop(home, name, pump(1))
    assert intake.take_in(home) == []
    home.settings_file.write_text("[services]\nsettle_seconds = 3600")
    patient = open_home(home.root)
    os.utime(drop(home, "pump.csv", pump(1)), (0, 0))  # as a copy that keeps its source's date
    assert intake.take_in(patient) == []
    assert [arrival.name for arrival in inbox.arrivals(patient, inbox.Seen.load(home))] == ["pump.csv"]


def test_new_options_read_a_file_again_in_place_of_the_first_reading(home):
    drop(home, "pump.csv", pump(2))
    catch_up(home)
    home = configure(home, more='[files."*.csv"]\ntimezone = "Asia/Tokyo"')
    catch_up(home)
    assert flow(home).index.tolist() == (pump(2)["timestamp"] - pd.Timedelta(hours=9)).tolist()


def test_new_options_apply_to_every_version_and_leave_corrections_on_top(home):
    for first in range(3):
        drop(home, "pump/nightly.csv", on_days(pump(4), first, first + 2))
        intake.take_in(home)
    drop(home, "pump/fix.csv", pump(1).head(3).assign(flow=7.0))
    catch_up(home)
    (home.inbox / "pump/nightly.csv").unlink()
    for options in ('[files."*/nightly.csv"]\nmissing = [-200]', '[files."*"]\ntimezone = "Asia/Tokyo"'):
        catch_up(configure(home, more=options))
        assert flow(home).tolist() == [7.0] * 3 + pump(4)["flow"].tolist()[3:]
    assert flow(home).index.tolist() == (pump(4)["timestamp"] - pd.Timedelta(hours=9)).tolist()


def test_options_that_do_not_fit_leave_the_earlier_reading_until_they_are_mended(home):
    drop(home, "pump.csv", pump(1))
    catch_up(home)
    home = configure(home, more='[files."*"]\ntime = "tiemstamp"\ntimezone = "Asia/Tokyo"')
    catch_up(home)
    assert "tiemstamp" in inbox.refusals(home)["pump.csv"]
    assert intake.take_in(home) == []
    assert flow(home).index[0] == pd.Timestamp(day(0))
    catch_up(configure(home, more='[files."*"]\ntimezone = "Asia/Tokyo"'))
    assert inbox.refusals(home) == {}
    assert flow(home).index[0] == pd.Timestamp(day(0)) - pd.Timedelta(hours=9)


def test_a_rolling_export_of_a_counter_leaves_no_holes(home):
    home = configure(home, more='[files."*"]\ncounters = "flow"')
    table = pump(4).assign(flow=np.arange(96.0) * 2)
    for first in range(3):
        drop(home, "pump.csv", on_days(table, first, first + 2))
        catch_up(home)
    assert flow(home).tolist()[1:] == [2.0] * 95


def test_a_feeds_site_column_holds_on_a_day_when_only_one_site_reports(home):
    drop(home, "feed/1.csv", pd.concat(pump(1).assign(unit=name) for name in ("U1", "U2")))
    intake.take_in(home)
    drop(home, "feed/2.csv", on_days(pump(2), 1, 2).assign(unit="U1"))
    catch_up(home)
    counts = rows(home, "SELECT site, count(*) FROM scores GROUP BY ALL ORDER BY ALL")
    assert counts.to_numpy().tolist() == [["U1", 48], ["U2", 24]]


def test_withdrawing_a_file_clears_a_mistyped_date_or_a_whole_site(home):
    table = pump(2)
    table.loc[5, "timestamp"] = pd.Timestamp("2142-01-01")
    drop(home, "pump.csv", table)
    stray = drop(home, "stray.csv", pump(1))
    catch_up(home)
    assert summaries.latest_readings(home, day(1), day(1)).keys() == {"pump"}
    drop(home, "pump.csv", pump(2))
    stray.unlink()
    catch_up(home)
    assert [receipts.withdraw(home, name) for name in ("pump.csv", "stray.csv")] == [2, 1]
    catch_up(home)
    assert flow(home).tolist() == pump(2)["flow"].tolist()
    assert load_catalog(home).sites_with_readings == ["pump"]
    assert load_site(home, "pump").days_with_readings == [day(0), day(1)]
    with pytest.raises(InputError, match="No file"):
        receipts.withdraw(home, "stray.csv")


def test_a_linked_folder_is_read(home, tmp_path):
    (tmp_path / "share").mkdir()
    (home.inbox / "pump").symlink_to(tmp_path / "share")
    drop(home, "pump/a.csv", pump(1))
    assert [receipt["site"] for receipt in intake.take_in(home)] == ["pump"]


def test_times_with_and_without_a_zone_are_not_mixed(home):
    drop(home, "pump/a.csv", pump(1))
    intake.take_in(home)
    drop(home, "pump/b.csv", pump(1).assign(timestamp=lambda table: table["timestamp"].dt.tz_localize("UTC")))
    intake.take_in(home)
    assert "timezone" in inbox.refusals(home)["pump/b.csv"]


cells = st.dictionaries(st.integers(0, 9), st.sampled_from([1.0, 2.0, np.nan]), min_size=1)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from("xy"), cells), min_size=1, max_size=4))
def test_merging_equals_applying_files_cell_by_cell(files):
    def moment(hour):
        return np.datetime64(day(0), "us") + np.timedelta64(hour, "h")

    sources, grids, said = [], {}, []
    for receipt, (file, channel, values) in enumerate(files, start=1):
        hours = sorted(values)
        sources.append(Source(receipt, receipt, file, "", str(moment(hours[0])), str(moment(hours[-1])), None))
        grid = grids[receipt] = Grid.blank(np.array([moment(hour) for hour in hours]), [channel])
        grid.values[:, 0], grid.receipts[:] = [values[hour] for hour in hours], receipt
        said = [cell for cell in said if cell[0] != file or not hours[0] < cell[1] <= hours[-1]]
        said += [(file, hour, channel, value) for hour, value in values.items()]
    expected = {}
    for _, hour, channel, value in said:
        key = moment(hour).item(), channel
        expected[key] = expected.get(key) if np.isnan(value) else value

    table = merge_sources(sources, day(0), day(0), lambda source: grids[source.receipt]).table("site")
    assert {(row["timestamp"], row["channel"]): row["value"] for row in table.to_pylist()} == expected
