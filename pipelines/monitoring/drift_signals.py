"""The `drift_signals` table, and whether a site has drifted enough to try a challenger."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.detectors.contract import Drift
from anomaly_core.files import safe_name
from pipelines.monitoring.clock import Times, date_of, dates_of, stored_times
from pipelines.monitoring.models import reigns
from pipelines.monitoring.site import Site
from pipelines.store.home import Home
from pipelines.store.lake import read_records, write_records

DRIFT_FACTOR = 5  # a day drifts when it raises this many times its budget of alarms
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


def is_drifting(site: Site) -> bool:
    recent, decisions = site.days_so_far[-site.settings.trial_days :], read_records(site.file_in("retraining"))
    # After a trial, another is held only once most of its days are new.
    if not recent or any(decision["first_day"] > recent[len(recent) // 2] for decision in decisions):
        return False
    if _alarms_persist(site, recent):
        return True
    # A signal stands until a challenger has had it among its training rows.
    answered = max(filter(None, (decision["trial_start"] for decision in decisions)), default=datetime.min)
    signals = (
        row["timestamp"] for path in site.folder_in("drift_signals").glob("*.parquet") for row in read_records(path)
    )
    return any(moment >= answered for moment in signals) and bool(reigns(site))


def _alarms_persist(site: Site, recent: list[str]) -> bool:
    """Whether most of these days raised far more alarms than the budget; one incident does not do that."""
    limit = min(DRIFT_FACTOR * site.settings.budget, 0.5)
    return 2 * sum(site.days[date].alarms > limit * site.days[date].rows for date in recent) > site.settings.trial_days


def _file(home: Home, site: str, source: str) -> Path:
    return home.lake / "drift_signals" / safe_name(site) / f"{safe_name(source)}.parquet"


def _read(home: Home, site: str, source: str) -> set[datetime]:
    return {row["timestamp"] for row in read_records(_file(home, site, source))}


def _write(home: Home, site: str, source: str, moments: set[datetime]) -> None:
    rows = ({"site": site, "timestamp": moment, "source": source} for moment in sorted(moments))
    write_records(_file(home, site, source), rows)
