"""Ghanim and Awad (2025)."""

from anomaly_core.detectors.registry import POOL
from anomaly_core.evaluation.reproduction.declarations import (
    Fields,
    Paper,
    Study,
    Table,
    ablations,
    methods,
    sizes_study,
    sizes_table,
)

_F1 = {"method": "rlad", "metric": "f1"}
_GERMAN = {"dataset": "opsd", "variant": "scattered", "series": "DE"}
_FRENCH = {
    f"French, {variant}": {"dataset": "opsd", "variant": variant, "series": "FR"}
    for variant in ("global", "local", "clustered")
}
_POOLED = {"dataset": "lead", "variant": "pooled"}
_AS_PUBLISHED = {"German": _GERMAN, **_FRENCH, "LEAD": _POOLED}
_BY_PROTOCOL = {f"German, {protocol}": _GERMAN | {"protocol": protocol} for protocol in ("paper", "strict")}
_CHOOSERS = {"rlad": {}, **ablations("random choice", "majority vote", *(f"{member} alone" for member in POOL))}
_REWARDS = {
    "reward r1": 0.738,
    "reward r2": 0.718,
    "reward adapinc": 0.981,
    "reward adapdec": 0.833,
    "reward original, epsilon 0.9": 0.933,
    "reward adapinc, epsilon 0.9": 0.974,
    "reward adapdec, epsilon 0.9": 0.925,
    "reward original, epsilon 0.5": 0.953,
    "reward adapinc, epsilon 0.5": 0.938,
    "reward adapdec, epsilon 0.5": 0.743,
    "reward original, epsilon 0.05": 0.942,
    "reward adapinc, epsilon 0.05": 0.920,
    "reward adapdec, epsilon 0.05": 0.826,
}
_FORESTS = {data: f"rlad-forests-{where['variant']}" for data, where in _AS_PUBLISHED.items()}
_FOREST_COLUMNS: dict[str, Fields] = {data: {"study": study} for data, study in _FORESTS.items()}

PAPER = Paper(
    "Ghanim and Awad 2025",
    tables=[
        Table("F1 under the paper's protocol", _F1 | {"protocol": "paper"}, _AS_PUBLISHED, _CHOOSERS),
        Table(
            "F1 under the strict protocol",
            _F1,
            _AS_PUBLISHED | {"LEAD, by building": {"dataset": "lead"}},
            _CHOOSERS,
            compared=False,
        ),
        Table(
            "F1 by who judges a choice, and with stillness",
            _F1,
            _BY_PROTOCOL | {f"LEAD, {protocol}": _POOLED | {"protocol": protocol} for protocol in ("paper", "strict")},
            {"rlad": {}, **ablations("labels only", "forests only", "with stillness")},
            {"labels only": (0.977, None, 0.793), "forests only": (0.961, None, 0.703)},
        ),
        Table(
            "F1 by reward",
            _F1,
            _BY_PROTOCOL,
            {"rlad": {}, **ablations(*_REWARDS)},
            {reward: (published,) for reward, published in _REWARDS.items()},
        ),
        Table(
            "Each forest's F1 at telling that its detector is right",
            {"metric": "f1"},
            _FOREST_COLUMNS,
            methods(*POOL),
            {
                "knn": (None, None, 0.999, 0.999, 0.976),
                "copod": (0.991, 0.958, 0.991, 0.998, 0.967),
                "ecod": (0.990, 0.967, 0.964, 0.995, 0.969),
                "ocsvm": (0.993, 0.999, 0.999, 0.999, 0.913),
                "iforest": (0.987, 0.998, 0.992, 0.999, 0.979),
                "usad": (0.997, 0.951, 0.989, 0.999, 0.911),
            },
        ),
        Table("Each forest's F1 at telling that it is wrong", {"metric": "f1_wrong"}, _FOREST_COLUMNS, methods(*POOL)),
        sizes_table("rlad-sizes", "LEAD under the paper's protocol"),
    ],
    plots=[],
    studies={
        **{
            _FORESTS[data]: Study(
                where["dataset"], "rlad_forests:accuracy", {"variant": where["variant"], "series": where.get("series")}
            )
            for data, where in _AS_PUBLISHED.items()
        },
        "rlad-sizes": sizes_study("lead", method="rlad", variant="pooled", protocol="paper"),
    },
    rivals_not_run="a language model",
)
