"""The load and generation documents that ENTSO-E's API returns."""

from xml.etree.ElementTree import Element

from anomaly_core.errors import InputError
from anomaly_core.reading.formats.curves import Curve
from anomaly_core.reading.formats.market_documents import (
    ACTUAL,
    DAY_AHEAD,
    GENERATION_DOCUMENT,
    LOAD_DOCUMENT,
    market_curves,
    refusal_in,
    text_at,
)
from anomaly_core.reading.formats.xml_documents import parse_xml


def curves_in(document: bytes, name: str) -> list[Curve]:
    """Each is one quantity of one area, in MW."""
    try:
        if reason := refusal_in(document):
            raise ValueError(f"it is an error message ({reason})")
        root = parse_xml(document)
        _check(root)
        return list(market_curves(root))
    except ValueError as error:
        raise InputError(
            f"{name} is not a load or generation document of ENTSO-E's API: {error}. Fetch it again, or remove it."
        ) from None


def _check(root: Element) -> None:
    kind, process = text_at(root, "type"), text_at(root, "process.processType")
    if (kind, process) not in {(LOAD_DOCUMENT, ACTUAL), (LOAD_DOCUMENT, DAY_AHEAD), (GENERATION_DOCUMENT, ACTUAL)}:
        raise ValueError(f"its type is {kind} and its process {process}")
    for series in root.iterfind("{*}TimeSeries"):
        taken_out = series.find("{*}outBiddingZone_Domain.mRID") is not None
        text_at(series, f"{'out' if taken_out else 'in'}BiddingZone_Domain.mRID")
        if (unit := text_at(series, "quantity_Measure_Unit.name")) != "MAW":
            raise ValueError(f"its unit is {unit}, not MAW")
        text_at(series, "curveType")
        if kind == GENERATION_DOCUMENT:
            text_at(series, "MktPSRType", "psrType")
