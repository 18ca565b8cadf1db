"""The stretches of days on which a home has readings. They are its partitions."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from pipelines.monitoring.catalog import Stretch, last_open_day, load_catalog, today
from pipelines.monitoring.site import all_sites
from pipelines.store.home import Home

LONGEST_PAUSE = timedelta(days=7)  # within a stretch


def stretches_with(home: Home, days: Iterable[str] = ()) -> list[Stretch]:
    """The home's, and these days. A day whose readings were withdrawn stays, as it has results to clear."""
    known = load_catalog(home).stretches
    if known is None:  # an earlier release kept none
        known, days = [], {*days, *(day for site in all_sites(home) for day in site.days)}
    return _joined([*known, *([day, day] for day in days)])


def open_stretches(home: Home) -> list[Stretch]:
    """Those that can be run now: at least one. If the home is fed live, the last goes on to tomorrow."""
    newest = last_open_day()
    begun = [[first, min(last, newest)] for first, last in stretches_with(home) if first <= newest]
    if begun and date.fromisoformat(begun[-1][1]) + LONGEST_PAUSE < date.fromisoformat(today()):
        return begun
    return _joined([*begun, [today(), newest]])


def latest_day(home: Home) -> str:
    """The partition for a run that has no days of its own."""
    first, last = open_stretches(home)[-1]
    return max(first, min(last, today()))


def _joined(stretches: Sequence[Stretch]) -> list[Stretch]:
    joined: list[Stretch] = []
    for first, last in sorted(stretches):
        if joined and date.fromisoformat(first) - date.fromisoformat(joined[-1][1]) <= LONGEST_PAUSE:
            joined[-1][1] = max(joined[-1][1], last)
        else:
            joined.append([first, last])
    return joined
