"""Patterns injected across sites and found by `itsa`, and how well a grouping of them recovers what was injected."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from anomaly_core.cross_site.groups import Group
from anomaly_core.cross_site.local import local_pattern
from anomaly_core.cross_site.patterns import SHAPE_PEAK, Pattern
from anomaly_core.cross_site.similarity import Comparison, compare
from anomaly_core.detectors.itsa import Itsa
from anomaly_core.detectors.threshold import Threshold
from anomaly_core.evaluation.itsa.fleet import simulated_places
from anomaly_core.evaluation.metrics import Figures
from anomaly_core.injection.noise_patterns import inject_cross_site_noise
from anomaly_core.injection.placement import Fault
from anomaly_core.series import Series

ROWS_PER_PATTERN, UNRELATED = 100, 0.25
REACH_ROWS, GAP_ROWS, MARGIN_ROWS = 6, 12, 3


@dataclass(frozen=True, eq=False)
class Trial:
    """`causes` has, for each local pattern, the injected fault that it found, if any."""

    patterns: list[Pattern]
    causes: list[Fault | None]
    shared: dict[tuple[int, int], set[str]]  # by repeat and pattern, the sites that got it
    repeats: list[int]
    comparison: Comparison
    reach_hours: float
    descriptions: list[dict[str, Any]]  # for each pattern, what its site could also disclose

    @classmethod
    def of(
        cls, sites: Sequence[Series], cut: int, seeds: Sequence[int], keywords: dict[str, Any], budget: float
    ) -> Trial:
        """One repeat for each seed, laid end to end in time. Only the rows before `cut` are learnt from."""
        watchers = [_watcher(series[:cut], seeds[0], keywords, budget) for series in sites]
        times = sites[0].timestamps[cut:].to_numpy("datetime64[us]")
        patterns, causes, repeats, descriptions, shared = [], [], [], [], defaultdict(set)
        places = simulated_places(len(sites))
        for repeat, seed in enumerate(seeds):
            injected = inject_cross_site_noise(
                [series[cut:] for series in sites],
                seed,
                [0] * len(sites),
                rows_per_pattern=ROWS_PER_PATTERN,
                unrelated=UNRELATED,
            )
            later = times + 2 * repeat * (times[-1] - times[0])
            for (series, faults), watcher, place in zip(injected, watchers, places, strict=True):
                for rows, channel, pattern in _found(series, later, *watcher):
                    descriptions.append(_description(series, channel, pattern) | {"location": place})
                    patterns.append(pattern)
                    causes.append(_cause(rows, faults))
                    repeats.append(repeat)
                for fault in faults:
                    if fault.pattern is not None:
                        shared[repeat, fault.pattern].add(series.site)
        reach = float(REACH_ROWS * np.median(np.diff(times) / np.timedelta64(1, "h")))
        shared_by_several = {key: names for key, names in shared.items() if len(names) > 1}
        return cls(patterns, causes, shared_by_several, repeats, compare(patterns, reach), reach, descriptions)

    def described(self) -> Trial:
        """With each pattern's kind, channel and place, so that all four terms of the similarity count."""
        patterns = [one.model_copy(update=more) for one, more in zip(self.patterns, self.descriptions, strict=True)]
        return replace(self, patterns=patterns, comparison=compare(patterns, self.reach_hours))

    @property
    def origins(self) -> list[tuple[int, int] | None]:
        """For each local pattern, the repeat and the number of the shared pattern that it found, if any."""
        return [
            None if cause is None or cause.pattern is None else (repeat, cause.pattern)
            for cause, repeat in zip(self.causes, self.repeats, strict=True)
        ]

    def true_groups(self) -> list[Group]:
        """Where a site saw one pattern as two events, its first."""
        members: dict[tuple[int, int], dict[str, int]] = defaultdict(dict)
        for number, origin in enumerate(self.origins):
            if origin is not None:
                members[origin].setdefault(self.patterns[number].site, number)
        return [tuple(by_site.values()) for by_site in members.values() if len(by_site) > 1]

    def judge(self, groups: Sequence[Group]) -> Figures:
        """A group is right if it is one injected pattern at exactly its sites; a pair, if both found the same one.

        A pattern that no site noticed counts as missed, and an oddity that the real data shares counts as wrong.
        """
        origins = self.origins

        def found(members: Sequence[int]) -> tuple[object, ...] | None:
            origin, *others = {origins[one] for one in members}
            return None if origin is None or others else (origin, *sorted(self.patterns[one].site for one in members))

        whole = {(origin, *sorted(names)) for origin, names in self.shared.items()}
        twos = {(origin, *two) for origin, names in self.shared.items() for two in combinations(sorted(names), 2)}
        pairs = {pair for group in groups for pair in combinations(group, 2)}
        right_groups, right_pairs = len(whole & set(map(found, groups))), len(twos & set(map(found, pairs)))
        unrelated = [
            tuple(sorted(pair))
            for pair in self.comparison.pairs.tolist()
            if all(self.causes[one] for one in pair) and not found(pair)
        ]
        counts = {
            "precision": (right_groups, len(groups)),
            "recall": (right_groups, len(whole)),
            "f1": (2 * right_groups, len(groups) + len(whole)),
            "pair_precision": (right_pairs, len(pairs)),
            "pair_recall": (right_pairs, len(twos)),
            "pair_f1": (2 * right_pairs, len(pairs) + len(twos)),
            "unrelated_grouped": (len(pairs.intersection(unrelated)), len(unrelated)),
            "groups_not_injected": (sum(not any(self.causes[one] for one in group) for group in groups), len(groups)),
        }
        shares: Figures = {name: part / total if total else None for name, (part, total) in counts.items()}
        return shares | {"groups_found": len(groups), "groups_injected": len(whole)}


def _watcher(train: Series, seed: int, keywords: dict[str, Any], budget: float) -> tuple[Itsa, float]:
    detector = Itsa(seed=seed, **keywords).fit(train)
    return detector, Threshold.from_budget(detector.held_out_scores(train), budget).level


def _description(series: Series, channel: str, pattern: Pattern) -> dict[str, Any]:
    """It is noise if the readings stray both ways."""
    up, down = (max((sign * point for point in pattern.shape), default=0) > SHAPE_PEAK / 4 for sign in (1, -1))
    kind = "noise" if up == down else "spike" if up else "dip"
    return {"kind": kind, "channel": channel, "only_channel": len(series.channels) == 1}


def _found(series: Series, times: np.ndarray, detector: Itsa, threshold: float) -> list[tuple[slice, str, Pattern]]:
    scores, residuals = detector.explain(series)
    alarms = np.flatnonzero(scores.max(axis=1) > threshold)
    found = []
    for run in np.split(alarms, np.flatnonzero(np.diff(alarms) > GAP_ROWS) + 1) if len(alarms) else []:
        rows = slice(max(0, run[0] - MARGIN_ROWS), run[-1] + 1 + MARGIN_ROWS)
        column = np.maximum(scores[rows] - threshold, 0).sum(axis=0).argmax()
        pattern = local_pattern(series.site, str(run[0]), times[rows], residuals[rows, column])
        found.append((rows, series.channels[column], pattern))
    return found


def _cause(rows: slice, faults: Sequence[Fault]) -> Fault | None:
    return next((fault for fault in faults if fault.start < rows.stop and rows.start < fault.stop), None)
