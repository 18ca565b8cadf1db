import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from anomaly_core import InputError, detect, fit, load
from anomaly_core.model import Model, saving
from tests.anomaly_core.buildings import TRAINING_ROWS, heated, office

pytestmark = pytest.mark.slow

KNOWN = {
    "holidays": "GB-ENG",
    "limits": {"heat": (None, 230)},
    "least_change": {"kwh": 12},
    "drivers": ["t_ext"],
    "exclude": "2024-04-08T20:00/2024-04-09T06:00",
}


def faulty():
    table = heated(cold_snap=10)
    table.loc["2024-03-19 20:00":"2024-03-23 03:00", "kwh"] += 35
    table.loc["2024-03-26 22:00":"2024-03-27 09:00", "heat"] = 150.0
    table.loc["2024-04-08 21:00":"2024-04-09 04:00", "kwh"] = 0
    return table.drop(table.loc["2024-04-11"].index)


def by_day(table):
    return [day for _, day in table[TRAINING_ROWS:].groupby(lambda time: time.date())]


def latest_versions(results):
    events = pd.concat([result.events for result in results]).drop_duplicates("event_id", keep="last")
    return events.sort_values("raised", ignore_index=True)[["event_id", "start", "end", "kind", "status"]]


@pytest.mark.parametrize(("method", "known"), [("auto", {}), ("auto", KNOWN), ("knn", {}), ("pca", KNOWN)])
def test_a_day_at_a_time_equals_all_at_once_across_saving_and_loading(method, known, tmp_path):
    table, results = faulty(), []
    whole = detect(table, train_rows=TRAINING_ROWS, causal=True, method=method, **known)
    fit(table[:TRAINING_ROWS], method=method, **known).save(tmp_path)
    for day in by_day(table):
        model = load(tmp_path)
        results.append(model.detect(day))
        model.save(tmp_path)
    pd.testing.assert_frame_equal(pd.concat([result.table for result in results]), whole.table[TRAINING_ROWS:])
    assert len(list(tmp_path.iterdir())) == 2
    later = latest_versions([whole]).loc[lambda events: events["start"] >= table.index[TRAINING_ROWS]]
    assert len(later) >= 2
    found = latest_versions(results).loc[lambda events: events["event_id"].isin(later["event_id"])]
    assert found["event_id"].tolist() == later["event_id"].tolist()
    if method == "auto":
        assert latest_versions(results).to_numpy().tolist() == later.to_numpy().tolist()


def test_what_is_remembered_does_not_grow(tmp_path):
    table, sizes = office(30), []
    model = fit(table[:TRAINING_ROWS])
    for start in range(TRAINING_ROWS, len(table), 168):
        model.detect(table[start : start + 168])
        model.save(tmp_path)
        sizes.append(sum(path.stat().st_size for path in tmp_path.iterdir()))
    assert sizes[-1] <= 1.05 * sizes[2]


def test_rows_that_are_given_again_get_the_same_results_and_the_past_leaves_the_present_alone():
    table = faulty()
    model, undisturbed, days = fit(table[:TRAINING_ROWS]), fit(table[:TRAINING_ROWS]), by_day(table)
    for day in days:
        wanted = undisturbed.detect(day).table
        model.detect(day + 50, remember=False)
        model.detect(day[:5])
        for _ in range(2):
            pd.testing.assert_frame_equal(model.detect(day).table, wanted)
        if day is days[20]:
            everything = model.detect(table[: day.index[-1]][:-1]).table
            assert "do not follow on" in model.detect(table[:50]).notes[-1]
            assert everything["alarm"].equals(
                detect(table, train_rows=TRAINING_ROWS, causal=True).table["alarm"][: len(everything)]
            )


def test_rows_from_another_season_are_no_outage_but_a_later_gap_is():
    table = office(30)
    model = fit(table[:TRAINING_ROWS])
    assert model.detect(table["2024-06-03":"2024-06-09"]).events.empty
    assert model.detect(table["2024-06-24":"2024-06-30"]).events["kind"].tolist() == ["missing data"]


def test_rows_without_times_are_numbered_on():
    values = faulty().to_numpy()
    model = fit(values[:TRAINING_ROWS])
    parts = [model.detect(part).scores for part in np.array_split(values[TRAINING_ROWS:], 9)]
    whole = detect(values, train_rows=TRAINING_ROWS, causal=True).scores[TRAINING_ROWS:]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole.reset_index(drop=True))


