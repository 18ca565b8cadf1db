"""Exports that are no table as they stand, each read into a grid that is one."""

from collections.abc import Sequence

from anomaly_core.reading.account import Account
from anomaly_core.reading.formats.json_documents import is_json, read_json_document
from anomaly_core.reading.formats.labview import is_labview, read_labview
from anomaly_core.reading.formats.nem12 import is_nem12, read_nem12
from anomaly_core.reading.formats.xml_documents import is_xml, read_xml
from anomaly_core.reading.grid import Grid, cell_text
from anomaly_core.reading.options import ReadOptions


def read_export(text: bytes, options: ReadOptions, account: Account) -> Grid | None:
    """None if the UTF-8 `text` is in none of these formats, or if the options describe it as a table."""
    if is_xml(text):
        return read_xml(text, options, account)
    if is_json(text):
        return read_json_document(text, options, account)
    return _read_lines(text, options, account)


def read_export_in_sheet(rows: Sequence[Sequence[object]], options: ReadOptions, account: Account) -> Grid | None:
    """A NEM12 file that was opened in a spreadsheet and saved as a workbook."""

    def as_text(rows: Sequence[Sequence[object]]) -> bytes:
        return "\n".join("\t".join(map(cell_text, row)) for row in rows).encode(errors="replace")

    return _read_lines(as_text(rows), options, account) if is_nem12(as_text(rows[:2])) else None


def _read_lines(text: bytes, options: ReadOptions, account: Account) -> Grid | None:
    if options.header is not None or options.columns:
        return None
    if is_nem12(text) and options.unfold is not False:
        return read_nem12(text, account)
    if is_labview(text) and not options.time:
        return read_labview(text, account)
    return None
