"""What the warehouse's tables, views and columns mean, from the comments in sql/.

The comment above CREATE describes a table or a view. A table's columns are described beside them. A view's follow it in
order, as `--   name TYPE: meaning`, or as `--   name, name: as in other` if a table or an earlier view has them.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pipelines.store.shipped import shipped

_STATEMENT = re.compile(r"((?:^-- \S.*\n)*)^CREATE (TABLE|VIEW) (\w+)((?s:.*?));\n((?:--   .*\n)*)", re.MULTILINE)
_OF_TABLE = re.compile(r'^ +"?(\w+)"? ([A-Z].*?),?(?: -- (.*))?$', re.MULTILINE)
_OF_VIEW = re.compile(r"^--   (?:(\w+) ([A-Z]\S*): (.*)|(.*): as in (\w+))$", re.MULTILINE)


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    about: str


@dataclass(frozen=True)
class Relation:
    kind: str  # TABLE or VIEW
    about: str
    columns: list[Column]


def scripts_in(*folders: str) -> list[Path]:
    return [script for folder in folders for script in sorted(shipped("sql").glob(f"{folder}/*.sql"))]


@cache
def relations() -> dict[str, Relation]:
    found: dict[str, Relation] = {}
    for script in scripts_in("tables", "views", "audit"):
        for heading, kind, name, body, listed in _STATEMENT.findall(script.read_text(encoding="utf-8")):
            columns = [Column(*parts) for parts in _OF_TABLE.findall(body)] if kind == "TABLE" else []
            for *own, names, origin in _OF_VIEW.findall(listed):
                theirs = {column.name: column for column in found[origin].columns} if origin else {}
                columns += [theirs[one] for one in names.split(", ")] if origin else [Column(*own)]
            found[name] = Relation(kind, " ".join(line[3:] for line in heading.splitlines()), columns)
    return found


def comments() -> str:
    """The SQL that gives DuckDB the descriptions."""
    statements = []
    for name, relation in relations().items():
        statements.append(f'COMMENT ON {relation.kind} "{name}" IS {_quoted(relation.about)}')
        statements += (f'COMMENT ON COLUMN "{name}"."{one.name}" IS {_quoted(one.about)}' for one in relation.columns)
    return ";\n".join(statements)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
