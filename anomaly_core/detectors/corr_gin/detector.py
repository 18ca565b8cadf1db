"""The detector: lessons from the training rows, a network from the lessons, and a verdict on each window's graph."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from anomaly_core.alarms.threshold import DEFAULT_BUDGET, Threshold
from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.corr_gin.baselines import fit_baseline
from anomaly_core.detectors.corr_gin.inputs import Inputs, inputs_of
from anomaly_core.detectors.corr_gin.lessons import AS_READ, Lessons, make_lessons, rows_to_learn
from anomaly_core.detectors.corr_gin.scoring import judge
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.detectors.tunable import Ablatable, Tunable
from anomaly_core.errors import InputError
from anomaly_core.graphs.building import Graphs, Relations
from anomaly_core.graphs.measures import windows_of
from anomaly_core.injection.placement import known_faults
from anomaly_core.series import Floats, Series

PARTS_PER_BATCH = 1 << 13  # nodes and edges
FEWEST_GRAPHS = 8
EDGES_PER_GRAPH = 100  # wider data gets fewer graphs, so that there are no more edges than this times `max_graphs`
WILDEST_SHARE = 0.005  # of the readings at each end, which do not count towards a channel's scale


@dataclass(frozen=True)
class Settings:
    """`tolerance` is the paper's threshold_1. `step` is the number of rows from one training window to the next."""

    window: int = 5
    tolerance: float = 0.25
    step: int = 1
    max_graphs: int = 4000
    width: int = 32
    epochs: int = 12
    batch_size: int = 128
    regression: bool = True
    edges: bool = True

    def __post_init__(self) -> None:
        for name in ("window", "step", "max_graphs", "width", "epochs", "batch_size"):
            value, least = getattr(self, name), FEWEST_GRAPHS if name == "max_graphs" else 1
            if not isinstance(value, int) or value < least:
                raise InputError(f"corr_gin cannot use {name} = {value!r}. Give a whole number of at least {least}.")
        if not (isinstance(self.tolerance, int | float) and 0 <= self.tolerance <= 2):
            raise InputError(
                f"corr_gin cannot use tolerance = {self.tolerance!r}. It is a change in correlation: give 0 to 2."
            )


