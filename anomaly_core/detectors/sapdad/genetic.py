"""Genetic tuning over the ranges of the paper's Table III (Algorithm 3).

The paper minimises the anomaly rate, which rewards flagging nothing. Here the fittest settings are those that best find
faults injected into held-back training rows. Those rows also drift, or the drift settings would make no difference.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from sklearn.metrics import average_precision_score

from anomaly_core.detectors.contract import HELD_OUT_SHARE
from anomaly_core.detectors.sapdad.parameters import CHOICES, Settings
from anomaly_core.injection.concept_drift import apply_concept_drift
from anomaly_core.injection.field import inject_field_faults
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.injection.placement import known_faults
from anomaly_core.progress import tracked
from anomaly_core.series import Floats, Series

# Fits with these settings on the first series, and scores the second.
FitAndScore = Callable[[Settings, Series, Series], Floats]

GENES = {
    "epochs": IntDistribution(20, 100),
    "learning_rate": FloatDistribution(1e-4, 1e-2, log=True),
    **{name: CategoricalDistribution(CHOICES[name]) for name in ("optimiser", "activation", "loss")},
    "batch_size": IntDistribution(10, 50),
    "alert_rise": FloatDistribution(0.001, 0.1),
    "drift_rise": FloatDistribution(0.001, 0.08),
    "sliding_rows": IntDistribution(100, 600),
    "adaptive_rows": IntDistribution(400, 4000),
}
CROSSOVER, MUTATION = 0.7, 0.15
MOST_ROWS = 10_000
FEWEST_DRIFTING_ROWS = 1000  # in fewer held-back rows, no settings could adapt in time


def evolve(settings: Settings, train: Series, fit_and_score: FitAndScore, seed: int) -> Settings:
    """The fittest settings of `settings.generations` generations; the given ones, unless some beat them."""
    earlier, later = _trial_rows(train[-MOST_ROWS:], seed, ordered=settings.window > 1)
    faults = known_faults(later)
    if not 0 < faults.sum() < len(faults):
        return settings

    def fitness(candidate: Settings) -> float:
        scores = fit_and_score(replace(candidate, generations=0), earlier, later.without_labels())
        return float(average_precision_score(faults, scores))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.NSGAIISampler(
        population_size=settings.population, crossover_prob=CROSSOVER, mutation_prob=MUTATION, seed=seed
    )
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for _ in tracked(range(settings.generations * settings.population), "Tuning SAPDAD"):
        trial = study.ask(GENES)
        study.tell(trial, fitness(replace(settings, **trial.params)))
    return replace(settings, **study.best_params) if study.best_value > fitness(settings) else settings


def _trial_rows(train: Series, seed: int, *, ordered: bool) -> tuple[Series, Series]:
    cut = round(len(train) * (1 - HELD_OUT_SHARE))
    train, _ = inject_field_faults(train, seed, cut) if ordered else inject_outliers(train, "local", seed, cut)
    if ordered and len(train) - cut >= FEWEST_DRIFTING_ROWS:
        train, _ = apply_concept_drift(train, "sudden", seed, cut)
    return train[:cut].without_labels(), train[cut:]
