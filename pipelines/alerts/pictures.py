"""An incident's chart, for a message."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from anomaly_core.alarms.findings import SURROUNDING_ROWS
from anomaly_core.report.plots import draw_site
from pipelines.monitoring.clock import date_of, shifted
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.site import load_site
from pipelines.monitoring.site_results import events_frame, site_result
from pipelines.store.home import Home


def save_chart(home: Home, name: str, event_id: str, folder: Path) -> Path:
    site = load_site(home, name)
    [event] = (event for event in stored_events(site) if event["event_id"] == event_id)
    first, last = site.reach_back(date_of(event["start"]), SURROUNDING_ROWS), shifted(date_of(event["end"]), 2)
    events, path = events_frame(site, [event]), folder / f"{event_id}.png"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may be in a script that the font lacks
        draw_site(Figure(), site_result(site, first, last, events), [], events.iloc[0]).savefig(path, dpi=90)
    return path
