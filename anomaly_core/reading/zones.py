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
_FAMILIES: dict[str, dict[str, int]] = {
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
ALL_YEAR = {"CET", "MEZ", "EET", "WET"}  # exports write these for the local time of summer too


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


@dataclass(frozen=True)
class RowFacts:
    """What is asked about the rows only around a change of the clocks."""

    groups: Callable[[], Integers]  # rows of one group come from one clock, so their order tells repeated times apart
    has_readings: Callable[[], Flags]

    def at(self, rows: Integers) -> "RowFacts":
        return RowFacts(lambda: self.groups()[rows], lambda: self.has_readings()[rows])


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


def _zone_above(heading: str, title: str) -> str:
    return zone_in(heading) or zone_in(" ".join(re.findall(r"(?i)(?:time ?zone|zeitzone).*", title)))


def known_zone(heading: str, title: str) -> str | None:
    """The zone with rules that a column's name or the file's title gives."""
    return zone_named(_zone_above(heading, title))


def localise(clocks: Clocks, timezone: str | None, rows: RowFacts, grid: Grid, account: Account) -> pd.DatetimeIndex:
    """Each row's time, in its zone if that is known; NaT for a time that the clock skipped.

    What the file says of its zone holds. `timezone` is for the times of which it says nothing, and to show them all in.
    """
    if clocks.zone is not None:
        return _index(clocks.moments, ZoneInfo(timezone) if timezone else clocks.zone)
    in_heading = _zone_above(clocks.heading, grid.title)
    written = {name.lstrip("~") for name in [*clocks.zone_names, in_heading]} - {""}
    known = {name for name in written if offset_named(name) is not None or zone_named(name)}
    if known == {"CST"}:  # China's as well as Chicago's
        known = set()
    if written - known and not timezone:
        account.note(f"The zone {listed(sorted(written - known))} is unknown or not unique, and ignored (--timezone).")
    if not known and not timezone:
        account.note("The times are kept as written, without a zone (--timezone).")
        return pd.DatetimeIndex(clocks.moments, copy=False)

    named = sorted({zone for name in known if (zone := zone_named(name))})
    only = named[0] if len(named) == 1 else None
    meanings = [_meaning(name or in_heading, known) for name in clocks.zone_names or [""]]
    meanings = [only or timezone if meaning is None else meaning for meaning in meanings]
    utc = np.empty_like(clocks.moments)
    for meaning in dict.fromkeys(meanings):
        codes = [code for code, other in enumerate(meanings) if other == meaning]
        at = np.arange(len(utc)) if clocks.zone_codes is None else np.flatnonzero(np.isin(clocks.zone_codes, codes))
        if isinstance(meaning, str):
            utc[at] = _from_local(clocks.moments[at], meaning, rows.at(at), meaning in named, account)
        elif meaning is not None:
            utc[at] = clocks.moments[at] - np.timedelta64(meaning, "s")
        elif at.size:
            raise account.refusal(
                "this time has no offset though others have one. Give its zone with --timezone.", grid.place(at[0])
            )
    shown = timezone or only or "UTC"
    source = f"The file gives the zone as {listed(sorted(known), 3)}; times are shown" if known else "The times are"
    account.note(f"{source} in {shown}.")
    return _index(utc, ZoneInfo(shown))


def _meaning(name: str, known: set[str]) -> int | str | None:
    """What a row's zone stands for, among the `known` ones of its file: an offset, a zone with rules, or nothing."""
    bare = name.lstrip("~")
    if bare not in known:
        return None
    zone, offset = zone_named(bare), offset_named(bare)
    # An interval may end in summer time and start in winter time.
    is_of_end = name != bare
    is_all_year = bare in ALL_YEAR and not any(other != bare and zone_named(other) == zone for other in known)
    return zone if zone and (offset is None or is_of_end or is_all_year) else offset


def _index(utc: Moments, zone: dt.tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(utc, copy=False).tz_localize("UTC").tz_convert(zone)


def _is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def zone_named(name: str) -> str | None:
    by_abbreviation = next((_ZONE_OF[part] for part in name.split("/") if part in _ZONE_OF), None)
    return by_abbreviation or (name if "/" in name and _is_zone(name) else None)


def offset_named(name: str) -> int | None:
    """Seconds east of UTC."""
    if written := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?", name):
        return int(written[1] + "1") * (3600 * int(written[2]) + 60 * int(written[3] or 0))
    return 3600 * _HOURS[name.upper()] if name.upper() in _HOURS else None


def _from_local(moments: Moments, zone: str, rows: RowFacts, from_file: bool, account: Account) -> Moments:
    def to_utc(times: Moments, *, summer: bool) -> Moments:
        index = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return index.tz_convert(None).to_numpy(copy=True)

    summer, winter = to_utc(moments, summer=True), to_utc(moments, summer=False)
    utc, later = np.minimum(summer, winter), np.maximum(summer, winter)
    if (skipped := np.isnat(utc)).any():
        filled = skipped & rows.has_readings()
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
        second = _second_pass(moments, repeated, rows.groups(), account)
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
