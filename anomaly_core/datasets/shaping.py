"""Steps that several data sets share on the way from tables to cases."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from anomaly_core.datasets.folder import File
from anomaly_core.errors import InputError
from anomaly_core.reading import Table
from anomaly_core.reading.account import listed
from anomaly_core.series import Flags, Floats, Series

ROUNDING = 1e-6  # two files that differ by less than this share agree


def require_columns(file_name: str, found: Collection[str], wanted: Iterable[str]) -> None:
    if lacking := [name for name in wanted if name not in found]:
        raise InputError(f"{file_name} lacks the publisher's columns {listed(lacking)}; fetch it again.")


def numbers(table: Table, columns: Sequence[str]) -> Floats:
    """Columns that the publisher defines as numbers, even if their names or values look like identifiers."""
    require_columns(table.name, table.frame.columns, columns)
    values = np.empty((len(table.frame), len(columns)))
    for position, name in enumerate(columns):
        values[:, position] = pd.to_numeric(table.frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    values[np.isinf(values)] = np.nan
    return values


def labels_of(table: Table, column: str, *, normal: Collection[str], anomalous: Collection[str]) -> Flags:
    """Labels from a closed list of classes, so that a damaged or shifted column is not taken for a run of attacks."""
    require_columns(table.name, table.frame.columns, [column])
    codes, written = pd.factorize(table.frame[column], use_na_sentinel=False)
    classes = [_class_name(cell) for cell in written]
    for code, name in enumerate(classes):
        if name not in normal and name not in anomalous:
            raise InputError(
                f"{table.name}, row {np.argmax(codes == code) + 1}: {column} is {str(written[code])!r}, not one of "
                f"{', '.join([*normal, *anomalous])}; replace the file with the publisher's."
            )
    return np.array([name in anomalous for name in classes], dtype=bool)[codes]


def _class_name(cell: object) -> str:
    text = str(cell).strip("' ").lower()
    try:
        return f"{float(text):g}"
    except ValueError:
        return text


def in_row_order(name: str, channels: Sequence[str], values: Floats, labels: Flags | None) -> Series:
    return Series(name, pd.RangeIndex(len(values)), tuple(channels), values, labels)


def joined(train: Series, test: Series) -> Series:
    """A publisher's training and test files as one series, under the name of the second."""
    if set(train.channels) != set(test.channels):
        odd = ", ".join(sorted(set(train.channels) ^ set(test.channels)))
        raise InputError(f"only one of {train.site} and {test.site} has {odd}; use files of the same release.")
    if not test.has_clock:
        timestamps = pd.RangeIndex(len(train) + len(test))
    elif train.timestamps[-1] < test.timestamps[0]:
        timestamps = train.timestamps.append(test.timestamps)
    else:
        raise InputError(
            f"{test.site} starts at {test.timestamps[0]}, before {train.site} ends at {train.timestamps[-1]}; "
            "use the publisher's files, whose times a spreadsheet has not rewritten."
        )
    values = np.concatenate([train.with_channels(test.channels).values, test.values])
    labels = None if train.labels is None or test.labels is None else np.concatenate([train.labels, test.labels])
    return replace(test, timestamps=timestamps, values=values, labels=labels)


def merged(name: str, pieces: Iterable[tuple[str, pd.Series]], notes: list[str]) -> Series | None:
    """Stretches of named channels as one series, from its first reading to its last; None if it has none.

    Where stretches overlap, the earliest in `pieces` that has a reading wins, and any disagreement is noted.
    """
    stretches = defaultdict(list)
    for channel, values in pieces:
        stretches[channel].append(values)
    columns = {}
    for channel, parts in stretches.items():
        readings = pd.concat(parts)
        if readings.isna().all():
            continue
        by_time = readings.groupby(level=0)
        columns[channel] = by_time.first()
        gaps = by_time.max() - by_time.min()
        if disputed := int((gaps > ROUNDING * columns[channel].abs()).sum()):
            notes.append(
                f"{name}: the files disagree on {disputed:,} readings of {channel}, by up to {gaps.max():g}; "
                "the first file's are used."
            )
    if not columns:
        return None
    frame = pd.concat(columns, axis="columns", sort=True)
    frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    return Series(name, frame.index, tuple(columns), frame.to_numpy(float))


def channel_in_utc(series: Series, channel: str) -> pd.Series:
    values = series.values[:, series.channels.index(channel)]
    return pd.Series(values, series.timestamps.tz_convert("UTC").as_unit("us"))


def taking_turns(files: Iterable[File], family: Callable[[File], str]) -> list[File]:
    """One file of each family in turn, so that the first few cases are a fair sample of all."""
    families = defaultdict(list)
    for file in files:
        families[family(file)].append(file)
    return [file for turn in zip_longest(*families.values()) for file in turn if file]
