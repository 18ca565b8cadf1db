"""The registered method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.floors import Random
from anomaly_core.detectors.keywords import check_choice, check_count, check_share, check_switch
from anomaly_core.detectors.rlad.lessons import held_out_rows, lesson_from_test, lesson_from_training, normal_ends
from anomaly_core.detectors.rlad.opinions import Calibration, Opinions
from anomaly_core.detectors.rlad.pool import MEMBERS, Pool
from anomaly_core.detectors.rlad.q_network import Policy
from anomaly_core.detectors.rlad.rewards import REWARDS, SOURCES
from anomaly_core.detectors.rlad.teaching import Teacher
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, check_budget
from anomaly_core.detectors.tunable import Ablatable, Tunable
from anomaly_core.detectors.windows import CELLS_PER_BATCH, DEFAULT_WINDOW, windows_touching
from anomaly_core.errors import InputError
from anomaly_core.series import Flags, Floats, Series

CHOOSERS = ("agent", "random", "majority", "any", *MEMBERS)
_NAMES = np.array(list(MEMBERS))
_AGENT_KEYWORDS = ("source", "reward", "epsilon", "steps")
_COUNTS = {  # and the least of each
    "window": 1,
    "max_windows": 1,
    "trials": 0,
    "lesson_rows": 100,
    "trees": 1,
    "forest_rows": 1,
    "steps": 1,
    "test_rows": 0,
}
_CHOICES = {"source": SOURCES, "reward": tuple(REWARDS), "chooser": CHOOSERS}
_KEYWORDS = (*_COUNTS, *_CHOICES, "epsilon", "budget", "wander", "labelled_share", "scaling", "stillness")


class Rlad(Detector, Tunable, Ablatable):
    """A deep Q-network picks one of six detectors at each row, and that detector's label is the verdict.

    Ghanim and Awad (2025). It learns from faults injected into the training rows, and from any known ones. A
    score depends on the `window` that ends at its row, whether or not `causal` is set. docs/papers/rlad.md has the
    keywords. `test_rows` is for the paper's protocol alone: so many last rows of `train` are the ones to be judged.
    """

    supervised = True
    takes_budget = True
    former_defaults: ClassVar = {"stillness": False}
    profile_sizes: ClassVar = {
        "quick": {"max_windows": 500, "trials": 0, "lesson_rows": 2000, "trees": 5, "steps": 20_000},
        "paper": {
            "max_windows": 200_000,
            "trials": 50,
            "lesson_rows": 100_000,
            "trees": 200,
            "forest_rows": 100_000,
            "steps": 3_000_000,
        },
    }

    def __init__(
        self,
        *,
        seed: int = 0,
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        source: str = "mixed",
        reward: str = "original",
        epsilon: float | None = None,
        chooser: str = "agent",
        wander: float = 0.3,
        labelled_share: float = 0.2,
        stillness: bool = True,
        window: int = DEFAULT_WINDOW,
        scaling: str = "minmax",
        max_windows: int = 7500,
        trials: int = 4,
        lesson_rows: int = 18_000,
        trees: int = 20,
        forest_rows: int = 1200,
        steps: int = 200_000,
        test_rows: int = 0,
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        self.source, self.reward, self.epsilon, self.chooser, self.steps = source, reward, epsilon, chooser, steps
        self.window, self.scaling, self.max_windows, self.trials = window, scaling, max_windows, trials
        self.budget, self.wander, self.lesson_rows, self.test_rows = budget, wander, lesson_rows, test_rows
        self.labelled_share, self.trees, self.forest_rows = labelled_share, trees, forest_rows
        self.stillness = stillness
        self._check_keywords()

    def fit(self, train: Series) -> Self:
        self._train = train
        train, test = train[: len(train) - self.test_rows], train[len(train) - self.test_rows :]
        held_out = np.zeros(len(train), bool) if self.test_rows else held_out_rows(len(train))
        studied = normal_ends(train, self.window, ~held_out)
        if not len(studied) or not (self.test_rows or len(normal_ends(train, self.window, held_out))):
            raise InputError(
                f"Site {train.site!r} has too few training rows that are not labelled as faults for rlad to learn "
                "what is normal. Give it more normal rows."
            )
        sizes = {"window": self.window, "max_windows": self.max_windows, "trials": self.trials, "seed": self.seed}
        self._pool = Pool.fit(train, studied, scaling=self.scaling, stillness=self.stillness, **sizes)
        if self.test_rows:
            lesson = lesson_from_test(test, self._pool)
        else:
            lesson = lesson_from_training(
                train,
                held_out,
                self._pool,
                budget=self.budget,
                rows=self.lesson_rows,
                wander=self.wander,
                seed=self.seed,
            )
        self._calibration = lesson.opinions.calibration
        self.teacher = Teacher(lesson, self.labelled_share, self.trees, self.forest_rows, self.seed)
        self._policy = self._taught_by(self.teacher)
        return self

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        scores, chosen = np.empty(len(series)), np.empty(len(series), np.intp)
        gaps = self._with_gaps(series)
        for rows, opinions in self._opinions(series):
            scores[rows], chosen[rows] = self._judged(opinions, series[rows], gaps[rows], self._policy)
        return Assessment(scores, source=_NAMES[chosen])

    def ablated_scores(self, series: Series, ablations: Mapping[str, Mapping[str, Any]]) -> dict[str, Floats]:
        """The pool, the lesson and the forests are shared where only the chooser or the agent's keywords differ."""
        batches, gaps, scores = list(self._opinions(series)), self._with_gaps(series), {}
        for name, keywords in ablations.items():
            other = type(self)(**self.parameters() | dict(keywords))
            if keywords.keys() - {"chooser", *_AGENT_KEYWORDS}:
                scores[name] = other.fit(self._train).score(series)
                continue
            policy = other._taught_by(self.teacher)
            judged = [other._judged(opinions, series[rows], gaps[rows], policy) for rows, opinions in batches]
            scores[name] = np.concatenate([some for some, _ in judged])
        return scores

    def own_threshold(self) -> float:
        return 1.0

    @property
    def context_rows(self) -> int:
        return self.window - 1

    def state(self) -> State:
        """The forests only give rewards, so they are no part of the model."""
        policy = self._policy and asdict(self._policy)
        return {"pool": self._pool.state(), "calibration": asdict(self._calibration), "policy": policy}

    def restore(self, state: State) -> Self:
        self._pool, self._calibration = Pool.restore(state["pool"]), Calibration(**state["calibration"])
        self._policy = state["policy"] and Policy(**state["policy"])
        return self

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {name: getattr(self, name) for name in _KEYWORDS}

    def _taught_by(self, teacher: Teacher) -> Policy | None:
        if self.chooser != "agent":
            return None
        return teacher.teach(**{name: getattr(self, name) for name in _AGENT_KEYWORDS})

    def _opinions(self, series: Series) -> Iterator[tuple[slice, Opinions]]:
        windows = self._pool.windows(series)
        batch = max(1, CELLS_PER_BATCH // (64 + self.window * len(series.channels)))
        for start in range(0, len(series), batch):
            rows = slice(start, start + batch)
            some = windows[rows]
            yield rows, Opinions(some, self._pool.scores(some), self._calibration)

    def _with_gaps(self, series: Series) -> Flags:
        """The windows that have a row without any reading, or reach back before the first row."""
        empty = np.concatenate([[True], ~series.has_reading])
        return windows_touching(empty, self.window)[1:]

    def _judged(
        self, opinions: Opinions, series: Series, gaps: Flags, policy: Policy | None
    ) -> tuple[Floats, NDArray[np.intp]]:
        """The scores, and the number of the detector chosen at each row."""
        flags = opinions.flags
        if policy is not None:
            # Filled-in readings look odd to most detectors, so there any that stays silent is believed.
            chosen = np.where(gaps, flags.argmin(axis=1), policy.choose(opinions.states()))
            # Beyond all that it was taught the network only guesses, and it must not talk the worst faults away.
            unheard_of = opinions.unheard_of
            chosen = np.where(unheard_of.any(axis=1), unheard_of.argmax(axis=1), chosen)
        elif self.chooser == "random":
            chosen = (Random(seed=self.seed).score(series) * len(MEMBERS)).astype(np.intp) % len(MEMBERS)
        elif self.chooser == "majority":
            chosen = (flags == (flags.mean(axis=1, keepdims=True) > 0.5)).argmax(axis=1)
        elif self.chooser == "any":
            chosen = flags.argmax(axis=1)
        else:
            chosen = np.full(len(flags), list(MEMBERS).index(self.chooser))
        return opinions.graded(flags[np.arange(len(flags)), chosen]), chosen

    def _check_keywords(self) -> None:
        check_budget(self.budget)
        for name, choices in _CHOICES.items():
            check_choice("rlad", name, getattr(self, name), choices)
        for name, least in _COUNTS.items():
            check_count("rlad", name, getattr(self, name), least)
        check_share("rlad", "labelled_share", self.labelled_share)
        check_switch("rlad", "stillness", self.stillness)
        check_share("rlad", "wander", self.wander)
        if self.epsilon is not None:
            check_share("rlad", "epsilon", self.epsilon)
