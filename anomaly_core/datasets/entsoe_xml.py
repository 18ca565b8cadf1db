"""The load and generation documents that ENTSO-E's API returns."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError

LOAD_DOCUMENT, GENERATION_DOCUMENT = "A65", "A75"
ACTUAL, DAY_AHEAD = "A16", "A01"
CURVE_WITHOUT_REPEATS = "A03"
MAX_PERIOD_STEPS = 10**6

# Energy Identification Codes, under the names that the web exports use. Any other area goes by its code.
AREA_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE": "10Y1001A1001A83F",
    "DE-AT-LU": "10Y1001A1001A63L",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "HU": "10YHU-MAVIR----U",
    "NL": "10YNL----------L",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
}
AREA_NAMES = {code: name for name, code in AREA_CODES.items()}

# Spelt as in the web exports, so that both sources fill the same channel.
PRODUCTION_TYPES = {
    "B01": "Biomass",
    "B02": "Fossil Brown coal/Lignite",
    "B03": "Fossil Coal-derived gas",
    "B04": "Fossil Gas",
    "B05": "Fossil Hard coal",
    "B06": "Fossil Oil",
    "B07": "Fossil Oil shale",
    "B08": "Fossil Peat",
    "B09": "Geothermal",
    "B10": "Hydro Pumped Storage",
    "B11": "Hydro Run-of-river and poundage",
    "B12": "Hydro Water Reservoir",
    "B13": "Marine",
    "B14": "Nuclear",
    "B15": "Other renewable",
    "B16": "Solar",
    "B17": "Waste",
    "B18": "Wind Offshore",
    "B19": "Wind Onshore",
    "B20": "Other",
    "B25": "Energy storage",
}

LOAD, LOAD_FORECAST = "load", "load forecast"


class Curve(NamedTuple):
    """One quantity of one area, in MW, indexed by the UTC start of each interval."""

    area: str
    channel: str
    values: pd.Series


def generation_channel(production_type: str, *, consumed: bool) -> str:
    return f"{production_type} consumption" if consumed else production_type


def refusal_in(document: bytes) -> str | None:
    """The reason given, if this is one of the API's error documents. They can come with HTTP status 200."""
    if b"Acknowledgement_MarketDocument" not in document[:1000]:
        return None
    reasons = re.findall(r"<(?:\w+:)?text>(.*?)</", document.decode(errors="replace"), re.DOTALL)
    return " ".join(" ".join(reasons).split()) or "no reason given"


def curves_in(document: bytes, name: str) -> list[Curve]:
    try:
        return list(_curves(document))
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{name} is not a load or generation document of ENTSO-E's API: {error}. Fetch it again, or remove it."
        ) from None


def _curves(document: bytes) -> Iterator[Curve]:
    if reason := refusal_in(document):
        raise ValueError(f"it is an error message ({reason})")
    if b"<!DOCTYPE" in document:
        raise ValueError("it has a DOCTYPE")
    root = fromstring(document)
    kind, process = _text(root, "type"), _text(root, "process.processType")
    if (kind, process) not in {(LOAD_DOCUMENT, ACTUAL), (LOAD_DOCUMENT, DAY_AHEAD), (GENERATION_DOCUMENT, ACTUAL)}:
        raise ValueError(f"its type is {kind} and its process {process}")
    for series in root.iterfind("{*}TimeSeries"):
        taken_out = series.find("{*}outBiddingZone_Domain.mRID") is not None
        code = _text(series, f"{'out' if taken_out else 'in'}BiddingZone_Domain.mRID")
        if (unit := _text(series, "quantity_Measure_Unit.name")) != "MAW":
            raise ValueError(f"its unit is {unit}, not MAW")
        if kind == LOAD_DOCUMENT:
            channel = LOAD if process == ACTUAL else LOAD_FORECAST
        else:
            production = _text(series, "MktPSRType", "psrType")
            channel = generation_channel(PRODUCTION_TYPES.get(production, production), consumed=taken_out)
        fill = _text(series, "curveType") == CURVE_WITHOUT_REPEATS
        for period in series.iterfind("{*}Period"):
            yield Curve(AREA_NAMES.get(code, code), channel, _period_values(period, fill))


def _period_values(period: Element, fill: bool) -> pd.Series:
    start, end = (pd.to_datetime(_text(period, "timeInterval", edge), utc=True) for edge in ("start", "end"))
    resolution = _text(period, "resolution")
    if not re.fullmatch(r"PT[1-9]\d{0,2}[MH]", resolution):
        raise ValueError(f"its resolution is {resolution}, not minutes or hours")
    step = pd.Timedelta(resolution)
    steps = -((start - end) // step)
    if not 0 < steps <= MAX_PERIOD_STEPS:
        raise ValueError(f"a period runs from {start} to {end}")
    values = np.full(steps, np.nan)
    for point in period.iterfind("{*}Point"):
        position = int(_text(point, "position"))
        if not 1 <= position <= steps or not np.isnan(values[position - 1]):
            raise ValueError(f"position {position} is repeated in, or lies outside, the period from {start}")
        values[position - 1] = float(_text(point, "quantity"))
    curve = pd.Series(values, pd.date_range(start, periods=steps, freq=step, unit="us"))
    return curve.ffill() if fill else curve


def _text(element: Element, *path: str) -> str:
    text = element.findtext("/".join(f"{{*}}{tag}" for tag in path))
    if not text:
        raise ValueError(f"it lacks {path[-1]}")
    return text.strip()
