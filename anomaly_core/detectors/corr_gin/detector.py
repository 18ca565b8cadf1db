"""The detector: lessons from the training rows, a network from the lessons, and a verdict on each window's graph."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.corr_gin.baselines import fit_baseline
from anomaly_core.detectors.corr_gin.inputs import Inputs, inputs_of
from anomaly_core.detectors.corr_gin.lasting_changes import Seasons, rows_in
from anomaly_core.detectors.corr_gin.lessons import Lessons, Numbers, classes_of, make_lessons, rows_to_learn
from anomaly_core.detectors.corr_gin.scoring import Weights, judge
from anomaly_core.detectors.keywords import check_count
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, Threshold
from anomaly_core.detectors.tunable import Ablatable, Tunable
from anomaly_core.errors import InputError
from anomaly_core.graphs.building import Graphs, Relations, spread_out
from anomaly_core.graphs.measures import windows_of
from anomaly_core.injection.placement import known_faults
from anomaly_core.series import Floats, Series

PARTS_PER_BATCH = 1 << 12  # nodes and edges
FEWEST_GRAPHS = 8
THRESHOLD_ROWS = 4000  # at most
CLEARLY_LOWER = 0.75  # times another network's loss
SURE_ODDS = 1.0  # log-odds, which clean rows seldom reach: nearly three to one
EDGES_PER_GRAPH = 100  # wider data gets fewer graphs, so that there are no more edges than this times `max_graphs`
INACCURACY = 0.001  # of a channel's level: instruments are seldom truer, and exports often round to three digits
WILDEST_SHARE = 0.005  # of the readings at each end, which do not count towards a channel's scale


@dataclass(frozen=True)
class Settings:
    """`tolerance` is the paper's threshold_1. `step` is the number of rows from one training window to the next."""

    window: int = 5
    tolerance: float = 2.0  # keeps every edge: one that is dropped hides the very measures that show the fault
    season_days: int = 21
    step: int = 1
    max_graphs: int = 4000
    width: int = 16
    epochs: int = 12
    batch_size: int = 128
    regression: bool = True
    edges: bool = True

    def __post_init__(self) -> None:
        for name in ("window", "step", "max_graphs", "width", "epochs", "batch_size"):
            check_count("corr_gin", name, getattr(self, name), least=FEWEST_GRAPHS if name == "max_graphs" else 1)
        check_count("corr_gin", "season_days", self.season_days, least=0)
        if not (isinstance(self.tolerance, int | float) and 0 <= self.tolerance <= 2):
            raise InputError(
                f"corr_gin cannot use tolerance = {self.tolerance!r}. It is a change in correlation: give 0 to 2."
            )


class _Trained(NamedTuple):
    regression: bool
    weights: Weights
    losses: dict[str, list[float]]

    @property
    def loss(self) -> float:
        return min(self.losses["validation"], default=np.inf)


