"""Where a model has got to at a site, so that later rows get the scores and events of one pass over all."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import EVENT_CONTEXT_ROWS, find_events
from anomaly_core.detectors.contract import ALL_ROWS, State
from anomaly_core.model import Model
from anomaly_core.model.passes import resume
from anomaly_core.model.results import SiteResult
from anomaly_core.series import Series

MOST_REPEATABLE_ROWS = 10_000  # of the latest call's, which may be given again


@dataclass(frozen=True, eq=False)
class Bookmark:
    """The model's `memory` at some row, and the rows since: all that an incident which may go on has to be told by."""

    memory: State | None
    rows: Series

    @classmethod
    def after(cls, model: Model, series: Series) -> Bookmark:
        if model.context_rows != ALL_ROWS and not model.detector.adaptive:
            series = series[-(model.context_rows + MOST_REPEATABLE_ROWS) :]
        start = cls(None, series[:0].without_labels())
        return start._moved_to_end_of(model, series.without_labels(), len(series))[1]

    def reaches(self, first: pd.Timestamp | int) -> bool:
        """Whether rows from this time on can be scored from here."""
        return bool(first >= self.rows.timestamps[0] if self.memory else first > self.rows.timestamps[0])

    def continued(self, model: Model, new: Series) -> tuple[SiteResult, Bookmark]:
        """The new rows take the place of any that are as late. An event that goes on into them is given whole."""
        earlier = self.rows[: self.rows.timestamps.searchsorted(new.timestamps[0])]
        whole, moved = self._moved_to_end_of(model, earlier.followed_by(new), len(earlier))
        events, first = whole.events, new.timestamps[0]
        # Where they ended is news as well.
        is_news = (events["raised"] >= first) | (events["end"] >= (earlier.timestamps[-1] if len(earlier) else first))
        return SiteResult(new, whole.scored[len(earlier) :], events[is_news].reset_index(drop=True)), moved

    def _moved_to_end_of(self, model: Model, series: Series, new_from: int) -> tuple[SiteResult, Bookmark]:
        scored, _ = resume(model, series, self.memory)
        events = find_events(series, scored)
        cut = max(new_from, len(series) - MOST_REPEATABLE_ROWS)
        calm = np.flatnonzero(scored.is_calm[:cut])
        cut = int(calm[-1]) if len(calm) else 0
        starts, ends = (series.timestamps.searchsorted(events[edge]) for edge in ("start", "end"))
        for start, end in sorted(zip(starts, ends, strict=True), key=lambda span: -span[1]):
            if end >= cut - EVENT_CONTEXT_ROWS // 4:
                cut = min(cut, int(start))
        cut = max(0, cut - EVENT_CONTEXT_ROWS)
        memory = resume(model, series[:cut], self.memory)[1] if cut else self.memory
        kept = series[cut:]
        return SiteResult(series, scored, events), Bookmark(memory, replace(kept, values=kept.values.copy()))
