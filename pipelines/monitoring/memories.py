"""Scoring with a model that carries a memory. One is kept now and then, so that a day need not replay a year."""

from contextlib import suppress
from pathlib import Path

from anomaly_core.detectors.contract import State
from anomaly_core.errors import InputError
from anomaly_core.files import digest, remove, replacing
from anomaly_core.model import Model, Scored
from anomaly_core.model.passes import resume
from anomaly_core.model.saving import load_state, save_state
from anomaly_core.series import Series
from pipelines.monitoring.clock import between, stored_times
from pipelines.monitoring.models import first_day_needed
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.site import Site
from pipelines.monitoring.site_knowledge import knowledge_stamps
from pipelines.store.code_version import code_version
from pipelines.store.lake import Record

ROWS_BETWEEN = 1000  # replaying fewer costs less than a durable write


def score_with_memory(site: Site, model: Model, record: Record, first: str, last: str) -> tuple[Series, Scored]:
    """The rows of these days and of some before them, with the scores that they have in one pass over all."""
    origin = first_day_needed(site, record, first)
    begin, memory = _recalled(site, record, origin, first) or (origin, None)
    series = current_series(site, begin, last)
    # The last day may yet grow, so the memory is that of its eve.
    eve = between(stored_times(series.timestamps), last, last).start
    if eve < ROWS_BETWEEN:
        return series, resume(model, series, memory)[0]
    earlier, memory = resume(model, series[:eve], memory)
    _keep(_folder(site, record, origin, last), memory)
    return series, earlier.followed_by(resume(model, series[eve:], memory)[0])


def _folder(site: Site, record: Record, origin: str, date: str) -> Path:
    """Its name says what the memory came from, so one that a correction has outdated is never found."""
    days = [day.received for earlier, day in site.days.items() if origin <= earlier < date]
    name = digest(record["sha256"], code_version(), site.timezone, days, knowledge_stamps(site, [date]))
    return site.folder_in("memories") / f"{date}_{name}"


def _recalled(site: Site, record: Record, origin: str, first: str) -> tuple[str, State] | None:
    for folder in site.folder_in("memories").glob("????-??-??_*"):
        date = folder.name.partition("_")[0]
        if date <= first and folder == _folder(site, record, origin, date):
            with suppress(InputError):  # a damaged one is simply made again
                return date, load_state(folder)
    return None


def _keep(folder: Path, memory: State) -> None:
    remove(folder.parent)
    with replacing(folder) as partial:
        save_state(partial, memory)
