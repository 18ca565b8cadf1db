"""Live scores are the causal scores of the whole series, whatever else comes between the records."""

import json
import random
from contextlib import closing
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anomaly_core import InputError, detect
from anomaly_core.live import origins
from anomaly_core.live.feed import DOUBTED_ROWS, Feed
from anomaly_core.live.origins import TrainingFile
from anomaly_core.live.row_reader import from_json
from anomaly_core.live.sites import Sites
from anomaly_core.model.saving import ARRAYS, load_state, save_state
from anomaly_core.reading import ReadOptions
from tests.pipelines.homes import pump

TRAINING_ROWS = 14 * 24
ROUNDING = 1e-9
TABLE = pump(20, faults=[(16, 3, 4)])
LATER = TABLE[TRAINING_ROWS:]


def learnt(folder, table=TABLE[:TRAINING_ROWS], **options):
    table.to_csv(folder / "pump.csv", index=False)
    return TrainingFile(folder / "pump.csv", ReadOptions(**options))


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    return learnt(tmp_path_factory.mktemp("training"))


def records(table):
    return json.loads(table.to_json(orient="records", date_format="iso", double_precision=15))


def answers(training, sent, cuts=(), told=None):
    with closing(Sites(training, (told if told is not None else []).append)) as sites:
        batches = (sites.sort(map(from_json, sent[start:stop])) for start, stop in pairwise([0, *cuts, len(sent)]))
        return [json.loads(str(answer)) for batch in batches for answer in sites.score(batch).answers]


def scores(found):
    return [answer.get("error") or answer["score"] for answer in found]


def at_once(table, train=TABLE[:TRAINING_ROWS], **options):
    return pytest.approx(detect(table, train=train, causal=True, **options).scores["score"].tolist(), rel=ROUNDING)


def moved(record, **by):
    return record | {"timestamp": (pd.Timestamp(record["timestamp"]) + pd.Timedelta(**by)).isoformat()}


@pytest.mark.parametrize("cuts", [(), range(1, 144), range(7, 144, 7)], ids=["whole", "singly", "by seven"])
def test_gaps_and_missing_readings_score_as_in_the_whole_series(training, cuts):
    table = LATER.copy()
    table.iloc[20:24, 1] = np.nan
    for row in (30, 32, 90):
        table.iloc[row:, 0] += pd.Timedelta(days=3)
    found = answers(training, records(table), cuts)
    assert scores(found) == at_once(table)
    assert any(answer["alarm"] for answer in found)
    assert all(answer["alarm"] == (answer["score"] > 1) for answer in found)
    assert found[0] | {"score": 0} == {
        "site": "pump",
        "timestamp": "2024-03-18T00:00:00",
        "score": 0,
        "alarm": False,
        "drift": None,
    }


def test_bad_records_get_their_own_errors_and_change_no_score(training):
    sent = records(LATER)
    bad = [sent[49], sent[10] | {"flow": 999}, 7, {"flow": 1}, sent[50] | {"timestamp": "2199-01-01"}]
    found = scores(answers(training, [*sent[:50], *bad, *sent[50:]]))
    assert found[50:55] == ["repeated", "late", "malformed", "malformed", "future"]
    assert found[:50] + found[55:] == at_once(LATER)


@pytest.mark.parametrize("row", [0, 40])
@pytest.mark.parametrize("strays", [1, DOUBTED_ROWS])
def test_times_that_leap_and_return_are_forgotten(training, row, strays):
    sent = records(LATER)
    wrong = [moved(sent[row], days=100 * (1 + number)) | {"flow": 500} for number in range(strays)]
    found = scores(answers(training, [*sent[:row], *wrong, *sent[row:]], cuts=[row + 1]))
    assert found[:row] + found[row + strays :] == at_once(LATER)


