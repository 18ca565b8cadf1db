"""Li et al. (2022)."""

from anomaly_core.evaluation.papers.corr_gin import BASELINES
from anomaly_core.evaluation.reproduction.declarations import (
    WORST,
    Fields,
    Paper,
    Table,
    ablations,
    methods,
    sizes_study,
    sizes_table,
)

_LIMITS = {"method": "corr_gin", "dataset": "air_quality", "variant": "limits"}
_PLACES: dict[str, Fields] = {series: {"series": series} for series in ("bj_AQI", "cities", "uci")}
_LABELLED_ROWS = {
    "corr_gin": {},
    **ablations("no edges", *BASELINES),
    "as printed, paper's protocol": {"protocol": "paper"},
    **methods("always"),
}
_UNLABELLED: dict[str, Fields] = {
    "BATADAL (simulated)": {"dataset": "batadal"},
    "SKAB": {"dataset": "skab"},
    "air quality, offsets": {"dataset": "air_quality", "variant": "offsets"},
}
_FORMS = ("no seasons", "no edges", "no regression", "no regression, gated edges", "no regression, no edges")
_UNLABELLED_ROWS = {"corr_gin": {}, **ablations(*_FORMS, *BASELINES, "svm, no seasons"), **methods("pca", "always")}


def _published(chinese: tuple[float, ...], italian: tuple[float, ...]) -> dict[str, tuple[float, ...]]:
    return {name: (one, one, other) for name, one, other in zip(BASELINES, chinese, italian, strict=True)}


PAPER = Paper(
    "Li et al. 2022",
    tables=[
        Table(
            "F1 on air quality",
            _LIMITS | {"metric": "f1"},
            _PLACES,
            _LABELLED_ROWS,
            _published((0.87, 0.91, 0.89, 0.88, 0.52, 0.90), (0.82, 0.83, 0.70, 0.86, 0.40, 0.86)),
        ),
        Table(
            "ROC-AUC on air quality",
            _LIMITS | {"metric": "roc_auc"},
            _PLACES,
            _LABELLED_ROWS,
            _published((0.90, 0.90, 0.93, 0.92, 0.75, 0.96), (0.98, 0.89, 0.96, 0.91, 0.81, 0.96)),
        ),
        Table("F1 without labels", {"method": "corr_gin", "metric": "f1"}, _UNLABELLED, _UNLABELLED_ROWS),
        Table("ROC-AUC without labels", {"method": "corr_gin", "metric": "roc_auc"}, _UNLABELLED, _UNLABELLED_ROWS),
        Table(
            "False alarms",
            {"method": "corr_gin", "metric": "false_alarm_rate"},
            _UNLABELLED | {"air quality, limits": _LIMITS},
            {"mean": {}, "worst series": {"series": WORST}, "uci": {"series": "uci"}},
        ),
        sizes_table("corr_gin-sizes", "bj_AQI"),
    ],
    plots=[],
    studies={"corr_gin-sizes": sizes_study("air_quality", method="corr_gin", variant="limits", series="bj_AQI")},
)
