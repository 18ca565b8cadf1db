"""Putting clock times in their zone, through both daylight-saving changes."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from anomaly_core.reading.account import Account, counted, listed
from anomaly_core.reading.grid import Grid, Integers
from anomaly_core.series import Flags

Moments = NDArray[np.datetime64]
# A zone, and the hours east of UTC that each of its abbreviations stands for.
_FAMILIES: dict[str, dict[str, float]] = {
    "Europe/Brussels": {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    "Europe/Athens": {"EET": 2, "EEST": 3},
    "Europe/Lisbon": {"WET": 0, "WEST": 1},
    "Europe/London": {"BST": 1},
    "America/New_York": {"EST": -5, "EDT": -4},
    "America/Chicago": {"CST": -6, "CDT": -5},
    "America/Denver": {"MST": -7, "MDT": -6},
    "America/Los_Angeles": {"PST": -8, "PDT": -7},
    "Australia/Sydney": {"AEST": 10, "AEDT": 11},
    "Asia/Tokyo": {"JST": 9},
    "Asia/Seoul": {"KST": 9},
    "Asia/Singapore": {"SGT": 8},
}
_ZONE_OF = {name: zone for zone, names in _FAMILIES.items() for name in names}
_HOURS = {name: hours for names in _FAMILIES.values() for name, hours in names.items()} | {"UTC": 0, "GMT": 0, "Z": 0}
_ALL_YEAR = {"CET", "MEZ", "EET", "WET"}  # exports write these for the local time of summer too


@dataclass(frozen=True, eq=False)
class Clocks:
    """A time column as written."""

    moments: Moments  # NaT where there is none
    zone: dt.tzinfo | None = None  # if set, `moments` are UTC already, and this is the zone to show them in
    heading: str = ""  # the column's name and unit, which may name a zone
    zone_names: list[str] = field(default_factory=list)  # the distinct zones in the cells; "~" marks an interval's end
    zone_codes: NDArray[np.int32] | None = None

    def keeping(self, rows: Flags) -> "Clocks":
        return replace(
            self, moments=self.moments[rows], zone_codes=None if self.zone_codes is None else self.zone_codes[rows]
        )


def zone_in(heading: str) -> str:
    """The zone that a column's name gives, as in `Time (CET/CEST)`, `utc_timestamp` or `Date Time, GMT-05:00`."""
    if offset := re.search(r"(?i)(?:UTC|GMT) ?[-+]\d{1,2}(?::?\d\d)?", heading):
        return offset[0].upper()
    if (named := re.search(r"[A-Z][a-z]+/[A-Za-z_/]+", heading)) and _is_zone(named[0]):
        return named[0]
    words = re.findall(r"[A-Z]{3,}(?![a-z])|[A-Za-z][a-z]*", heading)
    # In lower case, "est" or "west" is likelier to be a word.
    names = [word.upper() for word in words if word in _HOURS or word.upper() in ("UTC", "GMT", "CET", "CEST")]
    return "/".join(name for name in names if name != "Z")


def localise(
    clocks: Clocks,
    timezone: str | None,
    groups: Callable[[], Integers],
    has_readings: Callable[[], Flags],
    grid: Grid,
    account: Account,
) -> pd.DatetimeIndex:
    """Each row's time, in its zone if that is known; NaT for a time that the clock skipped.

    Rows of the same `groups` come from one clock, so their order tells the two passes of a repeated hour apart.
    """
    if clocks.zone is not None:
        return _index(clocks.moments, ZoneInfo(timezone) if timezone else clocks.zone)
    in_heading = zone_in(clocks.heading)
    written = {name.lstrip("~") for name in [*clocks.zone_names, in_heading]} - {""}
    abbreviations = {part for name in written for part in name.split("/")}
    if abbreviations == {"CST"}:  # China's as well as Chicago's
        unknown = written
    else:
        unknown = {name for name in written if _offset(name) is None and _zone_named(name) is None}
    if unknown and not timezone:
        account.note(f"The zone {listed(sorted(unknown))} is not known or not unique, so it is ignored (--timezone).")
    named = next(filter(None, map(_zone_named, sorted(written - unknown))), None)

    def offset_of(name: str) -> float:
        name = name or in_heading
        if name.startswith("~"):  # what an interval's end says holds for its start only in a zone that never changes
            name = "" if _zone_named(name[1:]) else name[1:]
        is_label = name in _ALL_YEAR and not (abbreviations - _ALL_YEAR) & _ZONE_OF.keys()
        offset = None if is_label or name in unknown else _offset(name)
        return np.nan if offset is None else offset

    codes = np.zeros(len(clocks.moments), np.int32) if clocks.zone_codes is None else clocks.zone_codes
    by_name = np.array([offset_of(name) for name in clocks.zone_names or [""]])
    zone = named or timezone
    if zone is None and np.isnan(by_name).all():
        account.note("The times name no zone, so they are kept as written (--timezone).")
        return pd.DatetimeIndex(clocks.moments)
    offsets = by_name[codes]
    local = np.isnan(offsets)
    utc = clocks.moments - np.nan_to_num(offsets).astype("m8[s]")
    if local.any():
        if zone is None:
            raise account.refusal(
                "this time has no offset though others have one. Give its zone with --timezone.",
                grid.place(int(local.argmax())),
            )
        rows = np.flatnonzero(local)
        utc[rows] = _from_local(
            clocks.moments[rows], zone, lambda: groups()[rows], lambda: has_readings()[rows], named is not None, account
        )
    shown = timezone or named or "UTC"
    source = f"The file gives the zone as {listed(sorted(written - unknown), 3)}" if written - unknown else None
    account.note(f"{source}; times are shown in {shown}." if source else f"The times are in {shown}.")
    return _index(utc, ZoneInfo(shown))


