"""Which days a home still has to compute."""

from collections.abc import Sequence
from datetime import date

from pipelines.cross_site import step_notes as cross_site
from pipelines.monitoring.catalog import last_open_day
from pipelines.monitoring.covered_days import latest_day
from pipelines.monitoring.event_tables import stale_events
from pipelines.monitoring.model_registry import is_out_of_step
from pipelines.monitoring.readings import stale_readings
from pipelines.monitoring.reviews import unreviewed_days
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import Site, all_sites
from pipelines.publishing.outputs import is_published
from pipelines.store.home import Home
from pipelines.store.tracking import Tracker

LONGEST_GAP_DAYS = 92  # bridging a longer one would cost more, in Dagster's event per day, than a second run

DayRange = tuple[str, str]


def due_ranges(home: Home, backfills: Sequence[DayRange] = ()) -> list[DayRange]:
    """The ranges of days to run, a run each. If only MLflow, the ledger or the report lags, that is one day.

    What the `backfills` that are under way will do is left to them.
    """
    stale: set[str] = set()
    lagging, tracker = False, Tracker(home)
    for site in all_sites(home):
        stale.update(_due_days(site, backfills))
        lagging = lagging or is_out_of_step(site, tracker)
    ranges: list[DayRange] = []
    for day in sorted(day for day in stale if day <= last_open_day()):
        if ranges and (date.fromisoformat(day) - date.fromisoformat(ranges[-1][1])).days <= LONGEST_GAP_DAYS:
            ranges[-1] = ranges[-1][0], day
        else:
            ranges.append((day, day))
    if not ranges and not backfills and (lagging or not is_published(home) or cross_site.is_due(home)):
        return [(latest_day(home),) * 2]
    return ranges


def _due_days(site: Site, backfills: Sequence[DayRange]) -> list[str]:
    readings = stale_readings(site)
    # A stamp is empty while its day is being written, and only differs when new readings have come.
    arrived = next((day for day in readings if site.days[day].readings != ""), "never")
    return [
        day
        for day in {*readings, *stale_scores(site), *stale_events(site), *unreviewed_days(site)}
        if day >= arrived or not any(first <= day <= last for first, last in backfills)
    ]
