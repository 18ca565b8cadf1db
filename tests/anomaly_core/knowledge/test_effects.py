"""What each keyword does to the incidents of simulated sites, and of one real building."""

import numpy as np
import pandas as pd
import pytest

from anomaly_core import detect
from tests.anomaly_core.buildings import TRAINING_ROWS, days_of, heated, office

EASTER = "2024-03-29", "2024-04-01"
both_modes = pytest.mark.parametrize("causal", [False, True])


def events(table, **keywords):
    return detect(table, train_rows=TRAINING_ROWS, **keywords).events


def changed(table, first, last, by, channel="kwh"):
    table = table.copy()
    table.loc[first:last, channel] += by
    return table


@both_modes
@pytest.mark.parametrize("zone", [None, "Europe/London", "Pacific/Auckland"])
def test_a_holiday_is_expected_to_look_like_a_day_off(causal, zone):
    closed = office(closed=EASTER, zone=zone)
    assert days_of(events(closed, causal=causal)) == ["03-29", "04-01"]
    result = detect(closed, train_rows=TRAINING_ROWS, causal=causal, holidays="GB-ENG")
    assert result.events.empty
    assert result.table.loc["2024-04-01 12:00", "kwh_expected"] == pytest.approx(100, abs=3)
    worked = events(office(closed=EASTER[:1], zone=zone), causal=causal, holidays="GB-ENG")
    assert days_of(worked) == ["04-01"]
    assert worked["observed"][0] > worked["expected"][0] + 60


def test_the_day_off_is_the_sites_own():
    assert events(office(closed=["2024-03-31"], days_off=[4]), holidays=["2024-03-31"]).empty


def test_a_long_closure_teaches_nothing_about_working_days():
    closure = pd.date_range("2024-03-25", periods=35).strftime("%Y-%m-%d")
    table = changed(office(14, closed=closure), closure[0], closure[-1], -12)
    result = detect(table, train_rows=TRAINING_ROWS, causal=True, holidays=(closure[0], closure[-1]))
    assert result.events.empty
    assert result.table.loc["2024-04-29 12:00", "kwh_expected"] == pytest.approx(180, abs=3)


def test_holidays_among_the_training_rows_are_not_learnt():
    mondays = ["2024-02-12", "2024-02-19", "2024-03-04"]
    found = events(office(closed=[*mondays, "2024-03-25"]), causal=True, holidays=mondays)
    assert days_of(found) == ["03-25"]


def test_a_broken_meter_is_told_on_a_holiday():
    table = office(closed=EASTER)
    table.loc["2024-03-29 03:00":"2024-03-29 20:00", "kwh"] = 101.0
    table.loc["2024-04-01 03:00":"2024-04-01 20:00", "kwh"] = np.nan
    assert sorted(events(table, holidays="GB-ENG")["kind"]) == ["missing data", "stuck"]


def test_a_logger_that_is_off_at_weekends_may_be_off_on_holidays():
    table = office()
    table = table[(table.index.day_of_week < 5) & ~((table.index >= "2024-03-25") & (table.index < "2024-04-06"))]
    assert detect(table, train_until="2024-03-18").events["kind"].tolist() == ["missing data"]
    assert detect(table, train_until="2024-03-18", holidays="2024-03-25/2024-04-05").events.empty


def test_a_site_with_no_day_off_says_so():
    assert "shows no day off" in detect(office(days_off=()), holidays="GB").warnings[0]
    assert detect(office(), holidays="GB").warnings == []


@pytest.mark.parametrize("method", ["knn", "pca"])
def test_another_method_is_shown_a_holiday_as_a_working_day(method):
    def alarms(table, day):
        result = detect(table, train_rows=TRAINING_ROWS, causal=True, method=method, holidays="GB-ENG", budget=0.001)
        return result.table.loc[day]

    rested, worked = alarms(office(closed=EASTER), "2024-04-01"), alarms(office(closed=EASTER[:1]), "2024-04-01")
    assert rested["kwh_expected"].max() < 110
    assert rested["alarm"].sum() <= 2
    assert worked["alarm"].sum() >= 8


