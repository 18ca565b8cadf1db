"""The HTML leaderboard: an overview of every data set, a plot and table for each, and the papers' figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from anomaly_core.detectors.registry import FLOORS, METHODS
from anomaly_core.evaluation.variants import VARIANTS
from anomaly_core.files import write_text
from anomaly_core.report.page import render_page
from pipelines.publishing.papers import Rebuilt

PAGE = "leaderboard.html"

Row = dict[str, Any]


@dataclass(frozen=True)
class Board:
    """The methods on one variant of one data set, under one profile, best first."""

    dataset: str
    variant: str
    profile: str
    rows: list[Row]

    @property
    def anchor(self) -> str:
        return f"{self.dataset}-{self.variant}-{self.profile}"

    @property
    def by_method(self) -> dict[str, Row]:
        return {row["method"]: row for row in self.rows}

    @property
    def done(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == "done"]

    @property
    def unranked(self) -> str:
        """A sentence on the series that add nothing to the areas under the curves, if there are any."""
        count = self.done[0]["series"] - int(self.done[0]["series_ranked"]) if self.done else 0
        return f"In {count} of these series the test rows are all of one class, and have no AUC." if count else ""

    @property
    def troubles(self) -> list[tuple[str, str, str]]:
        """The methods without figures, as (methods, status, reason), with those that share a reason together."""
        methods: dict[tuple[str, str], list[str]] = {}
        for row in self.rows:
            if row["status"] != "done":
                methods.setdefault((row["status"], row["reason"]), []).append(row["method"])
        return [
            ("every method" if len(names) == len(self.rows) else ", ".join(names), *trouble)
            for trouble, names in methods.items()
        ]


def boards_of(results: pd.DataFrame) -> list[Board]:
    grouped = results.groupby(["dataset", "variant", "profile"], sort=False)
    return [Board(dataset, variant, profile, _rows(rows)) for (dataset, variant, profile), rows in grouped]


def write_leaderboard(
    path: Path, leaderboard: pd.DataFrame, published: pd.DataFrame, papers: Sequence[Rebuilt] = ()
) -> None:
    """Write the page from the warehouse's `leaderboard` and `published_comparison`."""
    ran = set(leaderboard["method"])
    compared = published.groupby(["paper", "dataset", "variant", "setting", "profile"], sort=False)
    page = render_page(
        "leaderboard.html",
        "pipelines.publishing",
        title="Leaderboard",
        boards=boards_of(leaderboard),
        methods=[method for method in (*METHODS, *sorted(ran - {*METHODS})) if method in ran - {*FLOORS}],
        papers=papers,
        floors=FLOORS,
        variants=VARIANTS,
        comparisons=[_rows(rows) for _, rows in compared],  # figures that we have not measured fall out here
    )
    write_text(path, page)


def _rows(frame: pd.DataFrame) -> list[Row]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
