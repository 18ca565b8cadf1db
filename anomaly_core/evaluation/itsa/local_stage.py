"""The local stage: DTW against Euclidean LOF, each tuned by particle swarm on the training rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from anomaly_core.cross_site.similarity import NEAR_KILOMETRES
from anomaly_core.cross_site.swarm import maximise
from anomaly_core.detectors.contract import HELD_OUT_SHARE
from anomaly_core.detectors.itsa import Itsa
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.dtw import local_outlier_factors
from anomaly_core.evaluation.itsa.fleet import simulated_places
from anomaly_core.evaluation.variants import inject_variant
from anomaly_core.injection.placement import varying_columns
from anomaly_core.series import Series

CHOICES: dict[str, Sequence[Any]] = {
    "neighbours": (3, 5, 10, 20),
    "band": (1, 2, 4),
    "window": (2, 3, 6, 12),
    "scaling": ("standard", "log"),
    "level": (0.25, 1.0),
}
METRICS: dict[str, Callable] = {"roc_auc": roc_auc_score, "auc_pr": average_precision_score}
STRETCH, NEIGHBOURS = 24, 20  # the rows of a whole series, and its LOF's k
TUNING_SITES, REPEATS = 3, 3
PARTICLES, TUNING_ROWS = (6, 16), 20_000  # the swarm is as large as these rows allow: short series are cheap to try


def local_figures(
    sites: Sequence[Series], cut: int, seed: int, keywords: dict[str, Any], loudness: float = 1
) -> dict[str, float]:
    """The means over sites, fitted on the rows before `cut` and judged on noise, times `loudness`, after it."""
    detectors = [Itsa(seed=seed, **keywords).fit(series[:cut]) for series in sites]
    later = [series[cut:] for series in sites]
    judged = []
    for repeat in range(REPEATS):
        injected = inject_variant("local_noise", later, [0] * len(sites), seed * REPEATS + repeat)
        for detector, clean, (noisy, faults) in zip(detectors, later, injected, strict=True):
            if faults:
                values = clean.values + loudness * (noisy.values - clean.values)
                judged.append((noisy.labels, detector.score(replace(noisy, values=values))))
    return {name: float(np.mean([metric(*one) for one in judged])) for name, metric in METRICS.items() if judged}


def whole_series_figures(sites: Sequence[Series], seed: int, *, band: int, placed: bool) -> dict[str, float]:
    """Equation 2: each stretch of each channel is one series among all the sites', and noisy ones should stand out."""
    stretches, places, noisy = [], [], []
    injected = inject_variant("local_noise", sites, [0] * len(sites), seed)
    for (series, faults), place in zip(injected, simulated_places(len(sites)), strict=True):
        scaled = Scaler.fit(series.values, "standard")(series.values)
        for column, start in product(varying_columns(series), range(0, len(series) - STRETCH + 1, STRETCH)):
            if not np.isnan(readings := scaled[start : start + STRETCH, column]).any():
                stretches.append(readings)
                places.append(np.divide(place, NEAR_KILOMETRES))
                own = (fault for fault in faults if fault.channel == series.channels[column])
                noisy.append(any(fault.start < start + STRETCH and start < fault.stop for fault in own))
    if len(stretches) <= NEIGHBOURS or len(set(noisy)) < 2:
        return {}
    factors = local_outlier_factors(stretches, k=NEIGHBOURS, band=band, places=places if placed else None)
    return {name: float(metric(noisy, factors)) for name, metric in METRICS.items()}


def tuned_keywords(training: Sequence[Series], seed: int, steps: int, *, warping: bool) -> dict[str, Any]:
    cut, choices = round(len(training[0]) * (1 - HELD_OUT_SHARE)), CHOICES | ({} if warping else {"band": (0,)})

    def keywords(position: np.ndarray) -> dict[str, Any]:
        return {
            name: values[int(at * len(values))] for (name, values), at in zip(choices.items(), position, strict=True)
        }

    @cache
    def quality(**chosen: Any) -> float:
        return local_figures(training[:TUNING_SITES], cut, seed, chosen).get("auc_pr", 0)

    def fitness(swarm: np.ndarray) -> list[float]:
        return [quality(**keywords(position)) for position in swarm]

    particles = int(np.clip(TUNING_ROWS // len(training[0]), *PARTICLES))
    bounds = np.zeros(len(choices)), np.full(len(choices), 0.999)
    return keywords(maximise(fitness, *bounds, particles=particles, steps=steps, seed=seed))
