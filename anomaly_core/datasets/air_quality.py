"""Air quality: De Vito's sensor array from UCI, and tables of the six pollutants that China reports."""

from collections.abc import Iterator
from dataclasses import replace

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import require_columns
from anomaly_core.reading import ReadOptions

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
