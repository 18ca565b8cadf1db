"""One variational encoder, two decoders, and the loss that sets them against each other."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from anomaly_core.detectors.mstsad.branches import branches
from anomaly_core.detectors.mstsad.design import HEADS, Design

FIRST_LOG_VARIANCE = -4.0  # noise as large as the prior's would drown the untrained means
KL_WEIGHT = 1e-4
CURRENT_ROW_SHARE = 0.5  # of the loss: only that row is scored, but the whole window must be fit to encode again


class Fusion(nn.Module):
    """Equations 9 to 13: the branches attend to each other, and their maximum and mean are joined."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        size = design.features
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(size, HEADS, 2 * size, dropout=0, batch_first=True, norm_first=True)
                for _ in range(design.layers)
            )
        )

    def forward(self, summaries: Tensor) -> Tensor:
        fused = self.layers(summaries)
        return torch.cat([fused.amax(dim=1), fused.mean(dim=1)], dim=1)


class Encoder(nn.Module):
    """A window of one row, such as a heartbeat, is read along its columns: they are its time."""

    def __init__(self, rows: int, channels: int, design: Design) -> None:
        super().__init__()
        self.branches = branches(rows, channels, design) if rows > 1 else branches(channels, 1, design)
        self.fusion = Fusion(design) if design.transformer else nn.Flatten()
        fused = design.features * (2 if design.transformer else len(self.branches))
        self.mean = nn.Linear(fused, design.latent)
        self.log_variance = nn.Linear(fused, design.latent) if design.variational else None

    def forward(self, windows: Tensor, generator: torch.Generator | None = None) -> tuple[Tensor, Tensor]:
        """Each window's code, and its KL divergence from the prior. Without a `generator`, the code is the mean."""
        windows = windows if windows.shape[1] > 1 else windows.mT
        fused = self.fusion(torch.stack([branch(windows) for branch in self.branches.values()], dim=1))
        mean = self.mean(fused)
        if self.log_variance is None or generator is None:
            return mean, mean.new_zeros(len(mean))
        log_variance = (self.log_variance(fused) + FIRST_LOG_VARIANCE).clamp(max=0)
        noise = torch.randn(mean.shape, generator=generator).to(mean)
        divergence = (mean**2 + log_variance.exp() - log_variance - 1).sum(dim=1) / 2
        return mean + noise * (log_variance / 2).exp(), divergence


class Rebuilt(NamedTuple):
    once: Tensor  # AE1(W)
    twice: Tensor  # AE2(AE1(W))


class Network(nn.Module):
    def __init__(self, rows: int, channels: int, design: Design) -> None:
        super().__init__()
        self.encoder = Encoder(rows, channels, design)
        self.first, self.second = (_decoder(rows, channels, design) for _ in range(2))

    def forward(self, windows: Tensor) -> Rebuilt:
        once = self.first(self.encoder(windows)[0])
        return Rebuilt(once, self.second(self.encoder(once)[0]))

    def loss(self, shown: Tensor, windows: Tensor, epoch: int, generator: torch.Generator) -> tuple[Tensor, Rebuilt]:
        """Equations 18 and 19 for rebuilding `windows` from `shown`: one sum, in which each side sees its own terms.

        As printed, the second decoder gains without limit by returning nonsense, since after the second epoch that
        outweighs its own error. Here it gains only until it is further from a window than the first decoder was.
        """
        code, divergence = self.encoder(shown, generator)
        once = self.first(code)
        recoded, _ = self.encoder(once, generator)
        unmoved = {name: weight.detach() for name, weight in self.second.named_parameters()}
        twice = torch.func.functional_call(self.second, unmoved, recoded)

        first_error, second_error = distance(windows, once), distance(windows, self.second(code))
        fooling = distance(windows, twice)
        exposing = distance(windows, self.second(recoded.detach())).minimum(first_error.detach())
        loss = (first_error + second_error) / epoch + (1 - 1 / epoch) * (fooling - exposing) + KL_WEIGHT * divergence
        return loss.mean(), Rebuilt(once, twice)


def distance(windows: Tensor, rebuilt: Tensor) -> Tensor:
    """Equation 16 for each window, as a root mean square."""
    squares = ((windows - rebuilt) ** 2).mean(dim=2)
    mean = CURRENT_ROW_SHARE * squares[:, -1] + (1 - CURRENT_ROW_SHARE) * squares.mean(dim=1)
    return (mean + 1e-12).sqrt()  # the root has no slope at 0


def _decoder(rows: int, channels: int, design: Design) -> nn.Module:
    """Equation 14."""
    hidden = 2 * design.features
    layers = nn.Linear(design.latent, hidden), nn.GELU(), nn.Linear(hidden, rows * channels)
    return nn.Sequential(*layers, nn.Unflatten(1, (rows, channels)))
