"""Belhadi et al. (2021), who give their results only as plots."""

from anomaly_core.evaluation.reproduction.declarations import (
    Fields,
    Paper,
    Plot,
    Study,
    Table,
    methods,
    sizes_table,
)

_THEIRS = {"CASAS": "casas", "OPSD": "opsd"}
_SETS: dict[str, Fields] = {name: {"dataset": dataset} for name, dataset in (_THEIRS | {"ENTSO-E": "entsoe"}).items()}
_GROUPINGS = methods("taught policy", "learnt policy", "greedy", "greedy, taught weights", "shipped policy")
_RIVALS = ("pyod:LOF", "pyod:LODA", "pyod:AutoEncoder")
_LOCAL = {
    f"{part}: {method}": {"part": part, "method": method}
    for part in ("local", "time-warped", "time-warped and faint", "whole series")
    for method in ("dtw", "euclidean")
} | {"whole series: dtw and places": {"part": "whole series", "method": "dtw and places"}}
_CURVES = (
    ("Seconds to fit and score", "seconds", "rows at all sites"),
    ("ROC-AUC", "roc_auc", "injected patterns"),
    ("Seconds to compare and group", "grouping_seconds", "injected patterns"),
)

PAPER = Paper(
    "Belhadi et al. 2021",
    tables=[
        Table("ROC-AUC of the local stage", {"metric": "roc_auc"}, _SETS, _LOCAL),
        Table(
            "AUC-PR beside the rivals, on local noise",
            {"metric": "auc_pr", "variant": "local_noise"},
            {name: _SETS[name] for name in _THEIRS},
            methods("itsa", *_RIVALS, "pca"),
        ),
        Table("F1 of the groups", {"part": "groups", "metric": "f1"}, _SETS, _GROUPINGS),
        Table("Precision of the groups", {"part": "groups", "metric": "precision"}, _SETS, _GROUPINGS),
        Table(
            "F1 of the groups, with descriptions and simulated places",
            {"part": "described groups", "metric": "f1"},
            _SETS,
            _GROUPINGS,
        ),
        Table(
            "Constraints met",
            {"part": "disclosure", "metric": "constraints_met"},
            _SETS,
            methods("exact", "approximate", "particle swarm", "all that is allowed", "only what is volunteered")
            | {"all constraints": {"method": "exact", "metric": "constraints"}},
            decimals=0,
        ),
        sizes_table("itsa-sizes", "groups and local scores on CASAS"),
    ],
    plots=[
        Plot(f"{title}: {name}", f"itsa-scaling-{dataset}", metric, x_label)
        for title, metric, x_label in _CURVES
        for name, dataset in _THEIRS.items()
    ],
    studies={
        **{f"itsa-scaling-{one}": Study(one, "itsa_scaling:scaling", {"rivals": _RIVALS}) for one in _THEIRS.values()},
        "itsa-sizes": Study("casas", "itsa_scaling:at_the_papers_sizes", most_seeds=1),
    },
    rivals_not_run="DILOF, MSCRED, DRL and DuelingDQL",
)
