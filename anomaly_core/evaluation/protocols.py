"""The rules under which a method is fitted and judged."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.evaluation.splits import Split
    from anomaly_core.series import Flags, Floats

STRICT, PAPER = PROTOCOLS = ("strict", "paper")
ORACLE = "oracle"  # marks a figure whose threshold was the best one for the test labels


class Protocol:
    """The strict protocol: the model's own alarms are judged, row by row. A paper's protocol overrides parts of it."""

    fit_on_normal = False  # whether labelled training rows are always left out
    sees_test_rows = False  # whether the method is fitted on every row and label, and told how many are `test_rows`

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        """The keywords that the protocol fixes, for a method that accepts these."""
        return {}

    def split(self, split: Split) -> Split:
        """The training and test rows, if the paper cuts them elsewhere."""
        return split

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        """The labels and the alarms to compare."""
        return labels, alarms


def check_protocol(name: str) -> None:
    if name not in PROTOCOLS:
        raise InputError(f"There is no protocol {name!r}. Choose one of: {', '.join(PROTOCOLS)}.")
