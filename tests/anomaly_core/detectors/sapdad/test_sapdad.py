from dataclasses import asdict, replace

import numpy as np
import pytest

from anomaly_core.detectors.contract import Drift
from anomaly_core.detectors.sapdad import Sapdad
from anomaly_core.detectors.sapdad.genetic import GENES, evolve
from anomaly_core.detectors.sapdad.parameters import CHOICES, Settings
from anomaly_core.errors import InputError
from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.papers.sapdad import ABLATIONS, PROTOCOL
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import Split

TINY = {"hidden": 8, "epochs": 2, "max_batches": 4}


@pytest.mark.parametrize(
    "keywords",
    [{"network": network} for network in CHOICES["network"]] + [{"loss": "mae", "activation": "relu", "layers": 2}],
    ids=lambda keywords: next(iter(keywords.values())),
)
def test_each_network_learns_to_find_a_reading_that_is_wrong_only_for_its_time(plant, keywords):
    series = plant(700)
    row = 600 + int(series.values[600:624, 1].argmax())
    series.values[row, 1] = -1.2
    detector = Sapdad(epochs=8, cycles=(), **keywords).fit(series[:500])
    assessed = detector.assess(series)
    assert assessed.score[500:].argmax() == row - 500
    assert assessed.score[row] > detector.own_threshold()
    assert assessed.blame[row].argmax() == 1
    assert detector.losses.keys() == {"training", "validation"}
    assert detector.losses["training"][-1] < 0.6 * detector.losses["training"][0]


def test_a_gap_in_time_raises_no_alarm_on_the_row_after_it(plant):
    series = plant(700)
    detector = Sapdad(epochs=8).fit(series[:500])
    scores = detector.score(series[(np.arange(700) < 600) | (np.arange(700) >= 612)])
    assert scores[600] < 0


def test_without_adaptation_the_context_decides_scores_and_signals_even_in_a_drift(plant):
    series = plant(2000)
    series.values[700:1700] += 0.8
    detector = Sapdad(adapt=False, epochs=6).fit(series[:500])
    whole = detector.assess(series)
    assert set(whole.drift[1300:].tolist()) == set(Drift)
    for start in (1300, 1650, 1800):
        part = detector.assess(series[start - detector.context_rows :])
        np.testing.assert_allclose(part.score[detector.context_rows :], whole.score[start:], 1e-12, 1e-12)
        np.testing.assert_array_equal(part.drift[detector.context_rows :], whole.drift[start:])


def test_rows_without_an_order_are_each_judged_by_one_forecast_and_never_learnt(plant):
    series = plant(900)
    series.values[300:] += 5
    detector = Sapdad(window=1, **TINY).fit(series[:300])
    assert detector.settings.horizon == 1
    assert (detector.score(series)[300:] > detector.own_threshold()).all()


def test_ablations_give_the_alarms_of_their_own_fits(plant):
    series, keywords = plant(700, channels=6), TINY | {"sliding_rows": 60, "handover": 10}
    series.values[400:] += 4
    detector, ablations = Sapdad(**keywords).fit(series[:300]), ABLATIONS["kddcup99/original"]
    ablated = detector.ablated_scores(series[300:], ablations)
    for name, changes in ablations.items():
        alone = Sapdad(**keywords | changes).fit(series[:300])
        excess = alone.score(series[300:]) - alone.own_threshold()
        np.testing.assert_allclose(ablated[name] - detector.own_threshold(), excess, atol=1e-9)
    assert len({scores.tobytes() for scores in [detector.score(series[300:]), *ablated.values()]}) == 4


def test_the_papers_protocol_trains_on_a_tenth_and_alarms_above_t(plant):
    split = PROTOCOL.split(Split(plant(1500), 600))
    outcome = Experiment("sapdad", PROFILES["quick"], "wustl", "paper").run(split, seed=0)
    detector = outcome.model.detector
    assert (split.train_rows, detector.settings.horizon) == (150, 15)
    np.testing.assert_array_equal(outcome.alarms, 1 / (1 + np.exp(-detector.score(split.test))) > 0.7)


@pytest.mark.parametrize("window", [12, 1])
def test_evolution_keeps_the_settings_that_best_find_injected_faults(plant, window):
    series, tried = plant(1000), []

    def fit_and_score(settings, earlier, later):
        """The larger the batch, the less noise hides the faults."""
        tried.append(settings)
        assert earlier.labels is later.labels is None
        np.testing.assert_array_equal(earlier.values, series.values[:700])
        changed = (later.values != series.values[700:]).any(axis=1)
        return changed + np.random.default_rng(0).normal(0, 20 / settings.batch_size, len(later))

    given = Settings(window=window, batch_size=10, generations=4, population=8)
    best = evolve(given, series, fit_and_score, seed=0)
    assert len(tried) == 4 * 8 + 1
    assert best.batch_size == max(settings.batch_size for settings in tried) > 10
    assert evolve(given, series, fit_and_score, seed=0) == best
    assert evolve(unbeaten := replace(given, batch_size=500), series, fit_and_score, seed=0) == unbeaten


def test_a_tuned_detector_keeps_what_was_evolved(plant):
    hopeless = {"hidden": 8, "max_batches": 2, "patience": 1, "learning_rate": 1e-9, "epochs": 1, "cycles": ()}
    series = plant(600)
    tuned = Sapdad(generations=2, population=3, **hopeless).fit(series)
    changed = {name for name, value in asdict(tuned.settings).items() if value != tuned.parameters()[name]}
    assert {"epochs", "learning_rate"} <= changed <= GENES.keys()
    assert Sapdad(**tuned.parameters()).restore(tuned.state()).settings == tuned.settings


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"network": "rnn"}, "network = 'rnn'. Give one of: lstm, gru, cnn, lstm-cnn"),
        ({"horizon": 0}, "horizon = 0. Give a whole number of at least 1"),
        ({"window": 2.5}, "window = 2.5"),
        ({"probability": 1}, "above 0 and below 1"),
        ({"alert_rise": "high"}, "alert_rise = 'high'"),
        ({"cycles": 24}, "a list of lengths"),
        ({"pca": "no"}, "true or false"),
        ({"adapt": "false"}, "adapt = 'false'. Give true or false"),
        ({"horizont": 3}, "no keyword 'horizont'. Choose from: adapt, scaling, pca"),
    ],
)
def test_a_bad_keyword_is_named_with_its_mend(keywords, message):
    with pytest.raises(InputError, match=message):
        Sapdad(**keywords)
