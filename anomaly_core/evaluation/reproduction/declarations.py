"""How a paper's tables and plots are declared. What has to be run follows from the figures that they name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from anomaly_core.evaluation.protocols import STRICT
from anomaly_core.evaluation.variants import ORIGINAL

WORST = "*"  # in place of a series: the highest figure of any


class Figure(NamedTuple):
    """One number: of the benchmark; with a `part`, of ITSA across sites; or with a `study`, of that."""

    method: str
    metric: str
    dataset: str | None = None
    variant: str = ORIGINAL
    series: str | None = None  # None for the mean over all
    ablation: str | None = None
    protocol: str = STRICT
    part: str | None = None
    study: str | None = None
    x: float | None = None


Fields = Mapping[str, Any]  # some of a figure's


@dataclass(frozen=True)
class Study:
    dataset: str
    function: str  # in `studies/`, as `module:name`; named, since it imports the methods
    keywords: Mapping[str, Any] = field(default_factory=dict)
    most_seeds: int = 3


@dataclass(frozen=True)
class Table:
    """A cell's figure has the `common` fields, then its column's, then its row's.

    `published` has, by row and then column, those of the paper's figures that sql/published/ does not.
    """

    title: str
    common: Fields
    columns: Mapping[str, Fields]
    rows: Mapping[str, Fields]
    published: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    decimals: int = 3
    compared: bool = True  # whether the figures of sql/published/ stand beside ours

    def figures(self, row: str) -> list[Figure]:
        return [Figure(**{**self.common, **column, **self.rows[row]}) for column in self.columns.values()]


@dataclass(frozen=True)
class Quoted:
    """The paper's own figures for rivals that no library has."""

    title: str
    columns: Sequence[str]
    rows: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Plot:
    """A line for each method of the study that has the metric."""

    title: str
    study: str
    metric: str
    x_label: str
    published: str = ""  # what the paper's plot shows
    evenly: bool = False  # whether the x values are spaced evenly, whatever they are


@dataclass(frozen=True)
class Paper:
    citation: str
    tables: Sequence[Table]
    plots: Sequence[Plot]
    studies: Mapping[str, Study]
    rivals_not_run: str = ""  # those for which the paper has no figure to quote
    quoted: Sequence[Quoted] = ()

    def figures(self) -> Iterator[Figure]:
        return (figure for table in self.tables for row in table.rows for figure in table.figures(row))


def methods(*names: str) -> dict[str, Fields]:
    return {name: {"method": name} for name in names}


def ablations(*names: str) -> dict[str, Fields]:
    return {name: {"ablation": name} for name in names}


def metrics(*names: str) -> dict[str, Fields]:
    headings = {"f1": "F1", "roc_auc": "ROC-AUC", "auc_pr": "AUC-PR", "false_alarm_rate": "false alarms"}
    return {headings.get(name, name): {"metric": name} for name in names}


def sizes_table(study: str, data: str) -> Table:
    rows = {"this profile's": {"method": "own"}, "the paper's": {"method": "paper"}}
    return Table(f"The paper's sizes: {data}, one seed", {"study": study}, metrics("f1", "roc_auc", "auc_pr"), rows)


def sizes_study(dataset: str, **keywords: Any) -> Study:
    return Study(dataset, "other_sizes:at_the_papers_sizes", keywords, most_seeds=1)