class CorrGin(Detector, Tunable, Ablatable):
    """Li et al. (2022), "Correlation-based anomaly detection method for multi-sensor system".

    Use it where sensors move together, and a fault shows as one that no longer follows the others. It learns from
    labels if the training rows have enough of them, and otherwise from faults that it injects. Further keywords are
    the fields of `Settings`. `lessons` takes what `lessons_from` gave for the same rows, in place of making them again.
    A score belongs to the window that ends at its row, with or without `causal`.
    """

    supervised = True
    takes_budget = True
    former_defaults: ClassVar = {"season_days": 0}
    profile_sizes: ClassVar = {
        "quick": {"max_graphs": 800, "epochs": 4, "batch_size": 64},
        "paper": {"max_graphs": 20_000, "width": 32, "epochs": 300, "batch_size": 10},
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
        shape = {"window": settings.window, "step": settings.step, "most": max(most, FEWEST_GRAPHS)}
        return make_lessons(values, known_faults(train), self.relations, tolerance=settings.tolerance, **shape)

    def fit(self, train: Series) -> Self:
        if self._given is None:
            lessons = self.lessons_from(train)
        else:
            lessons = self._given
            self._learn_normal(train)
        self._train, self._lessons = train, lessons
        trained = self._trained(self.settings.regression)
        if lessons.are_labelled and trained.regression:
            # Labels may mark something that the regression only distracts from.
            plain = self._trained(regression=False)
            trained = trained if trained.loss < CLEARLY_LOWER * plain.loss else plain
        self._regression, self._weights, self.losses = trained
        odds, parts = zip(*(judge(self._weights, batch) for batch in self._healthy_batches()), strict=True)
        # A label may mark a whole season, such as a winter of smog.
        followed = 0 if lessons.are_labelled else rows_in(self.settings.season_days, train)
        self._threshold, self._seasons = self._threshold_for(odds), Seasons.fit(np.concatenate(parts), followed)
        return self

    def assess(self, series: Series) -> Assessment:
        odds, parts, weights = np.empty(len(series)), np.empty(series.values.shape), np.ones(series.values.shape)
        for rows, graphs, inputs in self._batches(series, np.arange(len(series))):
            odds[rows], parts[rows] = judge(self._weights, inputs)
            if self._regression:
                # A gross fault upsets its partners' nodes too, but leaves most unexplained in its own channel.
                errors = np.stack([graphs.unexplained, self.relations.surprises(graphs)])[..., -1]
                weights[rows] = np.nansum(errors**2, axis=0) ** 2
        excused = self._seasons.excused(parts)
        blame = np.maximum(parts - excused - self._seasons.usual, 0) * weights
        return Assessment(_against(self._threshold, odds - excused.sum(axis=1)), blame)

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def own_threshold(self) -> float:
        return 1.0

    def ablated_scores(self, series: Series, ablations: Mapping[str, Mapping[str, Any]]) -> dict[str, Floats]:
        """Besides changed settings, an ablation may name a `baseline` to take the network's place."""
        schedule = {"seed": self.seed, "epochs": self.settings.epochs, "batch_size": self.settings.batch_size}
        inputs, healthy = self._inputs(self._lessons.graphs, self._regression), list(self._healthy_batches())
        baselines = {
            name: fit_baseline(changes["baseline"], inputs, self._lessons, **schedule)
            for name, changes in ablations.items()
            if "baseline" in changes
        }
        odds = {name: np.empty(len(series)) for name in baselines}
        for rows, _, batch in self._batches(series, np.arange(len(series))):
            for name, classify in baselines.items():
                odds[name][rows] = classify(batch)
        return {
            name: self._baseline_scores(list(map(baselines[name], healthy)), odds[name], changes)
            if name in baselines
            else CorrGin(**self.parameters() | dict(changes)).fit(self._train).score(series)
            for name, changes in ablations.items()
        }

    @property
    def context_rows(self) -> int:
        return self.settings.window - 1 + self._seasons.rows

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"budget": self.budget} | asdict(self.settings)

    def state(self) -> State:
        return {
            "scaler": asdict(self._scaler),
            "relations": asdict(self.relations),
            "regression": self._regression,
            "weights": self._weights,
            "threshold": asdict(self._threshold),
            "seasons": asdict(self._seasons),
        }

    def restore(self, state: State) -> Self:
        self._scaler, self.relations = Scaler(**state["scaler"]), Relations(**state["relations"])
        self._regression, self._weights = state["regression"], state["weights"]
        usual = state.get("usual_parts")  # all that an earlier release kept
        self._seasons = Seasons(**state["seasons"]) if usual is None else Seasons(0, usual, usual)
        self._threshold = Threshold(**state["threshold"])
        return self

    def _learn_normal(self, train: Series) -> Floats:
        """Returns the scaled training rows."""
        self._scaler = Scaler.fit(_without_wildest(train.values), "standard")
        values = self._scaler(train.values)
        healthy = values[self._classes(train)[0]]
        if not len(healthy):
            raise InputError(f"Site {train.site!r} has no readings in its training rows. Choose other rows.")
        level, scale = np.abs(self._scaler.offset), self._scaler.scale
        doubt = np.minimum(INACCURACY * level, scale) / np.where(scale > 0, scale, 1)
        self.relations = Relations.fit(healthy, self.settings.window, rows_to_learn(len(healthy)), doubt)
        return values

    def _classes(self, train: Series) -> tuple[Numbers, Numbers]:
        return classes_of(train.values, known_faults(train), self.settings.window)

    def _trained(self, regression: bool) -> _Trained:
        from anomaly_core.detectors.corr_gin.network import Gin, teach
        from anomaly_core.detectors.torch_training import built, weights_of

        settings, inputs = self.settings, self._inputs(self._lessons.graphs, regression)
        network = built(lambda: Gin(inputs, settings.width), self.seed)
        schedule = {"seed": self.seed, "epochs": settings.epochs, "batch_size": settings.batch_size}
        losses = teach(network, inputs, self._lessons, task="Training the GIN", **schedule)
        return _Trained(regression, weights_of(network), losses.curves())

    def _inputs(self, graphs: Graphs, regression: bool) -> Inputs:
        return inputs_of(graphs, self.relations, regression=regression, edges=self.settings.edges)

    def _batches(self, series: Series, rows: Numbers) -> Iterator[tuple[Numbers, Graphs, Inputs]]:
        windows = windows_of(self._scaler(series.values), self.settings.window)
        size = max(1, PARTS_PER_BATCH // (len(series.channels) + len(self.relations.pairs)))
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            graphs = self.relations.graphs(windows[some], self.settings.tolerance)
            yield some, graphs, self._inputs(graphs, self._regression)

    def _healthy_batches(self) -> Iterator[Inputs]:
        """The last of the healthy training rows, which the network did not learn from."""
        healthy, _ = self._classes(self._train)
        latest = healthy[min(rows_to_learn(len(healthy)), len(healthy) - 1) :]
        return (inputs for *_, inputs in self._batches(self._train, spread_out(latest, THRESHOLD_ROWS)))

    def _baseline_scores(self, healthy_odds: Sequence[Floats], odds: Floats, changes: Mapping[str, Any]) -> Floats:
        """By the network's own rules. A baseline's odds have no parts, so they follow the seasons as one."""
        rows = 0 if changes.get("season_days") == 0 else self._seasons.rows
        seasons = Seasons.fit(np.concatenate(healthy_odds)[:, None], rows)
        return _against(self._threshold_for(healthy_odds), odds - seasons.excused(odds[:, None])[:, 0])

    def _threshold_for(self, healthy_odds: Sequence[Floats]) -> Threshold:
        """With labels, the likelier class wins. Injected faults say nothing of how common real ones are."""
        odds = np.concatenate(healthy_odds)
        low, typical, high = np.quantile(odds, [0.25, 0.5, 0.75])
        if self._lessons.are_labelled:
            # A cap on the graphs thins the commoner class, which moves the odds by this much.
            healthy, faulty = self._classes(self._train)
            share = self._lessons.faulty.mean()
            level = np.log(share / (1 - share) * len(healthy) / len(faulty))
        else:
            # A real fault among these rows must not lift the threshold above every other.
            level = min(np.quantile(odds, 1 - self.budget), max(SURE_ODDS, high + 3 * (high - low)))
            if (shown := len(odds) * self.budget) < 1:  # too few rows to show how high the budget's share reaches
                level = max(level, SURE_ODDS * (1 - shown))
        return Threshold.at(float(level), float(typical))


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