def test_later_files_are_read_like_the_first(tmp_path):
    """A day's file cannot show its date order, that a column names sites, or a counter's first rise."""
    table = office(zone="Europe/Berlin").round(3).tz_localize(None)
    table = table.assign(**{"cumulative kwh": (1e6 + table["kwh"].cumsum()).round(1)})
    both = pd.concat([table.assign(meter="north"), (table * 2).assign(meter="south")]).sort_index()
    style = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y %H:%M"}
    both[:"2024-03-31"].to_csv(tmp_path / "first.csv", **style)
    both.to_csv(tmp_path / "all.csv", **style)
    fit(tmp_path / "first.csv", timezone="Europe/Berlin").save(tmp_path / "model")
    model = load(tmp_path / "model")
    whole = detect(tmp_path / "all.csv", train_until="2024-04-01", causal=True, timezone="Europe/Berlin").table
    for day in ("2024-04-01", "2024-04-02"):
        both.loc[day].query("meter == 'south'").to_csv(tmp_path / "day.csv", **style)
        wanted = whole[(whole["site"] == "south") & (whole["timestamp"].dt.strftime("%F") == day)]
        pd.testing.assert_frame_equal(model.detect(tmp_path / "day.csv").table, wanted.reset_index(drop=True))


def test_a_model_of_a_home_or_of_an_earlier_release_loads(tmp_path):
    table = faulty()
    series = detect(table).sites[0].series
    for causal in (False, True):
        model = Model.fit(series[:TRAINING_ROWS], causal=causal)
        model.save(tmp_path)
        np.testing.assert_array_equal(load(tmp_path).detect(table).scores["score"], model.score(series).score)


def test_a_model_can_be_copied_and_pickled():
    table = faulty()
    model = fit(table[:TRAINING_ROWS], **KNOWN)
    twins = [copy.deepcopy(model), pickle.loads(pickle.dumps(model)), model]
    first, *others = (twin.detect(table[TRAINING_ROWS:]).table for twin in twins)
    assert all(first.equals(other) for other in others)


def test_a_crash_while_saving_leaves_the_earlier_model_whole(tmp_path, monkeypatch):
    table = faulty()
    model = fit(table[:TRAINING_ROWS])
    model.save(tmp_path)
    wanted = model.detect(table[TRAINING_ROWS:]).table
    monkeypatch.setattr(saving, "write_text", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.save(tmp_path)
    assert load(tmp_path).detect(table[TRAINING_ROWS:]).table.equals(wanted)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda day: day.rename(columns={"kwh": "gas"}), "same names"),
        (lambda day: day.tz_localize("UTC"), "have a zone"),
        (lambda day: day.reset_index(drop=True), "times in only one"),
        (lambda day: day.assign(site="elsewhere"), "no site 'elsewhere'"),
    ],
)
def test_rows_that_do_not_fit_the_model_are_refused(change, message):
    table = office()
    with pytest.raises(InputError, match=message):
        fit(table[:TRAINING_ROWS]).detect(change(table[TRAINING_ROWS:]))


def test_what_is_no_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="no model in"):
        load(tmp_path / "absent")
    model = fit(office(2))
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Name a folder"):
        model.save(tmp_path / "file")
    model.save(tmp_path)
    state = json.loads((tmp_path / "model.json").read_text())
    del state["habits"]
    (tmp_path / "model.json").write_text(json.dumps(state))
    with pytest.raises(InputError, match="no usable model"):
        load(tmp_path)


@pytest.mark.parametrize("written", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_day_that_reads_either_way_is_read_like_the_first_table(written, tmp_path):
    table = (office()[["kwh"]] * 12).round()
    table.loc["2024-02-06 03:00"] = 1_234_567  # only this shows that the points part thousands

    def file(name, rows):
        lines = [f"{time:{written}}\t{kwh:,.0f}\n".replace(",", ".") for time, kwh in rows.kwh.items()]
        (tmp_path / name).write_text("time\tkwh\n" + "".join(lines))
        return tmp_path / name

    fit(file("history.txt", table[:"2024-04-01"])).save(tmp_path / "model")
    day = table.loc["2024-04-02"]
    with pytest.raises(InputError, match="may be"):
        fit(file("today.txt", day))
    scored = load(tmp_path / "model").detect(tmp_path / "today.txt").table
    assert day.kwh.max() > 1000
    assert scored.timestamp.tolist() == day.index.tolist()
    assert scored.kwh.tolist() == day.kwh.tolist()