@pytest.mark.realdata
@both_modes
def test_building_118_lists_its_stuck_sundays_and_no_bank_holiday(real_data, causal):
    found = detect(real_data / "lead/building_118_lead.csv", holidays="GB-ENG", causal=causal).events
    stuck = found["kind"] == "stuck"
    assert days_of(found[stuck]) == ["11-20", "11-27", "12-18", "12-25"]
    touched = {
        f"{day:%m-%d}" for one in found[~stuck].itertuples() for day in pd.date_range(one.start, one.end, freq="h")
    }
    assert not touched & {"01-01", "03-25", "03-28", "05-02", "05-30", "08-29", "12-26", "12-27"}


@both_modes
@pytest.mark.parametrize("method", ["auto", "knn"])
def test_a_limit_raises_an_incident_from_the_first_row_however_usual_the_reading(causal, method):
    table = office()
    table.loc["2024-04-02 10:00":"2024-04-02 12:00", "kwh"] = [189.0, 190.25, 189.5]
    table = table.clip(94)
    table.iloc[0] = 93.5
    result = detect(table, train_rows=TRAINING_ROWS, causal=causal, method=method, limits={"KWH": (94, 188)})
    told = result.events[result.events["explanation"].str.contains("limit")].sort_values("start")
    assert told["explanation"].iloc[0] == "kwh was below its lower limit of 94 at 2024-02-05 00:00, reading 93.5."
    assert (
        "above its upper limit of 188 for 3 hours from 2024-04-02 10:00, reaching 190" in told["explanation"].iloc[-1]
    )
    assert result.table["alarm"][(table["kwh"] < 94) | (table["kwh"] > 188)].all()
    assert result.table["alarm"].equals(result.table["score"] > 1)


@both_modes
def test_a_fault_that_breaks_a_limit_is_one_incident_that_names_it(causal):
    table = changed(office(), "2024-04-02 04:00", "2024-04-02 22:00", 40)
    [plain] = events(table, causal=causal).itertuples()
    [found] = events(table, causal=causal, limits={"kwh": (None, 200)}).itertuples()
    assert (found.event_id, found.kind, found.start, found.end) == (plain.event_id, plain.kind, plain.start, plain.end)
    assert "kwh was above its upper limit of 200 for 10 hours from 2024-04-02 08:00" in found.explanation


def test_a_limit_that_stays_broken_is_told_after_the_model_has_taken_the_change_for_normal():
    table = changed(office(16), "2024-03-25", None, 100)
    [found] = events(table, causal=True, limits={"kwh": (0, 190)}).itertuples()
    assert (found.kind, found.status, found.end) == ("beyond limit", "ongoing", table.index[-1])


@both_modes
@pytest.mark.parametrize("method", ["auto", "knn"])
def test_only_what_is_worth_reporting_is_reported(causal, method):
    table = changed(changed(office(), "2024-03-20", "2024-03-20", -40), "2024-03-27", "2024-03-27", 40)
    table = changed(table, "2024-04-03 09:00", "2024-04-03 15:00", 15)
    table.loc["2024-04-09 09:00":"2024-04-09 16:00", "kwh"] = 150.0

    def days(**keywords):
        found = {*days_of(events(table, causal=causal, method=method, budget=0.001, **keywords))}
        return found if method == "auto" else found & {"03-20", "03-27", "04-03", "04-09"}  # knn has false alarms too

    assert days() >= {"03-20", "03-27", "04-03", "04-09"}
    assert days(direction="up") == {"03-27", "04-03", "04-09"}
    assert days(direction={"kwh": "down"}) == {"03-20", "04-09"}
    assert days(least_change=28) == {"03-20", "03-27", "04-09"}
    assert days(least_change={"kwh": 28}, direction="up", limits={"kwh": (70, None)}) == {"03-20", "03-27", "04-09"}


@both_modes
def test_a_driver_explains_the_others_and_is_not_blamed(causal):
    snap = heated(cold_snap=18)
    assert days_of(events(snap, causal=causal)) == ["04-03"]
    assert events(snap, causal=causal, drivers=["t_ext"]).empty
    found = events(changed(snap, "2024-03-26", "2024-03-26", 15, "heat"), causal=causal, drivers="t_ext")
    assert (days_of(found), found["channels"].tolist()) == (["03-26"], ["heat"])


@pytest.mark.parametrize(("reading", "kind"), [(np.nan, "missing data"), (7.5, "stuck")])
def test_a_broken_driver_is_told_and_hides_no_gross_fault(reading, kind):
    table = changed(heated(), "2024-03-29", "2024-03-29", 300, "heat")
    table.loc["2024-03-25":"2024-04-04", "t_ext"] = reading
    found = events(table, causal=True, drivers="t_ext").sort_values("start")
    assert found[["top_channel", "kind"]].to_numpy().tolist() == [["t_ext", kind], ["heat", "level shift"]]


