"""The forecasting network in torch, and its training. Scoring runs the same weights in `inference`."""

from __future__ import annotations

from concurrent.futures import CancelledError
from functools import partial
from threading import Event

import numpy as np
import torch
from torch import Tensor, nn

from anomaly_core.detectors.sapdad.inference import KERNEL_WIDTH, Weights
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.preparation import Singles
from anomaly_core.detectors.torch_training import Losses, built, load_compiler, train, weights_of, with_weights
from anomaly_core.series import Flags

WEIGHT_DECAY = 6e-6
LARGEST_GRADIENT = 1.0
MOMENTUM = 0.9


class Network(nn.Module):
    """From a window of inputs to the next `horizon` records, through recurrent layers, convolutions or both."""

    def __init__(self, inputs: int, channels: int, settings: Settings) -> None:
        super().__init__()
        hidden, kind = settings.hidden, settings.network
        cell = nn.GRU if kind == "gru" else nn.LSTM
        recurrent = 0 if kind == "cnn" else settings.layers
        convolutions = {"cnn": settings.layers, "lstm-cnn": 1}.get(kind, 0)
        widths = [inputs] + [hidden] * (recurrent + convolutions - 1)
        self.recurrent = nn.ModuleList(cell(width, hidden, batch_first=True) for width in widths[:recurrent])
        self.convolutions = nn.ModuleList(nn.Conv1d(width, hidden, KERNEL_WIDTH) for width in widths[recurrent:])
        self.activation = nn.ReLU() if settings.activation == "relu" else nn.Tanh()
        self.dense = nn.Linear(hidden * (settings.window if convolutions else 1), hidden)
        self.head = nn.Linear(hidden, settings.horizon * channels)
        self.forecast_shape = settings.horizon, channels
        # It starts by forecasting the mean, which is right for whatever cannot be forecast.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, windows: Tensor) -> Tensor:
        for layer in self.recurrent:
            windows, _ = layer(windows)
        for layer in self.convolutions:
            windows = self.activation(layer(nn.functional.pad(windows.mT, (KERNEL_WIDTH - 1, 0)))).mT
        summary = windows.flatten(1) if self.convolutions else windows[:, -1]
        return self.head(self.activation(self.dense(summary))).unflatten(1, self.forecast_shape)


def trained(
    inputs: Singles,
    targets: Singles,
    gaps: Flags,
    held_back: Flags,
    settings: Settings,
    *,
    seed: int,
    start: Weights | None,
    abandoned: Event | None,
) -> tuple[Weights, Losses]:
    """Learn to forecast `targets`, from the weights `start` if given. NaN and rows beyond a gap teach nothing."""
    load_compiler()
    make = partial(Network, inputs.shape[1], targets.shape[1], settings)
    network = built(make, seed) if start is None else with_weights(make, start)
    tensor = partial(torch.as_tensor, device=network.head.weight.device)
    origins = np.arange(settings.window - 1, len(inputs))
    judges = held_back[np.minimum(origins + 1, len(inputs) - 1)]
    ends = tensor(np.concatenate([origins[~judges], origins[judges]]))
    past, ahead = tensor(np.arange(1 - settings.window, 1)), tensor(np.arange(1, settings.horizon + 1))
    known = tensor(inputs)
    wanted = tensor(np.pad(targets, [(0, settings.horizon), (0, 0)], constant_values=np.nan))
    stretch = tensor(np.pad(gaps, (0, settings.horizon)).cumsum())
    kind = torch.optim.Adam if settings.optimiser == "adam" else partial(torch.optim.SGD, momentum=MOMENTUM)
    optimiser = kind(network.parameters(), lr=settings.learning_rate, weight_decay=WEIGHT_DECAY, fused=True)

    def loss_of(numbers: Tensor) -> Tensor:
        rows = ends[numbers, None]
        truth = wanted[rows + ahead]
        counts = ~truth.isnan() & (stretch[rows + ahead] == stretch[rows])[..., None]
        errors = (network(known[rows + past]) - truth.nan_to_num()) * counts
        return (errors.square() if settings.loss == "mse" else errors.abs()).sum() / counts.sum().clamp(min=1)

    def step(numbers: Tensor, _epoch: int) -> float:
        if abandoned and abandoned.is_set():
            raise CancelledError
        optimiser.zero_grad()
        (loss := loss_of(numbers)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT, foreach=True)
        optimiser.step()
        return loss.item()

    losses = train(
        network,
        len(ends),
        step,
        lambda numbers: loss_of(numbers).item(),
        generator=torch.Generator().manual_seed(seed),
        epochs=settings.epochs,
        batch_size=settings.batch_size,
        patience=settings.patience,
        task="Training SAPDAD's network",
        max_batches=settings.max_batches or None,
        held_back=0 if judges.all() else int(judges.sum()),
    )
    return weights_of(network), losses
