"""What the lake records about a data set. It is stored as JSON, and is cheap to read."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel

from anomaly_core.datasets.contract import CHECKS, Case, Caveat, Dataset, SourceFile

if TYPE_CHECKING:
    from collections.abc import Iterator


class CaseSummary(BaseModel):
    name: str
    rows: int
    channels: tuple[str, ...]
    missing: int  # cells
    anomalous: int | None  # rows; None without labels
    train_rows: int | None
    fit_on_normal: bool
    has_clock: bool
    caveats: tuple[Caveat, ...]

    @classmethod
    def of(cls, case: Case) -> CaseSummary:
        import numpy as np

        series = case.series
        return cls(
            name=case.name,
            rows=len(series),
            channels=series.channels,
            missing=int(np.isnan(series.values).sum()),
            anomalous=None if series.labels is None else int(series.labels.sum()),
            train_rows=case.train_rows,
            fit_on_normal=case.fit_on_normal,
            has_clock=series.has_clock,
            caveats=case.caveats,
        )


class Manifest(BaseModel):
    name: str
    fingerprint: str  # of the files and the code that this was made from
    problems: dict[str, str] = {}  # by the check that failed
    version: str = ""
    caveats: tuple[Caveat, ...] = ()
    cases: list[CaseSummary] = []
    extras: list[CaseSummary] = []
    sources: tuple[SourceFile, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, dataset: Dataset, fingerprint: str, problems: dict[str, str]) -> Manifest:
        return cls(
            name=dataset.name,
            fingerprint=fingerprint,
            problems=problems,
            version=dataset.version(),
            caveats=dataset.caveats,
            cases=[CaseSummary.of(case) for case in dataset.cases],
            extras=[CaseSummary.of(case) for case in dataset.extras],
            sources=dataset.sources,
            notes=dataset.notes,
        )

    @property
    def status(self) -> Literal["ready", "absent", "rejected"]:
        return "absent" if "present" in self.problems else "rejected" if self.reason else "ready"

    @property
    def reason(self) -> str:
        """Why the data set cannot be used; empty if it can."""
        return " ".join(self._obstacles())

    def _obstacles(self) -> Iterator[str]:
        return (problem for check, problem in self.problems.items() if check == "present" or CHECKS[check].blocking)
