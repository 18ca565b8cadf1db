"""CASAS smart homes: each log of sensor events becomes a case of time bins.

A sensor that reports states gives its number of events in each bin. One that reports numbers gives their mean,
which stands until it reports again. The activities in some logs are not anomalies, and are left out.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Download, Publisher
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from anomaly_core.series import Series

PUBLISHER = Publisher(
    credit="CASAS, Washington State University (D. Cook)",
    page="https://casas.wsu.edu/datasets/",
    files="any home's log or archive",
    patterns=("data", "*.txt", "*.csv"),
    downloads=(
        Download(
            "https://raw.githubusercontent.com/WSU-CASAS/AL-Smarthome/3f6637567a8f/data",
            "al_smarthome.txt",
            "0076775b756cc276a74f8004746ac044aad28f47c783c1c2f4862ce6409aee94",
        ),
    ),
)
BIN, SHORT_LOG_BIN = pd.Timedelta(minutes=15), pd.Timedelta(minutes=1)
FEWEST_BINS = 1000  # a log that fills fewer, such as one of scripted tasks, gets the short bins
LONGEST_SILENCE_BINS = 48  # a longer one means that nothing was being recorded

# Fields are parted by spaces, tabs or commas, and what follows the message differs from log to log.
_EVENT = re.compile(r"(\d{4}-\d\d-\d\d)[\s,]+(\d\d:\d\d:\d\d(?:\.\d+)?)" + r"(?:[\s,]+([^\s,]+))?" * 4)
_MESSAGE = r"ON|OFF|OPEN|CLOSED?|ABSENT|PRESENT|START|END|\w+_INSTRUCT|-?\d+(?:\.\d+)?"


def load(folder: Folder) -> Iterator[Case]:
    for file in tracked(folder.files, "Reading CASAS"):
        if any(_EVENT.match(line.strip()) for line in folder.head(file).splitlines()[:5]):
            generic_name = file.stem in ("data", "rawdata", "ann") and file.parent
            yield Case(binned(generic_name or file.stem, _events(folder, file)))


def _events(folder: Folder, file: File) -> pd.DataFrame:
    lines = [
        text for line in folder.read_bytes(file).decode("utf-8-sig", "replace").splitlines() if (text := line.strip())
    ]
    fields = pd.DataFrame([found.groups() for found in map(_EVENT.match, lines) if found], dtype="str")
    sensors, messages = _sensors_and_messages(file, fields.iloc[:, 2:])
    times = pd.to_datetime(fields[0] + " " + fields[1], format="ISO8601", errors="coerce")
    events = pd.DataFrame({"time": times, "sensor": sensors, "message": messages}).dropna()
    if events.empty:
        raise InputError(f"{file.path} has no line with a valid date and time; use the publisher's log.")
    distinct = events.drop_duplicates()
    for count, fate in [
        (len(lines) - len(events), "lines without a time, a sensor and a message were dropped"),
        (len(events) - len(distinct), "repeats of an event were dropped"),
        ((~distinct["message"].str.fullmatch(_MESSAGE)).sum(), "events with an unknown message were kept"),
    ]:
        if count:
            folder.note(file, f"{count:,} {fate}.")
    folder.count(file, len(distinct))
    return distinct


def _sensors_and_messages(file: File, fields: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The message follows a sensor, or a room and a place in it, or a sensor, a room and a place."""
    shares = [fields.iloc[:, place].str.fullmatch(_MESSAGE, na=False).mean() for place in (1, 2, 3)]
    if max(shares) < 0.5:
        raise InputError(f"{file.path} has no field of messages such as ON and OFF; use the publisher's log.")
    place = 1 + int(np.argmax(shares))
    first, second = fields.iloc[:, 0], fields.iloc[:, 1]
    sensors = first.where(first == second, first + "/" + second) if place == 2 else first
    return sensors, fields.iloc[:, place]


def binned(name: str, events: pd.DataFrame) -> Series:
    """Bin `events`, which have the columns time, sensor and message, in any order."""
    width = BIN if len(_recorded_bins(events["time"], BIN)) >= FEWEST_BINS else SHORT_LOG_BIN
    bins = _recorded_bins(events["time"], width)
    readings = pd.to_numeric(events["message"], errors="coerce").replace([np.inf, -np.inf], np.nan)
    groups = readings.groupby([events["time"].dt.floor(width), events["sensor"]])
    table = groups.size().unstack(fill_value=0).reindex(bins, fill_value=0).astype(float)
    numeric_share = readings.notna().groupby(events["sensor"]).mean()
    meters = numeric_share.index[numeric_share > 0.5]
    table[meters] = groups.mean().unstack().reindex(bins)[meters].ffill()
    return Series(name, bins, tuple(table.columns), table.to_numpy(float))


def _recorded_bins(times: pd.Series, width: pd.Timedelta) -> pd.DatetimeIndex:
    busy = times.dt.floor(width).drop_duplicates().sort_values()
    sessions = busy.groupby((busy.diff() > (LONGEST_SILENCE_BINS + 1) * width).cumsum())
    first, *rest = (pd.date_range(session.iloc[0], session.iloc[-1], freq=width) for _, session in sessions)
    return first.append(rest)
