"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import pandas as pd

from geoest.errors import InputError
from geoest.io.files.archives import check_unpacked_size
from geoest.io.files.source import Source, decoding
from geoest.io.tables.coordinates import names_coordinates
from geoest.io.tables.header import SEARCHED_ROWS, Rows, find_header
from geoest.io.tables.tidy import SAMPLED_ROWS, tidy_table
from geoest.spatial.numerals import is_number, proven_marks

MOST_WORKBOOK_BYTES = 2**29
MOST_SHEET_CELLS = 30_000_000
_SHEET_ROWS = 2**20  # all that Excel allows
_REMEDY = "Save the sheet as CSV, which has no limit."


def read_workbook(source: Source) -> pd.DataFrame:
    """Read the named sheet, or the only one that holds data. A formula gives its saved result."""
    import openpyxl

    with decoding("an xlsx workbook"), source.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and other parts that hold no data
        with zipfile.ZipFile(file) as archive:
            check_unpacked_size(archive.infolist(), MOST_WORKBOOK_BYTES, _REMEDY)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        heads = {sheet.title: _head(sheet) for sheet in book.worksheets}
        name = source.choose_layer(list(heads), _likely_sheets(heads, source), "sheet")
        header = find_header(heads[name], source)
        rows = list(islice(_rows(book[name]), header.start, None))
    marks = proven_marks(cell for row in rows[:SAMPLED_ROWS] for cell in row)
    decimal = source.reading.decimal or (marks.pop() if len(marks) == 1 else None)
    cells = pd.DataFrame(dict(enumerate(zip_longest(*filter(None, rows)))), dtype=object)
    cells = cells.reindex(columns=range(max(cells.shape[1], len(header.names))))
    return tidy_table(cells, header, source, decimal)


def _rows(sheet: Any) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    width = 0
    for count, cells in enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), start=1):
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        width = max(width, len(row))
        if row and count * width > MOST_SHEET_CELLS:
            raise InputError(f"Sheet {sheet.title!r} spans over {MOST_SHEET_CELLS:,} cells. {_REMEDY}")
        yield row


def _head(sheet: Any) -> Rows:
    rows = islice(_rows(sheet), SEARCHED_ROWS)
    return [["" if cell is None else str(cell).strip() for cell in row] for row in rows]


def _likely_sheets(heads: dict[str, Rows], source: Source) -> list[str]:
    """The sheets with coordinates, or failing that with numbers, or failing that with anything."""
    filled = {name: rows for name, rows in heads.items() if any(map(any, rows))}
    numeric = {name: rows for name, rows in filled.items() if any(any(map(is_number, row)) for row in rows)}
    located = [name for name, rows in numeric.items() if any(names_coordinates(row, source) for row in rows)]
    return located or list(numeric) or list(filled)
