"""Which rows a site's model learns from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral

import pandas as pd

from anomaly_core.detectors.registry import detector_class
from anomaly_core.errors import InputError
from anomaly_core.knowledge import Knowledge
from anomaly_core.model.fitted import FEWEST_TRAINING_ROWS, Model, rows_with_readings
from anomaly_core.series import Series

SCREENER = "auto"
CAUSAL_SHARE = 0.25  # with no choice made, a causal model learns from this leading share and judges the rest


@dataclass(frozen=True)
class Training:
    """The user's choice: so many leading `rows`, the rows before `until`, the sites of an `other` table, or none."""

    rows: int | None
    until: str | date | None
    other: list[Series] | None
    causal: bool
    lone_site: bool
    is_searched: bool = True  # whether the table is to be searched for faults, and not only learnt from

    @staticmethod
    def check_choice(rows: int | None, until: str | date | None, other: object) -> None:
        """Refuse what is wrong whatever the table holds, before it is read."""
        choices = {"a number of training rows": rows, "a time to train until": until, "a training file": other}
        given = [name for name, value in choices.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"The training data is chosen more than once: by {' and by '.join(given)}. Give only one.")
        if rows is not None and not (isinstance(rows, Integral) and int(rows) >= FEWEST_TRAINING_ROWS):
            raise InputError(f"Cannot train on {rows!r} rows. Give a whole number of at least {FEWEST_TRAINING_ROWS}.")
        if until is not None:
            _parse_time(until)

    @property
    def is_whole_table(self) -> bool:
        return self.rows is None and self.until is None and self.other is None and self.is_searched and not self.causal

    def parameters_for(self, method: str) -> dict[str, bool]:
        return {"wary": True} if method == SCREENER and self.is_whole_table else {}

    def describe(self) -> str:
        if self.rows is not None:
            source = f"each site's first {self.rows:,} rows"
        elif self.until is not None:
            source = f"the rows before {self.until}"
        elif self.other is not None:
            source = "the training data"
        elif self.causal and self.is_searched:
            source = f"the first {CAUSAL_SHARE:.0%} of each site's rows, as no training rows were chosen"
        else:
            source = "all the rows, taking most of them to be normal, as no training rows were chosen"
        return f"Normal behaviour was learnt from {source}."

    def rows_for(self, series: Series) -> tuple[Series, int]:
        """The rows to learn from, and how many of them lead `series` (0 if they are all of it, or from elsewhere)."""
        if self.other is not None:
            return self._counterpart(series, self.other), 0
        if self.rows is not None:
            count = self.rows
        elif self.until is not None:
            count = _rows_before(series, _parse_time(self.until))
        elif self.causal and self.is_searched:
            count = min(len(series), max(FEWEST_TRAINING_ROWS, round(CAUSAL_SHARE * len(series))))
        else:
            return series, 0
        if count > len(series):
            raise InputError(
                f"Site {series.site!r} has {len(series):,} rows, so it cannot be trained on {count:,}. "
                "Choose fewer training rows, or none to learn from all of them."
            )
        return series[:count], count

    def _counterpart(self, series: Series, others: list[Series]) -> Series:
        # Two files of one site each belong together, although their sites are named after the files.
        matches = [other for other in others if other.site == series.site or (self.lone_site and len(others) == 1)]
        if not matches:
            raise InputError(f"Site {series.site!r} is not in the training data. Add its rows there.")
        other = matches[0]
        shared = [name for name in other.channels if name in series.channels]
        if not shared:
            raise InputError(
                f"Site {series.site!r} has the channels {', '.join(series.channels)}, but its training data has "
                f"{', '.join(other.channels)}. Give the columns the same names in both."
            )
        if other.has_clock != series.has_clock:
            raise InputError(
                f"Site {series.site!r} has times in only one of its data and its training data. "
                "Give both a time column, or neither."
            )
        return other.with_channels(shared)


def screened(series: Series, method: str, seed: int, knowledge: Knowledge) -> tuple[Series, int]:
    """For a table that is its own training data: its rows less the plain faults, and how many rows those are.

    Any method but the screener would learn such faults as normal, and then report nothing.
    """
    has_teaching_labels = detector_class(method).supervised and series.labels is not None and series.labels.any()
    if method == SCREENER or has_teaching_labels:
        return series, 0
    # What is not worth reporting is a fault all the same, and a reading beyond a limit may be usual.
    facts = replace(knowledge, limits={}, direction={}, least_change={})
    suspect = (
        Model.fit(series, method=SCREENER, seed=seed, parameters={"wary": True}, knowledge=facts).score(series).alarm
    )
    rest = series.leaving_out(suspect)
    return (rest, int(suspect.sum())) if rows_with_readings(rest) >= FEWEST_TRAINING_ROWS else (series, 0)


def _parse_time(value: str | date) -> pd.Timestamp:
    # Only ISO text: 01/02/2024 is a different day on either side of the Atlantic.
    moment = pd.to_datetime(value, format="ISO8601", errors="coerce") if isinstance(value, str | date) else pd.NaT
    if pd.isna(moment):
        raise InputError(f"Cannot train until {value!r}. Write the time as 2024-03-31 or 2024-03-31T18:00.")
    return moment


def _rows_before(series: Series, moment: pd.Timestamp) -> int:
    if not series.has_clock:
        raise InputError(f"Site {series.site!r} has no times to train until. Give a number of training rows instead.")
    times = series.timestamps
    if moment.tzinfo is None:
        times = times.tz_localize(None)  # a time without a zone is on the site's own clock
    elif times.tz is None:
        raise InputError(
            f"The time {moment} has a zone, but the times of site {series.site!r} have none. "
            "Leave the zone out, or give the table's time zone."
        )
    later = times >= moment
    if later[0] or not later[-1]:
        raise InputError(
            f"Site {series.site!r} runs from {series.timestamps[0]} to {series.timestamps[-1]}, so it cannot be "
            f"trained until {moment}. Choose a time in between."
        )
    return int(later.argmax())