class CorrGin(Detector, Tunable, Ablatable):
    """Li et al. (2022), "Correlation-based anomaly detection method for multi-sensor system".

    Use it where sensors move together, and a fault shows as one that no longer follows the others. It learns from
    labels if the training rows have enough of them, and otherwise from faults that it injects. Further keywords are
    the fields of `Settings`. `lessons` takes what `lessons_from` gave for the same rows, in place of making them again.
    A score belongs to the window that ends at its row, with or without `causal`.
    """

    supervised = True
    takes_budget = True
    profile_sizes: ClassVar = {
        "quick": {"max_graphs": 800, "width": 16, "epochs": 4, "batch_size": 64},
        "paper": {"max_graphs": 20_000, "epochs": 300, "batch_size": 10},
    }

    def __init__(
        self,
        *,
        seed: int = 0,
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        lessons: Lessons | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        self.budget = budget
        self.settings = Settings(**settings)
        self._given = lessons

    def lessons_from(self, train: Series) -> Lessons:
        """Learn what is normal, and make the graphs to train on. They do not depend on the seed."""
        settings, values = self.settings, self._learn_normal(train)
        most = settings.max_graphs * EDGES_PER_GRAPH // max(len(self.relations.pairs), EDGES_PER_GRAPH)
        shape = {"window": settings.window, "step": min(settings.step, len(train)), "most": max(most, FEWEST_GRAPHS)}
        return make_lessons(values, known_faults(train), self.relations, tolerance=settings.tolerance, **shape)

    def fit(self, train: Series) -> Self:
        from anomaly_core.detectors.corr_gin.network import Gin, teach
        from anomaly_core.detectors.torch_training import built, weights_of

        if self._given is None:
            lessons = self.lessons_from(train)
        else:
            lessons = self._given
            self._learn_normal(train)
        if not len(lessons.graphs):
            raise InputError(f"Site {train.site!r} has no readings in its training windows. Give it more rows.")
        self._fitted_on = train, lessons
        inputs = self._inputs(lessons.graphs)
        network = built(lambda: Gin(inputs, self.settings.width), self.seed)
        self.losses = teach(
            network, inputs, lessons, seed=self.seed, task="Training the GIN", **self._schedule
        ).curves()
        self._weights = {name: array.astype(float) for name, array in weights_of(network).items()}
        odds, parts = judge(self._weights, self._inputs(lessons.graphs[_yardstick(lessons)]))
        self._threshold, self._usual_parts = self._threshold_for(odds), np.median(parts, axis=0)
        return self

    def assess(self, series: Series) -> Assessment:
        odds, blame, done = np.empty(len(series)), np.empty(series.values.shape), 0
        for inputs in self._batches(series):
            rows = slice(done, done := done + len(inputs.nodes))
            odds[rows], parts = judge(self._weights, inputs)
            blame[rows] = np.maximum(parts - self._usual_parts, 0) ** 2
        return Assessment(_against(self._threshold, odds), blame)

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def own_threshold(self) -> float:
        return 1.0

    def ablated_scores(self, series: Series, ablations: Mapping[str, Mapping[str, Any]]) -> dict[str, Floats]:
        """Besides changed settings, an ablation may name a `baseline` to take the network's place."""
        (train, lessons), scores = self._fitted_on, {}
        inputs, batches = self._inputs(lessons.graphs), list(self._batches(series))
        for name, changes in ablations.items():
            if "baseline" in changes:
                schedule = {"seed": self.seed, "window": self.settings.window, **self._schedule}
                classify = fit_baseline(changes["baseline"], inputs, lessons, **schedule)
                threshold = self._threshold_for(classify(self._inputs(lessons.graphs[_yardstick(lessons)])))
                scores[name] = _against(threshold, np.concatenate([classify(batch) for batch in batches]))
            else:
                scores[name] = CorrGin(**self.parameters() | dict(changes)).fit(train).score(series)
        return scores

    @property
    def context_rows(self) -> int:
        return self.settings.window - 1

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"budget": self.budget} | asdict(self.settings)

    def state(self) -> State:
        return {
            "scaler": asdict(self._scaler),
            "relations": asdict(self.relations),
            "weights": self._weights,
            "threshold": asdict(self._threshold),
            "usual_parts": self._usual_parts,
        }

    def restore(self, state: State) -> Self:
        self._scaler, self.relations = Scaler(**state["scaler"]), Relations(**state["relations"])
        self._weights, self._usual_parts = state["weights"], state["usual_parts"]
        self._threshold = Threshold(**state["threshold"])
        return self

    @property
    def _schedule(self) -> dict[str, int]:
        return {"epochs": self.settings.epochs, "batch_size": self.settings.batch_size}

    def _learn_normal(self, train: Series) -> Floats:
        """Returns the scaled training rows."""
        self._scaler = Scaler.fit(_without_wildest(train.values), "standard")
        values, faults = self._scaler(train.values), known_faults(train)
        healthy = values[~faults] if 2 * faults.sum() < len(train) else values
        self.relations = Relations.fit(healthy, self.settings.window, rows_to_learn(len(healthy)))
        return values

    def _inputs(self, graphs: Graphs) -> Inputs:
        return inputs_of(graphs, self.relations, regression=self.settings.regression, edges=self.settings.edges)

    def _batches(self, series: Series) -> Iterator[Inputs]:
        windows = windows_of(self._scaler(series.values), self.settings.window)
        batch = max(1, PARTS_PER_BATCH // (len(series.channels) + len(self.relations.pairs)))
        for start in range(0, len(series), batch):
            yield self._inputs(self.relations.graphs(windows[start : start + batch], self.settings.tolerance))

    def _threshold_for(self, healthy_odds: Floats) -> Threshold:
        """With labels, the likelier class wins. Injected faults say nothing of how common real ones are."""
        train, lessons = self._fitted_on
        if not lessons.are_labelled:
            return Threshold.from_budget(healthy_odds, self.budget)
        # A cap on the graphs thins the commoner class, which moves the odds by this much.
        taught, real = (flags.mean() / (1 - flags.mean()) for flags in (lessons.faulty, known_faults(train)))
        return Threshold.at(float(np.log(taught / real)), float(np.median(healthy_odds)))


def _yardstick(lessons: Lessons) -> np.ndarray:
    """The healthy graphs as they were read: those that the network did not learn from, if there are any."""
    healthy = (lessons.origins == AS_READ) & ~lessons.faulty
    return healthy & lessons.held_back if (healthy & lessons.held_back).any() else healthy


def _against(threshold: Threshold, odds: Floats) -> Floats:
    """0 for a typical healthy graph, and 1 at the threshold."""
    return 1 + (odds - threshold.level) / threshold.unit


def _without_wildest(values: Floats) -> Floats:
    tamed = values.copy()
    for column in tamed.T:
        present = np.sort(column[~np.isnan(column)])
        skipped = int(WILDEST_SHARE * len(present))
        if len(present) and present[skipped] < present[-1 - skipped]:
            column[:] = column.clip(present[skipped], present[-1 - skipped])
    return tamed