def _index(utc: Moments, zone: dt.tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)


def _is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def _zone_named(name: str) -> str | None:
    by_abbreviation = next((_ZONE_OF[part] for part in name.split("/") if part in _ZONE_OF), None)
    return by_abbreviation or (name if "/" in name and _is_zone(name) else None)


def _offset(name: str) -> float | None:
    """Seconds east of UTC."""
    if written := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?", name):
        return int(written[1] + "1") * (3600 * int(written[2]) + 60 * int(written[3] or 0))
    return 3600 * _HOURS[name.upper()] if name.upper() in _HOURS else None


def _from_local(
    moments: Moments,
    zone: str,
    groups: Callable[[], Integers],
    has_readings: Callable[[], Flags],
    from_file: bool,
    account: Account,
) -> Moments:
    def to_utc(times: Moments, *, summer: bool) -> Moments:
        index = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return index.tz_convert(None).to_numpy(copy=True)

    summer, winter = to_utc(moments, summer=True), to_utc(moments, summer=False)
    utc, later = np.minimum(summer, winter), np.maximum(summer, winter)
    if (skipped := np.isnat(utc)).any():
        filled = skipped & has_readings()
        day = np.timedelta64(1, "D")
        unchanged = to_utc(moments[filled] - day, summer=False) + day  # by a clock that was not put forward
        clashes = np.isin(unchanged, utc)
        if clashes.any() and from_file:
            account.note(f"There are readings in the hour that {zone} skips, so the clock stays on winter time.")
            return moments - (moments[filled][0] - unchanged[0])
        utc[np.flatnonzero(filled)[~clashes]] = unchanged[~clashes]
        hour = f"in the hour that {zone} skips in spring"
        if empty := int((skipped & ~filled).sum()):
            account.warn(f"Dropped {counted(empty, 'empty row')} {hour}.")
        if moved := int((~clashes).sum()):
            account.warn(f"Put forward {counted(moved, 'row')} {hour}.")
        if clashes.any():
            account.warn(
                f"Dropped {counted(int(clashes.sum()), 'row')} with readings {hour}. If this clock never changes, "
                "give --timezone a fixed zone: Etc/GMT-1 is one hour east of UTC."
            )
    if (repeated := np.flatnonzero(later > utc)).size:
        second = _second_pass(moments, repeated, groups(), account)
        utc[second] = later[second]
    return utc


def _second_pass(moments: Moments, repeated: Integers, groups: Integers, account: Account) -> Integers:
    """Which of the rows in the hour that comes twice in autumn belong to its second pass."""
    rows = pd.DataFrame({"group": groups, "time": moments})
    steps = rows.groupby("group")["time"].diff()
    rises = (steps > pd.Timedelta(0)).groupby(groups).sum()
    falls = (steps < pd.Timedelta(0)).groupby(groups).sum()
    second, shuffled = [], False
    nights = rows.iloc[repeated]
    for (group, _), night in nights.groupby(["group", nights["time"].dt.floor("D")]):
        times = night["time"][:: -1 if falls[group] > rises[group] else 1]
        shuffled |= min(rises[group], falls[group]) > max(2, (rises[group] + falls[group]) / 4)
        back = np.flatnonzero(np.diff(times.to_numpy()) < np.timedelta64(0))
        if len(back) == 1:
            second += times.index[back[0] + 1 :].tolist()
        else:
            same = times.groupby(times)
            second += times.index[2 * same.cumcount() >= same.transform("size")].tolist()
    told = f"{counted(len(repeated), 'row')} in the hour that comes twice in autumn"
    if shuffled:
        account.warn(f"The file is not in time order, so {told} may have their summer and winter times swapped.")
    else:
        account.note(f"The order of the file puts {len(second):,} of {told} in its second pass.")
    return np.array(second, np.int64)
