"""The column that marks known faults."""

import re
from dataclasses import dataclass

import numpy as np

from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.grid import Grid, blank_cells, encode, is_text, sample_of
from anomaly_core.reading.options import NONE, ReadOptions
from anomaly_core.reading.vocabulary import (
    FAULT_WORDS,
    LABEL_COMPANIONS,
    LABEL_NAMES,
    LOOSE_LABEL_NAMES,
    MISSING_MARKS,
    NORMAL_WORDS,
    key_of,
)
from anomaly_core.series import Flags

_MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class Labels:
    name: str | None
    flags: Flags | None
    others: list[str]  # columns that would give the label away, and so are not channels


def find_labels(grid: Grid, free: list[str], options: ReadOptions, account: Account) -> Labels:
    if options.label and options.label.lower() == NONE:
        return Labels(None, None, [])
    likely = sorted((name for name in free if _is_label(name, grid)), key=lambda name: key_of(name) not in LABEL_NAMES)
    name = grid.require(options.label, "--label", account) if options.label else next(iter(likely), None)
    others = [other for other in free if other != name and (other in likely or key_of(other) in LABEL_COMPANIONS)]
    return Labels(name, None if name is None else _read(name, grid, account), others)


def _whole_number(text: str) -> int | None:
    match = re.fullmatch(r"([-+]?\d{1,18})(?:[.,]0*)?", text)
    return int(match[1]) if match else None


def _means_normal(text: str) -> bool:
    """Whether a class is `normal` or the like, or denies a fault: `No Failure`, `non-anomalous`."""
    key = key_of(text)
    return key in NORMAL_WORDS or any(key.removeprefix(no) in FAULT_WORDS - {key} for no in ("no", "non", "not"))


def _is_label(name: str, grid: Grid) -> bool:
    key, column = key_of(name), grid.columns[name]
    if name == grid.label:
        return True
    if name in grid.unnamed:
        return is_text(column) and name == list(grid.columns)[-1] and "normal" in map(key_of, sample_of(column))
    if key not in LABEL_NAMES | LOOSE_LABEL_NAMES:
        return False
    texts = [text for text in encode(column)[1] if text.lower() not in MISSING_MARKS]
    numbers = {_whole_number(text) for text in texts}
    has_known_word = any(_means_normal(text) or key_of(text) in FAULT_WORDS for text in texts[:_MOST_CLASSES])
    if key in LOOSE_LABEL_NAMES:
        return has_known_word or (bool(numbers) and numbers <= {0, 1})
    # A "temperature anomaly" has fractions, and a "label" may be a sensor's name.
    is_whole = None not in numbers or (
        bool(numbers & {0, 1}) and not any(re.search(r"\d[.,]\d*[1-9]", text) for text in texts)
    )
    is_ticked = len(texts) == 1 and bool(blank_cells(column).any())  # an x, or nothing
    return len(texts) <= _MOST_CLASSES and (has_known_word or is_whole or is_ticked)


def _read(name: str, grid: Grid, account: Account) -> Flags:
    codes, texts = encode(grid.columns[name])
    rows = np.bincount(codes, minlength=len(texts))
    numbers = [_whole_number(text) for text in texts]
    classes = {number for number in numbers if number is not None}
    is_numbered = bool(classes) and not any(map(_means_normal, texts))
    # -1 and 1 are used both ways round.
    rarer = min((-1, 1), key=lambda sign: rows[np.equal(numbers, sign)].sum()) if classes == {-1, 1} else None  # type: ignore[arg-type]

    def verdict(text: str, number: int | None) -> bool | None:
        if number is not None:
            return number == rarer if rarer else None if number < 0 else number > 0
        if _means_normal(text):
            return False
        return None if text.lower() in MISSING_MARKS or (is_numbered and key_of(text) not in FAULT_WORDS) else True

    verdicts = [verdict(text, number) for text, number in zip(texts, numbers, strict=True)]
    faults = [text for text, fault in zip(texts, verdicts, strict=True) if fault]
    if len(faults) == len(texts) > 1 and not classes and not all(key_of(text) in FAULT_WORDS for text in texts):
        raise account.refusal(
            f"none of {listed(texts)} in {quoted(name)} is known to mean normal. Write normal rows as 0, 'normal' "
            "or empty, or give another column with --label, or --label none."
        )
    flags = np.array([bool(fault) for fault in verdicts])[codes]
    meaning = f", written {listed(faults, 4)}" if faults else ""
    account.note(
        f"{quoted(name)} is the label: it marks {counted(int(flags.sum()), 'row')} as faults{meaning} (--label)."
    )
    if unknown := int(rows[[fault is None for fault in verdicts]].sum()):
        account.note(f"Took {counted(unknown, 'row')} without a label in {quoted(name)} as normal.")
    return flags
