"""Graphs as the numbers that a network takes."""

from typing import NamedTuple

import numpy as np

from anomaly_core.graphs.building import Graphs, Relations
from anomaly_core.graphs.measures import Pairs
from anomaly_core.series import Flags, Floats

LINEAR_RANGE = 2  # beyond this many usual deviations an input grows as a logarithm, so that no wild reading swamps all


class Inputs(NamedTuple):
    nodes: Floats  # graphs by channels by rows by features
    edges: Floats  # graphs by pairs by features
    kept: Flags
    pairs: Pairs


def inputs_of(graphs: Graphs, relations: Relations, *, regression: bool = True, edges: bool = True) -> Inputs:
    """Without `regression` a node holds only its own readings, as in the paper; without `edges` it stands alone."""
    parts = [_tamed(graphs.readings), np.isnan(graphs.readings)]
    if regression:
        parts += [_tamed(graphs.unexplained), _tamed(relations.surprises(graphs))]
    departures = _tamed((graphs.measures - relations.usual) / relations.spread)
    return Inputs(np.stack(parts, axis=3), departures, graphs.kept & edges, relations.pairs)


def _tamed(values: np.ndarray) -> Floats:
    return LINEAR_RANGE * np.arcsinh(np.where(np.isnan(values), 0, values).astype(float) / LINEAR_RANGE)
