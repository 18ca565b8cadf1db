"""Computing readings and scores again from the archived bytes, without trusting the tables in between."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa

from anomaly_core.model import Model
from anomaly_core.series import Floats, Series
from pipelines.audit.checks import expect
from pipelines.monitoring.clock import Times, date_of
from pipelines.monitoring.intake import read_source
from pipelines.monitoring.merging import Grid, merge_sources
from pipelines.monitoring.models import carries_memory, model_records, saved_model
from pipelines.monitoring.receipts import receipt_file
from pipelines.monitoring.site import Site, Source
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records

SCORE_TOLERANCE = 1e-5  # scores are stored to six decimals and 24 bits


class Replay:
    def __init__(self, home: Home) -> None:
        self.home = home
        # A file that serves many sites is read once; the limit keeps memory to a few files.
        self._series = lru_cache(maxsize=8)(self._read)

    def receipt(self, number: int) -> Record:
        rows = read_records(receipt_file(self.home, number))
        expect(rows, f"receipt {number} is missing from the source_files table")
        return rows[0]

    def _read(self, number: int) -> dict[str, Series]:
        reading = read_source(self.home, self.receipt(number))
        return {series.site: series for series in reading.series}

    def readings(self, site: Site, receipts: Sequence[int], first: str, last: str) -> Grid:
        def load(source: Source) -> Grid:
            return Grid.of_series(self._series(source.receipt)[site.name], source.receipt)

        return merge_sources([source for source in site.sources if source.receipt in receipts], first, last, load)

    def scores(self, site: Site, model_id: str, readings: Grid, times: Times) -> Floats:
        """The model's scores at these times, with the site's clock as it was for the files that gave the readings."""
        given = [source.timezone for source in site.sources if source.receipt in readings.receipts]
        if carries_memory(record := model_records(site)[model_id]):
            readings = readings[readings.times >= np.datetime64(date_of(record["train_start"]))]
        series = readings.series(site.name, site.timezone if site.timezone in given else given[0])
        rows = np.searchsorted(readings.times, times, "right") - 1
        return Model.load(saved_model(self.home, model_id)).score(series).score[rows]

    def expect_scores(self, site: Site, readings: Grid, stored: pa.Table) -> None:
        for model_id in stored["model_id"].drop_null().unique().to_pylist():
            own = stored.filter(stored["model_id"].to_numpy() == model_id)
            times, scores = own["timestamp"].to_numpy(), own["score"].to_numpy()
            again = self.scores(site, model_id, readings, times)
            wrong = ~agree(again, scores) | ((own["alarm"].to_numpy() != (again > 1)) & ~agree(again, np.ones(1)))
            expect(not wrong.any(), f"the score or alarm at {times[wrong.argmax()]} is not what its model gives")


def agree(ours: Floats, theirs: Floats) -> np.ndarray:
    return np.isclose(ours, theirs, rtol=SCORE_TOLERANCE, atol=SCORE_TOLERANCE)
