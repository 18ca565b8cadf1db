"""The papers' tables and plots, filled from the warehouse."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from anomaly_core.evaluation.protocols import STRICT
from anomaly_core.evaluation.reproduction import PAPERS
from anomaly_core.evaluation.reproduction.declarations import WORST, Figure, Paper, Plot, Quoted, Table
from anomaly_core.evaluation.variants import ORIGINAL, POOLED
from pipelines.publishing.line_plots import Curves, curves_of
from pipelines.store.home import Home
from pipelines.store.warehouse import reading_warehouse

# Each names its columns as `Figure` does, after the profile, the mean over seeds and their deviation.
_MEASURED = (
    """SELECT profile, avg(value), stddev_samp(value), method, metric, dataset, variant, series, ablation, protocol
    FROM (
        SELECT profile, method, metric, dataset, variant, series, ablation, protocol, avg(value) AS value
        FROM (FROM series_evaluations UNION ALL BY NAME FROM ablation_evaluations)
        WHERE value IS NOT NULL
        GROUP BY profile, method, metric, dataset, variant, ablation, protocol, seed, ROLLUP (series)
    ) GROUP BY ALL""",
    "SELECT profile, mean, sd, method, metric, dataset, part FROM itsa_results",
    """SELECT profile, avg(value), stddev_samp(value), line AS method, metric, study, x
    FROM study_evaluations WHERE value IS NOT NULL GROUP BY ALL""",
)
_CAVEATS = """SELECT dataset, string_agg(DISTINCT caveat, ', ' ORDER BY caveat)
    FROM (SELECT dataset, unnest(string_split(caveats, ', ')) AS caveat FROM benchmark_runs)
    WHERE caveat != 'injected faults' GROUP BY ALL ORDER BY ALL"""
_TROUBLES = """SELECT DISTINCT profile, dataset, variant, method, protocol, NULL AS study, reason FROM benchmark_runs
    UNION SELECT profile, dataset, NULL, NULL, NULL, study, reason FROM study_evaluations ORDER BY ALL"""


class Measured(NamedTuple):
    mean: float
    deviation: float | None


class Cell(NamedTuple):
    ours: str
    deviation: str
    published: str

    def __str__(self) -> str:
        return f"{self.ours} ({self.published})" if self.published else self.ours


@dataclass(frozen=True)
class Filled:
    title: str
    columns: list[str]
    rows: dict[str, list[Cell]]

    def markdown(self) -> str:
        rows = [[self.title, *self.columns], *([name, *map(str, cells)] for name, cells in self.rows.items())]
        head, *body = (f"| {' | '.join(row)} |" for row in rows)
        return "\n".join([head, "|---" * len(rows[0]) + "|", *body])


@dataclass(frozen=True)
class Rebuilt:
    """One paper under one profile. `gaps` says why figures are missing."""

    method: str
    profile: str
    paper: Paper
    tables: list[Filled]
    plots: list[tuple[Plot, Curves]]
    gaps: list[str]
    caveats: str

    @property
    def is_empty(self) -> bool:
        return all(cell.ours == "-" for table in self.tables for cells in table.rows.values() for cell in cells)


def rebuilt_papers(home: Home) -> list[Rebuilt]:
    """Each paper, under each profile in which `bench --paper` has run for it."""
    measured: dict[str, dict[Figure, Measured]] = defaultdict(dict)
    with reading_warehouse(home) as database:
        runs = database.execute(_TROUBLES).fetchall()
        if not (studied := {(profile, study) for profile, *_, study, _ in runs if study}):
            return []
        for sql in _MEASURED:
            fields = [column[0] for column in database.execute(sql).description[3:]]
            for profile, mean, deviation, *values in database.fetchall():
                measured[profile][Figure(**dict(zip(fields, values, strict=True)))] = Measured(mean, deviation)
        caveats = dict(database.execute(_CAVEATS).fetchall())
        listed = database.execute("SELECT method, metric, dataset, variant, series, published FROM published_figures")
        published = {Figure(*fields): value for *fields, value in listed.fetchall()}
    return [
        Rebuilt(
            method,
            profile,
            paper,
            [
                *(_filled(table, measured[profile], published if table.compared else {}) for table in paper.tables),
                *map(_quoted, paper.quoted),
            ],
            [(plot, curves) for plot in paper.plots if (curves := _drawn(plot, measured[profile]))],
            list(dict.fromkeys(_gaps(paper, [run[1:] for run in runs if run[0] == profile]))),
            "; ".join(f"{name}: {text}" for name, text in caveats.items() if name in _datasets(paper)),
        )
        for method, paper in PAPERS.items()
        for profile in sorted({profile for profile, study in studied if study in paper.studies})
    ]


def _datasets(paper: Paper) -> set[str | None]:
    return {figure.dataset for figure in paper.figures()}


def _filled(table: Table, measured: Mapping[Figure, Measured], published: Mapping[Figure, float]) -> Filled:
    def cell(figure: Figure, theirs: float | None) -> Cell:
        ours, theirs = _ours(figure, measured), theirs or published.get(_as_published(figure))
        mean, deviation = ("" if value is None else f"{value:,.{table.decimals}f}" for value in ours or (None, None))
        return Cell(mean or "-", deviation, _as_printed(theirs))

    rows = {
        row: [cell(*pair) for pair in zip_longest(table.figures(row), table.published.get(row, ()))]
        for row in table.rows
    }
    return Filled(table.title, list(table.columns), rows)


def _quoted(table: Quoted) -> Filled:
    rows = {name: [Cell("-", "", _as_printed(theirs)) for theirs in row] for name, row in table.rows.items()}
    return Filled(table.title, list(table.columns), rows)


def _as_printed(theirs: float | None) -> str:
    return "" if theirs is None else f"{round(theirs, 3):g}"


def _ours(figure: Figure, measured: Mapping[Figure, Measured]) -> Measured | None:
    if figure.series != WORST:
        return measured.get(figure)
    alike = (value for other, value in measured.items() if other._replace(series=WORST) == figure)
    return max(alike, key=lambda value: value.mean, default=None)


def _as_published(figure: Figure) -> Figure:
    """sql/published/ knows no protocol, files the pooled LEAD as the original, and has the pool as methods."""
    method = figure.ablation.removesuffix(" alone") if figure.ablation else figure.method
    variant = ORIGINAL if figure.variant == POOLED else figure.variant
    return figure._replace(method=method, variant=variant, ablation=None, protocol=STRICT)


def _drawn(plot: Plot, measured: Mapping[Figure, Measured]) -> Curves | None:
    lines: dict[str, dict[float, float]] = defaultdict(dict)
    for figure, value in measured.items():
        if (figure.study, figure.metric) == (plot.study, plot.metric) and figure.x is not None:
            lines[figure.method][figure.x] = value.mean
    return curves_of(lines, evenly=plot.evenly) if lines else None


def _gaps(paper: Paper, runs: Sequence[tuple[str, ...]]) -> Iterator[str]:
    shown = {(figure.dataset, figure.variant, figure.method, figure.protocol) for figure in paper.figures()}
    for *run, study, reason in runs:
        if reason and (study in paper.studies or tuple(run) in shown):
            what = study or f"{run[2]} on {run[0]}"
            yield reason if reason.startswith(run[0]) else f"{what}: {reason}"  # an absent data set is told once
