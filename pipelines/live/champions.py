"""A home's champion models, for live scoring."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath

import numpy as np

from anomaly_core.detectors.streams import Timeline
from anomaly_core.errors import InputError
from anomaly_core.knowledge import Knowledge
from anomaly_core.live.feed import Feed, Shape
from anomaly_core.live.form import Form, read_with_form
from anomaly_core.live.lines import RecordReader
from anomaly_core.live.origins import Origin, Origins, shape_of
from anomaly_core.live.row_reader import Names, SiteFinder
from anomaly_core.reading import ReadOptions
from anomaly_core.reading.account import listed, quoted
from pipelines.live.handover import counters_in
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import zone_of
from pipelines.monitoring.inbox import Seen
from pipelines.monitoring.intake import archived
from pipelines.monitoring.merging import merge
from pipelines.monitoring.models import carries_memory, first_day_needed, load_model, model_records, reigns
from pipelines.monitoring.receipts import receipt_file
from pipelines.monitoring.site import Site, load_site
from pipelines.monitoring.site_knowledge import knowledge_of
from pipelines.monitoring.verdicts import verdicts_file
from pipelines.store.handed_over import is_handed_over
from pipelines.store.home import Home
from pipelines.store.lake import read_records

FEWEST_EARLIER_ROWS = 100  # to tell a site's pace by
MODEL_TABLES = ("models", "retraining")  # one of these is written whenever a site gets another champion


class Champions(Origins):
    """Each site's records are read like its latest file, and follow on from its stored readings."""

    def __init__(self, home: Home, site: str | None = None) -> None:
        """`site` is that of the records that name none; a home with one site needs none."""
        self._home = home
        self._known: dict[str, tuple[list[object], Origin]] = {}
        self._file = lru_cache(maxsize=16)(self._read_file)
        sites = load_catalog(home).sites_with_readings
        self._default = site or (sites[0] if len(sites) == 1 else None)
        if self._default:
            self.of(self._default)
        elif not any(model_records(Site(home, name)) for name in sites):
            raise InputError(
                f"No site in {home.root} has a model yet. Put readings in its inbox and call `plantwatch run`, "
                "or give --train FILE."
            )
        columns = dict.fromkeys(["site", *Seen.load(home).site_columns.values()])
        self._site_columns = [tuple(column.split(" + ")) for column in columns]
        self.finder = SiteFinder(self._site_columns, self._default)

    def of(self, site: str) -> Origin:
        stamps = [_stamp(Site(self._home, site).file_in(table)) for table in MODEL_TABLES]
        stamps += [_stamp(self._home.settings_file), _stamp(verdicts_file(self._home))]
        seen, origin = self._known.get(site, (None, None))
        if origin is None or stamps != seen:
            origin = self._current(site, origin)
            self._known[site] = stamps, origin
        return origin

    def record_reader(self) -> RecordReader:
        if self._default:
            origin = self.of(self._default)
            form, names = origin.form, list(origin.shape.channels)
            expected = f"a channel of site {quoted(self._default)} ({listed(names)})"
        else:
            form, names, expected = Form(), [], "a `site` column, which a home with several sites needs (or --site)"
        known = Names([*names, *(name for columns in self._site_columns for name in columns)])
        return RecordReader(form, lambda written: bool(known.places(written)), expected)

    def _current(self, name: str, before: Origin | None) -> Origin:
        try:
            site = load_site(Home(self._home.root), name)  # with the settings as they are now
            knowledge = knowledge_of(site)
        except InputError:
            if before:  # a mistake in an edit of the settings must not stop the scoring
                return before
            raise
        line, records = reigns(site), model_records(site)
        champion = next((reign.model_id for reign in reversed(line) if reign.model_id in records), None)
        if before and (champion is None or knowledge.marking(champion) == before.model_id):
            return before
        if not site.days_with_readings:
            sites = load_catalog(self._home).sites_with_readings
            mend = f"Its sites are {listed(sites)}." if sites else "Call `plantwatch run` first, or give --train FILE."
            raise InputError(f"The home has no site {quoted(name)}. {mend}")
        if champion is None:
            raise InputError(
                f"Site {quoted(name)} has no model yet: it needs readings beyond its first "
                f"{site.settings.warmup_days} days, and then `plantwatch run`. Until then, give --train FILE."
            )
        sources = [source for source in site.sources if not source.withdrawn_by]
        latest = max(sources, key=lambda source: (not is_handed_over(source.file), source.last))
        form, channels, counters = self._file(latest.receipt)
        form = replace(form, counters=counters.get(name, form.counters))
        own = channels.get(name) or next(iter(channels.values()))
        timeline = Timeline(zone=zone_of(site.timezone))
        shape = shape_of(sorted({*records[champion]["channels"], *own}), timeline, form)
        return Origin(knowledge.marking(champion), form, shape, partial(self._open, name, champion, knowledge, shape))

    def _read_file(self, number: int) -> tuple[Form, dict[str, tuple[str, ...]], dict[str, dict[str, float]]]:
        """A received file's form, and each site's channels; and its counters, if a server wrote the file."""
        receipt = read_records(receipt_file(self._home, number))[0]
        path, name = archived(self._home, receipt["sha256"]), PurePosixPath(receipt["file"]).name
        options = ReadOptions(**{"site": receipt.get("site_column")} | json.loads(receipt["options"]))
        reading, form = read_with_form(path, options, name, receipt.get("reader_revision") or 1)
        counters = counters_in(path) if is_handed_over(name) else {}
        return form, {series.site: series.channels for series in reading.series}, counters

    def _open(
        self, name: str, model_id: str, knowledge: Knowledge, shape: Shape, first: int, _: Sequence[str] | None
    ) -> Feed:
        site = load_site(self._home, name)
        model = load_model(site, model_id, knowledge)
        moment = np.datetime64(first, "us")
        day = str(moment.astype("datetime64[D]"))
        record = model_records(site)[model_id]
        begin = first_day_needed(site, record, day)
        grid = merge(
            site, begin if carries_memory(record) else min(begin, site.reach_back(day, FEWEST_EARLIER_ROWS)), day
        )
        return Feed.after(grid[grid.times < moment].series(name, site.timezone), model, shape, as_context=True)


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
