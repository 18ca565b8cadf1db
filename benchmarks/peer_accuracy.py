"""The AUC-PR of well-known detectors at their defaults, on the series and splits of auto_accuracy.py.

    python benchmarks/peer_accuracy.py DATA [--suite NAME]...

Each sees windows of six rows, standardised by the training rows. A missing reading repeats the one before it.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from auto_accuracy import SUITES, Cases
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from sklearn.decomposition import PCA
from sklearn.metrics import average_precision_score
from sklearn.preprocessing import StandardScaler

from anomaly_core.series import Floats, Series

WINDOW = 6
EXPLAINED_VARIANCE = 0.9
HEADLINE_SUITES = ("lead", "nab", "skab")


def reconstruction_error(train: Floats, windows: Floats) -> Floats:
    components = PCA(EXPLAINED_VARIANCE).fit(train)
    return np.linalg.norm(windows - components.inverse_transform(components.transform(windows)), axis=1)


PEERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "KNN": lambda train, windows: KNN().fit(train).decision_function(windows),
    "isolation forest": lambda train, windows: IForest(random_state=0).fit(train).decision_function(windows),
    "ECOD": lambda train, windows: ECOD().fit(train).decision_function(windows),
    "PCA": reconstruction_error,
}


def windows_of(series: Series, train_rows: int) -> Floats:
    """For each row, itself and the five before it. The first row stands in for any earlier one."""
    filled = pd.DataFrame(series.values).ffill().bfill().fillna(0).to_numpy()
    scaled = StandardScaler().fit(filled[:train_rows]).transform(filled)
    rows = np.arange(len(series))[:, None] + np.arange(1 - WINDOW, 1)
    return scaled[rows.clip(min=0)].reshape(len(series), -1)


def figures(cases: Cases) -> str:
    areas = []
    for series, train_rows in cases:
        truth, windows = series.labels[train_rows:], windows_of(series, train_rows)
        if truth.any():
            scores = (peer(windows[:train_rows], windows) for peer in PEERS.values())
            areas.append([average_precision_score(truth, score[train_rows:]) for score in scores])
    return "  ".join(f"{name} {area:.3f}" for name, area in zip(PEERS, np.mean(areas, axis=0), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--suite", action="append", choices=SUITES, help=f"default: {', '.join(HEADLINE_SUITES)}")
    options = parser.parse_args()
    for suite in options.suite or HEADLINE_SUITES:
        print(f"{suite:10} AUC-PR  {figures(SUITES[suite](options.data))}", flush=True)


if __name__ == "__main__":
    main()
