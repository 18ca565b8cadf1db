"""The graph isomorphism network in PyTorch Geometric, and its training."""

import math
from typing import Any

import torch
from torch import nn
from torch.nn.functional import cross_entropy

from anomaly_core.detectors.corr_gin.inputs import Inputs
from anomaly_core.detectors.corr_gin.lessons import NOBODY, Lessons
from anomaly_core.detectors.corr_gin.scoring import LAYER_SHARE
from anomaly_core.detectors.torch_training import Losses, load_compiler, train

load_compiler()
from torch_geometric.nn import GINEConv, global_add_pool  # noqa: E402

LAYERS = 2
LEARNING_RATE = 0.01
BLAME_WEIGHT = 0.3
BATCHES_PER_EPOCH, SMALLEST_BATCH = 16, 10  # few graphs get smaller batches, or there would be too few steps


class _Layer(GINEConv):
    def propagate(self, *arguments: Any, **keywords: Any) -> torch.Tensor:
        """Unless a layer has its own, PyG generates this method in a temporary file that it never removes."""
        return super().propagate(*arguments, **keywords)


class Gin(nn.Module):
    """GINE layers, `global_add_pool` and a linear layer.

    A node starts from its last row and the mean of its rows, each embedded with the channel's own gain and bias:
    a GIN alone cannot tell one channel from another.
    """

    def __init__(self, inputs: Inputs, width: int) -> None:
        super().__init__()
        _, channels, _, features = inputs.nodes.shape
        self.embed = nn.Linear(features, width, bias=False)
        self.gain = nn.Parameter(torch.full((channels, 1, width), 2.0))
        self.bias = nn.Parameter(torch.randn(width).repeat(channels, 1, 1))
        self.summarise = nn.Linear(2 * width, width)
        self.layers = nn.ModuleList(
            _Layer(
                nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width)),
                edge_dim=inputs.edges.shape[2],
            )
            for _ in range(LAYERS)
        )
        self.classify = nn.Linear(width, 2)
        # Training starts from an even chance however many channels are summed, and from edges that add nothing.
        for last in self.classify, *(layer.nn[-1] for layer in self.layers):
            nn.init.zeros_(last.weight)
        self.register_buffer("pairs", torch.tensor(inputs.pairs), persistent=False)

    def forward(self, nodes: torch.Tensor, edges: torch.Tensor, kept: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """Each graph's logits for healthy and faulty, and each node's part in their difference."""
        graphs, channels = nodes.shape[:2]
        graph, pair = kept.nonzero(as_tuple=True)
        one_way = (self.pairs[pair] + channels * graph[:, None]).T
        edge_index, edge_attr = torch.cat([one_way, one_way.flip(0)], dim=1), edges[graph, pair].repeat(2, 1)
        rows = torch.addcmul(self.bias, self.embed(nodes), self.gain).relu()
        state = self.summarise(torch.cat([rows.mean(dim=2), rows[:, :, -1]], dim=2)).relu().flatten(0, 1)
        for layer in self.layers:
            state = (state + LAYER_SHARE * layer(state, edge_index, edge_attr)).relu()
        batch = torch.arange(graphs, device=nodes.device).repeat_interleave(channels)
        parts = state @ (self.classify.weight[1] - self.classify.weight[0])
        return self.classify(global_add_pool(state, batch, graphs)), parts.view(graphs, channels)


def teach(
    network: nn.Module, inputs: Inputs, lessons: Lessons, *, seed: int, epochs: int, batch_size: int, task: str
) -> Losses:
    """Cross-entropy on the graph's class and, where a fault was injected, on which node holds it."""
    device = next(network.parameters()).device
    nodes, edges = (torch.tensor(part, dtype=torch.float32, device=device) for part in (inputs.nodes, inputs.edges))
    kept, faulty, culprits = (
        torch.tensor(part, device=device) for part in (inputs.kept, lessons.faulty, lessons.culprits)
    )
    classes, culprits = faulty.long(), culprits.where(faulty, NOBODY)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)

    def loss_of(numbers: torch.Tensor) -> torch.Tensor:
        logits, parts = network(nodes[numbers], edges[numbers], kept[numbers])
        loss = cross_entropy(logits, classes[numbers])
        if parts is None:
            return loss
        misplaced = cross_entropy(parts, culprits[numbers], ignore_index=NOBODY, reduction="sum")
        return loss + BLAME_WEIGHT * misplaced / len(numbers)

    def step(numbers: torch.Tensor, epoch: int) -> float:
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 + math.cos(math.pi * (epoch - 1) / epochs)) / 2
        optimiser.zero_grad()
        (loss := loss_of(numbers)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        optimiser.step()
        return loss.item()

    return train(
        network,
        len(classes),
        step,
        lambda numbers: loss_of(numbers).item(),
        generator=torch.Generator().manual_seed(seed),
        epochs=epochs,
        batch_size=min(batch_size, max(SMALLEST_BATCH, len(classes) // BATCHES_PER_EPOCH)),
        patience=max(5, epochs // 2),
        held_back=int(lessons.held_back.sum()),
        task=task,
    )
