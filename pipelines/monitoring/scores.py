"""The `scores` table: each day scored by the model that reigned on it, from that day's rows and earlier ones."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.alarms.breaches import broken_limits
from anomaly_core.knowledge import Knowledge
from anomaly_core.model import Scored
from anomaly_core.model.fitted import special_rows
from anomaly_core.series import Floats, Series
from pipelines.monitoring.clock import Times, between, date_of, dates_of, stored_times
from pipelines.monitoring.drift_signals import replace_daily_signals
from pipelines.monitoring.memories import score_with_memory
from pipelines.monitoring.models import (
    carries_memory,
    first_day_needed,
    load_model,
    model_for,
    model_records,
    reigns,
    train_first_model,
)
from pipelines.monitoring.months import read_days, write_days
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.site import WARMUP, Site, unbroken_runs
from pipelines.monitoring.site_knowledge import knowledge_of, knowledge_stamps

PER_CHANNEL = ("expected", "spread", "blame")  # lists, in the order of the model's channels
SCHEMA = pa.schema(
    {
        "site": pa.string(),
        "timestamp": pa.timestamp("us"),
        "score": pa.float64(),
        "alarm": pa.bool_(),
        "warmup": pa.bool_(),
        "model_id": pa.string(),
        "chosen_detector": pa.string(),
    }
    | dict.fromkeys(PER_CHANNEL, pa.list_(pa.float64()))
    # Null unless the method follows faults itself; and `observed`, unless it differs from the readings.
    | {"condition": pa.list_(pa.int16()), "observed": pa.list_(pa.float64())}
    | {"broken_limits": pa.string()}
)


def wanted_stamps(site: Site) -> dict[str, str]:
    """For each day, a stamp of its model, of what is known, and of all the readings that its scores can depend on."""
    line, records = reigns(site), model_records(site)
    rows_before = np.array([0, *accumulate(day.rows for day in site.days.values())])
    # Digests are summed, so that the sum over any stretch of days is one subtraction.
    digests_before = [0, *accumulate(int(day.received, 16) for day in site.days.values())]
    dates = list(site.days)
    models, (contexts, origins) = [WARMUP] * len(dates), np.zeros((2, len(dates)), int)
    for reign in line:
        begins = bisect_left(dates, reign.first_day)
        models[begins:] = [reign.model_id] * (len(dates) - begins)
        record = records.get(reign.model_id, {"context_rows": 0})
        contexts[begins:] = record["context_rows"]
        origins[begins:] = bisect_left(dates, date_of(record["train_start"])) if carries_memory(record) else 0
    starts = np.clip(rows_before.searchsorted(rows_before[:-1] - contexts, "right") - 1, origins, np.arange(len(dates)))
    return {
        date: f"{model_id}:{through - digests_before[start]:x}{known and ':' + known}"
        for date, model_id, start, through, known in zip(
            dates, models, starts.tolist(), digests_before[1:], knowledge_stamps(site, dates), strict=True
        )
    }


def stale_scores(site: Site) -> list[str]:
    return [date for date, stamp in wanted_stamps(site).items() if site.days[date].scores != stamp]


def write_scores(site: Site, days: Sequence[str], run_id: str) -> int:
    if not days:
        return 0
    line = reigns(site)
    if any(model_for(line, date) for date in days):
        train_first_model(site, run_id)
    stamps, written = wanted_stamps(site), 0
    for run in unbroken_runs(days, site.days):
        for model_id, group in groupby(run, key=lambda date: model_for(line, date)):
            dates = list(group)
            table, drift = _score(site, model_id, dates[0], dates[-1])
            alarmed = dates_of(table.filter(table["alarm"])["timestamp"].to_numpy())
            counts = dict(zip(*np.unique(alarmed.astype(str), return_counts=True), strict=True))
            with site.stamping("scores", {date: stamps[date] for date in dates}):
                write_days(site.folder_in("scores"), dates, table, site.days)
                replace_daily_signals(site, dates, table["timestamp"].to_numpy(), drift)
                for date in dates:
                    site.days[date].alarms = int(counts.get(date, 0))
            written += len(table)
    return written


def _score(site: Site, model_id: str | None, first: str, last: str) -> tuple[pa.Table, np.ndarray | None]:
    """The rows of `scores`, and their drift states if the method has any."""
    series, scored = _scored(site, model_id, first, last) if model_id else (current_series(site, first, last), None)
    times = stored_times(series.timestamps)
    rows = between(times, first, last)
    count = rows.stop - rows.start
    columns = {
        "site": pa.repeat(site.name, count),
        "timestamp": times[rows],
        "alarm": np.zeros(count, bool),
        "warmup": np.full(count, scored is None),
    }
    drift, knowledge = None, knowledge_of(site)
    knowledge.check_clock(series)
    if scored is None and knowledge.limits:
        broken, score = beyond_limits(series[rows], knowledge)
        columns |= {
            "score": pa.array(rounded(score), mask=score == 0),
            "alarm": score > 0,
            "broken_limits": broken.tolist(),
        }
    elif scored is not None:
        scored = scored[rows]
        drift = scored.drift
        columns |= {"score": rounded(scored.score), "alarm": scored.alarm, "model_id": pa.repeat(model_id, count)}
        columns |= {name: _as_lists(getattr(scored, name)) for name in PER_CHANNEL}
        if scored.condition is not None:
            columns["condition"] = _as_lists(scored.condition)
        if scored.observed is not None and not np.array_equal(scored.observed, series.values[rows], equal_nan=True):
            columns["observed"] = _as_lists(scored.observed)
        if scored.source is not None:
            columns["chosen_detector"] = scored.source.tolist()
        if scored.broken is not None:
            columns["broken_limits"] = scored.broken.tolist()
    contents = [columns.get(field.name, pa.nulls(count, field.type)) for field in SCHEMA]
    return pa.table(contents, schema=SCHEMA), drift


def _scored(site: Site, model_id: str, first: str, last: str) -> tuple[Series, Scored]:
    """These days and the earlier rows that they need, with the model's channels."""
    model, record = load_model(site, model_id), model_records(site)[model_id]
    if carries_memory(record):
        series, scored = score_with_memory(site, model, record, first, last)
    else:
        scored = model.score(series := current_series(site, first_day_needed(site, record, first), last))
    return series.with_channels(model.channels), scored


