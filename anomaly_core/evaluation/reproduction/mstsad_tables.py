"""Tian et al. (2024)."""

from typing import Any

from anomaly_core.evaluation.papers.mstsad import BARE, MODULES
from anomaly_core.evaluation.reproduction.declarations import (
    Fields,
    Paper,
    Plot,
    Quoted,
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
_ABLATED = {name: _THEIRS[name] for name in ("Occupancy", "gas and water")}
_MODULES_F1 = (0.894, 0.749), (0.888, 0.743), (0.897, 0.751), (0.901, 0.755), (0.931, 0.780), (0.916, 0.767)
_FORMS = {"mstsad": {}, **ablations(*MODULES, "none of the five")}
_SWEPT = "AUC-PR on Occupancy's datatest2"  # the tables give the mean of both test files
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
            "F1 of the ablations",
            {"method": "mstsad", "metric": "f1"},
            _ABLATED,
            _FORMS,
            dict(zip(MODULES, _MODULES_F1, strict=True)),
        ),
        Table(
            "AUC-PR of the ablations",
            {"method": "mstsad", "metric": "auc_pr"},
            _ABLATED | {"national load": {"dataset": "opsd", "variant": "field"}},
            _FORMS,
        ),
        sizes_table("mstsad-sizes", "ECG5000"),
    ],
    plots=[
        *(
            Plot(f"{_SWEPT} by {keyword}", f"mstsad-{keyword}", "auc_pr", keyword, found, evenly=True)
            for keyword, (_, found) in _SWEEPS.items()
        ),
        Plot(f"{_SWEPT} by length of training", "mstsad-max_batches", "auc_pr", "max_batches", evenly=True),
    ],
    studies={
        **{f"mstsad-{keyword}": _sweep(keyword, values) for keyword, (values, _) in _SWEEPS.items()},
        "mstsad-max_batches": _sweep("max_batches", (5, 20, 80), **{"none of the five": BARE}),
        "mstsad-sizes": sizes_study("ecg5000", method="mstsad"),
    },
    quoted=[
        Quoted(
            "Published F1 of the rivals that are not run",
            tuple(_THEIRS),
            {
                "Informer": (0.9887, 0.9330, 0.7895),
                "DAGMM": (0.9781, 0.9230, 0.7811),
                "ODIN AD": (0.9884, 0.9327, 0.7893),
                "Anomaly-PTG": (0.9833, 0.9254, 0.7725),
                "TFAD": (0.9878, 0.9293, 0.7821),
                "MAD-GAN": (0.9855, 0.9310, 0.7720),
            },
        )
    ],
)
