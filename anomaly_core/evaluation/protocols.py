"""The rules under which a method is fitted and judged."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from anomaly_core.detectors.registry import FLOORS, POOL
from anomaly_core.errors import InputError

if TYPE_CHECKING:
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

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        """The labels and the alarms to compare."""
        return labels, alarms


class KnownShare(Protocol):
    """Ghanim and Awad (2025): windows are judged, and the test labels say how many of them to flag."""

    fit_on_normal = True
    WINDOW = 6

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        fixed = {"causal": True, "window": self.WINDOW, "scaling": "log" if dataset == "lead" else "minmax"}
        return {name: value for name, value in fixed.items() if name in accepted}

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        import numpy as np

        labels = self._of_windows(labels, ordered)
        return labels, scores >= (np.sort(scores)[-labels.sum()] if labels.any() else np.inf)

    def _of_windows(self, labels: Flags, ordered: bool) -> Flags:
        from anomaly_core.detectors.windows import windows_touching

        return windows_touching(labels, self.WINDOW if ordered else 1)


class LearntOnTest(KnownShare):
    """The same paper's protocol for RLAD, which takes thresholds and rewards from the windows it is judged on."""

    sees_test_rows = True

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        return self._of_windows(labels, ordered), alarms


PAPER_PROTOCOLS: dict[str, Protocol] = dict.fromkeys((*POOL, *FLOORS), KnownShare())
PAPER_PROTOCOLS["rlad"] = LearntOnTest()


def protocol_for(name: str, method: str) -> Protocol:
    if name == STRICT:
        return Protocol()
    if method not in PAPER_PROTOCOLS:
        raise InputError(f"No paper gives a protocol for {method}.")
    return PAPER_PROTOCOLS[method]


def check_protocol(name: str) -> None:
    if name not in PROTOCOLS:
        raise InputError(f"There is no protocol {name!r}. Choose one of: {', '.join(PROTOCOLS)}.")
