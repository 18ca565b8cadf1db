"""What must hold of a loaded data set before any figure is measured on it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np

from anomaly_core.datasets.contract import MIN_ROWS, Case, Dataset
from anomaly_core.datasets.registry import DATASETS, OWN, dataset_module
from anomaly_core.reading.account import listed


def _long_enough(dataset: Dataset) -> str | None:
    if not dataset.cases and dataset.name == OWN:
        return f"No site has the {MIN_ROWS} rows that are needed; give a longer file, or check --site."
    if not dataset.cases:
        return "No series is both long enough to evaluate and of a kind that is evaluated; add the whole files."
    for case in dataset.cases:
        if case.train_rows is not None and not 0 < case.train_rows < len(case.series):
            return (
                f"{case.name} has {len(case.series):,} rows, {case.train_rows:,} of them for training; is it cut off?"
            )
    return None


def _readings_vary(dataset: Dataset) -> str | None:
    # One dead meter among many is a finding. Most of them dead is a misread.
    dead = [case.name for case in dataset.cases if not _varies(case)]
    if 2 * len(dead) > len(dataset.cases):
        return f"Every channel is empty or constant in {listed(dead)}; look at the files with `inspect`."
    return None


def _varies(case: Case) -> bool:
    values = case.series.values
    return bool(values.size and (np.fmax.reduce(values) > np.fmin.reduce(values)).any())


def _labels_usable(dataset: Dataset) -> str | None:
    if not (dataset.cases and dataset.name in DATASETS and DATASETS[dataset.name].labelled):
        return None
    anomalous = rows = 0
    for case in dataset.cases:
        if case.series.labels is None:
            return f"{case.name} has no labels, though its publisher gives them; use the publisher's file."
        judged = case.series.labels[case.train_rows or 0 :]
        anomalous, rows = anomalous + int(judged.sum()), rows + len(judged)
    if anomalous in (0, rows):
        return f"{'All' if anomalous else 'None'} of the rows to judge on are labelled anomalous; add the whole files."
    return None


def _no_leak(dataset: Dataset) -> str | None:
    # A fault can look like its label in one series by chance, but not in them all.
    suspects = [found for case in dataset.cases if (found := _copies_of_label(case)) is not None]
    if suspects and (leaking := set.intersection(*suspects)):
        return (
            f"The label is restated by {listed(sorted(leaking))}; leave such columns out, or name them with --ignore."
        )
    return None


def _copies_of_label(case: Case) -> set[str] | None:
    """Channels that hold one value on every normal row and never on an anomalous one; None without both classes."""
    labels, values = case.series.labels, case.series.values
    if labels is None or labels.all() or not labels.any():
        return None
    differs = values != values[np.argmin(labels)]
    return {name for name, column in zip(case.series.channels, differs.T, strict=True) if (column == labels).all()}


def _checksums(dataset: Dataset) -> str | None:
    known = dataset_module(dataset.name).PUBLISHER.checksums if dataset.name in DATASETS else {}
    for source in dataset.sources:
        if (expected := known.get(PurePosixPath(source.path).name, source.sha256)) != source.sha256:
            return f"{source.path} has SHA-256 {source.sha256}; the publisher's file has {expected}."
    return None


_CHECKS: dict[str, Callable[[Dataset], str | None]] = {
    "long_enough": _long_enough,
    "readings_vary": _readings_vary,
    "labels_usable": _labels_usable,
    "no_leak": _no_leak,
    "checksums": _checksums,
}


def problems_in(dataset: Dataset) -> dict[str, str]:
    """What is wrong, by the name of the check that found it. `contract.CHECKS` says which of them block."""
    return {name: problem for name, check in _CHECKS.items() if (problem := check(dataset))}