def test_a_gap_is_believed_once_enough_rows_have_followed_it(training):
    sent = records(LATER)
    after_gap = [moved(record, days=30) for record in sent[10 : 11 + DOUBTED_ROWS]]
    assert scores(answers(training, [*sent[:10], *after_gap, sent[10]]))[-1] == "late"


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_no_answer_depends_on_how_records_are_batched_or_on_a_restart(training, tmp_path_factory, seed):
    pick, origin = random.Random(seed), training.of("pump")
    hours = np.cumsum(pick.choices([1, 0, -2, 50, -49, 900, -899], [12, 1, 1, 1, 1, 1, 1], k=40))
    times = [(time, time) for time in (int(LATER["timestamp"].iloc[0].value) // 1000 + hours * 3600 * 10**6).tolist()]
    values, folder = LATER[["flow", "power"]].to_numpy()[:40], tmp_path_factory.mktemp("state")
    whole, feed, places, found = origin.open(0, None).take(times, values), origin.open(0, None), [], []
    for start, stop in pairwise([0, *sorted(pick.sample(range(1, 40), 8)), 40]):
        taken = feed.take(times[start:stop], values[start:stop])
        places += [start + place for place in taken.places]
        found += taken.scores.score.tolist() if taken.scores else []
        save_state(folder, feed.state())
        feed = Feed.restored(feed.model, feed.shape, load_state(folder))
    assert places == whole.places
    assert found == pytest.approx(whole.scores.score.tolist(), rel=ROUNDING)


def test_the_state_stops_growing(training, tmp_path):
    feed, sizes = training.of("pump").open(0, None), []
    for start in range(0, 9_000, 3_000):
        times = [(hour * 3600 * 10**6,) * 2 for hour in range(start, start + 3_000)]
        feed.take(times, np.random.default_rng(start).normal(size=(3_000, 2)))
        save_state(tmp_path, feed.state())
        sizes.append((tmp_path / ARRAYS).stat().st_size)
    assert sizes[0] == sizes[-1] < 20_000


@pytest.mark.parametrize("step", ["h", "15min"])
def test_both_passes_of_autumns_repeated_hour_are_kept(tmp_path, step):
    table = TABLE.assign(timestamp=pd.date_range(end="2024-10-27 12:00", periods=len(TABLE), freq=step, tz="CET"))
    written, zone = table.assign(timestamp=table["timestamp"].dt.tz_localize(None)), "Europe/Berlin"
    sent = records(written[TRAINING_ROWS:])
    found = answers(learnt(tmp_path, written[:TRAINING_ROWS], timezone=zone), sent)
    assert pd.to_datetime([answer["timestamp"] for answer in found]).tolist() == list(
        table["timestamp"][TRAINING_ROWS:]
    )
    assert scores(found) == at_once(written[TRAINING_ROWS:], written[:TRAINING_ROWS], timezone=zone)


def test_a_counter_is_scored_by_its_rise(tmp_path):
    table = TABLE.assign(meter=TABLE["power"].cumsum().round(3)).drop(index=range(400, 403))
    table.loc[420:, "meter"] -= table.loc[419, "meter"]
    table.loc[440, "meter"] = np.nan
    found = answers(learnt(tmp_path, table[:TRAINING_ROWS], counters="meter"), records(table[TRAINING_ROWS:]), [1, 65])
    assert scores(found) == at_once(table[TRAINING_ROWS:], table[:TRAINING_ROWS], counters="meter")


def test_a_counter_that_drops_out_comes_back_without_a_spike(tmp_path):
    table = TABLE.assign(meter=(1e5 + TABLE["power"].cumsum()).round(3))
    table.loc[430, "meter"] = 0
    found = answers(learnt(tmp_path, table[:TRAINING_ROWS], counters="meter"), records(table[TRAINING_ROWS:]), [1, 65])
    assert not any(answer["alarm"] for answer in found[430 - TRAINING_ROWS : 436 - TRAINING_ROWS])


def test_records_without_times_are_numbered(tmp_path):
    table = TABLE.drop(columns="timestamp")
    found = answers(learnt(tmp_path, table[:TRAINING_ROWS]), records(table[TRAINING_ROWS:]), [3])
    assert [answer["timestamp"] for answer in found] == list(range(len(LATER)))
    assert scores(found) == at_once(table[TRAINING_ROWS:], table[:TRAINING_ROWS])


def test_each_site_has_its_own_model_and_order(tmp_path):
    table = pd.concat([TABLE.assign(Station="007"), pump(20, seed=1).assign(Station='a "b"')]).sort_index(kind="stable")
    train, later = table.loc[: TRAINING_ROWS - 1], table.loc[TRAINING_ROWS:]
    sent = records(later)
    found = answers(learnt(tmp_path, train), [*sent, sent[0] | {"Station": "7"}, records(LATER)[0]], [5])
    assert scores(found[:-2:2] + found[1:-2:2]) == at_once(later, train)
    assert [answer["site"] for answer in found[:2]] == ["007", 'a "b"']
    assert scores(found[-2:]) == ["no-model", "malformed"]
    assert "Site '7' is not in pump.csv" in found[-2]["message"]


def test_one_sites_model_serves_a_limited_number_of_others(tmp_path, monkeypatch):
    monkeypatch.setattr(origins, "MOST_SITES", 2)
    first, told = records(LATER)[0] | {"flwo": 3}, []
    found = answers(learnt(tmp_path), [first | {"site": name} for name in "abc"], told=told)
    assert scores(found) == [found[0]["score"], found[0]["score"], "no-model"]
    assert told[0] == "warning: Site 'a': left out, as its model does not know them: 'flwo'."


def test_a_training_file_that_is_too_short_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match=r"pump\.csv: it has too few rows"):
        learnt(tmp_path, TABLE[:5])
