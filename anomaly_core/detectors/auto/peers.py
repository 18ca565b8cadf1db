"""What the other channels say that a channel should read: a sparse regression on their values and recent means."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.jit import kernel
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.regression import folds, robust_ridge

MEMORIES = (1.0, 2.0, 5.0, 20.0)  # rows; the first "mean" is the reading itself
KNOTS = (0.2, 0.5, 0.8, 0.92)  # quantiles at which a relation may bend
MOST_TERMS, MOST_FAILURES = 12, 3
SAMPLE_ROWS = 3000
FEWEST_ROWS = 60
# The share of the held-out squared error that one more term must remove: at least, by its memory, and at most.
LEAST_GAINS, MOST_GAIN = (0.05, 0.1, 0.15, 0.3), 0.4
CHANCE_GAIN = 15  # over the number of independent errors
RIDGE = 1e-6
HELD_ROWS = 12  # the longest that a missing source keeps its last value; then the relation cannot be judged
EXTRAPOLATION_DOUBT = 0.6  # of a term's reach beyond the training range
LOST_GRAIN = 0.7  # of its range: how coarsely a driver that sends nothing is known
# Causes, which explain the other channels and are not explained by them.
DRIVER_NAME = re.compile(
    r"set.?point|(^|[^a-z])(sp|stpt|oat|ghi|poa)([^a-z]|$)|irradia|outdoor|outside|ambient|wind(?!ing|ow)",
    re.IGNORECASE,
)

TERM = np.dtype(
    [
        ("relation", "i8"),
        ("source", "i8"),
        ("memory", "i8"),  # a place in MEMORIES
        ("knot", "f8"),  # the term is level below it; -inf for a straight line
        ("weight", "f8"),
        ("low", "f8"),  # with `high`, the range of the training rows
        ("high", "f8"),
        ("lag", "f8"),  # the furthest that the mean was from the reading
    ]
)
RECALL = np.dtype([("means", "f8", len(MEMORIES)), ("unheard", "f8")])


def first_recall(channels: int) -> NDArray[Any]:
    recall = np.zeros(channels, RECALL)
    recall["means"], recall["unheard"] = np.nan, np.inf
    return recall


def causes(names: Sequence[str], sensors: NDArray[Any], drivers: NDArray[np.intp]) -> Flags:
    """The channels that no other explains. Names are gone by only if the user has named no driver."""
    is_named = [at in drivers if len(drivers) else bool(DRIVER_NAME.search(name)) for at, name in enumerate(names)]
    return sensors["is_switch"] | is_named


def find_relations(
    values: Floats, routines: Floats, sensors: NDArray[Any], is_cause: Flags, is_source: Flags
) -> Iterator[tuple[int, NDArray[Any], Floats]]:
    """Each channel that others help to explain, its terms, and their sum in each row by a fit that left that row out.

    `routines` holds each channel's held-out profile, which a relation has to improve on.
    """
    rows, channels = values.shape
    if channels < 2 or rows < FEWEST_ROWS:
        return
    means = recent_means(values, sensors, first_recall(channels))
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    usable = np.flatnonzero(varies & (sensors["turn"] == 0) & (np.isnan(means[:, :, 0]).mean(axis=0) < 0.5))
    if len(usable) < 2 or not is_source[usable].any():
        return
    sample = np.unique(np.linspace(0, rows - 1, min(rows, SAMPLE_ROWS)).astype(np.intp))
    search = _Search(_candidates(values, usable[is_source[usable]]), means[sample], routines[sample])
    for target in usable.tolist():
        if not is_cause[target] and len(terms := search.terms_for(target, values[sample, target])):
            yield target, terms, _weigh(terms, means, values[:, target], routines[:, target])


def _candidates(values: Floats, sources: NDArray[np.intp]) -> NDArray[Any]:
    terms = []
    for source in sources:
        readings = values[~np.isnan(values[:, source]), source]
        low, high = readings.min(), readings.max()
        knots = [knot for knot in np.unique(np.quantile(readings, KNOTS)) if low < knot < high]
        terms += [(0, source, memory, -np.inf, 0, low, high, 0) for memory in range(len(MEMORIES))]
        terms += [(0, source, 0, knot, 0, low, high, 0) for knot in knots]
    return np.array(terms, TERM)


def _standardised(table: Floats) -> tuple[Floats, Floats]:
    """Columns with mean 0 and deviation 1, and with 0 for what is missing; and their deviations."""
    known = ~np.isnan(table)
    count = np.maximum(known.sum(axis=0), 1)
    centred = np.where(known, table - np.nansum(table, axis=0) / count, 0)
    scale = np.sqrt((centred**2).sum(axis=0) / count)
    scale[scale == 0] = 1
    return centred / scale, scale


def _features(terms: NDArray[Any], means: Floats) -> Floats:
    return np.maximum(means[:, terms["source"], terms["memory"]], terms["knot"])


class _Search:
    """Forward selection: the term that explains most is tried next, and kept if it helps on rows left out."""

    def __init__(self, candidates: NDArray[Any], means: Floats, routines: Floats) -> None:
        self._candidates, self._routines = candidates, _standardised(routines)[0]
        self._features = np.clip(_standardised(_features(candidates, means))[0], -8, 8)
        self._folds = folds(len(means))

    def terms_for(self, target: int, values: Floats) -> NDArray[Any]:
        read = ~np.isnan(values)
        wanted = np.clip(_standardised(values[:, None])[0][:, 0], -8, 8)
        features = self._features if read.all() else self._features * read[:, None]
        design = np.column_stack([read, self._routines[:, target] * read])
        basis = np.linalg.qr(design if self._routines[:, target].any() else design[:, :1])[0]
        untried = self._candidates["source"] != target
        overlap = basis.T @ features
        novelty = np.einsum("ij,ij->j", features, features) - (overlap**2).sum(axis=0)
        reach = wanted @ features - (wanted @ basis) @ overlap
        error, chosen, failures = self._error(design, wanted), list[int](), 0
        while len(chosen) < MOST_TERMS and failures < MOST_FAILURES:
            gains = np.where(untried & (novelty > 1e-5 * len(wanted)), reach**2 / np.maximum(novelty, 1e-9), 0)
            best = int(gains.argmax())
            if not gains[best]:
                break
            untried[best] = False
            wider = np.column_stack([design, features[:, best]])
            # Where errors last, there are few of them, and a useless term can seem to help much.
            left = wanted - basis @ (wanted @ basis)
            lasting = 4 * (left @ left) / (np.diff(left) @ np.diff(left) + 1e-9) - 1
            needed = np.clip(
                CHANCE_GAIN * lasting / len(left), LEAST_GAINS[self._candidates["memory"][best]], MOST_GAIN
            )
            if (own := self._error(wider, wanted)) >= (1 - needed) * error:
                failures += 1
                continue
            fresh = features[:, best] - basis @ (basis.T @ features[:, best])
            fresh /= np.linalg.norm(fresh)
            shared = fresh @ features
            novelty, reach = novelty - shared**2, reach - (wanted @ fresh) * shared
            design, basis, error = wider, np.column_stack([basis, fresh]), own
            chosen.append(best)
        return self._candidates[chosen]

    def _error(self, design: Floats, wanted: Floats) -> float:
        grams = np.array([design[fold].T @ design[fold] for fold in self._folds])
        moments = np.array([wanted[fold] @ design[fold] for fold in self._folds])[..., None]
        penalty = RIDGE * len(wanted) * np.eye(design.shape[1])
        weights = np.linalg.solve(grams.sum(axis=0) - grams + penalty, moments.sum(axis=0) - moments)
        return float(wanted @ wanted + (weights * (grams @ weights - 2 * moments)).sum()) + 1e-9


def _weigh(terms: NDArray[Any], means: Floats, values: Floats, routine: Floats) -> Floats:
    """Set the terms' weights. Returns their held-out sum for each row."""
    features = _features(terms, means)
    terms["lag"] = np.fmax.reduce(np.abs(means[:, terms["source"], terms["memory"]] - means[:, terms["source"], 0]))
    inputs, scales = _standardised(np.column_stack([features, routine]))
    wanted, scale = _standardised(values[:, None])
    usable = ~np.isnan(values + features.sum(axis=1))
    inputs = np.vstack([inputs.T, np.ones(len(values))])
    weights, errors = robust_ridge(inputs, wanted[:, 0], usable, RIDGE)
    terms["weight"] = (weights[:-1] * scale / scales)[:-1]
    return features @ terms["weight"] + scale * (wanted[:, 0] - weights @ inputs - errors)


