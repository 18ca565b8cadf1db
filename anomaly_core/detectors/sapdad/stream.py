"""The real-time phase: score each row, watch for drift, and retrain in the background."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Self

import numpy as np

from anomaly_core.detectors.contract import Assessment, State
from anomaly_core.detectors.sapdad.drift import RealTimeOaw
from anomaly_core.detectors.sapdad.learning import relearn
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.predictor import Pass, Predictor, Rows
from anomaly_core.detectors.scaling import warped
from anomaly_core.detectors.streams import Stream, Timeline, Times
from anomaly_core.series import Floats

LONGEST_PIECE = 256


class History:
    """The latest rows, in arrays that are allocated once."""

    def __init__(self, kept: int, channels: int) -> None:
        self.kept, self._end = kept, 0
        size = 2 * kept + LONGEST_PIECE
        self._rows = Rows(np.empty(size, np.int64), np.empty(size, np.int64), np.empty((size, channels)))

    def add(self, times: Times, clock: Times, values: Floats) -> Rows:
        """The rows as stored, which is in the types that the kernels are compiled for."""
        if self._end + len(times) > len(self._rows.times):
            for column in self._rows:
                column[: self.kept] = column[self._end - self.kept : self._end]
            self._end = self.kept
        start, self._end = self._end, self._end + len(times)
        added = self._rows.at(slice(start, self._end))
        added.times[:], added.clock[:], added.values[:] = times, clock, values
        return added

    def latest(self, rows: int, *, but: int = 0) -> Rows:
        """A copy of so many rows, leaving out the last `but`."""
        return self._rows.at(slice(max(0, self._end - but - rows), self._end - but)).copy()


class Retraining:
    """Runs in a thread of its own. Its result is due after `rows_left` more rows, however long it takes."""

    def __init__(self, old: Predictor, rows: Rows, settings: Settings, seed: int, rows_left: int) -> None:
        self.rows, self.rows_left, self.abandoned = rows, rows_left, Event()
        threads = ThreadPoolExecutor(1, "sapdad-retraining")
        self.outcome = threads.submit(relearn, old, rows, settings, seed, self.abandoned)
        threads.shutdown(wait=False)


class SapdadStream(Stream):
    """A retrained network takes over a fixed number of rows after its signal, so no score depends on timing."""

    def __init__(self, predictor: Predictor, settings: Settings, timeline: Timeline, *, seed: int, adapt: bool) -> None:
        self._settings, self._timeline, self._seed = settings, timeline, seed
        self._adapt = adapt and settings.window > 1  # rows without an order have no earlier and later to drift between
        self._anomalous_above = settings.anomalous_above
        self._run_in = 2 * (settings.window + settings.horizon)
        self._retraining: Retraining | None = None
        self.retrainings = 0  # that have taken over
        self._begin(predictor)

    def update(self, times: Times, values: Floats) -> Assessment:
        clock, pieces, start = self._timeline.on_site_clock(times), [], 0
        values = warped(values, self._settings.scaling)
        while start < len(times):
            if self._retraining and not self._retraining.rows_left:
                self._hand_over(self._retraining)
            # A piece ends before any handover, even one that a signal within the piece will bring about.
            room = self._retraining.rows_left if self._retraining else self._settings.handover
            piece = slice(start, start := start + min(room, LONGEST_PIECE))
            pieces.append(self._assess(self._history.add(times[piece], clock[piece], values[piece])))
        if not pieces:
            return Assessment(np.empty(0), np.empty(values.shape), drift=np.empty(0, np.int8))
        score, blame, drift = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        return Assessment(score, blame, None, drift)

    def state(self) -> State:
        retraining = self._retraining
        return {
            "predictor": self._pass.predictor.state(),
            "pass": self._pass.state(),
            "watch": self._watch.state(),
            "history": self._history.latest(self._history.kept)._asdict(),
            "retrainings": self.retrainings,
            "retraining": retraining and {"rows": retraining.rows._asdict(), "rows_left": retraining.rows_left},
        }

    def restore(self, state: State) -> Self:
        self.close()
        self._begin(Predictor.restore(state["predictor"]))
        self._pass.restore(state["pass"])
        self._watch.restore(state["watch"])
        self._history.add(**state["history"])
        self.retrainings, self._retraining = state["retrainings"], None
        if unfinished := state["retraining"]:
            self._retrain(Rows(**unfinished["rows"]), unfinished["rows_left"])
        return self

    def close(self) -> None:
        if self._retraining:
            self._retraining.abandoned.set()

    def _begin(self, predictor: Predictor) -> None:
        self._pass = Pass(predictor, self._settings)
        self._watch = RealTimeOaw(self._settings, predictor.usual_rate, adapt=self._adapt)
        kept = max(self._settings.adaptive_rows, self._run_in) if self._adapt else 0
        self._history = History(kept, len(predictor.preparation.centre))

    def _assess(self, rows: Rows) -> tuple[Floats, Floats, np.ndarray]:
        scores, blame = self._pass.score(rows)
        conditions = np.empty(len(scores), np.int8)
        if self._retraining:
            self._retraining.rows_left -= len(scores)
        for row, score in enumerate(scores.tolist()):
            conditions[row], wanted = self._watch.add(score > self._anomalous_above)
            if wanted:
                later = len(scores) - 1 - row
                self._retrain(self._history.latest(wanted, but=later), self._settings.handover - later)
        return scores, blame, conditions

    def _retrain(self, rows: Rows, rows_left: int) -> None:
        seed = self._seed + self.retrainings + 1
        self._retraining = Retraining(self._pass.predictor, rows, self._settings, seed, rows_left)

    def _hand_over(self, retraining: Retraining) -> None:
        predictor = None if self._watch.has_passed() else retraining.outcome.result()
        retraining.abandoned.set()
        if predictor:
            self._pass = Pass(predictor, self._settings)
            self._pass.score(self._history.latest(self._run_in))
            self.retrainings += 1
        self._watch.resume(self._pass.predictor.usual_rate, called_off=predictor is None)
        self._retraining = None
