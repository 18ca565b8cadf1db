"""XML, within bounds: no entities, and only so deep."""

import io
import re
from collections import Counter
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account
from anomaly_core.reading.formats.curves import long_grid
from anomaly_core.reading.formats.envelopes import read_envelope
from anomaly_core.reading.formats.green_button import green_button_curves, is_green_button
from anomaly_core.reading.formats.market_documents import is_market_document, market_curves, refusal_in
from anomaly_core.reading.grid import Grid
from anomaly_core.reading.options import ReadOptions

_WEB_PAGE = re.compile(rb"(?i)\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)\b|\s*<table\b")


def is_xml(text: bytes) -> bool:
    """Not a web page, nor a table with names such as `<DATE>`."""
    if not re.match(rb"\s*<[?!A-Za-z_]", text) or _WEB_PAGE.match(text):
        return False
    return bool(re.match(rb"\s*<(?:\?xml|[\w:.-]+\s+xmlns)", text)) or text[-200:].rstrip().endswith(b">")


def parse_xml(text: str | bytes) -> Element:
    """The root element, or a `ValueError` that says what is wrong with the document."""
    depth = count = 0
    stream = io.StringIO(text) if isinstance(text, str) else io.BytesIO(text)
    try:
        for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):  # noqa: B007 - the last is the root
            depth, count = (depth + 1, count + 1) if event == "start" else (depth - 1, count)
            if depth > limits.MAX_DEPTH:
                raise ValueError(f"it is nested more than the limit of {limits.MAX_DEPTH} deep")
            if count > limits.MAX_ELEMENTS:
                raise ValueError(f"it has more than the limit of {limits.MAX_ELEMENTS:,} elements")
    except DefusedXmlException:
        raise ValueError("it has a DOCTYPE, which could declare entities without bound") from None
    except (ParseError, LookupError) as error:
        raise ValueError(f"it is damaged or cut short ({error})") from None
    return element


def read_xml(text: bytes, options: ReadOptions, account: Account) -> Grid:
    if reason := refusal_in(text):
        raise account.refusal(f"it is an error message of ENTSO-E's ({reason}). Fetch it again.")
    try:
        root = parse_xml(text.decode().lstrip())
        curves = list(market_curves(root)) if is_market_document(root) else None
    except ValueError as error:
        raise account.refusal(f"the XML cannot be read: {error}. Export it again, or as CSV.") from None
    if curves is not None:
        account.note("The file is a market document, as ENTSO-E's are. Each reading is placed at its interval's start.")
        return long_grid(curves, account)
    if is_green_button(root):
        account.note("The file is Green Button XML. Each reading is placed at the start of its interval.")
        return long_grid(green_button_curves(root, account), account)
    repeated = {tag for element in root.iter() for tag, count in Counter(map(_tag, element)).items() if count > 1}
    grid = read_envelope(_nested(root, repeated), "XML", options, account)
    if grid is None:
        raise account.refusal("the XML holds no list of times and readings. Export it as CSV, Excel or Parquet.")
    return grid


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _nested(element: Element, repeated: set[str]) -> Any:
    """An element as JSON would have it. Those of a tag that is `repeated` anywhere make a list."""
    fields: dict[str, Any] = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    text = (element.text or "").strip()
    if not len(element):
        return fields | ({"value": text} if text else {}) if fields else text or None
    lists: dict[str, list[Any]] = {}
    for child in element:
        lists.setdefault(_tag(child), []).append(_nested(child, repeated))
    return fields | {tag: children if tag in repeated else children[0] for tag, children in lists.items()}