def beyond_limits(series: Series, knowledge: Knowledge) -> tuple[np.ndarray, Floats]:
    """All that can be said of rows that no model scores."""
    return broken_limits(series, knowledge, special_rows(series, knowledge)[1])


def rounded(scores: Floats) -> Floats:
    """To 24 bits: the last few depend on how many rows were scored at once, and reruns should compare equal."""
    fraction, exponent = np.frexp(np.round(scores, 6))
    return np.ldexp(fraction.astype(np.float32).astype(float), exponent)


def _as_lists(matrix: np.ndarray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1], matrix.ravel())


def stored_scores(site: Site, first: str, last: str) -> pa.Table:
    return read_days(site.folder_in("scores"), first, last, SCHEMA)


def as_scored(site: Site, series: Series, table: pa.Table) -> tuple[Series, Scored]:
    """Stored scores beside their readings, over the channels of both. A row with no score gets NaN and no alarm."""
    records = model_records(site)
    model_ids = table["model_id"].drop_null().unique().to_pylist()
    channels = sorted({*series.channels, *(name for model_id in model_ids for name in records[model_id]["channels"])})
    times, shape = stored_times(series.timestamps), (len(series), len(channels))
    series, source = series.with_channels(channels), np.full(len(series), None)
    scored = Scored(
        np.full(len(series), np.nan),
        np.zeros(len(series), bool),
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.zeros(shape),
        source,
        condition=np.zeros(shape, np.int16),
        observed=series.values.copy(),
    )
    rows, found = _positions(times, table["timestamp"].to_numpy())
    scored.score[rows], scored.alarm[rows] = table["score"].to_numpy()[found], table["alarm"].to_numpy()[found]
    if "broken_limits" in table.column_names and table["broken_limits"].null_count < len(table):
        broken = np.full(len(series), None)
        broken[rows] = table["broken_limits"].to_numpy()[found]
        scored = replace(scored, broken=broken)
    for model_id in model_ids:
        own = table.filter(pc.equal(table["model_id"], model_id))
        rows, found = _positions(times, own["timestamp"].to_numpy())
        if "chosen_detector" in own.column_names:
            source[rows] = own["chosen_detector"].to_numpy()[found]
        columns = np.array([channels.index(name) for name in records[model_id]["channels"]], int)
        for name in {*PER_CHANNEL, "condition", "observed"}.intersection(own.column_names):
            lists = own[name].combine_chunks().take(found)
            cells = np.ix_(rows[lists.is_valid().to_numpy(zero_copy_only=False)], columns)
            getattr(scored, name)[cells] = lists.flatten().to_numpy().reshape(-1, len(columns))
    return series, scored


def _positions(times: Times, wanted: Times) -> tuple[np.ndarray, np.ndarray]:
    """Where the wanted times lie, and which of them do: scores can outlive a corrected reading until the next run."""
    _, rows, found = np.intersect1d(times, wanted, assume_unique=True, return_indices=True)
    return rows, found
