"""From a data set's cases to training and test rows: split by time, capped by the profile, then injected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, in_order
from anomaly_core.errors import InputError
from anomaly_core.evaluation.profiles import Profile
from anomaly_core.evaluation.variants import LIMITS, ORIGINAL, POOLED, UNINJECTED, inject_variant
from anomaly_core.injection.placement import Fault, known_faults
from anomaly_core.series import Series

TRAIN_SHARE = 0.4  # where the publisher gives no split
FEWEST_ROWS = 30
ROWS_BETWEEN = 24  # empty ones between pooled series, so that no window holds two


@dataclass(frozen=True, eq=False)
class Split:
    """One case, whose first `train_rows` rows are for training and the rest for testing."""

    series: Series
    train_rows: int
    fit_on_normal: bool = False
    ordered: bool = True

    @property
    def train(self) -> Series:
        train = self.series[: self.train_rows]
        # Labels that mark no fault teach nothing, and injection leaves such labels on unlabelled data.
        return train if known_faults(train).any() else train.without_labels()

    @property
    def test(self) -> Series:
        return self.series[self.train_rows :]


@dataclass(frozen=True, eq=False)
class Selection:
    """The part of a data set that a profile takes. `cap` says what was left out, if anything was."""

    splits: list[Split]
    caveats: tuple[Caveat, ...]
    cap: str | None


def select(cases: Sequence[Case], variant: str, profile: Profile) -> Selection:
    """Take the leading cases, and of each the rows nearest its split. No choice here depends on a test label."""
    if variant in (ORIGINAL, POOLED):
        cases = [case for case in cases if case.series.labels is not None]
        if not cases:
            raise InputError("The data has no labels. Use a variant with injected faults, such as field.")
    elif variant == LIMITS:
        from anomaly_core.datasets.air_quality import labelled_by_limits

        cases = labelled_by_limits(cases, TRAIN_SHARE)
    most_cases = profile.cases if variant in UNINJECTED else min(profile.cases, profile.injected_cases)
    splits: list[Split] = []
    taken: list[Case] = []
    for case in cases:
        if len(splits) >= most_cases or sum(len(split.series) for split in splits) >= profile.total_rows:
            break
        split = _capped(case, profile)
        if _is_long_enough(split):
            splits.append(split)
            taken.append(case)
    if not splits:
        raise InputError(f"No series has {FEWEST_ROWS} training rows and {FEWEST_ROWS} test rows with readings.")
    amounts = {
        "series": (len(splits), len(cases)),
        "training rows": (sum(split.train_rows for split in splits), sum(map(_cut, taken))),
        "test rows": (sum(len(split.test) for split in splits), sum(len(case.series) - _cut(case) for case in taken)),
    }
    cap = "; ".join(f"{used:,} of {whole:,} {what}" for what, (used, whole) in amounts.items() if used < whole)
    caveats = in_order(caveat for case in taken for caveat in case.caveats)
    return Selection([_pooled(splits)] if variant == POOLED else splits, caveats, cap or None)


def with_variant(splits: Sequence[Split], variant: str, seed: int) -> list[tuple[Split, list[Fault]]]:
    injected = inject_variant(variant, [split.series for split in splits], [s.train_rows for s in splits], seed)
    if variant not in UNINJECTED and not any(faults for _, faults in injected):
        raise InputError("No fault of this kind fits into the test rows: they are too few, flat or missing.")
    return [(replace(split, series=series), faults) for split, (series, faults) in zip(splits, injected, strict=True)]


def normal_rows(series: Series, *, ordered: bool = True) -> Series:
    """Faulty rows are blanked where there is an order, or a window would join the rows on either side of them."""
    faults = known_faults(series)
    return (series.leaving_out(faults) if ordered else series[~faults]).without_labels()


def _pooled(splits: Sequence[Split]) -> Split:
    """All training rows, then all test rows."""
    parts = [*(split.train for split in splits), *(split.test for split in splits)]
    values = np.vstack([np.pad(part.values, ((0, ROWS_BETWEEN), (0, 0)), constant_values=np.nan) for part in parts])
    labels = np.concatenate([np.pad(known_faults(part), (0, ROWS_BETWEEN)) for part in parts])
    train_rows = sum(split.train_rows + ROWS_BETWEEN for split in splits)
    series = Series(POOLED, pd.RangeIndex(len(values)), parts[0].channels, values, labels)
    return replace(splits[0], series=series, train_rows=train_rows)


def _cut(case: Case) -> int:
    return case.train_rows or round(len(case.series) * TRAIN_SHARE)


def _capped(case: Case, profile: Profile) -> Split:
    cut, ordered = _cut(case), Caveat.UNORDERED not in case.caveats
    series = case.series if ordered else _shuffled(case.series, cut)
    most_train, most_test = profile.row_limits(len(series.channels))
    # Count only the rows that a method will learn from.
    useful = np.flatnonzero(series[:cut].has_reading & ~(known_faults(series[:cut]) & case.fit_on_normal))
    start = int(useful[-most_train]) if len(useful) > most_train else 0
    return Split(series[start : min(cut + most_test, len(series))], cut - start, case.fit_on_normal, ordered)


def _shuffled(series: Series, cut: int) -> Series:
    """Rows without a time order are often sorted by class, which a method that looks at neighbours would exploit."""
    rng = np.random.default_rng(0)
    order = np.concatenate([rng.permutation(cut), cut + rng.permutation(len(series) - cut)])
    return replace(series, values=series.values[order], labels=None if series.labels is None else series.labels[order])


def _is_long_enough(split: Split) -> bool:
    train = normal_rows(split.train) if split.fit_on_normal else split.train
    return all(part.has_reading.sum() >= FEWEST_ROWS for part in (train, split.test))
