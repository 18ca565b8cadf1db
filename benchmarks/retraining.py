"""A year with retraining against a year without: false incidents, and faults found.

python benchmarks/retraining.py FILE...

Each file is a meter's year. Its labels, if it has any, are the faults, and are kept from the home. A file without
them is given simulated faults. A false incident touches no fault, and is not of missing or frozen readings.
"""

import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import pandas as pd

from anomaly_core.injection import inject_field_faults
from anomaly_core.reading import read
from anomaly_core.series import Series
from anomaly_core.signals.edges import runs
from pipelines.monitoring import intake, steps
from pipelines.monitoring.decisions import PROMOTED, decisions
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.site import load_site
from pipelines.store.home import create_home, open_home

WARMUP_DAYS = 28
GROSS_KINDS = ("spike", "stuck", "under-reading", "level shift", "dip")
FAULTS_A_YEAR = 8


def with_faults(series: Series, seed: int) -> Series:
    if series.labels is not None:
        return series
    start = int(series.timestamps.searchsorted(series.timestamps[0] + pd.Timedelta(days=WARMUP_DAYS)))
    faulty, faults = inject_field_faults(series, seed, start, kinds=GROSS_KINDS)
    # A year with a fault every ten days would be no ordinary year.
    values, labels = series.values.copy(), faulty.labels.copy()
    labels[:] = False
    for fault in faults[:: max(1, len(faults) // FAULTS_A_YEAR)]:
        values[fault.start : fault.stop], labels[fault.start : fault.stop] = (
            faulty.values[fault.start : fault.stop],
            True,
        )
    return Series(series.site, series.timestamps, series.channels, values, labels)


def year(series: Series, settings: str) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        create_home(Path(folder)).settings_file.write_text(f"[monitoring]\n{settings}\n[services]\nsettle_seconds = 0")
        home, table = open_home(Path(folder)), pd.DataFrame(series.values, series.timestamps, list(series.channels))
        table.to_csv(home.inbox / "meter.csv", index_label="timestamp")
        intake.take_in(home)
        request = steps.Request("0000", "9999", "benchmark", only_stale=True)
        for step in (steps.readings, steps.scores, steps.events):
            if failure := steps.run_step(partial(step, request=request), home, "meter").failure:
                raise SystemExit(failure)
        site = load_site(home, "meter")
        events, made = stored_events(site), decisions(site)
    times = series.timestamps
    faults = [(times[start], times[stop - 1]) for start, stop in runs(series.labels)]
    faults = [fault for fault in faults if fault[0] >= times[0] + pd.Timedelta(days=WARMUP_DAYS)]
    touches = [[event["start"] <= end and start <= event["end"] for start, end in faults] for event in events]
    false = [
        event
        for event, row in zip(events, touches, strict=True)
        if not any(row) and event["kind"] not in ("missing data", "stuck")
    ]
    return Counter(
        {
            "faults": len(faults),
            "found": sum(map(any, zip(*touches, strict=True))),
            "false incidents": len(false),
            "their hours": sum((event["end"] - event["start"]) // pd.Timedelta(hours=1) + 1 for event in false),
            "trials": len(made),
            "promotions": sum(one["outcome"] == PROMOTED for one in made),
        }
    )


def main(paths: list[str]) -> None:
    meters = [with_faults(read(path).series[0], seed) for seed, path in enumerate(paths)]
    for name, settings in (("without", 'retrain = "never"'), ("weekly", "")):
        total = sum((year(series, settings) for series in meters), Counter[str]())
        print(f"{name:8}", ", ".join(f"{what} {count:,}" for what, count in total.items()), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
