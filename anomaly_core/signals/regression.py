"""Linear fits that a few faults cannot bend."""

from __future__ import annotations

import numpy as np

from anomaly_core.series import Flags, Floats

FOLDS = 5  # of consecutive steps: shuffled ones would leak through their neighbours
REWEIGHTINGS = 3
CHANNEL_RIDGE = 1e-3  # keeps twin and flat channels invertible


def folds(steps: int) -> list[slice]:
    edges = np.linspace(0, steps, FOLDS + 1).astype(int)
    return list(map(slice, edges[:-1], edges[1:]))


def outlier_weights(errors: Floats, usable: Flags) -> Floats:
    """Near 1 for ordinary errors, and near 0 for those beyond twice the 90th percentile."""
    limit = 2 * np.quantile(errors[usable], 0.9) + 1e-6 if usable.any() else 1.0
    return usable / (1 + (errors / limit) ** 4)


def robust_ridge(inputs: Floats, target: Floats, usable: Flags, ridge: float) -> tuple[Floats, Floats]:
    """The coefficients, and each step's error under a fit that left out its fold. `inputs` has a row per input."""
    penalty = ridge * len(target) * np.eye(len(inputs))
    weights = usable.astype(float)
    for _ in range(REWEIGHTINGS + 1):
        weighted = inputs * weights
        gram, moment = weighted @ inputs.T + penalty, weighted @ target
        coefficients = np.linalg.solve(gram, moment)
        weights = outlier_weights(np.abs(target - coefficients @ inputs), usable)
    errors = np.empty(len(target))
    for fold in folds(len(target)):
        part = weighted[:, fold]
        others = np.linalg.solve(gram - part @ inputs[:, fold].T, moment - part @ target[fold])
        errors[fold] = target[fold] - others @ inputs[:, fold]
    return coefficients, errors


def mean_and_precision(values: Floats, read: Flags, weights: Floats) -> tuple[Floats, Floats]:
    """The channels' weighted means, as a column, and the inverse of their covariance."""
    mean = ((values * read) @ weights / (read @ weights + 1e-9))[:, None]
    centred = (values - mean) * read
    covariance = (centred * weights) @ centred.T / (weights.sum() + 1e-9)
    return mean, np.linalg.inv(covariance + CHANNEL_RIDGE * np.eye(len(values)))


def unexplained(values: Floats, read: Flags, mean: Floats, precision: Floats) -> Floats:
    """What is left of each channel after regressing it on all the others, shrunk where some of those are missing."""
    own = np.diag(precision)[:, None]
    doubt = 1 + (precision**2) @ ~read / own
    return precision @ ((values - mean) * read) / own / np.sqrt(doubt)


def step_weights(values: Floats, read: Flags) -> Floats:
    """Weights that leave out the steps at which the channels disagree most."""
    usable = read.sum(axis=0) > 0
    weights = usable.astype(float)
    for _ in range(REWEIGHTINGS - 1):
        mean, precision = mean_and_precision(values, read, weights)
        distance = np.sqrt(np.diag(precision) @ (unexplained(values, read, mean, precision) * read) ** 2)
        weights = outlier_weights(distance, usable)
    return weights
