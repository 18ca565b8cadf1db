"""Ways to alter what a home stores."""

import pyarrow as pa

from pipelines.store.lake import read_arrow, write_table


def append_a_byte(pattern):
    def tamper(home):
        with next(home.root.glob(pattern)).open("ab") as file:
            file.write(b" ")

    return tamper


def rewrite(pattern, column, change):
    def tamper(home):
        path = next(home.root.glob(pattern))
        table = read_arrow(path)
        values = pa.array(
            [None if value is None else change(value) for value in table[column].to_pylist()], table[column].type
        )
        write_table(path, table.set_column(table.column_names.index(column), column, values))

    return tamper
