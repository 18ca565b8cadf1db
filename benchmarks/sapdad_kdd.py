"""SAPDAD's ROC-AUC on the whole thinned KDD Cup stream, of which the standard profile takes a quarter.

Run with `python benchmarks/sapdad_kdd.py DIR`, where DIR holds `kddcup99`. As in the paper, the first tenth of the rows
is for training. Every method has its default keywords.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from anomaly_core.datasets.loading import load_dataset
from anomaly_core.detectors.registry import detector_class
from anomaly_core.detectors.sapdad import Sapdad
from anomaly_core.evaluation.papers.sapdad import ABLATIONS, TRAIN_SHARE
from anomaly_core.evaluation.splits import normal_rows

SEEDS = range(3)
PEERS = ("iforest", "pca")


def main(data: Path) -> None:
    series = next(case.series for case in load_dataset("kddcup99", data).cases if case.name == "thinned")
    cut = round(TRAIN_SHARE * len(series))
    train, test, labels = normal_rows(series[:cut]), series[cut:].without_labels(), series[cut:].labels
    aucs = defaultdict(list)
    for seed in SEEDS:
        sapdad = Sapdad(seed=seed, causal=True).fit(train)
        scores = {"sapdad": sapdad.score(test)} | sapdad.ablated_scores(test, ABLATIONS["kddcup99/original"])
        scores |= {peer: detector_class(peer)(seed=seed, causal=True).fit(train).score(test) for peer in PEERS}
        for name, score in scores.items():
            aucs[name].append(roc_auc_score(labels, score))
    print(f"{len(train):,} training rows, {len(test):,} test rows")
    for name, figures in aucs.items():
        print(f"{name}: {np.mean(figures):.3f} (from {min(figures):.3f} to {max(figures):.3f})")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
