"""The training loop that the neural methods share: seeding, batches, early stopping, progress and stored weights."""

from __future__ import annotations

import copy
import importlib
import math
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import torch
from numpy.typing import NDArray

from anomaly_core.progress import tracked

Network = TypeVar("Network", bound=torch.nn.Module)

VALIDATION_SHARE = 0.2
COMPILER, COMPILER_CACHE = "torch._dynamo", "TORCHINDUCTOR_CACHE_DIR"

_process_wide = threading.RLock()  # guards torch's global generator and the environment


@dataclass
class Losses:
    """The mean loss of each epoch."""

    training: list[float] = field(default_factory=list)
    validation: list[float] = field(default_factory=list)

    def curves(self) -> dict[str, list[float]]:
        """In the form of `Detector.losses`."""
        return {"training": self.training, "validation": self.validation}


def load_compiler() -> None:
    """Optimisers and PyG import torch's compiler, which makes a cache folder although nothing is ever compiled."""
    with _process_wide:
        if COMPILER in sys.modules or COMPILER_CACHE in os.environ:
            return
        with tempfile.TemporaryDirectory() as folder:
            os.environ[COMPILER_CACHE] = folder
            try:
                importlib.import_module(COMPILER)
            finally:
                del os.environ[COMPILER_CACHE]


def best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


@contextmanager
def seeded(seed: int) -> Iterator[torch.device]:
    """Seed torch's global generator for this block, which one thread enters at a time. The caller's state is kept."""
    load_compiler()
    with _process_wide, torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        torch.manual_seed(seed)
        yield best_device()


def built(make: Callable[[], Network], seed: int) -> Network:
    """A network with the seed's first weights, on the best device."""
    with seeded(seed) as device:
        return make().to(device)


def weights_of(network: torch.nn.Module) -> dict[str, NDArray]:
    """A copy of the weights and buffers, for a detector's state."""
    return {name: tensor.numpy(force=True).copy() for name, tensor in network.state_dict().items()}


def with_weights(make: Callable[[], Network], weights: Mapping[str, NDArray]) -> Network:
    """A network that holds a copy of what `weights_of` gave, on the best device and ready to score."""
    with _process_wide, torch.random.fork_rng(devices=()):
        network = make()
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    return network.to(best_device()).eval()


def train(
    network: torch.nn.Module,
    examples: int,
    step: Callable[[torch.Tensor, int], float],
    validation_loss: Callable[[torch.Tensor], float],
    *,
    generator: torch.Generator,
    epochs: int,
    batch_size: int,
    patience: int,
    task: str,
    max_batches: int | None = None,
    held_back: int | None = None,
) -> Losses:
    """Train on examples numbered in time order, and leave `network` ready to score, as it was after its best epoch.

    `step(numbers, epoch)` learns from one batch and returns its loss; epochs count from 1. The last `held_back`
    examples, by default a fifth, are kept for `validation_loss(numbers)`; with none, it is given the training
    examples. Training stops once `patience` epochs have not lowered that loss, or when a loss is not finite.

    With `max_batches`, each epoch draws that many batches anew, and is judged on a fixed, evenly spread sample of
    half that size. The loop draws from `generator` alone, so threads do not disturb each other.
    """
    cut = examples - (int(examples * VALIDATION_SHARE) if held_back is None else held_back)
    most = max_batches * batch_size if max_batches else 2 * examples
    judged = torch.arange(cut if cut < examples else 0, examples)
    judged = judged[:: math.ceil(2 * len(judged) / most)]
    losses, best_loss, best_epoch = Losses(), math.inf, 0
    best_weights = copy.deepcopy(network.state_dict())
    for epoch in tracked(range(1, epochs + 1), task):
        network.train()
        training = _mean(torch.randperm(cut, generator=generator)[:most].split(batch_size), step, epoch)
        network.eval()
        with torch.no_grad():
            validation = _mean(judged.split(batch_size), validation_loss)
        if not math.isfinite(training + validation):
            break
        losses.training.append(training)
        losses.validation.append(validation)
        if validation < best_loss:
            best_loss, best_epoch, best_weights = validation, epoch, copy.deepcopy(network.state_dict())
        elif epoch - best_epoch >= patience:
            break
    network.load_state_dict(best_weights)
    return losses


def _mean(batches: Sequence[torch.Tensor], loss: Callable[..., float], *arguments: int) -> float:
    return sum(loss(batch, *arguments) * len(batch) for batch in batches) / sum(map(len, batches))
