"""The three ways of looking at a window. Each turns windows by rows by channels into one vector for each window."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from anomaly_core.detectors.mstsad.design import Design

KERNEL_WIDTHS = (1, 3, 5)
LEAK = 0.2


class Fold(nn.Module):
    """Joins neighbouring rows so that a window has at most `steps` of them: a recurrent layer costs by the step."""

    def __init__(self, rows: int, steps: int) -> None:
        super().__init__()
        self.joined = math.ceil(rows / steps)
        self.steps = max(2, math.ceil(rows / self.joined))  # batch norm needs two values, even from one window

    def forward(self, windows: Tensor) -> Tensor:
        padded = functional.pad(windows, (0, 0, self.steps * self.joined - windows.shape[1], 0))
        return padded.reshape(len(windows), self.steps, -1)


class GraphAttention(nn.Module):
    """Equations 5 to 7. A channel is a node that holds its readings, and attends to every channel."""

    def __init__(self, rows: int) -> None:
        super().__init__()
        self.halves = nn.Linear(rows, 2, bias=False)  # of the vector w, so that no pair of nodes is ever built

    def forward(self, windows: Tensor) -> Tensor:
        own, other = self.halves(windows.mT).unbind(dim=2)
        attention = functional.leaky_relu(own[:, :, None] + other[:, None, :], LEAK).softmax(dim=2)
        return torch.sigmoid(windows @ attention.mT)


class MultiScaleConvolution(nn.Module):
    """A learnt blend of convolutions of three widths. Blending their kernels gives the same in one pass."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.scales = nn.ModuleList(nn.Conv1d(width, width, size, padding="same", bias=False) for size in KERNEL_WIDTHS)
        self.blend = nn.Parameter(torch.zeros(len(KERNEL_WIDTHS)))

    def forward(self, features: Tensor) -> Tensor:
        reach = max(KERNEL_WIDTHS) // 2
        kernels = [functional.pad(scale.weight, [reach - scale.kernel_size[0] // 2] * 2) for scale in self.scales]
        return functional.conv1d(features, torch.stack(kernels, dim=3) @ self.blend.softmax(dim=0), padding=reach)


class MemoryBlock(nn.Module):
    """Figures 3 and 4: convolutions, batch norm and an LSTM, added to the block's input."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.local = nn.Sequential(MultiScaleConvolution(width), nn.BatchNorm1d(width), nn.ReLU())
        self.lstm = nn.LSTM(width, width, batch_first=True)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.lstm(self.local(features.mT).mT)[0]


class BiGru(nn.Module):
    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.gru = nn.GRU(channels, width, batch_first=True, bidirectional=True)

    def forward(self, windows: Tensor) -> Tensor:
        return self.gru(windows)[0]


class SpatioTemporal(nn.Module):
    """Graph attention, then a BiGRU; an ablation may leave out either."""

    def __init__(self, rows: int, channels: int, design: Design) -> None:
        super().__init__()
        self.graph = GraphAttention(rows) if design.graph_attention else None
        self.fold = Fold(rows, design.steps)
        inputs = self.fold.joined * channels * (2 if design.graph_attention else 1)
        self.bigru = BiGru(inputs, design.width) if design.bigru else nn.Identity()
        self.summary = _summary(self.fold.steps, 2 * design.width if design.bigru else inputs, design)

    def forward(self, windows: Tensor) -> Tensor:
        if self.graph:
            # Equation 6 gives all nodes nearly the same weights, so its output alone has lost who read what.
            windows = torch.cat([windows, self.graph(windows)], dim=2)
        return self.summary(self.bigru(self.fold(windows)))


def branches(rows: int, channels: int, design: Design) -> nn.ModuleDict:
    """Those of Equation 9 that the design keeps: P, M and H."""
    kept: dict[str, nn.Module] = {"pooled": _summary(rows, channels, design)}
    if design.multi_scale:
        blocks = (MemoryBlock(design.width) for _ in range(design.blocks))
        fold = Fold(rows, design.steps)
        embedding, summary = nn.Linear(fold.joined * channels, design.width), _summary(fold.steps, design.width, design)
        kept["multi_scale"] = nn.Sequential(fold, embedding, *blocks, summary)
    if design.graph_attention or design.bigru:
        kept["spatio_temporal"] = SpatioTemporal(rows, channels, design)
    return nn.ModuleDict(kept)


def _summary(rows: int, inputs: int, design: Design) -> nn.Module:
    """A linear embedding of each row, by its place in the window, summed over the rows."""
    return nn.Sequential(nn.Flatten(), nn.Linear(rows * inputs, design.features))
