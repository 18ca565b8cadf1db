"""A model for each site of a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date
from inspect import signature
from numbers import Integral
from typing import Any, NamedTuple

from anomaly_core.detection.habits import read_with_habits
from anomaly_core.detectors.registry import check_method
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, check_budget
from anomaly_core.errors import InputError, nearest
from anomaly_core.knowledge import Knowledge
from anomaly_core.model import Model, rows_with_readings
from anomaly_core.model.training import SCREENER, Training, screened
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions, Source, name_of, read
from anomaly_core.reading.account import Account
from anomaly_core.series import Series

FEWEST_TO_JUDGE = 50  # rows: among fewer, only a gross fault can stand out


@dataclass(frozen=True)
class Recipe:
    """All that the caller chose, checked before anything is read."""

    knowledge: Knowledge
    options: ReadOptions
    train_rows: int | None = None
    train_until: str | date | None = None
    train: Source | None = None
    method: str = "auto"
    budget: float = DEFAULT_BUDGET
    seed: int = 0

    def __post_init__(self) -> None:
        check_budget(self.budget)
        check_method(self.method)
        if not (isinstance(self.seed, Integral) and 0 <= int(self.seed) < 2**32):
            raise InputError(f"The seed {self.seed} cannot be used. Give a whole number from 0 to {2**32 - 1}.")
        Training.check_choice(self.train_rows, self.train_until, self.train)


def read_options_of(function: Any, keywords: dict[str, Any]) -> ReadOptions:
    """From the keywords that `function` does not take itself."""
    known = [field.name for field in fields(ReadOptions)]
    for keyword in sorted(keywords.keys() - known):
        own = [one.name for one in signature(function).parameters.values() if one.kind == one.KEYWORD_ONLY]
        mend = nearest(keyword, [*own, *known], "keywords")
        raise InputError(f"`{function.__name__}` has no keyword {keyword!r}. {mend}")
    return ReadOptions(**keywords)


class SiteModel(NamedTuple):
    series: Series  # all the site's rows, with the model's channels
    model: Model
    leading_rows: int  # as in `Training.rows_for`
    is_too_short: bool


class Lessons:
    """A table as it was read, with an account that grows as its sites are learnt."""

    def __init__(self, source: Source, recipe: Recipe) -> None:
        self.recipe = recipe
        self.reading, self.habits, self.counts = read_with_habits(source, recipe.options)
        self.account = Account(name_of(source), list(self.reading.notes), list(self.reading.warnings))
        self.examples = self.reading
        if recipe.train is not None:
            self.examples = read(recipe.train, recipe.options, customs=self.reading.customs)
            self.account.notes += [f"Training data: {note}" for note in self.examples.notes]
            self.account.warnings += [f"Training data: {warning}" for warning in self.examples.warnings]
        for reading in (self.reading, self.examples):
            recipe.knowledge.check(reading.series)

    def training(self, *, causal: bool, is_searched: bool = True) -> Training:
        recipe, other = self.recipe, None if self.examples is self.reading else self.examples.series
        is_lone = len(self.reading.series) == 1
        return Training(recipe.train_rows, recipe.train_until, other, causal, is_lone, is_searched)

    def models(self, training: Training) -> Iterator[SiteModel]:
        """A site that cannot be learnt is left out with a warning, unless they all are."""
        recipe, refusals, unlearnt = self.recipe, [], 0
        self.account.note(training.describe())
        for series in tracked(self.reading.series, "Scoring sites" if training.is_searched else "Learning sites"):
            try:
                examples, leading_rows = training.rows_for(series)
                if training.is_whole_table:
                    examples, suspect_rows = screened(examples, recipe.method, recipe.seed, recipe.knowledge)
                    unlearnt += suspect_rows
                model = Model.fit(
                    examples,
                    method=recipe.method,
                    causal=training.causal,
                    seed=recipe.seed,
                    budget=recipe.budget,
                    parameters=training.parameters_for(recipe.method),
                    knowledge=recipe.knowledge,
                )
            except InputError as refusal:
                refusals.append(str(refusal))
                continue
            if recipe.knowledge.holidays and not model.knows_days_off:
                self.account.warn(
                    f"Site {series.site!r} shows no day off in its training rows, so a holiday is judged like any day. "
                    "To have a closure passed over, give it as `exclude`."
                )
            is_too_short = rows_with_readings(examples) < FEWEST_TO_JUDGE
            yield SiteModel(as_known_to(model, series, self.account), model, leading_rows, is_too_short)
        if len(refusals) == len(self.reading.series):
            others = " No other site can be scored either." if refusals[1:] else ""
            raise self.account.refusal(refusals[0] + others)
        if unlearnt:
            self.account.note(f"Rows that `{SCREENER}` finds faulty were scored, but not learnt from: {unlearnt:,}.")
        for reason in refusals:
            self.account.warn(f"Left out: {reason}")


def as_known_to(model: Model, series: Series, account: Account) -> Series:
    if unknown := [name for name in series.channels if name not in model.channels]:
        account.warn(f"Site {series.site!r}: not scored, as the training data lacks them: {', '.join(unknown)}.")
    return series.with_channels(model.channels)
