"""Figures from labels, scores and alarms. Nothing is point-adjusted, and a figure that is undefined is None."""

from collections.abc import Callable, Sequence

import numpy as np

from anomaly_core.evaluation.vus import labelled_spans, volumes
from anomaly_core.series import Flags, Floats

Figures = dict[str, float | None]

VUS_WINDOW = 100
_COMBINED_BY: dict[str, Callable] = {
    "fit_seconds": sum,
    "tune_seconds": sum,
    "score_seconds": sum,
    "peak_memory_mb": max,
}


def measure(labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool = True) -> Figures:
    """Every accuracy figure of one series. Those that speak of time are None unless the rows are `ordered`."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    hits, raised, anomalous = (int(flags.sum()) for flags in (labels & alarms, alarms, labels))
    both_classes = 0 < anomalous < len(labels)
    vus_pr, vus_roc = volumes(labels, scores, VUS_WINDOW) if both_classes and ordered else (None, None)
    events = [alarms[start:stop] for start, stop in zip(*labelled_spans(labels), strict=True)] if ordered else []
    delays = [int(event.argmax()) for event in events if event.any()]
    return {
        "precision": _ratio(hits, raised),
        "recall": _ratio(hits, anomalous),
        "f1": _ratio(2 * hits, raised + anomalous) if anomalous else None,
        "false_alarm_rate": _ratio(raised - hits, len(labels) - anomalous),
        "roc_auc": float(roc_auc_score(labels, scores)) if both_classes else None,
        "auc_pr": float(average_precision_score(labels, scores)) if both_classes else None,
        "vus_pr": vus_pr,
        "vus_roc": vus_roc,
        "events_found": _ratio(len(delays), len(events)),
        "delay_rows": _ratio(sum(delays), len(delays)),
    }


def oracle_f1(labels: Flags, scores: Floats) -> float | None:
    """The F1 of the best threshold, which only someone who had seen the test labels could choose."""
    from sklearn.metrics import precision_recall_curve

    if not labels.any():
        return None
    precision, recall, _ = precision_recall_curve(labels, scores)
    return float(np.max(2 * precision * recall / np.maximum(precision + recall, np.finfo(float).tiny)))


def over_cases(cases: Sequence[Figures]) -> Figures:
    """Each figure's mean over the cases where it is defined; times are summed, and memory is the largest."""
    combined: Figures = {}
    for metric in cases[0]:
        defined = [value for case in cases if (value := case[metric]) is not None]
        combined[metric] = float(_COMBINED_BY.get(metric, np.mean)(defined)) if defined else None
    return combined


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
