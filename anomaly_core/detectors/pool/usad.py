"""USAD (Audibert et al. 2020): two autoencoders with one encoder, trained against each other."""

from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.series import Floats

NARROWEST, WIDEST = 16, 256
LEARNING_RATE = 0.003
BATCH_SIZE = 128
PATIENCE = 5


class Usad(WindowDetector, Tunable):
    """`alpha` weighs the first autoencoder's error against the second's; a lower value is more sensitive.

    Scoring is plain NumPy in double precision, so a saved model needs no torch.
    """

    profile_sizes: ClassVar = {"quick": {"epochs": 4}, "paper": {"epochs": 100, "max_windows": 500_000}}

    def __init__(self, *, alpha: float = 0.5, epochs: int = 20, **windowing: Any) -> None:
        super().__init__(**windowing)
        self.alpha = alpha
        self.epochs = epochs

    def fit_windows(self, windows: Floats) -> None:
        import torch
        from torch import nn
        from torch.nn.functional import mse_loss

        from anomaly_core.detectors.torch_training import seeded, train

        def layers(widths: list[int], last: nn.Module) -> nn.Sequential:
            stack = [part for pair in pairwise(widths) for part in (nn.Linear(*pair), nn.ReLU())]
            return nn.Sequential(*stack[:-1], last)

        size = windows.shape[1]
        widths = [size, *(min(max(size // shrink, NARROWEST), WIDEST) for shrink in (2, 4)), max(3, min(size // 8, 64))]
        with seeded(self.seed) as device:
            encoder = layers(widths, nn.Identity())
            first, second = (layers(widths[::-1], nn.Sigmoid()) for _ in range(2))
            network = nn.ModuleDict({"encoder": encoder, "first": first, "second": second}).to(device)
            generator = torch.Generator().set_state(torch.get_rng_state())
        examples = torch.tensor(windows, dtype=torch.float32, device=device)
        optimisers = [
            torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], LEARNING_RATE, fused=True)
            for decoder in (first, second)
        ]

        def step(numbers: torch.Tensor, epoch: int) -> float:
            batch, losses = examples[numbers], []
            # Equations 7 and 8: the first decoder learns to fool the second, which learns not to be fooled.
            for decoder, optimiser, sign in zip((first, second), optimisers, (1, -1), strict=True):
                code = encoder(batch)
                own, twice = mse_loss(decoder(code), batch), mse_loss(second(encoder(first(code))), batch)
                optimiser.zero_grad()
                (own / epoch + sign * (1 - 1 / epoch) * twice).backward()
                optimiser.step()
                losses.append(own.item())
            return losses[0]

        def validation_loss(numbers: torch.Tensor) -> float:
            batch = examples[numbers]
            once = first(encoder(batch))
            twice = second(encoder(once))
            return (self.alpha * mse_loss(once, batch) + (1 - self.alpha) * mse_loss(twice, batch)).item()

        schedule = {"epochs": self.epochs, "batch_size": BATCH_SIZE, "patience": PATIENCE}
        self.losses = train(
            network, len(examples), step, validation_loss, generator=generator, task="Training USAD", **schedule
        ).curves()
        self._learnt: State = {}
        for name, part in network.items():
            self._learnt[name] = [[tensor.numpy(force=True) for tensor in layer.parameters()] for layer in part[::2]]

    def score_windows(self, windows: Floats) -> Floats:
        once = expit(self._through("first", self._through("encoder", windows)))
        twice = expit(self._through("second", self._through("encoder", once)))
        return (self.alpha * (windows - once) ** 2 + (1 - self.alpha) * (windows - twice) ** 2).mean(axis=1)

    def _through(self, part: str, values: Floats) -> Floats:
        for depth, (weight, bias) in enumerate(self._learnt[part]):
            values = (np.maximum(values, 0) if depth else values) @ weight.T + bias
        return values

    def learnt(self) -> State:
        return self._learnt

    def relearn(self, learnt: State) -> None:
        self._learnt = learnt

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"alpha": self.alpha, "epochs": self.epochs}
