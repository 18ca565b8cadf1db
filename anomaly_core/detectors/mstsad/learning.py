"""Training the network on windows, and asking it to rebuild them."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from anomaly_core.detectors.mstsad.design import Schedule
from anomaly_core.detectors.mstsad.inputs import SPAN
from anomaly_core.detectors.mstsad.network import Network, Rebuilt, distance
from anomaly_core.detectors.torch_training import train
from anomaly_core.detectors.windows import Windows
from anomaly_core.series import Floats

FAULT_SIZE = 0.375 * SPAN  # a standard deviation
WARM_UP_STEPS = 5
FEWEST_PATIENT_EPOCHS = 3


def learn(
    network: Network,
    windows: Windows,
    ends: NDArray[np.intp],
    *,
    held_back: int,
    wander: Floats,
    denoising: bool,
    alpha: float,
    schedule: Schedule,
    seed: int,
) -> dict[str, list[float]]:
    """Train on the windows that end at `ends`, but for the last `held_back`, and give the loss curves.

    The curves are of the score's blend of the two errors, as Equation 18 itself changes with every epoch.
    """
    generator = torch.Generator().manual_seed(seed)
    optimiser = torch.optim.Adam(network.parameters(), schedule.learning_rate, fused=True)
    steps = schedule.epochs * min(schedule.max_batches, math.ceil((len(ends) - held_back) / schedule.batch_size))
    pace = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda done: min((done + 1) / WARM_UP_STEPS, 1 - done / steps))

    def blend(batch: Tensor, rebuilt: Rebuilt) -> float:
        return ((1 - alpha) * distance(batch, rebuilt.once) + alpha * distance(batch, rebuilt.twice)).mean().item()

    def step(numbers: Tensor, epoch: int) -> float:
        offsets = wander * torch.randn(len(numbers), 1, len(wander), generator=generator).numpy()
        batch = _tensor(windows[ends[numbers.numpy()]] + offsets, network)
        # A network that is only asked to copy its input learns to copy faults too.
        shown = batch + _faults(batch.shape, generator).to(batch) if denoising else batch
        loss, rebuilt = network.loss(shown, batch, epoch, generator)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        pace.step()
        return blend(batch, rebuilt)

    def validation_loss(numbers: Tensor) -> float:
        batch = _tensor(windows[ends[numbers.numpy()]], network)
        return blend(batch, network(batch))

    return train(
        network,
        len(ends),
        step,
        validation_loss,
        generator=generator,
        epochs=schedule.epochs,
        batch_size=schedule.batch_size,
        patience=max(FEWEST_PATIENT_EPOCHS, schedule.epochs // 3),
        task="Training MSTSAD",
        max_batches=schedule.max_batches,
        held_back=held_back,
    ).curves()


def current_rows(network: Network, windows: Floats) -> Floats:
    """The last row of each window as rebuilt once and twice: two tables of windows by channels."""
    with torch.inference_mode():
        return torch.stack([rebuilt[:, -1] for rebuilt in network(_tensor(windows, network))]).numpy(force=True)


def _faults(shape: torch.Size, generator: torch.Generator) -> Tensor:
    """An offset on about one channel of each window. Half of them began before the window did."""
    windows, rows, channels = shape
    struck = torch.rand(windows, 1, channels, generator=generator) < 1 / max(channels, 2)
    begun = torch.arange(rows)[:, None] >= torch.randint(-rows, rows, struck.shape, generator=generator)
    return FAULT_SIZE * torch.randn(struck.shape, generator=generator) * (struck & begun)


def _tensor(windows: Floats, network: Network) -> Tensor:
    return torch.from_numpy(windows).to(next(network.parameters()))
