"""What the network is made of, and how long it trains."""

from dataclasses import dataclass

HEADS = 4


@dataclass(frozen=True)
class Design:
    steps: int = 5  # the most that a recurrent layer takes through a window
    width: int = 16  # of each recurrent and convolutional layer
    head_width: int = 16  # of each of the Transformer's heads
    latent: int = 32
    blocks: int = 2
    layers: int = 2
    # The switches of the paper's ablations.
    multi_scale: bool = True
    graph_attention: bool = True
    bigru: bool = True
    transformer: bool = True
    variational: bool = True

    @property
    def features(self) -> int:
        """The length of each branch's summary of a window."""
        return HEADS * self.head_width


@dataclass(frozen=True)
class Schedule:
    epochs: int = 10
    max_batches: int = 20  # in an epoch
    batch_size: int = 64
    learning_rate: float = 0.006
