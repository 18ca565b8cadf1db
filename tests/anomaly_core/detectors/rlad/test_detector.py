import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score

from anomaly_core.alarms.events import find_events
from anomaly_core.detectors.registry import POOL
from anomaly_core.detectors.rlad import Rlad
from anomaly_core.detectors.rlad.lessons import held_out_rows
from anomaly_core.detectors.windows import windows_touching
from anomaly_core.errors import InputError
from anomaly_core.evaluation.papers import ABLATIONS
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.model import Model
from anomaly_core.series import Series

pytestmark = pytest.mark.slow

SMALL = Rlad.profile_sizes["quick"]
ALONE = {name: {"chooser": name} for name in POOL}


def load(rows):
    values = 10 + np.sin(np.arange(rows)[:, None] * np.pi / 12) + np.random.default_rng(0).normal(0, 0.03, (rows, 1))
    return Series("meter", pd.date_range("2024", periods=rows, freq="h"), ("load",), values)


@pytest.fixture(scope="module")
def series():
    return inject_outliers(load(2500), "local", 0, 1000)[0]


@pytest.fixture(scope="module")
def model(series):
    return Model.fit(
        series[:1000].without_labels(),
        method="rlad",
        parameters=SMALL | {"lesson_rows": 8000, "trees": 10, "steps": 60_000},
    )


def test_the_false_alarm_budget_sets_each_detectors_threshold():
    normal = load(3000)
    model = Model.fit(normal[:1500], method="rlad", budget=0.2, parameters=SMALL | {"chooser": "ecod"})
    assert model.score(normal[1500:]).alarm.mean() == pytest.approx(0.2, abs=0.05)


def test_without_labels_it_beats_each_detector_random_choice_and_the_vote(model, series):
    test = series[1000:]
    others = model.detector.ablated_scores(test, ABLATIONS["rlad"]["*"])
    best = max(f1_score(test.labels, scores > 1) for scores in others.values())
    assert f1_score(test.labels, model.score(test).alarm) > best + 0.1


def test_wandering_lessons_teach_that_a_slow_change_of_level_is_no_fault(model, series):
    risen = load(600)
    risen.values[:] += np.linspace(0, 0.4, 600)[:, None]
    steady = Rlad(**model.detector.parameters() | {"wander": 0}).fit(series[:1000].without_labels())
    assert (model.detector.score(risen) > 1).mean() < (steady.score(risen) > 1).mean() / 3


def test_the_verdict_is_that_of_the_detector_chosen(model, series):
    scores, _, chosen, _ = model.detector.assess(series)
    alone = model.detector.ablated_scores(series, ALONE)
    assert len(set(chosen)) > 1
    assert (scores > 1).tolist() == [alone[name][row] > 1 for row, name in enumerate(chosen)]


def test_an_event_names_the_detector_chosen_on_its_alarms(model):
    faulty = load(100)
    faulty.values[50] += 20
    scored = model.score(faulty)
    events = find_events(faulty, scored)
    [event] = events[events["start"] == faulty.timestamps[50]].itertuples()
    chosen = scored.source[scored.alarm & (faulty.timestamps >= event.start) & (faulty.timestamps <= event.end)]
    assert event.explanation.endswith(f" The detector chosen was {Counter(chosen).most_common(1)[0][0]}.")


def test_a_score_beyond_any_in_the_lesson_is_an_alarm_whatever_the_agent_thinks(series):
    faulty = load(100)
    faulty.values[50] += 100
    never_alarming = Rlad(**SMALL, reward="r2", source="labels").fit(series[:300].without_labels())
    assert never_alarming.score(faulty)[50] > 1


def test_the_vote_needs_four_detectors_and_any_needs_one(model, series):
    scores = model.detector.ablated_scores(series, ALONE | {name: {"chooser": name} for name in ("majority", "any")})
    votes = sum(scores[name] > 1 for name in POOL)
    assert {0, 3, 4} <= set(votes)
    np.testing.assert_array_equal(scores["majority"] > 1, votes >= 4)
    np.testing.assert_array_equal(scores["any"] > 1, votes >= 1)


def test_the_start_of_a_series_and_its_gaps_raise_no_alarm_of_themselves(model):
    gappy = load(200)
    gappy.values[[50, 51, 52, 113, 160]] = np.nan
    filled = windows_touching(np.isnan(gappy.values[:, 0]), 6) | (np.arange(200) < 5)
    assert (model.detector.ablated_scores(gappy, ALONE)["knn"] > 1)[filled].mean() > 0.5
    assert not (model.detector.score(gappy) > 1)[filled].any()


