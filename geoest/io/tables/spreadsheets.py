"""Workbooks: xlsx through openpyxl, which streams it, and xls, xlsb and ods through calamine."""

import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice, zip_longest
from typing import IO, Any, TypeAlias

import pandas as pd

from geoest.errors import InputError
from geoest.io.files.archives import check_unpacked_size
from geoest.io.files.source import Source, decoding
from geoest.io.tables.coordinates import names_coordinates
from geoest.io.tables.header import Row, find_header, given_line
from geoest.io.tables.tidy import SAMPLED_ROWS, tidy_table
from geoest.spatial.values.numerals import is_number, proven_marks

MOST_WORKBOOK_BYTES = 2**29
MOST_SHEET_CELLS = 30_000_000
_SHEET_ROWS = 2**20  # all that Excel allows
_REMEDY = "Save the sheet as CSV, which has no limit."
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_Sheets: TypeAlias = dict[str, Callable[[], Iterable[Sequence[Any]]]]
"""For the name of each sheet, a way to get its rows from the first."""


def is_workbook(source: Source) -> bool:
    return source.head(4) in (_ZIP, _COMPOUND_FILE)


def read_workbook(source: Source) -> pd.DataFrame:
    """Read the named sheet, or the only one that holds data. A formula gives its saved result."""
    with decoding("a workbook"), source.path.open("rb") as file, _sheets(file) as sheets:
        sampled = SAMPLED_ROWS + (given_line(source) or 0)
        heads = {name: _head(islice(_rows(rows(), name), sampled)) for name, rows in sheets.items()}
        name = source.choose_layer(list(heads), _likely_sheets(heads, source), "sheet")
        header = find_header([row for row in heads[name] if row.line >= (given_line(source) or 0)], source)
        rows = list(islice(_rows(sheets[name](), name), header.start, None))
    marks = proven_marks(cell for row in rows[:SAMPLED_ROWS] for cell in row)
    decimal = source.reading.decimal or (marks.pop() if len(marks) == 1 else None)
    cells = pd.DataFrame(dict(enumerate(zip_longest(*filter(None, rows)))), dtype=object)
    cells = cells.reindex(columns=range(max(cells.shape[1], len(header.names))))
    return tidy_table(cells, header, source, decimal)


@contextmanager
def _sheets(file: IO[bytes]) -> Iterator[_Sheets]:
    """The content decides how a workbook is read, whatever its extension."""
    is_xlsx = False
    if file.read(4) != _COMPOUND_FILE:
        with zipfile.ZipFile(file) as archive:
            check_unpacked_size(archive.infolist(), MOST_WORKBOOK_BYTES, _REMEDY)
            is_xlsx = not {"content.xml", "xl/workbook.bin"} & set(archive.namelist())
    file.seek(0)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and other parts that hold no data
            yield _xlsx_sheets(file) if is_xlsx else _calamine_sheets(file)
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # how Rust fails: it is no Exception, and cannot be imported
            raise ValueError(str(error)) from None
        raise


def _xlsx_sheets(file: IO[bytes]) -> _Sheets:
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _calamine_sheets(file: IO[bytes]) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(file)

    def rows(name: str) -> Iterator[list[object]]:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        _check_span((last_row + 1) * (last_column + 1), name)
        return ([_as_in_xlsx(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False))

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(rows, name) for name in names}


def _as_in_xlsx(cell: object) -> object:
    """These formats store every number as a float, also an id or the year that heads a column."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _rows(rows: Iterable[Sequence[Any]], name: str) -> Iterator[list[object]]:
    width = 0
    for count, cells in enumerate(islice(rows, _SHEET_ROWS), start=1):
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        width = max(width, len(row))
        if row:
            _check_span(count * width, name)
        yield row


def _check_span(cells: int, name: str) -> None:
    if cells > MOST_SHEET_CELLS:
        raise InputError(f"Sheet {name!r} spans over {MOST_SHEET_CELLS:,} cells. {_REMEDY}")


def _head(rows: Iterable[list[object]]) -> list[Row]:
    texts = (["" if cell is None else str(cell).strip() for cell in row] for row in rows)
    return [Row(cells, line, line) for line, cells in enumerate(texts, start=1) if any(cells)]


def _likely_sheets(heads: dict[str, list[Row]], source: Source) -> list[str]:
    """The sheets with coordinates, or failing that with numbers, or failing that with anything."""
    filled = {name: [row.cells for row in rows] for name, rows in heads.items() if rows}
    numeric = {name: rows for name, rows in filled.items() if any(any(map(is_number, row)) for row in rows)}
    located = [name for name, rows in numeric.items() if any(names_coordinates(row, source) for row in rows)]
    return located or list(numeric) or list(filled)
