"""Which relations between channels broke during an event, judged by the healthy rows before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anomaly_core.graphs.building import LEAST_SPREAD, quantile, spread_out
from anomaly_core.graphs.measures import EUCLIDEAN, PEARSON, Pairs, measure_pairs, windows_of
from anomaly_core.series import Floats

FEWEST_HEALTHY_ROWS = 30
RELATED = 0.7  # the correlation that makes a relation
MOST_CHANNELS = 8
LONGEST_WINDOW = 16
SHORTEST_CORRELATED = 5
COMPARED_WINDOWS = 120
MARGIN = 1.5  # times the distance that healthy windows hardly ever pass
TOLERANCE = 0.25  # below the correlation that healthy windows hardly ever miss
ABSURD, FURTHEST = 2, 1e6  # times a channel's usual range


@dataclass(frozen=True)
class Relation:
    """Two columns that normally move together, or against each other."""

    column: int
    partner: int
    usual_correlation: float  # over all the healthy rows
    correlation: float | None  # during the event; given only if it was lost
    distance: float  # how far apart the two were during the event, in times their usual distance
    parted: bool

    @property
    def broke(self) -> bool:
        return self.parted or self.correlation is not None


def relations_during(event: Floats, healthy: Floats, suspects: Sequence[int]) -> list[Relation]:
    """The relations among the suspect columns and their closest partners, the most plainly broken first.

    Windows of the event are compared with healthy ones of the same length. A pair with no readings then is left out.
    """
    if len(healthy) < FEWEST_HEALTHY_ROWS:
        return []
    event, healthy = _standardised(event, healthy)
    closeness = np.abs(_correlations(healthy[:, list(suspects)], healthy)).max(axis=0)
    partners = [int(column) for column in np.argsort(-closeness, kind="stable") if closeness[column] >= RELATED]
    columns = np.array(list(dict.fromkeys([*suspects, *partners]))[:MOST_CHANNELS])
    correlations = _correlations(healthy[:, columns], healthy[:, columns])
    related = np.triu(np.abs(correlations) >= RELATED, 1)
    pairs, usual = columns[np.argwhere(related)], correlations[related]
    if not len(pairs):
        return []

    length, signs = min(len(event), len(healthy) // 3, LONGEST_WINDOW), np.sign(usual)
    distances, likeness = _measured(event, pairs, signs, length)
    healthy_distances, healthy_likeness = _measured(healthy, pairs, signs, length)
    typical, far = (np.maximum(quantile(healthy_distances, share), LEAST_SPREAD) for share in (0.68, 0.98))
    distance, alike = quantile(distances, 0.9), quantile(likeness, 0.5)
    lost = ~np.isnan(likeness).all(axis=0) & (alike < quantile(healthy_likeness, 0.02) - TOLERANCE)
    relations = [
        Relation(
            column=int(pairs[n, 0]),
            partner=int(pairs[n, 1]),
            usual_correlation=float(usual[n]),
            correlation=float(signs[n] * alike[n]) if lost[n] else None,
            distance=float(distance[n] / typical[n]),
            parted=bool(distance[n] > MARGIN * far[n]),
        )
        for n in np.flatnonzero(~np.isnan(distances).all(axis=0))
    ]
    return sorted(relations, key=lambda relation: (not relation.broke, -relation.distance))


def _standardised(event: Floats, healthy: Floats) -> tuple[Floats, Floats]:
    """Both on the scale of the healthy rows, which lose their absurd readings. A flat channel is 0."""
    low, high = quantile(healthy, 0.01), quantile(healthy, 0.99)
    with np.errstate(over="ignore"):
        extent = np.where(high > low, high - low, np.inf)
        event, healthy = (((rows - low) / extent).clip(-FURTHEST, FURTHEST) for rows in (event, healthy))
    healthy[np.abs(healthy - 0.5) > ABSURD] = np.nan
    count = np.maximum((~np.isnan(healthy)).sum(axis=0), 1)
    mean = np.nansum(healthy, axis=0) / count
    deviation = np.maximum(np.sqrt(np.nansum((healthy - mean) ** 2, axis=0) / count), 1 / FURTHEST)
    return (event - mean) / deviation, (healthy - mean) / deviation


def _correlations(ones: Floats, others: Floats) -> Floats:
    """Of each centred column with each other one, on the rows that both have; 0 if those are too few."""
    has_one, has_other = (np.isfinite(rows).astype(float) for rows in (ones, others))
    ones, others = np.nan_to_num(ones), np.nan_to_num(others)
    lengths = np.sqrt((ones.T**2 @ has_other) * (has_one.T @ others**2))
    return ones.T @ others / np.where((lengths > 0) & (has_one.T @ has_other >= FEWEST_HEALTHY_ROWS), lengths, np.inf)


def _measured(rows: Floats, pairs: Pairs, signs: Floats, length: int) -> tuple[Floats, Floats]:
    """Each pair's distance per row, and its correlation, in a sample of windows; NaN for too few readings."""
    # Turning one of an opposed pair over makes their distance small while the relation holds.
    sides = np.hstack([rows[:, pairs[:, 0]], rows[:, pairs[:, 1]] * signs])
    windows = spread_out(windows_of(sides, length)[length - 1 :], COMPARED_WINDOWS)
    measures = measure_pairs(windows, np.arange(2 * len(pairs)).reshape(2, -1).T)
    shared = (~np.isnan(windows[:, : len(pairs)] + windows[:, len(pairs) :])).sum(axis=2)
    distances = measures[..., EUCLIDEAN] / np.sqrt(np.maximum(shared, 1))
    return distances, np.where(shared >= SHORTEST_CORRELATED, measures[..., PEARSON], np.nan)
