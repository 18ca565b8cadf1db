"""Small homes for tests, and monitoring's steps without the seconds that Dagster takes to start."""

from functools import partial

import numpy as np
import pandas as pd

from pipelines.cross_site.local_patterns import write_local_patterns
from pipelines.cross_site.shared_patterns import write_shared_patterns
from pipelines.cross_site.syncing import publish_patterns
from pipelines.live.handover import hand_over
from pipelines.monitoring import intake, steps
from pipelines.monitoring.catalog import load_catalog
from pipelines.orchestration.planning import due_ranges
from pipelines.store.home import create_home, open_home
from pipelines.store.warehouse import build_warehouse, query

FIRST_DAY = pd.Timestamp("2024-03-04")
WARMUP_DAYS = 14
RESULTS = {
    "readings": "SELECT * EXCLUDE (receipt) FROM readings ORDER BY site, timestamp, channel",
    "scores": "SELECT * FROM scores ORDER BY site, timestamp",
    "events": 'SELECT event_id, site, start, "end", severity, kind, channels, explanation FROM events ORDER BY ALL',
    "models": "SELECT model_id, site, train_start, train_end, sha256 FROM models ORDER BY ALL",
}


def day(number):
    return (FIRST_DAY + pd.Timedelta(days=number)).date().isoformat()


def pump(days=24, seed=0, faults=((18, 22, 5),)):
    """Simulated hourly readings. A fault is (day, hour, hours), and lifts the flow far out of its range."""
    rng, hours = np.random.default_rng(seed), np.arange(400 * 24)
    cycle = np.sin(2 * np.pi * hours / 24)
    table = pd.DataFrame(
        {
            "timestamp": FIRST_DAY + pd.to_timedelta(hours, "h"),
            "flow": 50 + 10 * cycle + rng.normal(0, 0.5, len(hours)),
            "power": 20 + 4 * cycle + rng.normal(0, 0.2, len(hours)),
        }
    )
    for number, hour, length in faults:
        start = number * 24 + hour
        table.loc[start : start + length - 1, "flow"] += 40
    return table.head(days * 24).round({"flow": 3, "power": 3})


def on_days(table, first, stop):
    return table[(table["timestamp"] >= day(first)) & (table["timestamp"] < day(stop))]


def new_home(path, **settings):
    return configure(create_home(path), **settings)


def configure(home, monitoring="", services="", more=""):
    home.settings_file.write_text(
        f"[monitoring]\nwarmup_days = {WARMUP_DAYS}\n{monitoring}\n[services]\nsettle_seconds = 0\n{services}\n{more}\n"
    )
    return open_home(home.root)


def drop(home, name, table):
    path = home.inbox / name
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False)
    return path


def catch_up(home, first=None, last=None):
    """Do what a run does, up to the events. Returns the ranges of days that were computed."""
    hand_over(home)
    intake.take_in(home)
    ranges = [(first, last)] if first else due_ranges(home)
    for span in ranges:
        request = steps.Request(*span, run_id="test", only_stale=first is None)
        for step in (steps.readings, steps.first_model, steps.scores, steps.events):
            for site in load_catalog(home).sites:
                outcome = steps.run_step(partial(step, request=request), home, site)
                assert outcome.failure is None, outcome.trace or outcome.failure
    return ranges


def share(home):
    """Do what a run does between the events and the report. Returns how many records went to the ledger."""
    write_local_patterns(home)
    sent = publish_patterns(home)
    write_shared_patterns(home)
    return sent


def rows(home, sql):
    build_warehouse(home)
    return query(home, sql)


def assert_same_results(one, other, tables=tuple(RESULTS)):
    for home in (one, other):
        build_warehouse(home)
    for table in tables:
        ours, theirs = (query(home, RESULTS[table]) for home in (one, other))
        assert len(ours), f"{table} is empty"
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True, obj=table)
