"""Computing readings and scores again from the archived bytes, trusting no table that has not been checked."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from anomaly_core.knowledge import Knowledge
from anomaly_core.model import Model
from anomaly_core.series import Floats, Series
from pipelines.audit.checks import expect
from pipelines.audit.shelf import Shelf
from pipelines.monitoring.clock import Times, date_of
from pipelines.monitoring.intake import read_source
from pipelines.monitoring.merging import Grid, merge_sources, receipts_for
from pipelines.monitoring.model_files import saved_model
from pipelines.monitoring.models import carries_memory, model_records
from pipelines.monitoring.readings import stored_readings
from pipelines.monitoring.receipts import receipt_file
from pipelines.monitoring.scores import beyond_limits
from pipelines.monitoring.site import Site
from pipelines.monitoring.site_knowledge import knowledge_of
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records

SCORE_TOLERANCE = 1e-5  # scores are stored to six decimals and 24 bits


class Replay:
    def __init__(self, home: Home) -> None:
        self.home = home
        self._sound: Site | None = None
        self._shelf = Shelf(self._read)

    def receipt(self, number: int) -> Record:
        rows = read_records(receipt_file(self.home, number))
        expect(rows, f"receipt {number} is missing from the source_files table")
        return rows[0]

    def _read(self, number: int) -> dict[str, Grid]:
        reading = read_source(self.home, self.receipt(number))
        return {series.site: Grid.of_series(series, number) for series in reading.series}

    def trust_readings(self, site: Site) -> None:
        """All the stored readings of this snapshot were found to be those of its files, and may stand in for them."""
        self._sound = site

    def readings(self, site: Site, receipts: Sequence[int], first: str, last: str) -> Grid:
        if site is self._sound and [*receipts] == receipts_for(site, first, last):
            return stored_readings(site, first, last)
        wanted = set(receipts)
        sources = [source for source in site.sources if source.receipt in wanted]
        return merge_sources(sources, first, last, lambda source: self._shelf.grid(source.receipt, site.name))

    def scores(self, site: Site, model_id: str | None, knowledge: Knowledge, readings: Grid, times: Times) -> Floats:
        """The scores at these times. With no model, they are those of the limits alone."""
        if model_id and carries_memory(record := model_records(site)[model_id]):
            readings = readings[readings.times >= np.datetime64(date_of(record["train_start"]))]
        series, rows = _as_series(site, readings), np.searchsorted(readings.times, times, "right") - 1
        if model_id is None:
            return beyond_limits(series, knowledge)[1][rows]
        # As it is: an audit reports an altered model, and restores nothing.
        return Model.load(saved_model(self.home, model_id)).knowing(knowledge).score(series).score[rows]

    def expect_scores(self, site: Site, readings: Grid, stored: pa.Table) -> None:
        knowledge, model_ids = knowledge_of(site), stored["model_id"].fill_null("").to_numpy()
        for model_id in dict.fromkeys(model_ids):
            own = stored.filter(model_ids == model_id)
            times, scores = own["timestamp"].to_numpy(), own["score"].fill_null(np.nan if model_id else 0).to_numpy()
            again = self.scores(site, model_id or None, knowledge, readings, times)
            wrong = ~agree(again, scores) | ((own["alarm"].to_numpy() != (again > 1)) & ~agree(again, np.ones(1)))
            expect(not wrong.any(), f"the model gives another score or alarm for {_minute(times[wrong.argmax()])}")
        if len(stored):
            rows = readings.times.searchsorted(stored["timestamp"].to_numpy())
            broken = beyond_limits(_as_series(site, readings), knowledge)[0][rows].tolist()
            kept = stored["broken_limits"].to_pylist() if "broken_limits" in stored.column_names else [None] * len(rows)
            expect(kept == broken, "the readings break other limits than the scores say")


def _as_series(site: Site, readings: Grid) -> Series:
    """With the site's clock as it was for the files that gave the readings."""
    used = set(np.unique(readings.receipts).tolist())
    given = [source.timezone for source in site.sources if source.receipt in used]
    return readings.series(site.name, site.timezone if site.timezone in given else given[0])


def _minute(moment: np.datetime64) -> str:
    return f"{moment.item():%Y-%m-%d %H:%M}"


def agree(ours: Floats, theirs: Floats) -> np.ndarray:
    return np.isclose(ours, theirs, rtol=SCORE_TOLERANCE, atol=SCORE_TOLERANCE)
