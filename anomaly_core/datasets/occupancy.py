"""UCI Occupancy Detection (Candanedo and Feldheim, 2016). An occupied room counts as anomalous."""

from collections.abc import Iterator
from dataclasses import replace

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import joined, require_columns
from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

PUBLISHER = Publisher(
    credit="L. Candanedo and V. Feldheim",
    page="https://doi.org/10.24432/C5X01N",
    files="occupancy+detection.zip",
    patterns=("datatraining.txt", "datatest.txt", "datatest2.txt"),
    downloads=(
        Download(
            "https://archive.ics.uci.edu/static/public/357/occupancy+detection.zip",
            "occupancy+detection.zip",
            "4ae3f46aa98eedff564a9f6924d1635173e2fd2c816004342a9be93076d3a81a",
        ),
    ),
)
SENSORS = ("Temperature", "Humidity", "Light", "CO2", "HumidityRatio")
ROWS = {"datatraining": 8143, "datatest": 2665, "datatest2": 9752}


def load(folder: Folder) -> Iterator[Case]:
    train, test = (_read(folder, folder.require(name)) for name in ("datatraining.txt", "datatest2.txt"))
    yield Case(joined(train, test), len(train), fit_on_normal=True, caveats=_caveats(train, test))
    # This file was recorded before the training file, which therefore must not train for it.
    if file := folder.first("datatest.txt"):
        earlier = _read(folder, file)
        yield Case(earlier, fit_on_normal=True, caveats=_caveats(earlier))


def _read(folder: Folder, file: File) -> Series:
    series = folder.read_one(file, file.stem.lower(), ReadOptions(time="date", label="Occupancy"))
    require_columns(file.path, series.channels, SENSORS)
    minutes = series.timestamps.round("min")  # many are written a second early
    if not minutes.is_unique:
        raise InputError(f"{file.path} has two rows for {minutes[minutes.duplicated()][0]}; use the publisher's file.")
    return replace(series.with_channels(SENSORS), timestamps=minutes)


def _caveats(*parts: Series) -> tuple[Caveat, ...]:
    return (*excerpt_if(any(len(part) < ROWS[part.site] for part in parts)), Caveat.STATE_LABELS)
