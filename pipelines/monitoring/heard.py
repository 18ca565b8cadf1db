"""When each of a site's sensors last gave a reading, and how long it may pause. It is kept in the site's account."""

from datetime import datetime, timedelta

import numpy as np

from pipelines.monitoring.catalog import last_open_day
from pipelines.monitoring.merging import Grid
from pipelines.monitoring.site import Site

ROUTINE_PAUSES = 3  # a pause that has come so many times is the sensor's habit
MARGIN = 1.5


def note_readings(site: Site, grid: Grid, first: str, last: str) -> None:
    """`grid` is all that the days from `first` to `last` now hold."""
    grid = grid[grid.times < np.datetime64(last_open_day()) + 1]
    for name in sorted({*site.heard, *grid.channels}):
        times = (
            grid.times[~np.isnan(grid.values[:, grid.channels.index(name)])]
            if name in grid.channels
            else grid.times[:0]
        )
        latest, pauses = site.heard.get(name, ("", {}))
        if not len(times):
            if first <= latest[:10] <= last:  # those readings were taken back
                site.heard[name] = first, pauses
                if first <= next(iter(site.days_with_readings), first):
                    del site.heard[name]
            continue
        known = np.append(np.datetime64(latest, "us"), times) if "" < latest[:10] < first else times
        steps = np.diff(known) / np.timedelta64(1, "s")
        pauses = {start: pause for start, pause in pauses.items() if not first <= start[:10] <= last}
        pauses |= {str(known[at]): float(steps[at]) for at in np.argsort(steps)[-ROUTINE_PAUSES:]}
        longest = dict(sorted(pauses.items(), key=lambda item: item[1])[-ROUTINE_PAUSES:])
        site.heard[name] = latest if latest[:10] > last else str(times[-1]), longest


def lost_sensors(site: Site) -> dict[str, datetime]:
    """Those that have been silent for too long while others were not, with the time of their last reading."""
    lost, times = {}, {name: datetime.fromisoformat(latest) for name, (latest, _) in site.heard.items()}
    for name, (_, pauses) in site.heard.items():
        patience = max(3600 * site.settings.silent_hours, MARGIN * min(pauses.values(), default=0))
        if max(times.values()) - times[name] > timedelta(seconds=patience):
            lost[name] = times[name]
    return lost