def recent_means(values: Floats, sensors: NDArray[Any], recall: NDArray[Any]) -> Floats:
    """By row, channel and memory. `recall` is brought up to date."""
    means = np.empty((*values.shape, len(MEMORIES)))
    # Only a source that is sampled slowly was also held in training. Any other would be taken for a disagreement.
    held_rows = np.minimum(1.5 * (sensors["pace"] / sensors["pace"].min() - 1), HELD_ROWS)
    _recent_means(np.clip(values, *sensors["bounds"].T), held_rows, recall, means)
    return means


@kernel
def _recent_means(values: Floats, held_rows: Floats, recall: NDArray[Any], means: Floats) -> None:
    for row in range(len(values)):
        for channel in range(len(recall)):
            own, reading = recall[channel], values[row, channel]
            for place in range(len(MEMORIES)):
                if not np.isnan(reading):
                    mean = own.means[place]
                    own.means[place] = reading if own.unheard > HELD_ROWS else mean + (reading - mean) / MEMORIES[place]
            own.unheard = own.unheard + 1 if np.isnan(reading) else 0
            for place in range(len(MEMORIES)):
                means[row, channel, place] = np.nan if own.unheard > held_rows[channel] else own.means[place]


def predict(terms: NDArray[Any], relations: int, means: Floats, grains: Floats) -> tuple[Floats, Floats]:
    """A column per relation: the sum of its terms, and the variance from sources that are far out or rounded."""
    sums, doubts, rounding = np.zeros((3, len(means), relations))
    _predict(terms, means, grains, sums, doubts, rounding)
    return sums, doubts**2 + rounding


