"""MSTSAD behind the detector contract."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.keywords import check_count, check_share, check_switch
from anomaly_core.detectors.mstsad.design import Design, Schedule
from anomaly_core.detectors.mstsad.dynamic_threshold import DynamicThreshold
from anomaly_core.detectors.mstsad.inputs import Inputs
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, check_budget
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import CELLS_PER_BATCH, Windows
from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from anomaly_core.series import Floats, Series

if TYPE_CHECKING:
    from anomaly_core.detectors.mstsad.network import Network

Rows = NDArray[np.intp]

HELD_BACK_SHARE = 0.2
MOST_MEASURED_ROWS = 2000  # for the channels' usual errors, and again for the threshold
SAMPLED_RUN = 50
WINDOWS_PER_BATCH, ROWS_AT_ONCE = 512, 8192
SHARED_ERROR = 0.1  # of the channels' mean error is added to each, so that a flat channel's weight has a limit
SMALLEST_SQUARE = 1e-6
SWITCHES = "denoising", "balanced", "bounded", "multi_scale", "graph_attention", "bigru", "transformer", "variational"
COUNTS = "window", "steps", "width", "head_width", "latent", "blocks", "layers", "epochs", "max_batches", "batch_size"


class Mstsad(Detector, Tunable):
    """Tian et al. (2024). A row's error is how badly it is rebuilt from the `window` of rows that ends with it.

    `alpha` weighs the second decoder's error against the first's, and `history` is how many neighbouring rows
    Hundman's threshold adapts to. Further keywords are those of `Design` and `Schedule`.

    Five parts are not in the paper. `denoising` trains the network to undo faults. A level that moves during training
    is taught to move `wander` times as far: give 0 if slow drift is a fault. `balanced` measures each channel by its
    own usual error, and `lasting` adds the error that so many rows have in common. With `bounded`, the false-alarm
    budget sets the threshold in the place of Hundman's rule.
    """

    takes_budget = True
    former_defaults: ClassVar = {"lasting": 0}
    profile_sizes: ClassVar = {
        "quick": {"epochs": 3, "max_batches": 3, "steps": 3, "head_width": 4, "blocks": 1, "layers": 1},
        "paper": {"epochs": 100, "max_batches": 100_000, "batch_size": 128, "learning_rate": 0.001}
        | {"steps": 140, "width": 32, "blocks": 3, "layers": 4},
    }

    def __init__(
        self,
        *,
        seed: int = 0,
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        window: int = 25,
        alpha: float = 0.9,
        history: int = 250,
        denoising: bool = True,
        wander: int = 3,
        balanced: bool = True,
        bounded: bool = True,
        lasting: int = 5,
        **sizes: Any,
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        self.budget, self.window, self.alpha, self.history, self.lasting = budget, window, alpha, history, lasting
        self.denoising, self.wander, self.balanced, self.bounded = denoising, wander, balanced, bounded
        self.design = Design(**_taken(sizes, Design))
        self.schedule = Schedule(**_taken(sizes, Schedule))
        if sizes:
            raise InputError(f"mstsad has no keyword {min(sizes)!r}. Choose from: {', '.join(self.parameters())}.")
        self._check_keywords()

    def fit(self, train: Series) -> Self:
        from anomaly_core.detectors.mstsad.learning import learn
        from anomaly_core.detectors.torch_training import built, weights_of

        ends = np.flatnonzero(train.has_reading)
        if len(ends) < 2:
            raise InputError(f"Site {train.site!r} has under two training rows with a reading. Give it more.")
        held_back = max(1, int(len(ends) * HELD_BACK_SHARE))
        self._inputs = Inputs.fit(train.values, self.wander if self._is_ordered else 0)
        values = self._inputs.tamed(self._inputs.scaled(train.values))
        network = built(self._blank_network, self.seed)
        self.losses = learn(
            network,
            self._windows(values),
            ends,
            held_back=held_back,
            wander=self._inputs.wander,
            denoising=self.denoising,
            alpha=self.alpha,
            schedule=self.schedule,
            seed=self.seed,
        )
        self._take_weights(weights_of(network))
        throughout, latest = _sampled(ends), _sampled(ends[-held_back:])
        misses = self._misses(values, throughout)
        self._channel_weights = self._weigh_channels(misses)
        held_back_errors, _ = self._errors(self._misses(values, latest))
        self._threshold = DynamicThreshold.fit(held_back_errors, self._errors(misses)[0], self.budget)
        return self

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        values, errors, blame = self._inputs.scaled(series.values), np.empty(len(series)), np.empty(series.values.shape)
        for start in tracked(range(0, len(series), ROWS_AT_ONCE), "Rebuilding windows"):
            new, first = slice(start, start + ROWS_AT_ONCE), max(0, start - self._lasting_rows)
            found = self._errors(self._misses(values, np.arange(first, min(new.stop, len(series)))))
            errors[new], blame[new] = (part[start - first :] for part in found)
        after = 0 if self.causal else self._neighbours // 2
        alarms = self._threshold.alarms(errors, self._neighbours - after, after, bounded=self.bounded)
        return Assessment(self._threshold.scores(errors, alarms), blame)

    def own_threshold(self) -> float:
        return 1.0

    @property
    def context_rows(self) -> int:
        return self.window - 1 + self._lasting_rows + self._neighbours

    def state(self) -> State:
        return {
            "inputs": self._inputs.state(),
            "network": self._weights,
            "channel_weights": self._channel_weights,
            "threshold": asdict(self._threshold),
        }

    def restore(self, state: State) -> Self:
        self._inputs = Inputs.restore(state["inputs"])
        self._channel_weights, self._threshold = state["channel_weights"], DynamicThreshold(**state["threshold"])
        self._take_weights(state["network"])
        return self

    def parameters(self) -> dict[str, Any]:
        names = "budget", "window", "alpha", "history", "denoising", "wander", "balanced", "bounded", "lasting"
        own = {name: getattr(self, name) for name in names}
        return super().parameters() | own | asdict(self.design) | asdict(self.schedule)

    @property
    def _is_ordered(self) -> bool:
        """Windows of one row are for tables in which a row has nothing to do with its neighbours."""
        return self.window > 1

    @property
    def _neighbours(self) -> int:
        is_fixed = self.bounded and self._threshold.floor == self._threshold.ceiling
        return self.history if self._is_ordered and not is_fixed else 0

    @property
    def _lasting_rows(self) -> int:
        return self.lasting if self._is_ordered else 0

    def _blank_network(self) -> Network:
        from anomaly_core.detectors.mstsad.network import Network

        return Network(self.window, len(self._inputs.low), self.design)

    def _take_weights(self, weights: State) -> None:
        from anomaly_core.detectors.torch_training import with_weights

        self._weights, network = weights, with_weights(self._blank_network, weights)
        # Single precision is twice as fast, but its rounding depends on how the rows are cut into batches.
        self._network = network.double() if self.causal else network

    def _windows(self, values: Floats) -> Windows:
        return Windows(values, self.window, typical=np.zeros(values.shape[1]))

    def _misses(self, values: Floats, rows: Rows) -> Floats:
        """By how much both rebuildings miss each channel of `rows`, which are in order; NaN if it was not read."""
        from anomaly_core.detectors.mstsad.learning import current_rows

        first, channels = max(0, rows[0] - self.window), values.shape[1]
        windows, misses = self._windows(values[first : rows[-1] + 1]), np.empty((2, len(rows), channels))
        cells = channels * (self.window + (channels if self._is_ordered else 0))  # attention has one for each pair
        size = int(np.clip(CELLS_PER_BATCH // cells, 1, WINDOWS_PER_BATCH))
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            rebuilt = current_rows(self._network, self._inputs.tamed(windows[some - first]))
            misses[:, start : start + size] = values[some] - rebuilt
        return misses

    def _weigh_channels(self, misses: Floats) -> Floats:
        known = self._inputs.scaler.scale > 0
        if not self.balanced:
            return known.astype(float)
        squares = self._blend(misses**2)
        usual = np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
        return known / (usual + SHARED_ERROR * usual[known].mean() + SMALLEST_SQUARE)

    def _errors(self, misses: Floats) -> tuple[Floats, Floats]:
        """Equation 20 for each row, or NaN if nothing was read; and each channel's part in it."""
        weighted = np.nan_to_num(misses**2) * self._channel_weights
        errors, blame = self._blend(np.sqrt(weighted.sum(axis=2))), self._blend(weighted)
        if self._lasting_rows:
            kept_up = _trailing_medians(self._blend(misses), self._lasting_rows) ** 2 * self._channel_weights
            errors, blame = errors + np.sqrt(kept_up.sum(axis=1)), blame + kept_up
        return np.where(np.isnan(misses[0]).all(axis=1), np.nan, errors), blame

    def _blend(self, both: Floats) -> Floats:
        return (1 - self.alpha) * both[0] + self.alpha * both[1]

    def _check_keywords(self) -> None:
        keywords = self.parameters()
        for name in SWITCHES:
            check_switch("mstsad", name, keywords[name])
        for name in COUNTS:
            check_count("mstsad", name, keywords[name])
        for name in "history", "wander", "lasting":
            check_count("mstsad", name, keywords[name], least=0)
        for name in "alpha", "learning_rate":
            check_share("mstsad", name, keywords[name])
        check_budget(self.budget)


def _taken(keywords: dict[str, Any], kind: type) -> dict[str, Any]:
    return {field.name: keywords.pop(field.name) for field in fields(kind) if field.name in keywords}


def _sampled(rows: Rows) -> Rows:
    """In runs, since an error depends on those just before it."""
    return rows[np.arange(len(rows)) // SAMPLED_RUN % (len(rows) // (MOST_MEASURED_ROWS + 1) + 1) == 0]


def _trailing_medians(misses: Floats, rows: int) -> Floats:
    """Of each channel that was read, and otherwise 0. Noise cancels out in them, and a spike leaves no trail."""
    medians = pd.DataFrame(misses).rolling(rows, min_periods=1).median().to_numpy()
    return np.where(np.isnan(misses), 0, medians)
