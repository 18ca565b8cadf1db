"""How a model's first table was read. A day's rows show too little to be guessed at afresh."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from anomaly_core.reading import Reading, ReadOptions, Source, name_of, read
from anomaly_core.reading.account import Account
from anomaly_core.reading.counters import read_counters
from anomaly_core.reading.options import NONE
from anomaly_core.series import Series


@dataclass(frozen=True)
class Habits:
    options: ReadOptions
    counters: tuple[str, ...] = ()  # the channels that were read as their rise per step
    customs: dict[str, str] = field(default_factory=dict)  # the order of dates, and the decimal mark

    def read(self, source: Source, changes: dict[str, Any]) -> Reading:
        """With the counters as they are written."""
        return read(source, replace(replace(self.options, **changes), counters=(NONE,)), customs=self.customs)

    def state(self) -> dict[str, Any]:
        return {
            "options": {name: given for name, given in asdict(self.options).items() if given not in (None, ())},
            "counters": self.counters,
            "customs": self.customs,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Habits:
        return cls(ReadOptions(**state["options"]), tuple(state["counters"]), state["customs"])


def read_with_habits(source: Source, options: ReadOptions) -> tuple[Reading, Habits, list[Series]]:
    """What `read` gives, how it was read, and each site's counters as they were written."""
    written = Habits(options).read(source, {})
    account = Account(name_of(source), written.notes, written.warnings)
    sites = read_counters(written.series, options.counters, account)
    counters = tuple(
        {
            name: None
            for before, after in zip(written.series, sites, strict=True)
            for name, counts, rises in zip(before.channels, before.values.T, after.values.T, strict=True)
            if before is not after and not np.array_equal(counts, rises, equal_nan=True)
        }
    )
    habits = Habits(replace(options, site=options.site or written.site_column), counters, written.customs)
    return replace(written, series=sites), habits, [series.with_channels(counters) for series in written.series]
