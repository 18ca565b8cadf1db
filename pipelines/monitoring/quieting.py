"""Which events users' verdicts keep quiet: those marked as false alarms, and repeats of what was marked twice."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

from anomaly_core.alarms.divisions import WORSE
from anomaly_core.alarms.sentences import names_a_limit
from pipelines.monitoring.clock import zone_of
from pipelines.monitoring.site import Site
from pipelines.monitoring.verdicts import CONFIRMED, FALSE_ALARM, verdicts
from pipelines.store.lake import Record

MISSING, STUCK = "missing data", "stuck"
FEWEST_MARKS = 2
LARGER = 1.5  # times as far out as what was marked: from here on, it is something else
EARLY_OR_LATE = timedelta(hours=1)
DAY = timedelta(days=1)


def miss_of(event: Record) -> float:
    """How far out it was at its worst, or 0 if that is not known."""
    miss = math.nan if None in (event["observed"], event["expected"]) else abs(event["observed"] - event["expected"])
    return miss if math.isfinite(miss) else 0.0


def with_quieting(site: Site, events: Sequence[Record]) -> list[Record]:
    """Each event with `quieted_by`: the id of the event whose verdict keeps it quiet, or None."""
    marks = verdicts(site.home, site.name)
    causes = (quieting_marks(site, event, marks) for event in events)
    return [
        event | {"quieted_by": own[-1]["event_id"] if own else None} for event, own in zip(events, causes, strict=True)
    ]


def quieting_marks(site: Site, event: Record, marks: Sequence[Record]) -> list[Record]:
    if own := next((mark for mark in marks if mark["event_id"] == event["event_id"]), None):
        # A correction may have made the very rows that were marked far worse.
        is_worse = event["kind"] != STUCK and miss_of(event) > WORSE * miss_of(own) > 0
        return [own] if own["verdict"] == FALSE_ALARM and not is_worse else []
    return [] if not marks or names_a_limit(event["explanation"]) else pattern_of(site, event, marks)


def pattern_of(site: Site, event: Record, marks: Sequence[Record]) -> list[Record]:
    """The false alarms that this event repeats, if there are enough and nothing like them was confirmed.

    Marks that all fell on one weekday hold for that weekday, and others for every day.
    """
    zone = zone_of(site.timezone)
    start = _on_the_clock(event["start"], zone)
    alike: dict[str, list[tuple[int, Record]]] = {}
    for mark in marks:
        days, off = divmod(start - _on_the_clock(mark["start"], zone) + EARLY_OR_LATE, DAY)
        if off <= 2 * EARLY_OR_LATE and _is_no_worse(event, mark):
            alike.setdefault(mark["verdict"], []).append((days, mark))
    days_ago = {days for days, _ in alike.get(FALSE_ALARM, [])}
    weekdays = {days % 7 for days in days_ago}
    if len(days_ago) < FEWEST_MARKS or (len(weekdays) == 1 and 0 not in weekdays):
        return []
    if not {*event["amiss"]} <= {name for _, mark in alike[FALSE_ALARM] for name in mark["amiss"]}:
        return []
    if any(len(weekdays) > 1 or days % 7 == 0 for days, mark in alike.get(CONFIRMED, []) if _is_no_worse(mark, event)):
        return []
    return [mark for _, mark in alike[FALSE_ALARM]]


def _on_the_clock(moment: datetime, zone: tzinfo | None) -> datetime:
    return moment if zone is None else zone.fromutc(moment.replace(tzinfo=zone)).replace(tzinfo=None)


def _is_no_worse(event: Record, mark: Record) -> bool:
    length, marked = (one["end"] - one["start"] for one in (event, mark))
    return (
        event["top_channel"] == mark["top_channel"]
        and _nature(event) == _nature(mark)
        and miss_of(event) <= LARGER * miss_of(mark)
        and length <= marked + max(marked / 2, EARLY_OR_LATE)
    )


def _nature(event: Record) -> object:
    if event["kind"] == MISSING or not miss_of(event):
        return event["kind"]
    return event["observed"] > event["expected"]
