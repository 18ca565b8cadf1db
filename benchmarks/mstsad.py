"""The memory that MSTSAD needs to score a simulated series of SWaT's size, and its time beside USAD's.

    python benchmarks/mstsad.py [--rows 500000]

The peak is that of the whole process, with torch, the series and the fitting. The exit code is 1 above 4 GB.
"""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from anomaly_core.detectors.mstsad import Mstsad
from anomaly_core.model import Model
from anomaly_core.series import Series

CHANNELS, TRAIN_ROWS = 51, 5000
FAULT_ROWS, FAULTY_CHANNEL = 100, 7
LIMIT = 4e9


def simulated(rows: int) -> Series:
    """Sensors that follow four cycles. One reads too high in the last rows."""
    rng = np.random.default_rng(0)
    values = np.sin(np.arange(rows)[:, None] / [13, 29, 71, 157]) @ rng.normal(size=(4, CHANNELS))
    values += rng.normal(0, 0.1, values.shape)
    values[-FAULT_ROWS:, FAULTY_CHANNEL] += 5
    times = pd.date_range("2025-01-01", periods=rows, freq="s")
    return Series("simulated", times, tuple(f"sensor_{number}" for number in range(CHANNELS)), values)


def seconds_to_score(method: str, series: Series) -> float:
    model = Model.fit(series[:TRAIN_ROWS], method=method, causal=True)
    started = time.process_time()
    scored = model.score(series)
    seconds = time.process_time() - started
    healthy, faulty = scored.alarm[:-FAULT_ROWS].mean(), scored.alarm[-FAULT_ROWS:].mean()
    blamed = series.channels[scored.blame[-FAULT_ROWS:].sum(axis=0).argmax()]
    print(f"{method}: alarms on {healthy:.2%} of healthy rows and {faulty:.0%} of faulty ones, blamed on {blamed}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=500_000)
    series = simulated(parser.parse_args().rows)
    print(f"{len(series):,} simulated rows of {CHANNELS} channels, with a fault in {series.channels[FAULTY_CHANNEL]}")
    seconds = seconds_to_score("mstsad", series)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    copied = series.values.nbytes * Mstsad().window
    print(f"Peak memory: {peak / 1e9:.2f} GB, where a copy of the windows alone would take {copied / 1e9:.2f} GB")
    print(f"Scoring takes {seconds / seconds_to_score('usad', series):.1f} times as long as with usad")
    sys.exit(peak > LIMIT)


if __name__ == "__main__":
    main()
