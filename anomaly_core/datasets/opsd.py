"""Open Power System Data: a case for each area's actual load, and for each building of the household package."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if, in_order
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import channel_in_utc, merged
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

_HOURLY_FILE = "time_series_60min_singleindex.csv"
PUBLISHER = Publisher(
    credit="Open Power System Data, with load from the ENTSO-E Transparency Platform",
    page="https://data.open-power-system-data.org/time_series/",
    files=_HOURLY_FILE,
    patterns=("*.csv",),
    downloads=(
        Download(f"https://data.open-power-system-data.org/time_series/2020-10-06/{_HOURLY_FILE}", _HOURLY_FILE),
    ),
)
ACTUAL_LOAD = re.compile(r"load_(actual_)?entsoe_transparency")
# An area's name may itself hold underscores, as in DE_50hertz and GB_GBN.
_AREA_COLUMN = re.compile(r"(?P<area>.+?)_(?P<quantity>(load|price|solar|wind)_.+)")
_BUILDING_COLUMN = re.compile(r"(?P<building>DE_KN_[a-z]+\d+)_(?P<meter>.+)")
_OPTIONS = ReadOptions(time="utc_timestamp", timezone="UTC", label="none")


def load(folder: Folder) -> Iterator[Case]:
    headers = {file: folder.header(file) for file in folder.files if not file.matches("*multiindex*", "*stacked*")}
    caveats_of = {file: _caveats(file, header) for file, header in headers.items() if "utc_timestamp" in header}
    pieces: dict[str, list[tuple[str, pd.Series]]] = defaultdict(list)
    caveats: dict[str, list[Caveat]] = defaultdict(list)
    cases = []
    # Where files overlap, the publisher's own wins.
    for file in tracked(sorted(caveats_of, key=lambda file: Caveat.DERIVED in caveats_of[file]), "Reading OPSD"):
        if meters := [name for name in headers[file] if _BUILDING_COLUMN.fullmatch(name)]:
            readings = folder.read_one(file, file.stem, replace(_OPTIONS, counters=tuple(meters)))
            cases += [Case(series, caveats=caveats_of[file]) for series in _buildings(readings, _step(file))]
            continue
        readings = folder.read_one(file, file.stem, _OPTIONS)
        for column in filter(None, map(_AREA_COLUMN.fullmatch, readings.channels)):
            is_load = ACTUAL_LOAD.fullmatch(column["quantity"])
            name = column["area"] + _step(file) + ("" if is_load else " other")
            pieces[name].append(("load" if is_load else column["quantity"], channel_in_utc(readings, column[0])))
            caveats[name] += caveats_of[file]
    areas: list[Case] = []
    for name, stretches in pieces.items():
        if series := merged(name, stretches, folder.notes):
            keep = areas.append if series.channels == ("load",) else folder.keep
            keep(Case(series, caveats=in_order(caveats[name])))
    return iter(sorted(areas, key=lambda case: (-len(case.series), case.name)) + cases)


def _caveats(file: File, header: list[str]) -> tuple[Caveat, ...]:
    if "cet_cest_timestamp" not in header:
        return (Caveat.EXCERPT, Caveat.DERIVED)
    return excerpt_if(file.matches("*filtered*"))


def _step(file: File) -> str:
    """What tells a package's finer files from its hourly one."""
    step = re.search(r"_(\d+min)_", file.name)
    return f" {step[1]}" if step and step[1] != "60min" else ""


def _buildings(readings: Series, step: str) -> Iterator[Series]:
    meters = defaultdict(list)
    for column in filter(None, map(_BUILDING_COLUMN.fullmatch, readings.channels)):
        meters[column["building"]].append((column["meter"], channel_in_utc(readings, column[0])))
    return filter(None, (merged(building + step, pieces, []) for building, pieces in meters.items()))
