"""A time series forest (Deng et al. 2013) for each detector, which tells whether the detector is right."""

import numpy as np

from anomaly_core.detectors.rlad.opinions import Opinions
from anomaly_core.progress import tracked
from anomaly_core.series import Flags, Floats

SHORTEST_INTERVAL = 2  # the default of 3 is half a window


def judged_right(labelled: Opinions, truth: Flags, asked: Opinions, *, trees: int, most_rows: int, seed: int) -> Flags:
    """Windows by detectors: whether a forest grown on the `labelled` windows thinks it right on the `asked` ones."""
    # The forests are asked about contested windows, so those are the last to be left out.
    order = np.random.default_rng(seed).permutation(len(labelled))
    kept = order[np.argsort(~labelled.contested[order], kind="stable")][:most_rows]
    labelled, truth = labelled[kept], truth[kept]
    right = labelled.flags == truth[:, None]
    judged = np.empty(asked.scores.shape, bool)
    for detector in tracked(range(right.shape[1]), "Growing the forests"):
        if right[:, detector].all() or not right[:, detector].any():
            judged[:, detector] = right[:, detector].all()  # one class: there is nothing to tell apart
            continue
        from sktime.classification.interval_based import TimeSeriesForestClassifier

        forest = TimeSeriesForestClassifier(min_interval=SHORTEST_INTERVAL, n_estimators=trees, random_state=seed)
        forest.fit(forest_input(labelled, detector), right[:, detector].astype(int))
        judged[:, detector] = forest.predict_proba(forest_input(asked, detector))[:, 1] > 0.5
    return judged


def forest_input(opinions: Opinions, detector: int) -> Floats:
    """One univariate series for each window: the window, then what this detector says of it."""
    return np.hstack([opinions.shapes(), opinions.evidence()[:, detector]])[:, None]
