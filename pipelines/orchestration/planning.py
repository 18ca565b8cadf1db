"""Which days a home still has to compute."""

from datetime import date

from pipelines.cross_site import step_notes as cross_site
from pipelines.monitoring.catalog import last_open_day, load_catalog, today
from pipelines.monitoring.event_tables import stale_events
from pipelines.monitoring.model_registry import is_out_of_step
from pipelines.monitoring.readings import stale_readings
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import all_sites
from pipelines.publishing.outputs import is_published
from pipelines.store.home import Home
from pipelines.store.tracking import Tracker

LONGEST_GAP_DAYS = 92  # bridging a longer one would cost more, in Dagster's event per day, than a second run

DayRange = tuple[str, str]


def due_ranges(home: Home) -> list[DayRange]:
    """The ranges of days to run, a run each. If only MLflow, the ledger or the report lags, that is one day."""
    stale: set[str] = set()
    latest, lagging, tracker = "", False, Tracker(home)
    for site in all_sites(home):
        stale.update(stale_readings(site), stale_scores(site), stale_events(site))
        latest = max(latest, *site.days)
        lagging = lagging or is_out_of_step(site, tracker)
    ranges: list[DayRange] = []
    for day in sorted(day for day in stale if day <= last_open_day()):
        if ranges and (date.fromisoformat(day) - date.fromisoformat(ranges[-1][1])).days <= LONGEST_GAP_DAYS:
            ranges[-1] = ranges[-1][0], day
        else:
            ranges.append((day, day))
    if not ranges and (lagging or not is_published(home) or cross_site.is_due(home)):
        day = max(min(latest or today(), today()), load_catalog(home).first_day)
        return [(day, day)]
    return ranges
