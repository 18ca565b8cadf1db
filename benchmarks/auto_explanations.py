"""How often an event names the channel and the kind of an injected fault.

    python benchmarks/auto_explanations.py DATA

Each fault is held against the most severe event that overlaps it. The shares right are of the faults that were found.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from anomaly_core.alarms.events import find_events
from anomaly_core.datasets.loading import load_dataset
from anomaly_core.injection import Fault, inject_field_faults
from anomaly_core.model import Model
from anomaly_core.series import Series
from anomaly_core.simulation import simulate_plant

YEAR, WEEK = 8760, 168
CALLED = {"under-reading": "level shift", "clock shift": "unusual shape"}  # injected kinds that events have no word for


def sources(data: Path) -> Iterator[tuple[str, Series, int]]:
    for series in simulate_plant(200, sites=6, days=365).series:
        yield "simulated plant", series, 4 * WEEK
    for case in load_dataset("opsd", data).cases[:6]:
        yield "load", case.series[:YEAR], 13 * WEEK
    yield "air quality", load_dataset("air_quality", data).cases[0].series, 13 * WEEK
    for case in load_dataset("occupancy", data).cases[:1]:
        yield "occupancy", case.series.without_labels(), case.train_rows


def verdict(series: Series, events: pd.DataFrame, fault: Fault) -> dict[str, float]:
    times = series.timestamps[fault.rows]
    events = events[events["kind"] != "missing data"]  # the real data has outages of its own
    overlapping = events[(events["start"] <= times[-1]) & (events["end"] >= times[0])]
    if overlapping.empty:
        return {"found": 0}
    event = overlapping.loc[overlapping["severity"].idxmax()]
    right_channel, right_kind = (
        event["top_channel"] == fault.channel,
        event["kind"] == CALLED.get(fault.kind, fault.kind),
    )
    return {"found": 1, "channel": float(right_channel), "kind": float(right_kind)}


def main(data: Path) -> None:
    rows = []
    for seed, (source, healthy, train_rows) in enumerate(sources(data)):
        series, faults = inject_field_faults(healthy, seed, train_rows)
        for causal in (False, True):
            events = find_events(series, Model.fit(series[:train_rows], causal=causal).score(series))
            facts = {"source": source, "causal": causal}
            rows += [facts | {"fault": fault.kind} | verdict(series, events, fault) for fault in faults]
    table = pd.DataFrame(rows)
    for groups in (["source", "causal"], ["fault"], ["causal"]):
        grouped = table.groupby(groups)
        print(grouped[["found", "channel", "kind"]].mean().round(2).assign(faults=grouped.size()), end="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
