"""From the raw cells under a header to a table: names, blank and summary rows, and numbers typed as text."""

import re

import pandas as pd

from geoest.errors import InputError
from geoest.io.files.source import Source
from geoest.io.tables.header import Header, column_names, unnamed
from geoest.io.tables.summaries import only_data, quoted
from geoest.spatial.numerals import is_ambiguous, is_word, parse_numbers, proven_marks

SAMPLED_ROWS = 1000
_CODE = re.compile(r"0\d+|\d{19,}")


def is_code(cell: object) -> bool:
    """Whether a cell is a label, such as 007 or a long bar code, that a number would not preserve."""
    return isinstance(cell, str) and _CODE.fullmatch(cell) is not None


def tidy_table(cells: pd.DataFrame, header: Header, source: Source, decimal: str | None) -> pd.DataFrame:
    """Name the columns, keep the rows of data, and turn columns of numerals into numbers."""
    if header.doubt:
        source.warn(header.doubt)
    if header.units:
        source.warn(f"Skipped what is under the header as units: {quoted(header.units)}.")
    names = column_names(header.names, cells.shape[1])
    columns = {name: _trimmed(cells[column]) for name, column in zip(names, cells.columns, strict=True)}
    for index, name in enumerate(names):
        if name == unnamed(index) and columns[name].isna().all():
            del columns[name]
    table = pd.DataFrame(columns, copy=False)
    if not (filled := table.notna().any(axis=1)).all():
        table = table[filled]
    table = only_data(table, header, source)
    if table.empty:
        raise InputError("It has no rows of data. Check that the export is complete.")
    table.index = pd.RangeIndex(len(table))
    return with_numbers(table, source, decimal)


def with_numbers(table: pd.DataFrame, source: Source, decimal: str | None) -> pd.DataFrame:
    """Convert each text column that holds only numerals. The others stay as they are."""
    converted = table.copy(deep=False)
    for name, cells in table.items():
        sample = cells.head(SAMPLED_ROWS)
        if cells.dtype.kind != "O" or any(is_word(cell) or is_code(cell) for cell in sample):
            continue
        values, unreadable = parse_numbers(cells, decimal)
        if unreadable.any():
            continue
        converted[name] = values
        grouped = [cell for cell in sample if is_ambiguous(cell) and decimal not in cell] if decimal else []
        if grouped and source.reading.decimal is None and not proven_marks(cells):
            source.warn(
                f"{grouped[0]!r} in column {name!r} was read as thousands, because other columns have the "
                f"decimal mark {decimal!r}. Confirm or change that with --decimal (decimal= in Python)."
            )
    return converted.infer_objects()


def _trimmed(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        cells = cells.str.strip()
    elif cells.dtype == object:
        cells = pd.Series([_trimmed_cell(cell) for cell in cells], cells.index, dtype=object)
    else:
        return cells
    return cells.mask(cells == "")


def _trimmed_cell(cell: object) -> object:
    is_text = isinstance(cell, str) or (isinstance(cell, int) and cell.bit_length() > 63)
    return str(cell).strip() if is_text else cell
