"""Air quality: De Vito's sensor array from UCI, and tables of the six pollutants that China reports."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if, in_order
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import in_row_order, require_columns
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

PUBLISHER = Publisher(
    credit="S. De Vito, ENEA; China's Ministry of Ecology and Environment",
    page="https://archive.ics.uci.edu/dataset/360/air+quality",
    files="air+quality.zip",
    patterns=("*.csv",),
    downloads=(Download("https://archive.ics.uci.edu/static/public/360/air+quality.zip", "air+quality.zip"),),
    access="Its page excludes commercial use.",
    checksums={"AirQualityUCI.csv": "13277ae5d8581e80b7be09d47c7d3d06fe9b8e957078f2cf6e859f955e62f996"},
)
UCI_CHANNELS = (
    *("CO(GT)", "PT08.S1(CO)", "NMHC(GT)", "C6H6(GT)", "PT08.S2(NMHC)", "NOx(GT)", "PT08.S3(NOx)", "NO2(GT)"),
    *("PT08.S4(NO2)", "PT08.S5(O3)", "T", "RH", "AH"),
)
UCI_ROWS = 9357
POLLUTANTS = ("PM2.5", "PM10", "SO2", "NO2", "CO", "O3")

# Li et al. (2022), Tables 1, 2 and 5. The weather has no limit.
CITY_LIMITS = {"PM2.5": 75, "PM10": 150, "SO2": 150, "NO2": 80, "CO": 4, "O3": 160}
UCI_LIMITS = {"CO(GT)": 4, "NOx(GT)": 100, "NO2(GT)": 80, "T": np.inf, "RH": np.inf, "AH": np.inf}
LIMITS_WINDOW = 5
BREACHES_ALLOWED = 2  # their threshold_2
SHORT_CITY_ROWS = 1000


def load(folder: Folder) -> Iterator[Case]:
    cases = []
    for file in folder.files:
        names = {name.upper(): name for name in folder.header(file)}
        if UCI_CHANNELS[0] in names:
            cases.append(_uci(folder, file))
        elif set(POLLUTANTS) <= set(names):
            cases += _cities(folder, file, names)
    return iter(sorted(cases, key=lambda case: -len(case.series)))


def _uci(folder: Folder, file: File) -> Case:
    options = ReadOptions(time="Date+Time", time_format="day-first", label="none", missing=(-200,))
    series = folder.read_one(file, "uci", options)
    require_columns(file.path, series.channels, UCI_CHANNELS)
    return Case(series.with_channels(UCI_CHANNELS), caveats=excerpt_if(len(series) < UCI_ROWS))


def _cities(folder: Folder, file: File, names: dict[str, str]) -> Iterator[Case]:
    """Only the pollutants are kept: an index or a grade is computed from them, and would give a limit's breach away."""
    site = names.get("CITY", "none")
    for series in folder.read(file, ReadOptions(site=site, label="none", sensor="none")):
        pollutants = series.with_channels([names[name] for name in POLLUTANTS])
        name = file.stem if site == "none" else series.site
        # The ministry offers no files: every such table was collected by a third party.
        yield Case(replace(pollutants, site=name, channels=POLLUTANTS), caveats=(Caveat.DERIVED,))


def labelled_by_limits(cases: Sequence[Case], train_share: float) -> list[Case]:
    """The task of Li et al.: a row is anomalous if the window that it ends has too many readings over their limits.

    Cities with too few rows to learn from alone become the one case `cities`.
    """
    short = [case for case in cases if case.series.channels == POLLUTANTS and len(case.series) < SHORT_CITY_ROWS]
    tasks = [case for case in cases if case not in short] + ([_pooled(short, train_share)] if short else [])
    return [
        replace(
            case,
            series=_over_limits(case.series, CITY_LIMITS if case.series.channels == POLLUTANTS else UCI_LIMITS),
            caveats=in_order([*case.caveats, Caveat.STATE_LABELS]),
        )
        for case in tasks
    ]


def _over_limits(series: Series, limits: Mapping[str, float]) -> Series:
    series = series.with_channels(list(limits))
    breaches = (series.values > list(limits.values())).sum(axis=1)
    in_window = np.convolve(breaches, np.ones(LIMITS_WINDOW, int))[: len(series)]
    return replace(series, labels=in_window > BREACHES_ALLOWED)


def _pooled(cities: Sequence[Case], train_share: float) -> Case:
    """Every city's rows before one moment, then every city's later rows. Empty rows keep each window to one city."""
    times = np.sort(np.concatenate([city.series.timestamps.to_numpy() for city in cities]))
    moment, gap = times[int(train_share * len(times))], np.full((LIMITS_WINDOW - 1, len(POLLUTANTS)), np.nan)
    sides: tuple[list, list] = [], []
    for city in cities:
        cut = np.searchsorted(city.series.timestamps.to_numpy(), moment)
        for side, rows in zip(sides, np.split(city.series.values, [cut]), strict=True):
            side += [rows, gap]
    earlier, later = map(np.vstack, sides)
    series = in_row_order("cities", POLLUTANTS, np.vstack([earlier, later]), None)
    return Case(series, len(earlier), caveats=in_order(caveat for city in cities for caveat in city.caveats))