def test_another_method_does_not_blame_a_driver():
    table = changed(heated(), "2024-03-26 10:00", "2024-03-26 12:00", 40, "t_ext")
    table["heat"] = office(seed=1)["kwh"]
    assert "t_ext" in {*events(table, method="knn")["top_channel"]}
    assert not events(table, method="knn", drivers="t_ext")["channels"].str.contains("t_ext").any()


@both_modes
@pytest.mark.parametrize("fault", ["offset", "stuck", "empty", "absent"])
def test_an_excluded_period_is_not_reported(causal, fault):
    table, during = office(), slice("2024-03-26 06:00", "2024-03-28 18:00")
    table.loc[during, "kwh"] = {"offset": table["kwh"] + 500, "stuck": 3.0}.get(fault, np.nan)
    table = changed(table.dropna() if fault == "absent" else table, "2024-04-04 10:00", "2024-04-04 12:00", 30)
    assert days_of(events(table, causal=causal)) == ["03-26", "04-04"]
    found = events(table, causal=causal, exclude=[(during.start, during.stop)], limits={"kwh": (50, 300)})
    assert days_of(found) == ["04-04"]


@both_modes
@pytest.mark.parametrize("reading", [np.nan, 3.0, 400 + np.arange(72) % 7])
def test_a_fault_that_outlasts_the_period_is_told_from_its_end(causal, reading):
    table = office()
    table.loc["2024-03-26":"2024-03-28", "kwh"] = reading
    [found] = events(table, causal=causal, exclude="2024-03-25/2024-03-26").itertuples()
    assert (found.start, found.end) == (pd.Timestamp("2024-03-27"), pd.Timestamp("2024-03-28 23:00"))


@pytest.mark.parametrize("method", ["auto", "knn"])
def test_what_an_excluded_period_holds_changes_no_score(method):
    def scores(table):
        exclude = ["2024-02-14/2024-02-22", "2024-03-20"]
        return detect(table, train_rows=TRAINING_ROWS, method=method, exclude=exclude).scores["score"]

    assert scores(office()).equals(
        scores(changed(changed(office(), "2024-02-14", "2024-02-22", 70), "2024-03-20", "2024-03-20", -50))
    )


def test_a_meter_may_be_changed_in_an_excluded_period():
    table = (5e5 + office().cumsum()).rename(columns={"kwh": "count"})
    table.loc["2024-03-26 12:00":] -= 4e5
    assert len(events(table))
    assert events(table, exclude="2024-03-26T10:00/2024-03-26T14:00").empty


@both_modes
def test_a_cycle_may_go_on_from_any_phase_after_excluded_rows(causal):
    rows = np.arange(4000)
    values = np.sin(2 * np.pi * rows / 50) + np.random.default_rng(0).normal(0, 0.03, len(rows))
    values[3000:3075] = 7
    assert len(detect(values, train_rows=2000, causal=causal).events)
    assert detect(values, train_rows=2000, causal=causal, exclude=[(3000, 3074)]).events.empty


def test_a_breach_counts_its_readings_and_a_slow_channel_has_one_and_not_many():
    times = pd.date_range("2024-01-01", periods=3000, freq="min")
    table = pd.DataFrame({"flow": np.random.default_rng(0).normal(50, 1, len(times))}, times)
    table["temp"] = pd.Series(80.0 + np.arange(len(times)) % 7, times)[::30]
    table.iloc[[100, 112], 0], table.iloc[1500:2400:30, 1] = 53.9, 95 + np.arange(30) % 3
    found = detect(
        table.clip(upper=[53.9, 100]).mask((table > 53) & (table < 53.9), 53),
        limits={"flow": (0, 53.5), "temp": (0, 90)},
    ).events
    sentences = found["explanation"][found["explanation"].str.contains("limit")]
    assert "flow was above its upper limit of 53.5 at 2 readings in the 13 minutes" in sentences.sum()
    assert sentences.str.contains("temp was above").sum() == 1


def test_a_fault_that_passes_a_limit_each_day_stays_one_incident():
    found = events(changed(office(), "2024-03-25", None, 40), causal=True, limits={"kwh": (0, 200)})
    assert found["kind"].tolist() == ["level shift"]
