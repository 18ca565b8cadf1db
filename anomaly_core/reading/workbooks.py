"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from typing import Any

from anomaly_core.reading import limits, revisions
from anomaly_core.reading.account import Account, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.formats import read_export_in_sheet
from anomaly_core.reading.grid import Grid, cell_text, column_of, find_name
from anomaly_core.reading.header import SAMPLE_ROWS, find_header
from anomaly_core.reading.options import ReadOptions

Rows = list[list[Any]]
_COVER_SHEET_SHARE = 0.2  # a sheet with fewer readings than this share of the fullest one's is not a rival to it


def read_workbook(data: bytes, options: ReadOptions, account: Account) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_extent(data, account)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if options.sheet:
            wanted = find_name(options.sheet, [sheet.name for sheet in sheets])
            if wanted is None:
                raise account.refusal(f"--sheet names {quoted(options.sheet)}, but the sheets are {listed(names)}.")
            names = [wanted]
        contents = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise account.refusal(
            f"the workbook is damaged or has a password ({error}). Save it again without one, or as CSV."
        ) from None
    rows = contents[_choose_sheet(contents, account)]
    if account.revision >= revisions.EXPORTS and (grid := read_export_in_sheet(rows, options, account)) is not None:
        return grid
    header = find_header([list(map(cell_text, row)) for row in rows[:SAMPLE_ROWS]], options, account, "row")
    body = rows[header.rows_above :]
    columns = {
        name: column_of([row[position] if position < len(row) else None for row in body])
        for position, name in enumerate(header.names)
    }
    return Grid(columns, range(header.rows_above + 1, len(rows) + 1), "row", header.unnamed, header.units, header.title)


def _check_extent(data: bytes, account: Account) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell in a tiny file could take all the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            rows, columns = 0, 26
            with archive.open(name) as sheet:
                while block := sheet.read(2**24):
                    rows = max(rows, *map(int, re.findall(rb'<row r="(\d+)"', block)), 0)
                    for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', block)):
                        columns = max(columns, sum((code - 64) * 26**i for i, code in enumerate(letters[::-1])))
            limits.check_shape(rows, columns, account, limits.MAX_SHEET_CELLS)


def _choose_sheet(contents: dict[str, Rows], account: Account) -> str:
    sizes = {name: _readings_in(rows) for name, rows in contents.items() if rows}
    if not sizes:
        raise account.refusal("the workbook is empty. Export the data again.")
    fullest = max(sizes, key=lambda name: sizes[name])
    rivals = [name for name, size in sizes.items() if size > _COVER_SHEET_SHARE * sizes[fullest]]
    if len(rivals) > 1:
        raise account.refusal(f"the sheets {listed(rivals)} each hold a table. Choose one with --sheet NAME.")
    account.note(f"The file is a workbook; the table is on the sheet {quoted(fullest)}.")
    if others := [name for name in sizes if name != fullest]:
        account.warn(f"Left out the smaller sheets: {listed(others)} (--sheet).")
    return fullest


def _readings_in(rows: Rows) -> float:
    sample = rows[:SAMPLE_ROWS]
    found = sum(kind_of(cell_text(cell)) in (Kind.NUMBER, Kind.TIME) for row in sample for cell in row)
    return found * len(rows) / len(sample)
