"""3W (Vargas et al., 2019): a case for each event at a real oil well, from the CSV or the Parquet edition."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from anomaly_core.datasets.contract import Case, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import require_columns, taking_turns
from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions
from anomaly_core.reading.account import listed
from anomaly_core.series import Series

PUBLISHER = Publisher(
    credit="R. Vargas et al., labelled by Petrobras's specialists",
    page="https://github.com/petrobras/3W",
    files="the dataset folder, or some of its folders 1 to 9,",
    patterns=("well-*.csv", "well-*.parquet"),  # the others are simulated, or drawn by hand
)
EVENTS = range(1, 10)
TRANSIENT = 100  # added to an event's class while it builds up
TRAIN_SHARE = 0.6  # of the rows before the event, as in the publisher's benchmark
FEWEST_NORMAL_ROWS = 100


def load(folder: Folder) -> Iterator[Case]:
    # Folder 0 holds only normal hours, and is a third of the whole.
    files = taking_turns((file for file in folder.files if file.parent != "0"), lambda file: file.parent)
    caveats = excerpt_if(len({file.parent for file in files}) < len(EVENTS) - 1)  # the first edition has eight
    left_out = []
    for file in tracked(files, "Reading 3W"):
        series = _read(folder, file)
        assert series.labels is not None
        normal_rows = int(series.labels.argmax())
        if normal_rows >= FEWEST_NORMAL_ROWS:
            yield Case(series, round(TRAIN_SHARE * normal_rows), caveats=caveats)
        else:
            left_out.append(series.site)
    if left_out:
        folder.notes.append(f"Left out, having no event after {FEWEST_NORMAL_ROWS} normal rows: {listed(left_out)}.")


def _read(folder: Folder, file: File) -> Series:
    options = ReadOptions(time="timestamp", label="none", counters=("none",))
    series = folder.read_one(file, f"{file.parent}/{file.stem}".lstrip("/"), options)
    require_columns(file.path, series.channels, ["class"])
    # The specialists left the rows between two classes blank.
    classes = pd.Series(series.with_channels(["class"]).values[:, 0]).ffill().fillna(0)
    if not (known := classes.isin([0, *EVENTS, *(TRANSIENT + event for event in EVENTS)])).all():
        raise InputError(f"{file.path} has the class {classes[~known].iloc[0]:g}, which 3W lacks; fetch it again.")
    sensors = [name for name in series.channels_with_readings if name not in ("class", "state")]
    return replace(series.with_channels(sensors), labels=(classes > 0).to_numpy())
