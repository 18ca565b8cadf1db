"""From a table to scores and explained events, in one call."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from anomaly_core.alarms.events import find_events
from anomaly_core.detectors.registry import check_method
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, check_budget
from anomaly_core.errors import InputError
from anomaly_core.model import Model
from anomaly_core.model.results import SiteResult
from anomaly_core.model.training import SCREENER, Training, screened
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions, read

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Detection:
    """`notes` tells of every guess and choice; `warnings` are those notes where data was dropped or changed."""

    sites: list[SiteResult] = field(repr=False)
    notes: list[str]
    warnings: list[str]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per reading, training rows included, site by site in time order. A score above 1 is an alarm."""
        tables = (
            pd.DataFrame(
                {
                    "site": site.series.site,
                    "timestamp": site.series.timestamps,
                    "score": site.scored.score,
                    "alarm": site.scored.alarm,
                }
            )
            for site in self.sites
        )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """One row per event, the most severe first."""
        events = pd.concat([site.events for site in self.sites], ignore_index=True)
        return events.sort_values("severity", ascending=False, kind="stable", ignore_index=True)


def detect(
    source: Source,
    *,
    train_rows: int | None = None,
    train_until: str | date | None = None,
    train: Source | None = None,
    method: str = "auto",
    causal: bool = False,
    budget: float = DEFAULT_BUDGET,
    seed: int = 0,
    **read_options: Any,
) -> Detection:
    """Find and explain the faults in a file or data frame, with a model for each site.

    Normal behaviour is learnt from each site's first `train_rows` rows, from its rows before `train_until`, or from
    the table `train`. With none of them it is learnt from `source` itself, faults and all. With `causal`, a score
    after the training rows depends on no later row. `budget` is the share of normal rows that may raise an alarm.
    Other keywords, such as `time`, `site`, `label` and `timezone`, say how to read the table.

    >>> frame = pd.DataFrame({"flow": [20.0 + row * 37 % 11 / 10 for row in range(500)]})
    >>> frame.loc[400, "flow"] = 35.0
    >>> detect(frame).events.loc[0, "explanation"]
    'flow spiked to 35 at row 400, where 20.5 was expected.'
    """
    check_budget(budget)
    check_method(method)
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed {seed} cannot be used. Give a whole number from 0 to {2**32 - 1}.")
    Training.check_choice(train_rows, train_until, train)
    options = ReadOptions(**read_options)
    reading = read(source, options)
    notes, warnings = list(reading.notes), list(reading.warnings)
    other = None
    if train is not None:
        training_file = read(train, options)
        other = training_file.series
        notes += [f"Training data: {note}" for note in training_file.notes]
        warnings += [f"Training data: {warning}" for warning in training_file.warnings]
    training = Training(train_rows, train_until, other, causal=causal, lone_site=len(reading.series) == 1)
    notes.append(training.describe())

    sites, refusals, unlearnt = [], [], 0
    for series in tracked(reading.series, "Scoring sites"):
        try:
            examples, leading_rows = training.rows_for(series)
            if training.is_whole_table:
                examples, suspect_rows = screened(examples, method, seed)
                unlearnt += suspect_rows
            model = Model.fit(
                examples,
                method=method,
                causal=causal,
                seed=seed,
                budget=budget,
                parameters=training.parameters_for(method),
            )
        except InputError as refusal:
            refusals.append(str(refusal))
            continue
        if unknown := [name for name in series.channels if name not in model.channels]:
            warnings.append(f"Site {series.site!r}: not scored, as the training data lacks them: {', '.join(unknown)}.")
            notes.append(warnings[-1])
        series = series.with_channels(model.channels)
        scored = model.score(series)
        sites.append(SiteResult(series, scored, find_events(series, scored), leading_rows))
    if not sites:
        name = "The table" if isinstance(source, pd.DataFrame) else str(source)
        raise InputError(f"{name}: {refusals[0]}" + (" No other site can be scored either." if refusals[1:] else ""))
    if unlearnt:
        notes.append(f"Rows that `{SCREENER}` finds faulty were scored, but not learnt from: {unlearnt:,}.")
    if training.is_whole_table and not any(len(site.events) for site in sites):
        notes.append(
            "Nothing stood out. A mild fault that fills much of a table passes for normal: "
            "if some rows are known to be healthy, choose them as the training rows."
        )
    left_out = [f"Left out: {refusal}" for refusal in refusals]
    return Detection(sites, notes + left_out, warnings + left_out)
