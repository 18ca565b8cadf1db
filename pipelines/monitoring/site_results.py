"""A site's stored readings, scores and events, as the library's charts take them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import EVENT_COLUMNS, TIME_COLUMNS
from anomaly_core.model.results import SiteResult
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.readings import stored_readings
from pipelines.monitoring.scores import as_scored, stored_scores
from pipelines.monitoring.site import Site
from pipelines.store.lake import Record


def events_frame(site: Site, events: Sequence[Record]) -> pd.DataFrame:
    """With times on the site's clock."""
    columns = {name: [event[name] for event in events] for name in EVENT_COLUMNS}
    times = {name: site_times(np.array(columns[name], "datetime64[us]"), site.timezone) for name in TIME_COLUMNS}
    return pd.DataFrame(columns | times)


def site_result(site: Site, first: str, last: str, events: pd.DataFrame, train_rows: int = 0) -> SiteResult:
    readings = stored_readings(site, first, last).series(site.name, site.timezone)
    return SiteResult(*as_scored(site, readings, stored_scores(site, first, last)), events, train_rows)
