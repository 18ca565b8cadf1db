"""Belhadi et al.'s Figures 2 and 3: time against the amount of data, and accuracy against the number of patterns."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from anomaly_core.cross_site.groups import Graph, greedy_groups
from anomaly_core.cross_site.policy import SHIPPED
from anomaly_core.cross_site.similarity import compare
from anomaly_core.detectors.contract import Detector
from anomaly_core.detectors.registry import detector_class
from anomaly_core.evaluation.itsa import trials
from anomaly_core.evaluation.itsa.fleet import MOST_ROWS, fleet_of
from anomaly_core.evaluation.itsa.study import study
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import TRAIN_SHARE
from anomaly_core.evaluation.studies.points import Point, Points, Setup, processor_seconds
from anomaly_core.injection.noise_patterns import inject_cross_site_noise
from anomaly_core.series import Series

SHARES = (0.25, 0.5, 0.75, 1.0)
ROWS_PER_PATTERN = (800, 400, 200, 100, 50)
REPEATS = (1, 2, 4, 8)
BUDGET = 0.01


def scaling(setup: Setup, rivals: Sequence[str]) -> Points:
    """Every method has its default keywords, and all have the same windows."""
    sites = fleet_of([case.series for case in setup.dataset.cases], MOST_ROWS[setup.profile.name])
    shared: dict[str, Any] = {"seed": setup.seed, "window": 12, "scaling": "standard"}
    makers = {"itsa": partial(detector_class("itsa"), **shared)}
    makers["itsa, Euclidean"] = partial(makers["itsa"], band=0)
    makers |= {rival: partial(detector_class(rival), **shared) for rival in rivals}
    cut = round(len(sites[0]) * TRAIN_SHARE)
    for line, make in makers.items():
        detectors = [make().fit(series[:cut]) for series in sites]
        yield from _by_patterns(line, detectors, [series[cut:] for series in sites], setup.seed)
        for share in SHARES:
            some = [series[: round(share * len(series))] for series in sites]
            seconds = sum(processor_seconds(partial(_fit_and_score, make(), series)) for series in some)
            yield Point(line, {"seconds": seconds}, sum(map(len, some)))
    yield from _grouping_times(sites, cut, setup.seed)


def at_the_papers_sizes(setup: Setup) -> Points:
    """The local stage's areas, and the F1 of the taught policy's groups. A quick run leaves the paper's sizes out."""
    series = [case.series for case in setup.dataset.cases]
    profiles = {"own": setup.profile} | ({} if setup.profile.name == "quick" else {"paper": PROFILES["paper"]})
    for line, profile in profiles.items():
        for part, method, figures in study(fleet_of(series, MOST_ROWS[profile.name]), setup.seed, profile):
            if (part, method) in (("local", "dtw"), ("groups", "taught policy")):
                yield Point(line, {name: figures.get(name) for name in ("roc_auc", "auc_pr", "f1")})


def _fit_and_score(detector: Detector, series: Series) -> None:
    cut = round(len(series) * TRAIN_SHARE)
    detector.fit(series[:cut]).score(series[cut:])


def _by_patterns(line: str, detectors: Sequence[Detector], sites: Sequence[Series], seed: int) -> Points:
    for rows in ROWS_PER_PATTERN:
        injected = inject_cross_site_noise(sites, seed, [0] * len(sites), rows_per_pattern=rows)
        aucs = [
            roc_auc_score(noisy.labels, detector.score(noisy))
            for detector, (noisy, faults) in zip(detectors, injected, strict=True)
            if faults
        ]
        yield Point(line, {"roc_auc": float(np.mean(aucs)) if aucs else None}, max(1, len(sites[0]) // rows))


def _grouping_times(sites: Sequence[Series], cut: int, seed: int) -> Points:
    trial = trials.Trial.of(sites, cut, range(seed, seed + max(REPEATS)), {}, BUDGET)

    def group(grouping: Any, repeats: int) -> None:
        patterns = [one for one, repeat in zip(trial.patterns, trial.repeats, strict=True) if repeat < repeats]
        grouping(Graph.of(compare(patterns, trial.reach_hours), SHIPPED.theta))

    for line, grouping in ("policy", SHIPPED.groups), ("greedy merging", greedy_groups):
        for repeats in REPEATS if trial.patterns else ():
            injected = repeats * ((len(sites[0]) - cut) // trials.ROWS_PER_PATTERN)
            yield Point(line, {"grouping_seconds": processor_seconds(partial(group, grouping, repeats))}, injected)
