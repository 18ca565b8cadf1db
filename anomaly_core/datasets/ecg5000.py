"""ECG5000, from the UCR archive. A row is one beat, a channel one of its 140 points; class 1 is normal."""

from collections.abc import Iterator

import numpy as np

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import in_row_order, joined, labels_of, numbers
from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

PUBLISHER = Publisher(
    credit="The UCR Time Series Classification Archive, from PhysioNet's BIDMC Congestive Heart Failure Database",
    page="https://www.timeseriesclassification.com/description.php?Dataset=ECG5000",
    files="ECG5000.zip",
    patterns=("ecg5000_*.tsv", "ecg5000_*.txt"),
    downloads=(
        Download(
            "https://www.timeseriesclassification.com/aeon-toolkit/ECG5000.zip",
            "ECG5000.zip",
            "41f6de20ac895e9ce31753860995518951f1ed42a405d0e51c909d27e3b3c5a4",
        ),
    ),
)
POINTS = tuple(f"point_{number:03}" for number in range(1, 141))
BEATS = 5000


def load(folder: Folder) -> Iterator[Case]:
    train, test = _read(folder, "train"), _read(folder, "test")
    caveats = (*excerpt_if(len(train) + len(test) < BEATS), Caveat.UNORDERED, Caveat.STATE_LABELS)
    yield Case(joined(train, test), len(train), fit_on_normal=True, caveats=caveats)


def _read(folder: Folder, part: str) -> Series:
    file = folder.require(f"ecg5000_{part}.tsv", f"ecg5000_{part}.txt")
    table = folder.read_rows(file, ReadOptions(columns=("class", *POINTS), time="none", label="none"))
    labels = labels_of(table, "class", normal=["1"], anomalous=["2", "3", "4", "5"])
    beats = numbers(table, POINTS)
    if (broken := np.isnan(beats).any(axis=1)).any():
        raise InputError(
            f"{file.path}, row {broken.argmax() + 1}: a beat lacks some of its 140 points; fetch it again."
        )
    order = np.random.default_rng(0).permutation(len(labels))
    folder.note(file, "the beats were shuffled with a fixed seed; the file groups them by class, which gives it away.")
    return in_row_order("beats", POINTS, beats[order], labels[order])
