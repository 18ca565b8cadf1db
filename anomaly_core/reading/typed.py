"""Sources whose columns have types: Parquet files and DataFrames."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account
from anomaly_core.reading.grid import Column, Grid, column_of, distinct_names
from anomaly_core.reading.vocabulary import may_be_key


def read_parquet(data: bytes, account: Account) -> Grid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        limits.check_shape(file.metadata.num_rows, file.metadata.num_columns, account)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups), account, len(data))
        table = file.read()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise account.refusal(f"the Parquet file is damaged or cut short ({error}). Copy or export it again.") from None
    account.note("The file is Parquet.")
    while any(pa.types.is_struct(column.type) for column in table.columns):
        table = table.flatten()
    return _grid(table.column_names, [_plain(column) for column in table.columns], table.num_rows, account)


def read_frame(frame: pd.DataFrame, account: Account) -> Grid:
    limits.check_shape(len(frame), len(frame.columns), account)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An index of plain numbers only counts the rows.
    levels = [level for level in levels if level.dtype.kind not in "iuf" or may_be_key(str(level.name))]
    levels = [level for level in levels if level.name is None or str(level.name) not in names]
    names = ["" if level.name is None else str(level.name) for level in levels] + names
    columns = [*map(pd.Series, levels), *(column for _, column in frame.items())]
    return _grid(names, [_from_pandas(column) for column in columns], len(frame), account)


def _grid(written: Sequence[str], columns: Sequence[Column], rows: int, account: Account) -> Grid:
    names, unnamed = distinct_names(written, account)
    return Grid(dict(zip(names, columns, strict=True)), range(1, rows + 1), unnamed=unnamed, is_typed=True)


def _from_pandas(column: pd.Series) -> Column:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if not pd.api.types.is_object_dtype(column.dtype):
        try:
            array = pa.array(column, from_pandas=True)
            return _plain(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))
        except (pa.ArrowException, TypeError, UnicodeError):
            pass
    return column_of([None if absent else cell for cell, absent in zip(column, column.isna(), strict=True)])


def _plain(column: Column) -> Column:
    """The column in one of the four types that a grid holds."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_timestamp(kind):
        return column
    if pa.types.is_date(kind):
        return column.cast(pa.timestamp("us"))
    if pa.types.is_boolean(kind) or (pa.types.is_integer(kind) and kind != pa.uint64()):
        return column.cast(pa.int64())
    if pa.types.is_floating(kind) or pa.types.is_null(kind):
        return column.cast(pa.float64())
    if pa.types.is_duration(kind):
        return pc.divide(
            column.cast(pa.duration("us"), safe=False).cast(pa.int64()).cast(pa.float64(), safe=False), 1e6
        )
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())  # the direct cast does not round correctly
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return column_of(column.to_pylist())
