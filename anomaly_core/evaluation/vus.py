"""The volumes under the range-based ROC and precision-recall surfaces (Paparrizos et al. 2022), as TSB-AD has them."""

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats

THRESHOLDS = 250


def labelled_spans(labels: Flags) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each run of labelled rows, and the row after its last."""
    edges = np.flatnonzero(np.diff(labels, prepend=False, append=False))
    return edges[::2], edges[1::2]


def volumes(labels: Flags, scores: Floats, window: int) -> tuple[float, float]:
    """VUS-PR and VUS-ROC: the mean areas over buffers of 0 to `window` rows. Both classes must be present."""
    rows, anomalous = len(labels), int(labels.sum())
    thresholds = np.sort(scores)[::-1][np.linspace(0, rows - 1, THRESHOLDS).astype(int)]
    flagged_from = np.searchsorted(-thresholds, -scores)  # the first threshold that flags each row

    def flagged(which: NDArray, weights: Floats | None = None) -> NDArray:
        return np.bincount(which, weights, THRESHOLDS).cumsum()

    starts, stops = labelled_spans(labels)
    near, nearest, second = _distances(labels, starts, stops, window // 2)
    alarms, inside = flagged(flagged_from), flagged(flagged_from[labels])
    padded = np.append(flagged_from, 0)  # reduceat needs a row at every bound
    areas = np.empty((window + 1, 2))
    for width in range(window + 1):
        reach = width // 2
        # Each weight is above 0.7, so any two reach the cap of 1.
        fading = np.sqrt(1 - np.minimum(nearest, reach) / max(width, 1)) * (nearest <= reach)
        buffer = flagged(flagged_from[near], np.where(second <= reach, 1.0, fading))
        apart = starts[1:] - stops[:-1] >= 2 * reach
        merged = np.column_stack([starts[np.r_[True, apart]] - reach, stops[np.r_[apart, True]] + reach])
        found = flagged(np.minimum.reduceat(padded, merged.clip(0, rows).ravel())[::2]) / len(merged)
        hits, positives = inside + buffer, anomalous + buffer / 2
        recall = np.minimum(hits / positives, 1) * found
        false_alarms = (alarms - hits) / (rows - positives)
        areas[width] = (
            np.diff(recall, prepend=0) @ (hits / alarms),
            np.trapezoid(np.r_[0, recall, 1], np.r_[0, false_alarms, 1]),
        )
    pr, roc = areas.mean(axis=0)
    return float(pr), float(roc)


def _distances(labels: Flags, starts: NDArray, stops: NDArray, reach: int) -> tuple[NDArray, Floats, Floats]:
    """The normal rows within `reach` of an anomaly, and their distances to the nearest and the second nearest."""
    normal = np.flatnonzero(~labels)
    following = np.searchsorted(starts, normal)
    firsts, lasts = np.r_[starts, np.inf, np.inf], np.r_[-np.inf, -np.inf, stops - 1]
    around = [firsts[following + step] - normal for step in (0, 1)]
    around += [normal - lasts[following + step] for step in (0, 1)]
    nearest, second = np.sort(around, axis=0)[:2]
    near = nearest <= reach
    return normal[near], nearest[near], second[near]
