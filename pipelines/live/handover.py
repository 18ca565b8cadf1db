"""From the journal to the home's inbox, in few files: each one costs the pipeline a receipt."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from anomaly_core.files import digest, remove, sync_folder
from pipelines.live.journal import FILE, Journal, Stored
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.drift_signals import record_signals
from pipelines.monitoring.inbox import Seen, look_at
from pipelines.store import handed_over
from pipelines.store.home import Home
from pipelines.store.lake import write_table

FILE_CELLS = 1_000_000
SOURCE = "live"
COUNTERS = b"plantwatch.counters"


def live_folder(home: Home) -> Path:
    return home.root / "live"


def hand_over(home: Home) -> None:
    """Put all that a server has accepted into the inbox, and store its drift signals, whether or not it still runs.

    After a crash on the way, the same rows go to a file of the same name, so none counts twice.
    """
    if not (live_folder(home) / FILE).exists():
        return

    with home.lock("handover"), closing(Journal(live_folder(home))) as journal:
        _clear_taken(home)
        last = journal.last_batch()  # what comes meanwhile waits, or a busy server would keep us here
        while batches := journal.waiting(last, FILE_CELLS):
            by_zone, drift_times = defaultdict(list), defaultdict[str, list[int]](list)
            for stored in batches:
                by_zone[stored.layout.timezone].append(stored)
                drift_times[stored.site] += stored.drift_times.tolist()
            for zone, alike in by_zone.items():
                first = alike[0]
                name = f"{first.id:010}-{digest(first.site, first.times[0])}{handed_over.SUFFIX}"
                write_table(home.inbox / name, _long_table(alike, zone))
            sync_folder(home.inbox)
            for site, times in drift_times.items():
                if times:
                    record_signals(home, site, np.array(times, "datetime64[us]"), SOURCE)
            journal.set_handed_over(batches[-1].id)


def counters_in(path: Path) -> dict[str, dict[str, float]]:
    """By site, the channels of a handed-over file that hold rises, but were posted as counts."""
    return json.loads((pq.read_schema(path).metadata or {}).get(COUNTERS, "{}"))


def _clear_taken(home: Home) -> None:
    """Files that the pipeline has read are in its archive, and would only slow each look at the inbox."""
    signatures = Seen.load(home).signatures
    for path in home.inbox.glob(f"*{handed_over.SUFFIX}"):
        if (arrival := look_at(home, path)) and signatures.get(arrival.name) == arrival.signature:
            remove(path)


def _long_table(batches: Sequence[Stored], zone: str | None) -> pa.Table:
    """A row per reading, so that sites can differ in their channels and a channel can have any name."""
    sites = {site: code for code, site in enumerate(dict.fromkeys(stored.site for stored in batches))}
    sensors: dict[str, int] = {}
    codes = [[sensors.setdefault(name, len(sensors)) for name in stored.layout.channels] for stored in batches]
    site_codes = np.repeat([sites[stored.site] for stored in batches], [stored.readings.size for stored in batches])
    sensor_codes = np.concatenate([np.tile(own, len(stored.times)) for own, stored in zip(codes, batches, strict=True)])
    times = np.concatenate([stored.times.repeat(len(stored.layout.channels)) for stored in batches])
    return pa.table(
        {
            "site": pa.DictionaryArray.from_arrays(site_codes.astype(np.int32), list(sites)),
            "timestamp": site_times(times.astype("datetime64[us]"), zone),
            "sensor": pa.DictionaryArray.from_arrays(sensor_codes.astype(np.int32), list(sensors)),
            "value": pa.array(np.concatenate([stored.readings.ravel() for stored in batches]), from_pandas=True),
        },
        metadata={COUNTERS: json.dumps({stored.site: stored.layout.counters for stored in batches})},
    )
