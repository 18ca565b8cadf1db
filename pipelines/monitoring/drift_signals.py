"""The `drift_signals` table: where a method that watches for drift has seen it."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.detectors.contract import Drift
from anomaly_core.files import safe_name
from pipelines.monitoring.clock import Times, date_of, dates_of, stored_times
from pipelines.monitoring.site import Site
from pipelines.store.home import Home
from pipelines.store.lake import read_records, write_records

MONITORING = "monitoring"


def record_signals(home: Home, site: str, timestamps: pd.Index | Times, source: str) -> None:
    """Add signals; one that is already there stays once."""
    with home.lock(f"drift-{safe_name(site)}"):
        _write(home, site, source, {*_read(home, site, source), *stored_times(timestamps).tolist()})


def replace_daily_signals(site: Site, dates: list[str], times: Times, drift: np.ndarray | None) -> None:
    """For these days, which were just scored: the first drifting row of each."""
    stored = _read(site.home, site.name, MONITORING)
    drifting = times[:0] if drift is None else times[drift == Drift.DRIFT]
    firsts = drifting[np.unique(dates_of(drifting), return_index=True)[1]]
    wanted = {moment for moment in stored if date_of(moment) not in dates} | {*firsts.tolist()}
    if wanted != stored:
        _write(site.home, site.name, MONITORING, wanted)


def signals_of(site: Site) -> list[datetime]:
    return [
        row["timestamp"] for path in site.folder_in("drift_signals").glob("*.parquet") for row in read_records(path)
    ]


def _file(home: Home, site: str, source: str) -> Path:
    return home.lake / "drift_signals" / safe_name(site) / f"{safe_name(source)}.parquet"


def _read(home: Home, site: str, source: str) -> set[datetime]:
    return {row["timestamp"] for row in read_records(_file(home, site, source))}


def _write(home: Home, site: str, source: str, moments: set[datetime]) -> None:
    rows = ({"site": site, "timestamp": moment, "source": source} for moment in sorted(moments))
    write_records(_file(home, site, source), rows)
