"""The record of what the reader guessed, dropped and changed."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from anomaly_core.errors import InputError
from anomaly_core.reading.revisions import REVISION

NO_ROWS = "it has no rows of data. Export the data again, or check --header."


@dataclass
class Account:
    name: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    revision: int = REVISION  # whose rules apply
    # How an earlier table of this feed wrote its dates and numbers, which settles a doubt; and how this one does.
    customs: dict[str, str] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        """Record a guess."""
        self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record that data was dropped or changed, or that an option found nothing to act on."""
        self.notes.append(sentence)
        self.warnings.append(sentence)

    def refusal(self, message: str, place: str | None = None) -> InputError:
        return InputError(f"{self.name}{', ' + place if place else ''}: {message}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object, longest: int = 60) -> str:
    text = str(text)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def listed(texts: Iterable[object], most: int = 8) -> str:
    texts = list(texts)
    return ", ".join(map(quoted, texts[:most])) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
