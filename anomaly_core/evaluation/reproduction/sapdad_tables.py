"""Raeiszadeh et al. (2024)."""

from typing import Any

from anomaly_core.evaluation.reproduction.declarations import (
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

_THINNED = {"dataset": "kddcup99", "series": "thinned"}
_SETS: dict[str, dict[str, Any]] = {
    "KDDCup99, thinned": _THINNED,
    "IoTID20": {"dataset": "iotid20"},
    "WUSTL-IIoT": {"dataset": "wustl"},
}
_RIVALS = ("iforest", "pyod:LOF", "pyod:LODA", "river:HalfSpaceTrees", "pca")
_PEERS = ("iforest", "pyod:LODA", "pca")


def _studies(kind: str, function: str, **keywords: Any) -> dict[str, Study]:
    return {
        f"sapdad-{kind}-{where['dataset']}": Study(
            where["dataset"], function, keywords | {"series": where.get("series")}
        )
        for where in _SETS.values()
    }


_OVER_TIME = _studies("stream", "sapdad_streams:over_time", peers=_PEERS)
_LATENCY = _studies("latency", "sapdad_streams:latency")

PAPER = Paper(
    "Raeiszadeh et al. 2024",
    tables=[
        Table(
            "ROC-AUC",
            {"method": "sapdad", "metric": "roc_auc"},
            _SETS | {"KDDCup99, unthinned": {"dataset": "kddcup99", "series": "corrected"}},
            {
                "sapdad": {},
                **ablations("no drift adaptation", "no PCA", "neither", "GRU", "CNN", "LSTM-CNN"),
                "as printed, paper's protocol": {"protocol": "paper"},
                **methods(*_RIVALS),
            },
            {
                "no drift adaptation": (0.858, 0.766, 0.791),
                "no PCA": (0.878, 0.786, 0.821),
                "neither": (0.828, 0.736, 0.771),
                "GRU": (None, None, 0.800),
                "CNN": (None, None, 0.801),
                "LSTM-CNN": (None, None, 0.764),
            },
        ),
        Table(
            "Alarms on the thinned KDDCup99",
            _THINNED,
            metrics("recall", "false_alarm_rate", "auc_pr"),
            methods("sapdad", *_RIVALS),
        ),
        Table(
            "ROC-AUC on each whole stream, trained on its first tenth",
            {"metric": "roc_auc", "x": 100},
            {data: {"study": study} for data, study in zip(_SETS, _OVER_TIME, strict=True)},
            methods("sapdad", "no drift adaptation", *_PEERS),
        ),
        Table(
            "Milliseconds a record, by module",
            {"metric": "milliseconds"},
            {data: {"study": study} for data, study in zip(_SETS, _LATENCY, strict=True)},
            methods("preprocessing", "training", "detection", "drift"),
            {
                "preprocessing": (0.091, 0.050, 0.12),
                "training": (3.110, 2.544, 3.857),
                "detection": (0.011, 0.012, 0.014),
                "drift": (0.041, 0.017, 0.065),
            },
        ),
        Table(
            "ROC-AUC on five parts of WUSTL-IIoT",
            {"study": "sapdad-parts", "metric": "roc_auc"},
            {f"part {part}": {"x": part} for part in range(1, 6)},
            methods("retrained", "trained once"),
            {"retrained": (0.82, 0.79, 0.775, 0.76, 0.81), "trained once": (0.82, 0.70, 0.685, 0.67, 0.72)},
        ),
        sizes_table("sapdad-sizes", "the thinned KDDCup99 under the paper's protocol"),
    ],
    plots=[
        Plot(f"ROC-AUC so far: {data}", study, "roc_auc", "% of the test records")
        for data, study in zip(_SETS, _OVER_TIME, strict=True)
    ],
    studies={
        **_OVER_TIME,
        **_LATENCY,
        "sapdad-parts": Study("wustl", "sapdad_streams:in_parts"),
        "sapdad-sizes": sizes_study("kddcup99", method="sapdad", series="thinned", protocol="paper"),
    },
    quoted=[
        Quoted(
            "Published ROC-AUC of the rivals that are not run",
            ("KDDCup99", "IoTID20", "WUSTL-IIoT"),
            {
                "ORUNADA": (0.7883, 0.7672, 0.7719),
                "A-Detection": (0.8013, 0.7907, 0.7858),
                "ASTREAM": (0.8811, 0.7891, 0.7868),
                "Online RNN-AD": (0.7773, 0.7403, 0.7628),
                "PDAD-SID": (0.8215, 0.7928, 0.8031),
            },
        )
    ],
)