def predict_by_drivers(
    terms: NDArray[Any], sensors: NDArray[Any], means: Floats, grains: Floats
) -> tuple[Floats, Floats, Flags]:
    """As `predict`, with a column per channel; and where all of a channel's drivers were read.

    A lost driver may be anywhere in its range, so a gross fault still shows in the channels that it drives.
    """
    is_lost, is_whole = np.isnan(means[:, :, 0]), np.ones(grains.shape, bool)
    for channel, source in {*zip(terms["relation"], terms["source"], strict=True)}:
        is_whole[:, channel] &= ~is_lost[:, source]
    means = np.where(is_lost[:, :, None], sensors["centre"][:, None], means)
    grains = grains.copy()
    grains[:, terms["source"]] += is_lost[:, terms["source"]] * LOST_GRAIN * (terms["high"] - terms["low"])
    return *predict(terms, len(sensors), means, grains), is_whole


@kernel
def _predict(
    terms: NDArray[Any], means: Floats, grains: Floats, sums: Floats, doubts: Floats, rounding: Floats
) -> None:
    for row in range(len(means)):
        for term in terms:
            value = means[row, term.source, term.memory]
            bent = term.knot if value < term.knot else value
            sums[row, term.relation] += term.weight * bent
            beyond = bent - max(min(max(value, term.low), term.high), term.knot)
            doubts[row, term.relation] += EXTRAPOLATION_DOUBT * term.weight * beyond
            lurch = max(abs(value - means[row, term.source, 0]) - term.lag, 0.0)
            rounding[row, term.relation] += (term.weight * lurch) ** 2
            rounding[row, term.relation] += (term.weight * grains[row, term.source] / 2) ** 2
