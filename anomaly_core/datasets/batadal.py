"""BATADAL (Taormina et al., 2018): the year without attacks trains for each of the two files that have them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import joined
from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Flags, Series

ROWS = {"dataset03": 8761, "dataset04": 4177, "test_dataset": 2089}
PUBLISHER = Publisher(
    credit="R. Taormina et al.",
    page="https://www.batadal.net/data.html",
    files="BATADAL_dataset03.csv, with BATADAL_dataset04.csv or the test set,",
    patterns=tuple(f"*{part}.csv" for part in ROWS),
    downloads=tuple(
        Download(f"https://www.batadal.net/data/{name}", name)
        for name in ("BATADAL_dataset03.csv", "BATADAL_dataset04.csv", "BATADAL_test_dataset.zip")
    ),
)
FLAG = "ATT_FLAG"
# The start and the hours of each attack. As a contest, BATADAL flagged only some in one file and none in the other.
ATTACKS = {
    "2016-09-13 23:00": 50,
    "2016-09-26 11:00": 24,
    "2016-10-09 09:00": 60,
    "2016-10-29 19:00": 94,
    "2016-11-26 17:00": 60,
    "2016-12-06 07:00": 94,
    "2016-12-14 15:00": 110,
    "2017-01-16 09:00": 70,
    "2017-01-30 08:00": 65,
    "2017-02-09 03:00": 31,
    "2017-02-12 01:00": 31,
    "2017-02-24 05:00": 100,
    "2017-03-10 14:00": 80,
    "2017-03-25 20:00": 30,
}


def load(folder: Folder) -> Iterator[Case]:
    train = _read(folder, folder.require("*dataset03.csv"), "dataset03")
    attacked = {part: file for part in ("dataset04", "test_dataset") if (file := folder.first(f"*{part}.csv"))}
    if not attacked:
        raise InputError("there is no file with attacks; add BATADAL_dataset04.csv or the test set.")
    for part, file in attacked.items():
        test = _read(folder, file, part)
        excerpt = excerpt_if(any(len(series) < ROWS[series.site] for series in (train, test)))
        # Derived, because the full labels are not those in the publisher's files.
        yield Case(joined(train, test), len(train), caveats=(*excerpt, Caveat.SIMULATED, Caveat.DERIVED))


def scheduled_attacks(times: pd.DatetimeIndex) -> Flags:
    labels = np.zeros(len(times), dtype=bool)
    for start, hours in ATTACKS.items():
        labels |= (times >= start) & (times < pd.Timestamp(start) + pd.Timedelta(hours=hours))
    return labels


def _read(folder: Folder, file: File, name: str) -> Series:
    series = folder.read_one(file, name, ReadOptions(time="DATETIME", time_format="%d/%m/%y %H", label="none"))
    flags = series.with_channels([FLAG]).values[:, 0]
    labels, unknown = flags == 1, ~np.isin(flags, (0, 1))
    if unknown.any():
        labels[unknown] = scheduled_attacks(series.timestamps[unknown])
        folder.note(
            file, f"{unknown.sum():,} rows without a flag of 0 or 1 were labelled from the times of the attacks."
        )
    sensors = [channel for channel in series.channels if channel != FLAG]
    return replace(series.with_channels(sensors), labels=labels)
