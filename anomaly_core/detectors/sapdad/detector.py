"""SAPDAD as a detector. Scoring a series is one update of the stream that scores live rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.keywords import check_switch
from anomaly_core.detectors.sapdad.learning import learn
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.predictor import Predictor, Rows
from anomaly_core.detectors.sapdad.stream import SapdadStream
from anomaly_core.detectors.scaling import warped
from anomaly_core.detectors.streams import Streamable, Timeline
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.detectors.tunable import Ablatable, Tunable
from anomaly_core.errors import InputError
from anomaly_core.series import Floats, Series

LOWEST_THRESHOLD = 0.1  # as log-odds: a row of average SID is never an alarm
# Eq. 12 weighs by earlier APs, which rest on earlier ones still. After this many horizons, only rounding is left.
FADING_HORIZONS = 30


class Sapdad(Detector, Tunable, Ablatable, Streamable):
    """Raeiszadeh et al. 2024. A score is the log-odds of the anomaly probability, and never looks ahead.

    With `adapt`, the network is retrained whenever the scored rows drift. `Settings` lists the other keywords.
    """

    takes_budget = True
    adaptive = True
    former_defaults: ClassVar = {"tamed": False, "wary": False}
    search_space: ClassVar = {"scaling": ("standard", "log"), "tamed": (True, False)}
    profile_sizes: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "quick": {"hidden": 16, "epochs": 4, "max_batches": 10},
        "paper": {"epochs": 100, "patience": 10, "max_batches": 0, "generations": 3},
    }

    def __init__(
        self,
        *,
        seed: int = 0,
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        adapt: bool = True,
        **keywords: Any,
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        names = [field.name for field in fields(Settings)]
        if unknown := sorted(keywords.keys() - names):
            raise InputError(f"sapdad has no keyword {unknown[0]!r}. Choose from: adapt, {', '.join(names)}.")
        check_switch("sapdad", "adapt", adapt)
        self.budget, self.adapt = budget, adapt
        self._given = self.settings = Settings(**keywords)  # `fit` tunes the second, and cuts it to the rows
        self._train: Series | None = None

    def fit(self, train: Series) -> Self:
        settings, self._train = self._given, train
        if settings.generations:
            from anomaly_core.detectors.sapdad.genetic import evolve

            settings = evolve(settings, train, self._trial_scores, self.seed)
        self.settings = settings = settings.cut_to(len(train))
        rows = Rows.of(replace(train, values=warped(train.values, settings.scaling)))
        self._predictor, reference, self.losses = learn(rows, settings, self.seed, has_clock=train.has_clock)
        by_budget = max(float(np.quantile(reference, 1 - self.budget)), LOWEST_THRESHOLD)
        self._threshold = by_budget if settings.probability is None else settings.anomalous_above
        return self

    def stream(self, timeline: Timeline, *, adapt: bool | None = None) -> SapdadStream:
        adapt = self.adapt if adapt is None else adapt
        return SapdadStream(self._predictor, self.settings, timeline, seed=self.seed, adapt=adapt)

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        return self._assessed(series, self.adapt)

    def ablated_scores(self, series: Series, ablations: Mapping[str, Mapping[str, Any]]) -> dict[str, Floats]:
        """Ablations that differ only in `adapt` share a fit. Scores are shifted to this detector's threshold."""
        assert self._train is not None, "a restored detector no longer has its training rows"
        fits, scores = {"[]": self}, {}
        for name, changes in ablations.items():
            key = repr(sorted(item for item in changes.items() if item[0] != "adapt"))
            if key not in fits:
                fits[key] = self._changed(changes).fit(self._train)
            shift = self._threshold - fits[key]._threshold
            scores[name] = fits[key]._assessed(series, changes.get("adapt", self.adapt)).score + shift
        return scores

    def own_threshold(self) -> float:
        return self._threshold

    @property
    def context_rows(self) -> int:
        settings = self.settings
        return 2 * settings.sliding_rows + 2 * settings.window + FADING_HORIZONS * settings.horizon

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"budget": self.budget, "adapt": self.adapt} | asdict(self._given)

    def state(self) -> State:
        return {"settings": asdict(self.settings), "predictor": self._predictor.state(), "threshold": self._threshold}

    def restore(self, state: State) -> Self:
        self.settings, self._threshold = Settings(**self.former_defaults | state["settings"]), state["threshold"]
        self._predictor = Predictor.restore(state["predictor"])
        return self

    def _assessed(self, series: Series, adapt: bool) -> Assessment:
        timeline = Timeline.of(series)
        with self.stream(timeline, adapt=adapt) as stream:
            return stream.update(timeline.times(series.timestamps), series.values)

    def _changed(self, changes: Mapping[str, Any]) -> Self:
        return type(self)(**self.parameters() | dict(changes))

    def _trial_scores(self, settings: Settings, earlier: Series, later: Series) -> Floats:
        return self._changed(asdict(settings)).fit(earlier).score(later)
