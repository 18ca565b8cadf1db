"""One method on one case: tune, fit and score. Under `strict`, the test labels are not among the inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from anomaly_core.detectors.registry import detector_class
from anomaly_core.detectors.tunable import Ablatable, Tunable
from anomaly_core.detectors.tuning import tune
from anomaly_core.evaluation.costs import Costs, memory_watched, timed
from anomaly_core.evaluation.papers import protocol_for
from anomaly_core.evaluation.profiles import PROFILES, Profile
from anomaly_core.evaluation.protocols import STRICT
from anomaly_core.evaluation.splits import Split, normal_rows
from anomaly_core.model import DEFAULT_BUDGET, Model
from anomaly_core.series import Flags, Floats, Series

WARM_UP_ROWS = 200

_warmed_up: set[str] = set()


@dataclass(frozen=True, eq=False)
class Outcome:
    model: Model
    scores: Floats
    alarms: Flags
    costs: Costs
    ablated: dict[str, tuple[Floats, Flags]]  # the scores and alarms of each ablation


@dataclass(frozen=True)
class Experiment:
    """`parameters` are the user's: they override the profile's sizes, and are not tuned."""

    method: str
    profile: Profile
    dataset: str = ""
    protocol: str = STRICT
    causal: bool = True
    budget: float = DEFAULT_BUDGET
    parameters: Mapping[str, Any] = field(default_factory=dict)
    ablations: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def run(self, split: Split, seed: int, **prepared: Any) -> Outcome:
        """Raises `InputError` if the method does not apply.

        `prepared` are keywords that hold what an earlier step made of these very training rows.
        """
        if not protocol_for(self.protocol, self.method).sees_test_rows:
            split = replace(split, series=_without_test_labels(split))
        if self.method not in _warmed_up:
            _warmed_up.add(self.method)
            self._warm_up(split)
        return self._run(split, seed, prepared)

    def fixed_keywords(self, split: Split, seed: int) -> dict[str, Any]:
        """The detector's keywords that are not left to tuning."""
        detector = detector_class(self.method)
        hints = detector if issubclass(detector, Tunable) else Tunable
        accepted = set(detector().parameters())
        return {
            "causal": self.causal,
            **hints.profile_sizes.get(self.profile.name, {}),
            **protocol_for(self.protocol, self.method).parameters(self.dataset, accepted),
            **self.parameters,
            **({"window": 1} if "window" in accepted and not split.ordered else {}),
            "seed": seed,
        }

    def _run(self, split: Split, seed: int, prepared: dict[str, Any]) -> Outcome:
        detector, protocol = detector_class(self.method), protocol_for(self.protocol, self.method)
        hints = detector if issubclass(detector, Tunable) else Tunable
        fixed = self.fixed_keywords(split, seed)

        def shown(train: Series) -> Series:
            if detector.supervised:
                return train
            is_one_class = split.fit_on_normal or protocol.fit_on_normal
            return normal_rows(train, ordered=split.ordered) if is_one_class else train.without_labels()

        def fit_and_score(keywords: dict[str, Any], earlier: Series, validation: Series) -> Floats:
            return detector(**fixed | keywords).fit(shown(earlier)).score(validation)

        costs: Costs = {}
        space = {name: values for name, values in hints.search_space.items() if name not in fixed}
        with timed(costs, "tune_seconds"):
            trials = self.profile.tuning_trials
            keywords = fixed | tune(fit_and_score, space, split.train, trials=trials, seed=seed, ordered=split.ordered)
        common = {"seed": keywords.pop("seed"), "causal": keywords.pop("causal"), "budget": self.budget}
        train, test = shown(split.train), split.test.without_labels()
        if protocol.sees_test_rows:
            train, keywords["test_rows"] = split.series, len(test)

        def fitted(changes: Mapping[str, Any]) -> Model:
            return Model.fit(train, method=self.method, parameters=keywords | dict(changes), **common)

        with memory_watched(costs):
            with timed(costs, "fit_seconds"):
                model = fitted(prepared)
            with timed(costs, "score_seconds"):
                # The test rows are scored alone, so that no window crosses the split.
                scored = model.score(test)
        if not np.isfinite(scored.score).all():
            raise FloatingPointError("some scores are not finite")
        return Outcome(model, scored.score, scored.alarm, costs, dict(self._ablated(model, fitted, test)))

    def _ablated(
        self, model: Model, fitted: Callable[[Mapping[str, Any]], Model], test: Series
    ) -> Iterator[tuple[str, tuple[Floats, Flags]]]:
        if self.ablations and isinstance(model.detector, Ablatable):
            for name, scores in model.detector.ablated_scores(test, self.ablations).items():
                rescaled = model.threshold.rescale(scores)
                yield name, (rescaled, rescaled > 1)
            return
        for name, changes in self.ablations.items():
            scored = fitted(changes).score(test)
            yield name, (scored.score, scored.alarm)

    def _warm_up(self, split: Split) -> None:
        """Pay for imports and compilation on a few rows, so that the first case is not charged for them."""
        rows = min(WARM_UP_ROWS, split.train_rows)
        small = Split(split.series[split.train_rows - rows : split.train_rows + rows], rows, ordered=split.ordered)
        with suppress(Exception):  # a real fault comes up again in the real run
            replace(self, profile=PROFILES["quick"], parameters={}, ablations={})._run(small, 0, {})


def _without_test_labels(split: Split) -> Series:
    series = split.series
    if series.labels is None:
        return series
    return replace(series, labels=series.labels & (np.arange(len(series)) < split.train_rows))
