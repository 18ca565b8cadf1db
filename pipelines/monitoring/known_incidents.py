"""What was known to be amiss in a site's rows on a given day, for training and trying a challenger."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import label

from anomaly_core.alarms.sentences import NEW_NORMAL
from anomaly_core.model.trial import far_out, plausible_incidents
from anomaly_core.series import Flags, Series
from pipelines.monitoring import verdicts
from pipelines.monitoring.clock import Times, stored_times
from pipelines.monitoring.event_tables import events_from
from pipelines.monitoring.models import carries_memory, model_records
from pipelines.monitoring.quieting import MISSING, pattern_of
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.site import Site
from pipelines.store.lake import Record


def with_known_incidents(site: Site, first: str, last: str) -> tuple[Series, Flags, Flags]:
    """These days, with users' verdicts among the labels; the rows of unreviewed events; and those not to learn from.

    The events are as they stood at the end of `last`, whatever has been scored since.
    """
    series = current_series(site, first, last)
    times = stored_times(series.timestamps)
    # A pattern is kept quiet by its marks. Were it learnt as well, the limits would widen for every other hour too.
    marks = verdicts.verdicts(site.home, site.name)
    marked = [mark for mark in marks if mark["verdict"] != verdicts.FALSE_ALARM or not pattern_of(site, mark, marks)]
    confirmed = _rows_within(times, (mark for mark in marked if mark["verdict"] == verdicts.CONFIRMED))
    dismissed = _rows_within(times, (mark for mark in marked if mark["verdict"] == verdicts.FALSE_ALARM))
    # An absent reading has nothing to teach, but the other sensors on its row have.
    _, found = events_from(site, first, last=last)
    events = [event for event in found if event["kind"] != MISSING and event["status"] != NEW_NORMAL]
    # A model with a memory says itself when a change is the new normal, and leaves frozen readings out of its training.
    following = {model_id for model_id, record in model_records(site).items() if carries_memory(record)}
    followed = [event for event in events if event["model_id"] in following]
    unmarked = ~confirmed & ~dismissed
    bare = _rows_within(times, (event for event in events if event["model_id"] not in following))
    bare = plausible_incidents(series.timestamps, bare & unmarked)
    unsure = bare | (_rows_within(times, followed) & unmarked)
    unlearnt = bare | (_rows_within(times, (event for event in followed if event["kind"] != "stuck")) & unmarked)
    # The way to a new normal may have gone far beyond where it settled, and would teach the model to overlook that.
    accepted = (event for event in found if event["status"] == NEW_NORMAL and event["model_id"] in following)
    settling, _ = label(_rows_within(times, accepted) & unmarked)
    wild = far_out(series.values, unlearnt | (settling > 0), len(series))
    unlearnt |= (settling > 0) & np.isin(settling, settling[wild])
    labels = confirmed if series.labels is None else confirmed | series.labels
    return Series(series.site, series.timestamps, series.channels, series.values, labels), unsure, unlearnt


def _rows_within(times: Times, spans: Iterable[Record]) -> Flags:
    rows = np.zeros(len(times), bool)
    for span in spans:
        start, stop = np.datetime64(span["start"]), np.datetime64(span["end"])
        rows[times.searchsorted(start) : times.searchsorted(stop, "right")] = True
    return rows