def test_a_reloaded_model_chooses_and_scores_the_same_in_any_batch(model, series, tmp_path):
    model.save(tmp_path)
    reloaded = Model.load(tmp_path).detector
    scores, _, chosen, _ = model.detector.assess(series)
    np.testing.assert_array_equal(reloaded.score(series), scores)
    context = reloaded.context_rows
    some_scores, _, some_chosen, _ = reloaded.assess(series[1200 - context : 1300])
    np.testing.assert_allclose(some_scores[context:], scores[1200:1300], rtol=1e-9)
    np.testing.assert_array_equal(some_chosen[context:], chosen[1200:1300])


def test_a_shared_ablation_equals_a_fit_of_its_own(series):
    changes = {"source": "labels", "reward": "r1", "epsilon": 0.5}
    fitted = Rlad(**SMALL).fit(series[:300])
    shared = fitted.ablated_scores(series, {"changed": changes})["changed"]
    np.testing.assert_array_equal(shared, Rlad(**SMALL | changes).fit(series[:300]).score(series))
    assert not np.array_equal(shared, fitted.score(series))
    wider = fitted.ablated_scores(series, {"wider": {"window": 12}})["wider"]
    np.testing.assert_array_equal(wider, Rlad(**SMALL, window=12).fit(series[:300]).score(series))


def test_a_reading_stuck_at_an_ordinary_level_is_found_by_its_stillness():
    noisy = replace(load(1500), values=np.random.default_rng(0).normal(10, 1, (1500, 1)))
    noisy.values[1200:1260] = 10
    found, missed = (Rlad(**SMALL, stillness=on).fit(noisy[:1000]).score(noisy)[1205:1260] > 1 for on in (True, False))
    assert missed.mean() < 0.1 < 0.9 < found.mean()


def test_known_faults_are_taught_and_kept_from_the_pool_as_are_held_out_rows():
    train = load(300)
    labels = np.isin(np.arange(300), [20, 21, 140])
    train = replace(train, values=train.values + 50 * labels[:, None], labels=labels)
    detector = Rlad(**SMALL, chooser="knn").fit(train)
    known = detector.state()["pool"]["members"]["knn"]["learnt"]["windows"]
    assert len(known) == (~held_out_rows(300) & ~windows_touching(labels, 6)).sum()
    assert known.max() < 1.1
    lesson = detector.teacher.lesson
    real = lesson.opinions.windows[:, -1, 0] > 20
    assert real.any()
    assert lesson.truth[real].all()


def test_the_papers_protocol_flags_the_known_share_of_the_test_windows(series):
    detector = Rlad(**SMALL, test_rows=1500).fit(series)
    truth = windows_touching(series[1000:].labels, 6)
    assert (detector.ablated_scores(series[1000:], ALONE)["knn"] > 1).sum() == truth.sum()
    assert f1_score(truth, detector.score(series[1000:]) > 1) > 0.9


def test_tuning_takes_values_from_the_papers_grids(series):
    members = (
        Rlad(**SMALL | {"trials": 3, "max_windows": 2000}, chooser="knn").fit(series[:400]).state()["pool"]["members"]
    )
    assert tuple(members) == POOL
    grids = {"knn": "neighbours", "ocsvm": "nu", "iforest": "feature_share"}
    tuned = tuple(members[member]["parameters"][keyword] for member, keyword in grids.items())
    assert tuned != (5, 0.5, 1.0)
    assert tuned[1] in np.arange(1, 10) / 10


@pytest.mark.parametrize("trouble", ["ten rows", "flat", "gaps", "huge"])
def test_awkward_training_rows_give_finite_scores(trouble):
    train = load(10 if trouble == "ten rows" else 90)
    if trouble == "flat":
        train.values[:] = 3
    elif trouble == "gaps":
        train.values[20:70] = np.nan
    elif trouble == "huge":
        train.values[35] = 1e38
    detector = Rlad(**SMALL | {"steps": 1000, "trees": 2}).fit(train)
    assert np.isfinite(detector.score(load(50))).all()
    assert trouble != "flat" or not (detector.score(train) > 1).any()
    assert detector.score(train[:0]).shape == (0,)


def test_training_rows_that_are_all_faults_are_refused():
    with pytest.raises(InputError, match="'meter' has too few training rows that are not labelled"):
        Rlad().fit(replace(load(50), labels=np.ones(50, bool)))


@pytest.mark.parametrize(
    "keywords",
    [{"reward": "r3"}, {"source": "x"}, {"chooser": 1}, {"steps": 0}, {"trees": "5"}, {"epsilon": 2}, {"wander": ""}],
    ids=json.dumps,
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        Rlad(**keywords)
