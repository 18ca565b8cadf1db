"""ENTSO-E's market documents: periods of numbered points, for an area's load, generation, prices or flows."""

import re
from collections.abc import Iterator
from typing import TypeVar
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from anomaly_core.reading.formats.curves import Curve

LOAD_DOCUMENT, GENERATION_DOCUMENT = "A65", "A75"
ACTUAL, DAY_AHEAD = "A16", "A01"
CURVE_WITHOUT_REPEATS = "A03"
MAX_PERIOD_STEPS = 10**6
MAX_STEPS = 10**7  # of a document, as a few bytes can declare a long period
# The schema allows no commas, but the API sends them between thousands. Any other could be a decimal comma.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")

Number = TypeVar("Number", int, float)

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


def generation_channel(production_type: str, *, consumed: bool) -> str:
    return f"{production_type} consumption" if consumed else production_type


def refusal_in(document: bytes) -> str | None:
    """The reason given, if this is one of the API's error documents. They can come with HTTP status 200."""
    if b"Acknowledgement_MarketDocument" not in document[:1000]:
        return None
    reasons = re.findall(r"<(?:\w+:)?text>(.*?)</", document.decode(errors="replace"), re.DOTALL)
    return " ".join(" ".join(reasons).split()) or "no reason given"


def is_market_document(root: Element) -> bool:
    return root.find("{*}TimeSeries/{*}Period/{*}Point/{*}position") is not None


def market_curves(root: Element) -> Iterator[Curve]:
    """Each period's readings, by the UTC start of their intervals. Raises `ValueError` at what it cannot use."""
    steps = 0
    for series in root.iterfind("{*}TimeSeries"):
        site, channel = _source(series, root)
        fill = _optional(series, "curveType") == CURVE_WITHOUT_REPEATS
        for period in series.iterfind("{*}Period"):
            values = _period_values(period, fill)
            if (steps := steps + len(values)) > MAX_STEPS:
                raise ValueError(f"its periods have more than {MAX_STEPS:,} steps")
            yield Curve(site, channel, values)


def _source(series: Element, root: Element) -> tuple[str, str]:
    """The site and the channel."""
    codes = {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in series}
    areas = [AREA_NAMES.get(code, code) for tag, code in codes.items() if tag.endswith("Domain.mRID")]
    unit = _optional(series, "MktPSRType", "PowerSystemResources", "name") or codes.get("marketEvaluationPoint.mRID")
    site = unit or " from ".join(dict.fromkeys(areas))
    if production := _optional(series, "MktPSRType", "psrType"):
        is_consumed = "outBiddingZone_Domain.mRID" in codes
        return site, generation_channel(PRODUCTION_TYPES.get(production, production), consumed=is_consumed)
    if _optional(root, "type") == LOAD_DOCUMENT:
        channel = LOAD if _optional(root, "process.processType") == ACTUAL else LOAD_FORECAST
    else:
        channel = "price" if series.find("{*}Period/{*}Point/{*}price.amount") is not None else "quantity"
    return site, channel


def _period_values(period: Element, fill: bool) -> pd.Series:
    edges = (text_at(period, "timeInterval", edge) for edge in ("start", "end"))
    start, end = (pd.to_datetime(edge, utc=True, format="ISO8601") for edge in edges)
    resolution = text_at(period, "resolution")
    if not re.fullmatch(r"PT[1-9]\d{0,2}[MH]|P[17]D", resolution):
        raise ValueError(f"its resolution is {resolution}, not minutes, hours or days")
    if pd.isna(start) or pd.isna(end) or not 1900 < start.year <= end.year < 2200:
        raise ValueError(f"a period runs from {start} to {end}")
    step = pd.Timedelta(resolution)
    steps = -((start - end) // step)
    if not 0 < steps <= MAX_PERIOD_STEPS:
        raise ValueError(f"a period runs from {start} to {end}")
    values = np.full(steps, np.nan)
    for point in period.iterfind("{*}Point"):
        position = _number(point, "position", int)
        if not 1 <= position <= steps or not np.isnan(values[position - 1]):
            raise ValueError(f"position {position} is repeated in, or lies outside, the period from {start}")
        values[position - 1] = _number(point, "price.amount" if _optional(point, "price.amount") else "quantity", float)
    curve = pd.Series(values, pd.date_range(start, periods=steps, freq=step, unit="us"))
    return curve.ffill() if fill else curve


def _number(point: Element, tag: str, kind: type[Number]) -> Number:
    text = text_at(point, tag)
    try:
        return kind(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        raise ValueError(f"a point's {tag} is {text[:40]!r}, not a number such as {kind(1234.5):,}") from None


def text_at(element: Element, *path: str) -> str:
    if not (text := _optional(element, *path)):
        raise ValueError(f"it lacks {path[-1]}")
    return text


def _optional(element: Element, *path: str) -> str:
    return element.findtext("/".join(f"{{*}}{tag}" for tag in path), "").strip()
