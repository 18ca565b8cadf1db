"""What the assets tell Dagster about their tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from pipelines.store.descriptions import relations

PREVIEW_ROWS = 5
# The tables and views that have no asset of their own, by the table of the asset that shows them.
BESIDE = {
    "scores": ("drift_signals",),
    "events": ("event_history", "feedback", "event_lineage", "event_sources", "event_scores", "broken_lineage"),
    "correlation_graphs": ("graph_nodes", "graph_edges"),
    "evaluations": ("series_evaluations", "ablation_evaluations", "benchmark_runs"),
    "itsa_evaluations": ("itsa_results",),
    "leaderboard": ("benchmark_results", "ablations", "published_rows", "published_figures", "published_comparison"),
}


def table_metadata(table: str, lineage: Mapping[str, Sequence[str]] | None = None) -> dict[str, Any]:
    """The schema that sql/ declares and, for each column in `lineage`, the "asset.column" names it derives from."""
    metadata: dict[str, Any] = {"dagster/table_name": table, "dagster/column_schema": _schema(table)}
    metadata |= columns_of(*BESIDE.get(table, ()))
    if lineage:
        origins = {
            column: [dg.TableColumnDep(*origin.split(".")) for origin in origins] for column, origins in lineage.items()
        }
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(origins)
    return metadata


def columns_of(*tables: str) -> dict[str, Any]:
    return {f"columns of {table}": _schema(table) for table in tables}


def _schema(table: str) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(one.name, one.type, one.about) for one in relations()[table].columns])


def preview(rows: Iterable[Mapping[str, Any]], most: int | None = PREVIEW_ROWS) -> dg.MetadataValue:
    """A table, not Markdown, so that users' text stays text."""
    records = [dg.TableRecord({name: str(value) for name, value in row.items()}) for row in rows]
    return dg.MetadataValue.table(records[:most]) if records else dg.MetadataValue.text("No rows")
