"""Where each site's model comes from."""

from __future__ import annotations

import hashlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from anomaly_core.detectors.registry import check_method
from anomaly_core.detectors.streams import Timeline
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, check_budget
from anomaly_core.errors import InputError
from anomaly_core.files import digest
from anomaly_core.knowledge import NOTHING, Knowledge
from anomaly_core.live.feed import Feed, Shape
from anomaly_core.live.form import Form, read_with_form
from anomaly_core.live.lines import RecordReader
from anomaly_core.live.row_reader import Names, SiteFinder
from anomaly_core.model import FEWEST_TRAINING_ROWS, Model, rows_with_readings
from anomaly_core.reading import ReadOptions
from anomaly_core.reading.account import listed, quoted
from anomaly_core.reading.options import NONE
from anomaly_core.series import Series

MOST_SITES = 1_000  # where any name makes a site, so that a stray column cannot fill the memory


@dataclass(frozen=True, eq=False)
class Origin:
    """All that it takes to score one site."""

    model_id: str
    form: Form
    shape: Shape
    # From the time of the first row, and the channels in the header if there is one.
    open: Callable[[int, Sequence[str] | None], Feed]

    @property
    def name(self) -> str:
        """A feed can go on from its state for as long as this stays the same."""
        shape = self.shape
        return digest(self.model_id, shape.channels, sorted(shape.counters), str(shape.timeline.zone))


class Origins(ABC):
    finder: SiteFinder
    most_sites: int | None = None

    @abstractmethod
    def of(self, site: str) -> Origin:
        """The same object until the site has another model. Raises `InputError` if it has none."""

    @abstractmethod
    def record_reader(self) -> RecordReader:
        """A reader of lines that knows what a header looks like."""


def shape_of(channels: Sequence[str], timeline: Timeline, form: Form) -> Shape:
    return Shape(tuple(channels), timeline, {name: form.counters[name] for name in channels if name in form.counters})


class TrainingFile(Origins):
    """Models learnt from a file as `detect` learns them. If it has one site, that model serves a site of any name."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        method: str = "auto",
        budget: float = DEFAULT_BUDGET,
        seed: int = 0,
        knowledge: Knowledge = NOTHING,
    ) -> None:
        check_budget(budget)
        check_method(method)
        self._path, self._recipe = path, {"method": method, "budget": budget, "seed": seed}
        reading, self._form = read_with_form(path.expanduser(), options)
        knowledge.check(reading.series)
        self._knowledge, self.warnings = knowledge, reading.warnings
        self.series = {series.site: series for series in reading.series}
        if not any(rows_with_readings(series) >= FEWEST_TRAINING_ROWS for series in reading.series):
            raise InputError(
                f"{path.name}: it has too few rows with a reading to learn from. "
                f"Give a site at least {FEWEST_TRAINING_ROWS}."
            )
        self._origins = {site: self._origin(series) for site, series in self.series.items()}
        self._models: dict[tuple[str, tuple[str, ...]], Model] = {}
        self._fitting = threading.Lock()
        self._lone = reading.series[0].site if len(reading.series) == 1 else None
        self.most_sites = MOST_SITES if self._lone else None
        is_named = (options.site or "").lower() != NONE and "site" not in self._form.cells
        self.finder = SiteFinder(list(filter(None, [self._form.site_columns, ("site",) * is_named])), self._lone)

    def of(self, site: str) -> Origin:
        if (origin := self._origins.get(self._lone or site)) is None:
            raise InputError(f"Site {quoted(site)} is not in {self._path.name}, which has {listed(self.series)}.")
        return origin

    def record_reader(self) -> RecordReader:
        channels = Names(self._form.cells)
        expected = f"a channel of {self._path.name} ({listed(self._form.cells)})"
        return RecordReader(self._form, lambda names: bool(channels.places(names)), expected)

    def model(self, site: str, channels: Sequence[str] | None = None) -> Model:
        """The site's model, fitted on first use. A channel that a header lacks is left out, as it can never come."""
        rows = self.series[site]
        key = site, tuple(channels or rows.channels)
        with self._fitting:
            if key not in self._models:
                try:
                    self._models[key] = self._fit(rows.with_channels(key[1]))
                except InputError as error:
                    raise InputError(f"{self._path.name}: {error}") from None
            return self._models[key]

    def _fit(self, rows: Series) -> Model:
        return Model.fit(rows, causal=True, knowledge=self._knowledge, **self._recipe)  # type: ignore[arg-type]

    def _origin(self, rows: Series) -> Origin:
        timeline = Timeline.of(rows)
        content = hashlib.sha256(rows.values.tobytes() + timeline.times(rows.timestamps).tobytes()).hexdigest()
        shape = shape_of(rows.channels, timeline, self._form)
        return Origin(
            self._knowledge.marking(digest(content, self._recipe)), self._form, shape, partial(self._open, rows, shape)
        )

    def _open(self, rows: Series, shape: Shape, _: int, channels: Sequence[str] | None) -> Feed:
        return Feed.after(rows, self.model(rows.site, channels), shape, as_context=False)
