"""Green Button, the feed in which North American utilities hand out interval readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from anomaly_core.reading.account import Account, counted
from anomaly_core.reading.formats.curves import Curve
from anomaly_core.reading.numbers import number_or_nan

_UNITS = {"38": "W", "42": "m3", "61": "VA", "63": "VAr", "71": "VAh", "72": "Wh", "73": "VArh", "119": "ft3"}
_UNITS |= {"5": "A", "29": "V", "128": "gal", "132": "BTU", "134": "l", "169": "therm"}
_DIRECTIONS = {"4": "net", "19": "received"}
_LATEST = 9e9  # seconds since 1970


@dataclass(frozen=True)
class _Entry:
    resource: Element
    title: str
    own: str  # its address
    related: list[str]
    position: int


def is_green_button(root: Element) -> bool:
    return root.find(".//{*}IntervalReading/{*}timePeriod") is not None


def green_button_curves(root: Element, account: Account) -> list[Curve]:
    entries: dict[str, list[_Entry]] = {"UsagePoint": [], "MeterReading": [], "ReadingType": [], "IntervalBlock": []}
    for tag, entry in _entries(root, set(entries)):
        entries[tag].append(entry)
    sites, kinds = _site_names(entries["UsagePoint"]), entries["ReadingType"]
    blocks: dict[tuple[str, Element | None], list[pd.Series]] = {}
    for block in entries["IntervalBlock"]:
        point, meter = (_owner(block, entries[tag]) for tag in ("UsagePoint", "MeterReading"))
        linked = (kind for kind in kinds if meter and any(_is_same(one, kind.own) for one in meter.related))
        kind = next(linked, None) or _owner(block, kinds)
        key = sites[point.position] if point else "", kind.resource if kind else None
        blocks.setdefault(key, []).append(_readings(block.resource, key[1], account))
    names = Counter((site, _channel(kind)) for site, kind in blocks)
    return [
        Curve(site, _channel(kind, values if names[site, _channel(kind)] > 1 else None), values)
        for (site, kind), values in ((key, pd.concat(parts)) for key, parts in blocks.items())
    ]


def _entries(root: Element, kinds: set[str]) -> Iterator[tuple[str, _Entry]]:
    position = 0
    for entry in root.findall("{*}entry") or root.findall("*/{*}entry") or [root]:
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.findall("{*}link")]
        own = next((href for wanted in ("self", "up") for rel, href in links if rel == wanted), "")
        related, title = [href for rel, href in links if rel == "related"], entry.findtext("{*}title", "").strip()
        for resource in entry.iter():
            if (kind := resource.tag.rpartition("}")[2]) in kinds:
                yield kind, _Entry(resource, title, own, related, position := position + 1)


def _is_same(one: str, other: str) -> bool:
    """One address may be relative."""
    return bool(one and other) and (one.endswith(other) or other.endswith(one))


def _owner(block: _Entry, candidates: list[_Entry]) -> _Entry | None:
    """The entry whose address the block's extends; without addresses, the last one before it."""
    linked = [one for one in candidates if one.own and f"{one.own}/" in block.own]
    earlier = [one for one in candidates if one.position < block.position]
    return next(iter(linked or earlier[-1:] or candidates), None)


def _site_names(points: list[_Entry]) -> dict[int, str]:
    """A lone usage point leaves the site to the file's name."""
    titles = Counter(point.title for point in points)
    return {
        point.position: ""
        if len(points) == 1
        else point.title
        if point.title and titles[point.title] == 1
        else f"{point.title} {point.own.rpartition('/')[2] or number}".strip()
        for number, point in enumerate(points, start=1)
    }


def _field(kind: Element | None, name: str) -> str:
    return "" if kind is None else kind.findtext(f"{{*}}{name}", "").strip()


def _channel(kind: Element | None, values: pd.Series | None = None) -> str:
    """With `values`, their step is in the name, as a feed may have both hourly and daily readings."""
    name, unit = _DIRECTIONS.get(_field(kind, "flowDirection"), "delivered"), _UNITS.get(_field(kind, "uom"))
    if values is not None and len(values) > 1:
        name += f" per {np.median(np.diff(np.sort(values.index.asi8))) / 6e7:g} min"
    return f"{name} ({unit})" if unit else name


def _readings(block: Element, kind: Element | None, account: Account) -> pd.Series:
    written = [
        (reading.findtext("{*}timePeriod/{*}start", ""), reading.findtext("{*}value", ""))
        for reading in block.iterfind("{*}IntervalReading")
    ]
    starts, values = (np.array([number_or_nan(pair[at]) for pair in written], float) for at in (0, 1))
    power = number_or_nan(_field(kind, "powerOfTenMultiplier") or "0")
    if not abs(power) <= 24:
        raise account.refusal("its powerOfTenMultiplier is not a usable power of ten. Export it again.")
    is_dated = (starts >= 0) & (starts < _LATEST)
    if not is_dated.all():
        account.warn(f"Dropped {counted(int((~is_dated).sum()), 'reading')} without a readable start.")
    with np.errstate(over="ignore"):
        values = values * 10.0**power if power >= 0 else values / 10.0**-power
    return pd.Series(values[is_dated], pd.DatetimeIndex((starts[is_dated] * 1e6).astype("M8[us]"), tz="UTC"))
