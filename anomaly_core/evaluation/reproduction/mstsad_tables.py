"""Tian et al. (2024)."""

from typing import Any

from anomaly_core.evaluation.papers.mstsad import BARE, MODULES
from anomaly_core.evaluation.reproduction.declarations import (
    Fields,
    Paper,
    Plot,
    Study,
    Table,
    ablations,
    methods,
    metrics,
    sizes_study,
    sizes_table,
)

_THEIRS: dict[str, Fields] = {
    "ECG5000": {"dataset": "ecg5000"},
    "Occupancy": {"dataset": "occupancy"},
    "gas and water": {"dataset": "gas_pipeline"},
}
_ALL = _THEIRS | {"SKAB": {"dataset": "skab"}, "BATADAL (simulated)": {"dataset": "batadal"}}
_RIVALS = methods("mstsad", "usad", "pyod:AutoEncoder", "pyod:VAE", "pyod:DeepSVDD", "pyod:GMM")
_MODULES_F1 = (0.894, 0.888, 0.897, 0.901, 0.931, 0.916)
# Each keyword's values, and what the paper found.
_SWEEPS = {
    "learning_rate": ((0.00001, 0.0001, 0.001, 0.01, 0.1), "Best at 0.001."),
    "window": ((5, 15, 25, 35, 50), "Best at 25."),
    "layers": ((1, 2, 3, 4, 5), "Best at 4."),
    "blocks": ((1, 2, 3, 4, 5), "Best at 3."),
}


def _sweep(keyword: str, values: tuple[float, ...], **forms: dict[str, Any]) -> Study:
    keywords = {"method": "mstsad", "keyword": keyword, "values": values, "forms": {"mstsad": {}} | forms}
    return Study("occupancy", "other_sizes:sweep", keywords, most_seeds=2)


PAPER = Paper(
    "Tian et al. 2024",
    tables=[
        Table(
            "F1 of each method's own alarms",
            {"metric": "f1"},
            _ALL,
            methods("mstsad", "usad", "pca", "always")
            | {"mstsad: false alarms": {"method": "mstsad", "metric": "false_alarm_rate"}},
        ),
        Table("AUC-PR", {"metric": "auc_pr"}, _ALL, methods("mstsad", "usad", "pca")),
        Table("AUC-PR beside the rivals", {"metric": "auc_pr"}, _THEIRS, _RIVALS),
        Table("F1 beside the rivals", {"metric": "f1"}, _THEIRS, _RIVALS),
        Table(
            "As printed, under the paper's protocol",
            {"method": "mstsad", "protocol": "paper"},
            metrics("f1", "roc_auc"),
            _THEIRS,
        ),
        Table(
            "Ablations on Occupancy",
            {"method": "mstsad", "dataset": "occupancy"},
            metrics("f1", "auc_pr"),
            {"mstsad": {}, **ablations(*MODULES, "none of the five")},
            {name: (f1,) for name, f1 in zip(MODULES, _MODULES_F1, strict=True)},
        ),
        sizes_table("mstsad-sizes", "ECG5000"),
    ],
    plots=[
        *(
            Plot(f"AUC-PR on Occupancy by {keyword}", f"mstsad-{keyword}", "auc_pr", keyword, found, evenly=True)
            for keyword, (_, found) in _SWEEPS.items()
        ),
        Plot("AUC-PR on Occupancy by length of training", "mstsad-max_batches", "auc_pr", "max_batches", evenly=True),
    ],
    studies={
        **{f"mstsad-{keyword}": _sweep(keyword, values) for keyword, (values, _) in _SWEEPS.items()},
        "mstsad-max_batches": _sweep("max_batches", (5, 20, 80), **{"none of the five": BARE}),
        "mstsad-sizes": sizes_study("ecg5000", method="mstsad"),
    },
    rivals_not_run="Informer, DAGMM, ODIN AD, Anomaly-PTG, TFAD and MAD-GAN",
)
