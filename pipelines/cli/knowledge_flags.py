"""The flags that say what a user knows: one for each keyword of `Knowledge`."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from anomaly_core.errors import InputError
from pipelines.cli.read_options import with_flags

FLAGS: dict[str, tuple[Any, str, str]] = {
    "holidays": (list[str], "REGION|DAYS", "Days off: GB-ENG, 2024-12-24 or 2024-12-24/2025-01-02. Repeatable."),
    "limits": (
        list[str],
        "CHANNEL=LOW:HIGH",
        "A reading outside is always an incident. Either may be left out. Repeatable.",
    ),
    "direction": (list[str], "[CHANNEL=]SIDE", "Report only departures that go up, or down. Repeatable."),
    "least_change": (list[str], "[CHANNEL=]SIZE", "Report no smaller departure. Repeatable."),
    "drivers": (list[str], "CHANNEL", "It explains the others, and is blamed only if stuck or missing. Repeatable."),
    "exclude": (list[str], "START/END", "A day or period that is neither learnt from nor reported. Repeatable."),
}
with_knowledge_flags = with_flags(FLAGS)


def knowledge_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those among a command's arguments, as the library takes them."""
    given = {name: list(arguments[name]) for name in FLAGS if arguments.get(name)}
    keywords: dict[str, Any] = dict(given)
    for name in given.keys() & {"holidays", "exclude"}:
        keywords[name] = [part.strip() for item in given[name] for part in item.split(",")]
    readers: dict[str, Callable[[str], Any]] = {"limits": _limits, "direction": str, "least_change": float}
    for name in given.keys() & readers.keys():
        keywords[name] = dict(_of_channel(name, item, readers[name]) for item in given[name])
    return keywords


def _of_channel(name: str, item: str, read: Callable[[str], Any]) -> tuple[str, Any]:
    channel, _, value = item.rpartition("=")
    try:
        if name == "limits" and not channel:
            raise ValueError(item)
        return channel.strip(), read(value)
    except ValueError:
        example = "temp=0:90, or temp=:90" if name == "limits" else "2.5, or flow=2.5"
        raise InputError(f"--{name.replace('_', '-')} is {item!r}. Write it as {example}.") from None


def _limits(text: str) -> tuple[float | None, float | None]:
    low, high = (float(side) if side.strip() else None for side in re.split(r":|\.\.|,", text))
    return low, high
