"""The accuracy of the default method on public data.

    python benchmarks/auto_accuracy.py DATA [--causal] [--suite NAME]...

Only rows after the training rows count, except that VUS-PR covers a whole series, as TSB-AD has it. Areas are means
over a suite's series; F1 and the false-alarm rate pool its rows. Nothing is point-adjusted.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score

from anomaly_core.datasets.loading import load_dataset
from anomaly_core.evaluation.vus import volumes
from anomaly_core.injection import inject_field_faults
from anomaly_core.model import Model
from anomaly_core.series import Floats, Series
from anomaly_core.simulation import FAULT_FREE_DAYS, simulate_plant

Cases = Iterator[tuple[Series, int]]  # each series, and how many of its rows are for training

YEAR, WEEK = 8760, 168
METER_FAULTS = ("spike", "dip", "stuck", "under-reading", "noise", "clock shift")
METER_FAULT_STRENGTH = 0.5
dataset = functools.cache(load_dataset)


def published(name: str, data: Path, train_rows: Callable[[Series], int] | None = None) -> Cases:
    for case in dataset(name, data).cases:
        yield case.series, train_rows(case.series) if train_rows else case.train_rows


def load(data: Path) -> Cases:
    """The last two years of each country's load, with meter faults injected into the second."""
    long_enough = (case.series for case in dataset("opsd", data).cases if len(case.series) >= 2 * YEAR)
    for seed, series in enumerate(long_enough):
        faulty, _ = inject_field_faults(
            series[-2 * YEAR :], seed, YEAR, kinds=METER_FAULTS, strength=METER_FAULT_STRENGTH
        )
        yield faulty, YEAR


def tsb(data: Path, *, one_channel: bool) -> Cases:
    return (case for case in published("tsb_ad", data) if (len(case[0].channels) == 1) == one_channel)


SUITES: dict[str, Callable[[Path], Cases]] = {
    "load": load,
    "lead": lambda data: published("lead", data, lambda _: 13 * WEEK),
    "nab": lambda data: published("nab", data, lambda series: int(0.15 * len(series))),
    "skab": lambda data: published("skab", data, lambda _: 400),
    "batadal": lambda data: published("batadal", data),
    "tsb_u": lambda data: tsb(data, one_channel=True),
    "tsb_m": lambda data: tsb(data, one_channel=False),
    "simulated": lambda _: ((series, 24 * FAULT_FREE_DAYS) for series in simulate_plant(100, days=365).series),
}


def vus_window(values: Floats) -> int:
    """TSB-AD's choice: the lag of the highest peak of the autocorrelation, or 125 if that is out of range."""
    values = values[:20_000] - values[:20_000].mean()
    echo = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)
    peaks = [lag for lag in range(4, 400) if echo[lag - 1] < echo[lag] > echo[lag + 1]]
    best = max(peaks, key=echo.__getitem__, default=0)
    return best if 6 <= best <= 303 else 125


def figures(cases: Cases, *, causal: bool, with_vus: bool) -> str:
    areas, volumes_pr, truths, alarms = [], [], [], []
    for series, train_rows in cases:
        scored = Model.fit(series[:train_rows], causal=causal).score(series)
        truths.append(series.labels[train_rows:])
        alarms.append(scored.alarm[train_rows:])
        if truths[-1].any():
            areas.append(average_precision_score(truths[-1], scored.score[train_rows:]))
        if with_vus:
            volumes_pr.append(volumes(series.labels, scored.score, vus_window(series.values[:, 0]))[0])
    truth, alarm = np.concatenate(truths), np.concatenate(alarms)
    f1 = 2 * (truth & alarm).sum() / (truth.sum() + alarm.sum())
    line = f"{len(truths):3} series  AUC-PR {np.mean(areas):.3f}  F1 {f1:.3f}  false alarms {alarm[~truth].mean():.3f}"
    return line + (f"  VUS-PR {np.mean(volumes_pr):.3f}" if with_vus else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--causal", action="store_true")
    parser.add_argument("--suite", action="append", choices=SUITES)
    options = parser.parse_args()
    for suite in options.suite or SUITES:
        line = figures(SUITES[suite](options.data), causal=options.causal, with_vus=suite.startswith("tsb"))
        print(f"{suite:10} {line}", flush=True)


if __name__ == "__main__":
    main()
