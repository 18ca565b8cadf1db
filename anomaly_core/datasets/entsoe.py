"""ENTSO-E's Transparency Platform: a case for each area's actual load, from both web exports and the API's XML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from anomaly_core.datasets.contract import Case, Publisher
from anomaly_core.datasets.entsoe_xml import curves_in
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import channel_in_utc, merged
from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions
from anomaly_core.reading.formats.curves import Curve
from anomaly_core.reading.formats.market_documents import LOAD, LOAD_FORECAST, generation_channel

PUBLISHER = Publisher(
    credit="ENTSO-E Transparency Platform",
    page="https://transparency.entsoe.eu/",
    files="a CSV export of Total Load - Day Ahead / Actual",
    patterns=("*.csv", "*.xml"),
    access="That needs a login. With an API token in ENTSOE_TOKEN, `plantwatch datasets download entsoe` works too.",
)
_TIME_COLUMN = re.compile(r"(Time|MTU)( \(.+\))?")
# The old export ends the column's name with the area; the new one has a column for it.
_LOAD_COLUMN = re.compile(r"(?P<kind>Actual|Day-ahead) Total Load( Forecast)? [\[(]MW[\])]( - (?P<area>.+))?")
_GENERATION_COLUMN = re.compile(r"(?P<type>.+?)\s+- Actual (?P<kind>Aggregated|Consumption) \[MW\]")


def load(folder: Folder) -> Iterator[Case]:
    pieces: dict[str, list[tuple[str, pd.Series]]] = defaultdict(list)
    for file in tracked(folder.files, "Reading ENTSO-E"):
        for area, channel, values in (_document if file.matches("*.xml") else _export)(folder, file):
            name = area if channel == LOAD else f"{area} {'forecast' if channel == LOAD_FORECAST else 'generation'}"
            pieces[name].append((channel, values))
    areas = filter(None, (merged(name, stretches, folder.notes) for name, stretches in pieces.items()))
    for series in sorted(areas, key=lambda series: (-len(series), series.site)):
        if series.channels == (LOAD,):
            yield Case(series)
        else:
            folder.keep(Case(series))


def download(target: Path) -> list[Path]:
    from anomaly_core.datasets.entsoe_api import fetch_load

    return fetch_load(target)


def _document(folder: Folder, file: File) -> list[Curve]:
    curves = curves_in(folder.read_bytes(file), file.path)
    folder.count(file, sum(int(curve.values.count()) for curve in curves))
    return curves


def _export(folder: Folder, file: File) -> Iterator[Curve]:
    header = folder.header(file)
    time = next(filter(_TIME_COLUMN.fullmatch, header), None)
    if not time or not any(map(_quantity, header)):
        return
    site = "Area" if "Area" in header else "none"
    options = ReadOptions(time=time, time_format="day-first", site=site, label="none", sensor="none")
    for series in folder.read(file, options):
        if series.timestamps.tz is None:
            raise InputError(f"{file.path} does not say which zone its times are in; export it again, in UTC.")
        for column in series.channels:
            if quantity := _quantity(column):
                area, channel = quantity
                yield Curve(_area_name(area or series.site), channel, channel_in_utc(series, column))


def _quantity(column: str) -> tuple[str | None, str] | None:
    """The area, if the column names one, and the channel that it holds."""
    if found := _LOAD_COLUMN.fullmatch(column):
        return found["area"], LOAD if found["kind"] == "Actual" else LOAD_FORECAST
    if found := _GENERATION_COLUMN.fullmatch(column):
        return None, generation_channel(found["type"], consumed=found["kind"] == "Consumption")
    return None


def _area_name(written: str) -> str:
    """`BZN|FR` and `France (FR)` are both FR. A control area, such as `CTA|DE(50Hertz)`, keeps its whole name."""
    country = re.fullmatch(r"[^|]+ \(([A-Z]{2})\)", written)
    return country[1] if country else written.removeprefix("BZN|")
