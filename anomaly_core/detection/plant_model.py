"""A model to keep: it scores new rows as they come, and can be saved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from anomaly_core.detection.habits import Habits
from anomaly_core.detection.outcome import Detection
from anomaly_core.detection.site_models import Lessons, SiteModel, as_known_to, read_options_of
from anomaly_core.detection.watched_site import WatchedSite
from anomaly_core.errors import InputError, nearest
from anomaly_core.model import Model
from anomaly_core.model.saving import DESCRIPTION, load_state, save_state
from anomaly_core.progress import tracked
from anomaly_core.reading import Reading, ReadOptions, Source, name_of
from anomaly_core.reading.account import Account, listed
from anomaly_core.reading.grid import find_name
from anomaly_core.series import Series

FORMAT = 3
UNNAMED = ""  # the site of a model that was saved for a home


class PlantModel:
    """What `fit` and `load` give. `notes` and `warnings` tell how the table was read and learnt from."""

    def __init__(self, sites: dict[str, WatchedSite], habits: Habits, notes: list[str], warnings: list[str]) -> None:
        self._sites, self._habits = sites, habits
        self.notes, self.warnings = notes, warnings

    @classmethod
    def _after(cls, lessons: Lessons, models: Iterable[SiteModel]) -> PlantModel:
        counts = {series.site: series for series in lessons.counts}
        sites = {one.series.site: WatchedSite.after(one.model, one.series, counts[one.series.site]) for one in models}
        return cls(sites, lessons.habits, list(lessons.account.notes), list(lessons.account.warnings))

    def detect(self, source: Source, *, remember: bool = True, **read_options: Any) -> Detection:
        """Score rows that follow those which the model has seen, each from earlier rows only.

        The model goes on from their end, unless `remember` is false. An incident that began earlier keeps its id.
        The rows are read like the model's first table, except as other keywords say.
        """
        read_options_of(self.detect, read_options)
        reading = self._habits.read(source, read_options)
        account = Account(name_of(source), list(reading.notes), list(reading.warnings))
        results, moved, refusals, names = [], {}, [], {}
        for series in tracked(reading.series, "Scoring sites"):
            try:
                key = self._site_of(series, reading)
                watched = self._sites[key]
                names[series.site] = name = series.site if key == UNNAMED or reading.site_column else key
                rows = watched.on_its_clock(replace(_with_names_of(watched.model, series), site=name))
                result, moved[key] = watched.detect(as_known_to(watched.model, rows, account), account)
                results.append(result)
            except InputError as refusal:
                refusals.append(str(refusal))
        if not results:
            raise account.refusal(refusals[0] + (" No other site can be scored either." if refusals[1:] else ""))
        for reason in refusals:
            account.warn(f"Left out: {reason}")
        if remember:
            self._sites |= moved
        places = reading.places
        places = places and replace(places, sites={names[old]: places.sites[old] for old in names})
        return Detection(results, account.notes, account.warnings, account.name, places)

    def _site_of(self, series: Series, reading: Reading) -> str:
        # Two tables of one site each belong together, although their sites are named after the files.
        if len(self._sites) == len(reading.series) == 1 and (UNNAMED in self._sites or not reading.site_column):
            return next(iter(self._sites))
        if series.site not in self._sites:
            raise InputError(f"The model has no site {series.site!r}. {nearest(series.site, self._sites, 'sites')}")
        return series.site

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model and what it remembers into a folder, as JSON and NumPy arrays."""
        sites = {name: site.state() for name, site in self._sites.items()}
        state = {"format": FORMAT, "sites": [*sites.items()], "habits": self._habits.state()}
        try:
            save_state(
                Path(path).expanduser(), state | {"notes": self.notes, "warnings": self.warnings}, over_another=True
            )
        except (NotADirectoryError, FileExistsError, PermissionError) as error:
            raise InputError(f"The model cannot be saved in {path}: {error.strerror}. Name a folder.") from None

    def __repr__(self) -> str:
        model = next(iter(self._sites.values())).model
        return f"<PlantModel: {model.method} for {listed(self._sites if len(self._sites) > 1 else model.channels)}>"


def load(path: str | PathLike[str]) -> PlantModel:
    """The model in a folder that `save` wrote, or in one of a home's `lake/saved_models`. No code is run from it."""
    folder = Path(path).expanduser()
    if not (folder / DESCRIPTION).is_file():
        raise InputError(f"There is no model in {path}. Give the folder that `save` or --save-model wrote.")
    state = load_state(folder)
    try:
        if "sites" not in state:
            return PlantModel({UNNAMED: WatchedSite(Model.restore(state))}, Habits(ReadOptions()), [], [])
        sites = {name: WatchedSite.restore(name, site) for name, site in state["sites"]}
        return PlantModel(sites, Habits.restore(state["habits"]), state["notes"], state["warnings"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} holds no usable model ({error!r}). Restore it, or fit the model again.") from error


def _with_names_of(model: Model, series: Series) -> Series:
    """Channels match in any case and spacing."""
    free = [name for name in model.channels if name not in series.channels]
    names = tuple(name if name in model.channels else find_name(name, free) or name for name in series.channels)
    if not {*names} & {*model.channels}:
        raise InputError(
            f"Site {series.site!r} has the channels {listed(series.channels)}, but the model has "
            f"{listed(model.channels)}. Give the columns the same names."
        )
    return replace(series, channels=names) if len({*names}) == len(names) else series
