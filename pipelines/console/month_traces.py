"""One month of a site's readings and scores as traces.

`site_results` gives the same, but reads every column and fills a grid, which takes several times as long.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from anomaly_core.series import Floats
from pipelines.console.traces import Trace, seconds
from pipelines.monitoring.models import model_records
from pipelines.monitoring.site import Site
from pipelines.store.home import DamagedFile

_PER_CHANNEL = ("observed", "expected", "spread")  # lists, in the order of the row's model's channels


def month_files(site: Site, month: str) -> tuple[Path, Path]:
    return site.folder_in("readings") / f"{month}.parquet", site.folder_in("scores") / f"{month}.parquet"


def month_traces(site: Site, month: str) -> dict[str, Trace]:
    readings_file, scores_file = month_files(site, month)
    readings = _read(readings_file, "channel", "timestamp", "value")
    scores = _read(scores_file, "model_id", "timestamp", *_PER_CHANNEL)
    if not readings:
        return {}
    times, values = readings["timestamp"].to_numpy(), readings["value"].to_numpy(zero_copy_only=False)
    models = {name: record["channels"] for name, record in model_records(site).items()}
    codes, traces = readings["channel"].indices.to_numpy(), {}
    for code, name in enumerate(readings["channel"].dictionary.to_pylist()):
        rows = np.flatnonzero(codes == code)
        own_times, own_values = times[rows], values[rows]
        observed, expected, spread = _judged(scores, models, name, own_times)
        traces[name] = Trace.of(seconds(own_times), own_values, observed, expected, spread)
    return traces


def _read(path: Path, names: str, *others: str) -> dict[str, pa.Array]:
    """The column of `names` is dictionary-encoded. A file that is absent or empty has no columns."""
    try:
        with pq.ParquetFile(path, read_dictionary=[names]) as file:
            table = file.read([names, *others], use_threads=False)  # one of an earlier release may lack some
    except FileNotFoundError:
        return {}
    except pa.ArrowInvalid:
        raise DamagedFile(path) from None
    filled = (name for name in table.column_names if table[name].null_count < len(table) or name == "value")
    return {name: table[name].combine_chunks() for name in filled} if len(table) else {}


def _judged(
    scores: Mapping[str, pa.Array], models: Mapping[str, Sequence[str]], channel: str, times: np.ndarray
) -> Floats:
    """A row for each of `_PER_CHANNEL` at these times, with NaN where no model judged the channel."""
    judged = np.full((len(_PER_CHANNEL), len(times)), np.nan)
    if "model_id" not in scores:
        return judged
    known = (models.get(name, []) for name in scores["model_id"].dictionary.to_pylist())
    positions = np.array([*(names.index(channel) if channel in names else -1 for names in known), -1])
    position = positions[scores["model_id"].indices.fill_null(-1).to_numpy()]
    scored = scores["timestamp"].to_numpy()
    rows: slice | np.ndarray = slice(None)
    is_known = position >= 0
    if not np.array_equal(scored, times):  # scores can outlive a corrected reading until the next run
        rows = np.minimum(scored.searchsorted(times), len(scored) - 1)
        is_known = is_known[rows] & (scored[rows] == times)
    for line, name in zip(judged, _PER_CHANNEL, strict=True):
        if name in scores:
            offsets = scores[name].offsets.to_numpy()
            is_given = is_known & (offsets[1:] > offsets[:-1])[rows]
            items = scores[name].values.to_numpy(zero_copy_only=False)
            np.copyto(line, items.take((offsets[:-1] + position)[rows], mode="clip"), where=is_given)
    return judged
