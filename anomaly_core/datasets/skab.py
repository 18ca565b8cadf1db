"""SKAB v0.9: a case for each labelled experiment, with the benchmark's 400 training rows."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import require_columns, taking_turns
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="I. Katser and V. Kozitsin, Skoltech",
    page="https://github.com/waico/SKAB",
    files="the data folder",
    patterns=("*.csv",),
    downloads=(Download("https://github.com/waico/SKAB/archive/b2c0d46.zip", "SKAB.zip"),),
)
SENSORS = (
    *("Accelerometer1RMS", "Accelerometer2RMS", "Current", "Pressure"),
    *("Temperature", "Thermocouple", "Voltage", "Volume Flow RateRMS"),
)
EXPERIMENTS = 34
TRAIN_ROWS = 400


def load(folder: Folder) -> Iterator[Case]:
    files = [file for file in folder.files if "datetime" in folder.header(file)]
    labelled = [file for file in files if "anomaly" in folder.header(file)]
    caveats = excerpt_if(len(labelled) < EXPERIMENTS)
    for file in tracked(taking_turns(files, lambda file: file.parent), "Reading SKAB"):
        options = ReadOptions(time="datetime", label="anomaly" if file in labelled else "none")
        series = folder.read_one(file, f"{file.parent}/{file.stem}".lstrip("/"), options)
        require_columns(file.path, series.channels, SENSORS)
        if file in labelled:
            yield Case(series.with_channels(SENSORS), TRAIN_ROWS, caveats=caveats)
        else:
            folder.keep(Case(series))
