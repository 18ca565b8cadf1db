"""The Numenta Anomaly Benchmark: a case for each file, labelled by the benchmark's windows."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import require_columns, taking_turns
from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions

WINDOWS_FILE = "combined_windows.json"
PUBLISHER = Publisher(
    credit="Numenta",
    page="https://github.com/numenta/NAB",
    files=f"the data folder, with labels/{WINDOWS_FILE},",
    patterns=("*.csv", WINDOWS_FILE),
    downloads=(Download("https://github.com/numenta/NAB/archive/ea702d7.zip", "NAB.zip"),),
)
SERIES = 58
# The benchmark's probationary period, in which nothing is scored.
TRAIN_SHARE, MOST_TRAIN_ROWS = 0.15, 750


def load(folder: Folder) -> Iterator[Case]:
    windows = _windows(folder, folder.require(WINDOWS_FILE))
    files = [file for file in folder.files if _key(file) in windows]
    excerpt = excerpt_if(len(files) < SERIES)
    for file in tracked(taking_turns(files, lambda file: file.parent), "Reading NAB"):
        series = folder.read_one(file, f"{file.parent}/{file.stem}", ReadOptions(time="timestamp", label="none"))
        require_columns(file.path, series.channels, ["value"])
        labels = np.zeros(len(series), dtype=bool)
        for start, end in windows[_key(file)]:
            labels |= (series.timestamps >= start) & (series.timestamps <= end)
        made_up = (Caveat.SIMULATED,) if file.parent.startswith("artificial") else ()
        train_rows = min(int(TRAIN_SHARE * len(series)), MOST_TRAIN_ROWS)
        yield Case(replace(series, labels=labels), train_rows, caveats=excerpt + made_up)


def _key(file: File) -> str:
    return f"{file.parent}/{file.name}"


def _windows(folder: Folder, file: File) -> dict[str, list[tuple[pd.Timestamp, pd.Timestamp]]]:
    content = folder.read_bytes(file)
    try:
        listed = json.loads(content).items()
        return {key: [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in pairs] for key, pairs in listed}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file.path} does not map files to windows ({error}); fetch it again.") from None
