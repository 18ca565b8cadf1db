"""The network's forward pass in NumPy. A saved model thus needs no torch, and scores alike in any batch."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from anomaly_core.detectors.corr_gin.inputs import Inputs
from anomaly_core.series import Floats

Weights = Mapping[str, NDArray]

LAYER_SHARE = 0.1  # of a layer's output that is added to a node; in full, the noise of five-row correlations swamps it


def judge(weights: Weights, inputs: Inputs) -> tuple[Floats, Floats]:
    """Each graph's log-odds of a fault, and each node's part in them, as `network.Gin` gives them."""

    def linear(name: str, values: Floats) -> Floats:
        return values @ weights[f"{name}.weight"].T + weights.get(f"{name}.bias", 0)

    graphs, channels, length, features = inputs.nodes.shape
    graph, pair = np.nonzero(inputs.kept)
    ends = (inputs.pairs[pair] + channels * graph[:, None]).T
    edges, count = inputs.edges[graph, pair], len(graph)
    arrivals = [csr_array((np.ones(count), (end, np.arange(count))), (graphs * channels, count)) for end in ends[::-1]]

    embedded = linear("embed", inputs.nodes.reshape(-1, features)).reshape(graphs, channels, length, -1)
    rows = np.maximum(embedded * weights["gain"] + weights["bias"], 0)
    summary = np.concatenate([rows.mean(axis=2), rows[:, :, -1]], axis=2).reshape(graphs * channels, -1)
    state = np.maximum(linear("summarise", summary), 0)
    for layer in sorted(name.removesuffix(".eps") for name in weights if name.endswith(".eps")):
        along = linear(f"{layer}.lin", edges)
        heard = sum(to @ np.maximum(state[source] + along, 0) for source, to in zip(ends, arrivals, strict=True))
        hidden = np.maximum(linear(f"{layer}.nn.0", state + heard), 0)
        state = np.maximum(state + LAYER_SHARE * linear(f"{layer}.nn.2", hidden), 0)
    direction, offset = (np.diff(weights[f"classify.{part}"], axis=0)[0] for part in ("weight", "bias"))
    parts = (state @ direction).reshape(graphs, channels)
    return parts.sum(axis=1) + offset, parts
