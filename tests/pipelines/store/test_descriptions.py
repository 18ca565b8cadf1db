import dagster as dg

from pipelines.definitions import defs
from pipelines.store.descriptions import relations
from pipelines.store.home import create_home
from pipelines.store.warehouse import query

COLUMNS = """SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal
ORDER BY table_name, column_index"""
RELATIONS = """SELECT table_name, comment FROM duckdb_tables()
UNION ALL SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"""


def test_every_table_view_and_column_is_described_alike_in_duckdb_and_in_dagster(tmp_path):
    home = create_home(tmp_path)
    columns = query(home, COLUMNS).fillna("").to_numpy().tolist()
    assert [f"{table}.{name}" for table, name, _, about in columns if not about] == [], "describe these in sql/"
    described = dict(query(home, RELATIONS).fillna("").to_numpy())
    assert all(described.values())
    assert described.keys() == relations().keys() >= {"events", "leaderboard", "event_lineage"}

    shown = {}
    for spec in defs.resolve_all_asset_specs():
        for key, value in spec.metadata.items():
            if isinstance(value, dg.TableSchema):
                is_own = key == "dagster/column_schema"
                shown[spec.metadata["dagster/table_name"] if is_own else key.removeprefix("columns of ")] = value
    assert columns == [
        [table, column.name, column.type, column.description]
        for table in sorted(shown)
        for column in shown[table].columns
    ]
