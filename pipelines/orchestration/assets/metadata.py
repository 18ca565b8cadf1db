"""What the monitoring assets tell Dagster about their tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from pipelines.store.shipped import shipped

PREVIEW_ROWS = 5
_COLUMN = re.compile(r'^ +"?(\w+)"? ([A-Z\[\]]+),?(?: -- (.*))?$', re.MULTILINE)


def table_metadata(table: str, lineage: Mapping[str, Sequence[str]] | None = None) -> dict[str, Any]:
    """The schema that sql/ declares and, for each column in `lineage`, the "asset.column" names it derives from."""
    declared = _COLUMN.findall(shipped("sql").joinpath("tables", f"{table}.sql").read_text(encoding="utf-8"))
    schema = dg.TableSchema([dg.TableColumn(name, kind, about or None) for name, kind, about in declared])
    metadata: dict[str, Any] = {"dagster/table_name": table, "dagster/column_schema": schema}
    if lineage:
        origins = {
            column: [dg.TableColumnDep(*origin.split(".")) for origin in origins] for column, origins in lineage.items()
        }
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(origins)
    return metadata


def preview(rows: Iterable[Mapping[str, Any]]) -> dg.MetadataValue:
    """A table, not Markdown, so that users' text stays text."""
    records = [dg.TableRecord({name: str(value) for name, value in row.items()}) for row in rows]
    return dg.MetadataValue.table(records[:PREVIEW_ROWS]) if records else dg.MetadataValue.text("No rows")
