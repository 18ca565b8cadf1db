"""The six keywords, checked and in one form."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import tzinfo
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

from anomaly_core.errors import InputError, nearest
from anomaly_core.files import digest
from anomaly_core.knowledge.countries import parts_of, public_holidays, region_code
from anomaly_core.knowledge.diary import BLANK, Diary, diary_of
from anomaly_core.knowledge.stretches import closure, edges_of, items_of, period
from anomaly_core.reading.grid import find_name
from anomaly_core.series import Series

KEYWORDS = ("holidays", "limits", "direction", "least_change", "drivers", "exclude")
SIDES = {"up": 1, "down": -1, "both": 0}
EVERY_CHANNEL = ""  # no channel has this name

Value = TypeVar("Value")
Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Knowledge:
    """Channels are named as the user wrote them, and match in any case and spacing."""

    holidays: tuple[str, ...] = ()  # codes of regions, and closures
    limits: dict[str, Limits] = field(default_factory=dict)
    direction: dict[str, str] = field(default_factory=dict)
    least_change: dict[str, float] = field(default_factory=dict)
    drivers: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    # Those regions' days, with spaces between. They are kept, as a later `holidays` package may know of others.
    public_days: str = field(default="", repr=False)
    # From verdicts: the seconds at which all that was amiss became normal, each with the channels that were excepted.
    accepted: tuple[tuple[float, tuple[str, ...]], ...] = ()

    @classmethod
    def of(
        cls,
        holidays: Any = None,
        limits: Any = None,
        direction: Any = None,
        least_change: Any = None,
        drivers: Any = None,
        exclude: Any = None,
    ) -> Knowledge:
        """From the keywords as users give them, or `InputError`."""
        days = _holidays(holidays)
        public = sorted({day for code in days if code[0].isalpha() for day in public_holidays(code)})
        return cls(
            days,
            _by_channel("limits", limits, _limits, example="{'temp': (0, 90)}", may_be_for_all=False),
            _by_channel("direction", direction, _direction, example="{'flow': 'up'}"),
            _by_channel("least_change", least_change, _least_change, example="{'flow': 2.5}"),
            tuple(sorted({*map(str, _listed(drivers))})),
            tuple(sorted({*map(period, [] if exclude is None else items_of(exclude))})),
            " ".join(public),
        )

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Knowledge:
        lists = {name: tuple(state[name]) for name in ("holidays", "drivers", "exclude") if name in state}
        limits = {name: tuple(pair) for name, pair in state.get("limits", {}).items()}
        accepted = tuple((time, tuple(others)) for time, others in state.get("accepted", ()))
        return cls(**{**state, **lists, "limits": limits, "accepted": accepted})

    def marking(self, name: str) -> str:
        """The name of a model, or another if it is applied with knowledge."""
        return digest(name, self.state()) if self else name

    @cached_property
    def days_off(self) -> tuple[str, ...]:
        """The closures and the public holidays."""
        return (*(days for days in self.holidays if days[0].isdigit()), *self.public_days.split())

    def diary(self, zone: tzinfo | None) -> Diary:
        return diary_of(self.days_off, self.exclude, zone) if self.holidays or self.exclude else BLANK

    @property
    def filters_alarms(self) -> bool:
        return bool(self.direction or self.least_change or self.drivers)

    def driving(self, channels: Sequence[str]) -> list[bool]:
        return for_each(channels, dict.fromkeys(self.drivers, True), False)

    def named_channels(self) -> dict[str, str]:
        """Each name, with a keyword that gives it."""
        keywords = "limits", "direction", "least_change", "drivers"
        return {name: keyword for keyword in keywords for name in vars(self)[keyword] if name != EVERY_CHANNEL}

    def check(self, sites: Sequence[Series]) -> None:
        """Refuse what does not fit a table. A channel need be at only one of its sites."""
        self.check_channels(list(dict.fromkeys(name for series in sites for name in series.channels)))
        for series in sites:
            self.check_clock(series)

    def check_channels(self, channels: Sequence[str]) -> None:
        for name, keyword in self.named_channels().items():
            if find_name(name, channels) is None:
                mend = nearest(name, channels, "channels")
                raise InputError(f"`{keyword}` names {name!r}, but there is no such channel. {mend}")

    def check_clock(self, series: Series) -> None:
        site = f"site {series.site!r}"
        if self.holidays and not series.has_clock:
            raise InputError(f"`holidays` needs times, and {site} has none. Name its time column.")
        for stretch in self.exclude:
            edges = edges_of(stretch)
            if isinstance(edges[0], int) == series.has_clock:
                has, mend = ("times", "days or times") if series.has_clock else ("no times", "row numbers, as 100/200")
                raise InputError(f"`exclude` has {stretch}, but {site} has {has}. Give {mend}.")
            if any(getattr(edge, "tzinfo", None) for edge in edges) and series.timestamps.tz is None:
                raise InputError(
                    f"`exclude` has {stretch}, with a zone, but the times of {site} have none. "
                    "Leave the zone out, or give the table's time zone."
                )


NOTHING = Knowledge()


def for_each(channels: Sequence[str], given: Mapping[str, Value], otherwise: Value) -> list[Value]:
    """What a keyword says of each of these channels."""
    found = {find_name(name, channels): value for name, value in given.items() if name != EVERY_CHANNEL}
    return [found.get(channel, given.get(EVERY_CHANNEL, otherwise)) for channel in channels]


def _listed(given: Any) -> list[Any]:
    return (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )


def _holidays(given: Any) -> tuple[str, ...]:
    def one(item: Any) -> str:
        return region_code(item) if isinstance(item, str) and re.match(r"\s*[^\d\s]", item) else closure(item)

    items = [] if given is None else [given] if hasattr(given, "subdiv") else items_of(given)
    return tuple(
        sorted({one(part) for item in items for part in (parts_of(item) if hasattr(item, "subdiv") else [item])})
    )


def _by_channel(
    keyword: str, given: Any, read: Callable[[Any], Value], *, example: str, may_be_for_all: bool = True
) -> dict[str, Value]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        if not may_be_for_all:
            raise InputError(f"`{keyword}` is {given!r}, which names no channel. Give it as {example}.")
        given = {EVERY_CHANNEL: given}
    values = {}
    for name, value in given.items():
        try:
            values[str(name)] = read(value)
        except InputError as mend:
            place = f" for {name!r}" if name != EVERY_CHANNEL else ""
            raise InputError(f"`{keyword}` cannot be {value!r}{place}. {mend}") from None
    return dict(sorted(values.items()))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _limits(given: Any) -> Limits:
    pair = _listed(given)
    if len(pair) != 2 or not all(side is None or _is_number(side) for side in pair):
        raise InputError("Give the lowest and the highest reading that is allowed. Either may be None, or infinite.")
    low, high = (-math.inf if pair[0] is None else float(pair[0])), (math.inf if pair[1] is None else float(pair[1]))
    if low > high or low == math.inf or high == -math.inf:
        raise InputError("Give the lower limit first.")
    return (low if math.isfinite(low) else None), (high if math.isfinite(high) else None)


def _direction(given: Any) -> str:
    if (side := str(given).strip().lower()) not in SIDES:
        raise InputError(nearest(given, SIDES, "directions"))
    return side


def _least_change(given: Any) -> float:
    if not _is_number(given) or not 0 <= given < math.inf:
        raise InputError("Give a number of 0 or more, in the channel's own unit.")
    return float(given)
