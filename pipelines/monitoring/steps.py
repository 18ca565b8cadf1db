"""The work of each asset for one site. These run in the run's own process or on a Dask worker."""

import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from anomaly_core.errors import InputError
from pipelines.monitoring.catalog import last_open_day
from pipelines.monitoring.event_tables import stale_events, write_events
from pipelines.monitoring.failures import FAILED_SITE, end_failure, failure_of, is_failing, record_failure
from pipelines.monitoring.models import reigns, train_first_model
from pipelines.monitoring.readings import stale_readings, write_readings
from pipelines.monitoring.reviews import review
from pipelines.monitoring.scores import stale_scores, write_scores
from pipelines.monitoring.site import Site, editing_site, load_site
from pipelines.store.home import DamagedFile, Home


@dataclass(frozen=True)
class Request:
    first: str
    last: str
    run_id: str
    only_stale: bool = False

    def days(self, site: Site, stale: Callable[[Site], list[str]]) -> list[str]:
        return [date for date in (stale(site) if self.only_stale else site.days) if self.first <= date <= self.last]


@dataclass(frozen=True)
class Outcome:
    site: str
    result: Any = None
    failure: str | None = None
    trace: str = ""


def readings(site: Site, request: Request) -> int:
    return write_readings(site, request.days(site, stale_readings))


def first_model(site: Site, request: Request) -> int:
    line = reigns(site)
    return int(bool(line) and line[0].first_day <= request.last and train_first_model(site, request.run_id))


def scores(site: Site, request: Request) -> int:
    again_from = None if request.only_stale else request.first
    written = write_scores(site, request.days(site, stale_scores), request.run_id) if again_from else 0
    written += review(site, request.last, request.run_id, again_from=again_from)
    return written + write_scores(site, replace(request, only_stale=True).days(site, stale_scores), request.run_id)


def events(site: Site, request: Request) -> int:
    review(site, request.last, request.run_id)  # in case this step is run alone
    days = request.days(site, stale_events)
    return write_events(site, days, request.run_id) if days else 0


def run_step(step: Callable[[Site], Any], home: Home, name: str) -> Outcome:
    """A site that fails is reported and holds up no other. A failing disk concerns them all, and ends the run."""
    try:
        with editing_site(home, name) as site:
            return Outcome(name, step(site))
    except (InputError, DamagedFile) as error:
        return Outcome(name, failure=str(error))
    except Exception as error:
        if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise
        return Outcome(name, failure=f"{type(error).__name__}: {error}", trace=traceback.format_exc())


def note_outcomes(home: Home, outcomes: Iterable[Outcome], asset: str) -> None:
    """A site has failed until it is up to date again. A step that had nothing to do for it proves nothing."""
    work = "retraining" if asset == "challengers" else "monitoring"
    for outcome in outcomes:
        name, subject = outcome.site, f"{work} of {outcome.site}"
        if outcome.failure:
            record_failure(home, failure_of(name, work, outcome.failure))
        elif asset in ("events", "challengers") and is_failing(home, FAILED_SITE, subject):
            site = load_site(home, name)
            if asset == "challengers" or all(
                date > last_open_day() for date in (*stale_scores(site), *stale_events(site))
            ):
                end_failure(home, FAILED_SITE, subject)
