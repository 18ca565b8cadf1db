"""What delivery asks of a receiver."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto

from pipelines.monitoring.outbox import Message
from pipelines.store.addresses import without

LONGEST_REASON = 300


class Trouble(Enum):
    UNREACHABLE = auto()  # nothing else will get through either
    BUSY = auto()  # it may be this message, or all of them
    REFUSED = auto()  # this message, as it stands


class Undelivered(Exception):
    def __init__(self, trouble: Trouble, reason: str, *secrets: str) -> None:
        reason = without(" ".join(reason.split()), *secrets)
        super().__init__(reason[:LONGEST_REASON] + "..." * (len(reason) > LONGEST_REASON))
        self.trouble = trouble


class Receiver(ABC):
    id: str
    name: str  # for messages; never its address

    def wants(self, message: Message) -> bool:
        return message.only_to == self.id if message.only_to else self._wants(message)

    @abstractmethod
    def _wants(self, message: Message) -> bool: ...

    def bundled(self, messages: Sequence[Message]) -> list[list[Message]]:
        """Those of each list go out as one."""
        return [[message] for message in messages]

    @abstractmethod
    def send(self, messages: Sequence[Message]) -> None:
        """Or raise `Undelivered`."""
