"""What `detect` gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from anomaly_core.detection.row_table import row_table
from anomaly_core.errors import InputError, nearest
from anomaly_core.model.results import SiteResult
from anomaly_core.reading.account import counted
from anomaly_core.reading.grid import find_name
from anomaly_core.reading.places import Places

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """`notes` tells of every guess and choice; `warnings` are those notes where data was dropped or changed."""

    sites: list[SiteResult]
    notes: list[str]
    warnings: list[str]
    _name: str = "data"
    _places: Places | None = field(default=None)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per reading, training rows included, site by site in time order. A score above 1 is an alarm."""
        tables = (
            pd.DataFrame(
                {
                    "site": site.series.site,
                    "timestamp": site.series.timestamps,
                    "score": site.scored.score,
                    "alarm": site.scored.alarm,
                }
            )
            for site in self.sites
        )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """One row per event, the most severe first."""
        events = pd.concat([site.events for site in self.sites], ignore_index=True)
        return events.sort_values("severity", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each reading with what was expected, its score and its alarm: on the caller's own index, if there is one."""
        return row_table(self.sites, self._places)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the incidents and their charts as one HTML file that needs nothing else."""
        from anomaly_core.report.incidents import write_report

        try:
            write_report(Path(path).expanduser(), self.sites, title=title or self._title, notes=self.notes)
        except (IsADirectoryError, NotADirectoryError, FileExistsError, PermissionError) as error:
            raise InputError(
                f"The report cannot be {path}: {error.strerror}. Name a file that may be written."
            ) from None

    def plot(
        self, event: str | None = None, *, site: str | None = None, channels: str | Sequence[str] | None = None
    ) -> Figure:
        """A matplotlib figure of the readings against what was expected, and of the score.

        It shows the rows around the event with this id, or else all of a site: by default, that of the worst event.
        """
        from anomaly_core.report.plots import plot_site

        events, names = self.events, [one.series.site for one in self.sites]
        if event is not None and (events := events[events["event_id"] == event]).empty:
            raise InputError(f"There is no event {event!r}. Take its id from the column event_id of `events`.")
        if site is None or event is not None:
            site = events["site"].iloc[0] if len(events) else names[0]
        if str(site) not in names:
            raise InputError(f"There is no site {site!r}. {nearest(site, names, 'sites')}")
        result = self.sites[names.index(str(site))]
        wanted = [channels] if isinstance(channels, str) else channels or ()
        columns = [_column(str(name), result.series.channels) for name in wanted]
        return plot_site(result, columns, None if event is None else events.iloc[0])

    def summary(self) -> str:
        rows = counted(sum(len(site.series) for site in self.sites), "row")
        scope = rows + (f" at {len(self.sites):,} sites" if len(self.sites) > 1 else "")
        if len(self.events):
            return f"{counted(len(self.events), 'incident')} in {scope}."
        short = sum(site.is_too_short for site in self.sites)
        if short == len(self.sites):
            return f"Too few rows to judge: {scope}."
        return f"No incidents in {scope}" + (f", of which {short:,} had too few rows to judge." if short else ".")

    def __repr__(self) -> str:
        return f"<Detection: {self.summary()}>"

    def _repr_html_(self) -> str:
        from anomaly_core.report.incidents import notebook_view

        return notebook_view(self.sites, title=self._title, notes=self.notes)

    @property
    def _title(self) -> str:
        return f"Incidents in {self._name}"


def _column(name: str, channels: Sequence[str]) -> int:
    if (found := find_name(name, channels)) is None:
        raise InputError(f"There is no channel {name!r}. {nearest(name, channels, 'channels')}")
    return channels.index(found)
