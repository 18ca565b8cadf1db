"""The training loop that the neural methods share: seeding, batches, early stopping and progress."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import torch

from anomaly_core.progress import tracked

VALIDATION_SHARE = 0.2


@dataclass
class Losses:
    """The mean loss of each epoch."""

    training: list[float] = field(default_factory=list)
    validation: list[float] = field(default_factory=list)


@contextmanager
def seeded(seed: int) -> Iterator[torch.device]:
    """Build and train a network within this block, on the device it gives. The caller's random state is kept."""
    with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        torch.manual_seed(seed)
        yield torch.device("cuda" if torch.cuda.is_available() else "cpu")


def train(
    network: torch.nn.Module,
    examples: int,
    step: Callable[[torch.Tensor, int], float],
    validation_loss: Callable[[torch.Tensor], float],
    *,
    epochs: int,
    batch_size: int,
    patience: int,
    task: str,
) -> Losses:
    """Train on examples numbered in time order, and leave `network` as it was after its best epoch.

    `step(numbers, epoch)` learns from one batch and returns its loss; epochs count from 1. The last fifth of the
    examples is kept for `validation_loss(numbers)`, and training stops once `patience` epochs have not lowered it.
    """
    cut = examples - int(examples * VALIDATION_SHARE)
    held_back = torch.arange(cut if cut < examples else 0, examples).split(batch_size)
    losses, best_loss, best_epoch = Losses(), np.inf, 0
    best_weights = copy.deepcopy(network.state_dict())
    for epoch in tracked(range(1, epochs + 1), task):
        network.train()
        losses.training.append(_mean(torch.randperm(cut).split(batch_size), step, epoch))
        network.eval()
        with torch.no_grad():
            losses.validation.append(_mean(held_back, validation_loss))
        if losses.validation[-1] < best_loss:
            best_loss, best_epoch, best_weights = losses.validation[-1], epoch, copy.deepcopy(network.state_dict())
        elif epoch - best_epoch >= patience:
            break
    network.load_state_dict(best_weights)
    return losses


def _mean(batches: tuple[torch.Tensor, ...], loss: Callable[..., float], *arguments: int) -> float:
    return float(np.average([loss(batch, *arguments) for batch in batches], weights=[len(batch) for batch in batches]))
