"""From the raw cells under a header to a table: names, blank and summary rows, and numbers typed as text."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError
from geoest.io.files.source import Source
from geoest.io.tables.header import Header, column_names, unnamed
from geoest.io.tables.summaries import only_data, quoted
from geoest.spatial.values.censored import split_marks
from geoest.spatial.values.columns import text_columns, with_columns
from geoest.spatial.values.numerals import is_ambiguous, is_number, is_word, parse_numbers, plainly_spelt, proven_marks

SAMPLED_ROWS = 1000
_CODE = re.compile(r"0\d+|\d{19,}")
_THREE_DIGITS = re.compile(r"\d[.,]\d{3}(?![\d.,])")  # what a cell needs to be ambiguous


def is_code(cell: object) -> bool:
    """Whether a cell is a label, such as 007 or a long bar code, that a number would not preserve."""
    return isinstance(cell, str) and _CODE.fullmatch(cell) is not None


def tidy_table(
    cells: pd.DataFrame, header: Header, source: Source, decimal: str | None, left_out: pd.Index | None = None
) -> pd.DataFrame:
    """Name the columns, keep the rows of data, and turn columns of numerals into numbers.

    The rows that were `left_out` stay as empty ones, so that those below them keep their numbers.
    """
    if header.doubt:
        source.warn(header.doubt)
    if header.units:
        source.warn(f"Skipped what is under the header as units: {quoted(header.units)}.")
    names = column_names(header.names, cells.shape[1])
    table = _trimmed(cells).set_axis(names, axis=1)
    filled = table.notna().to_numpy(bool)
    is_column = filled.any(axis=0) | np.array([name != unnamed(index) for index, name in enumerate(names)], bool)
    is_row = filled.any(axis=1)
    table = table if is_column.all() else table.loc[:, is_column]
    table = table if is_row.all() else table[is_row]
    table = only_data(table, header, source)
    if table.empty:
        raise InputError("It has no rows of data. Check that the export is complete.")
    if left_out is not None and len(left_out):
        table = table.reindex(table.index.union(left_out))
    table.index = pd.RangeIndex(len(table))
    return with_numbers(table, source, decimal)


def with_numbers(table: pd.DataFrame, source: Source, decimal: str | None) -> pd.DataFrame:
    """Convert each text column that holds only numerals, and leave no doubt of the decimal mark in the others."""
    converted = {}
    for position, cells in text_columns(table).items():
        new = _as_numbers(cells, source, decimal)
        new = _respelt(cells, source, decimal) if new is None else new
        if new is not None:
            converted[position] = new
    return with_columns(table, converted).infer_objects()


def _as_numbers(cells: pd.Series, source: Source, decimal: str | None) -> Floats | None:
    if any(is_word(cell) or is_code(cell) for cell in _sample(cells)):
        return None
    values, unreadable = parse_numbers(cells, decimal)
    if unreadable.any():
        return None
    _warn_of_thousands(cells, source, decimal)
    return values


def _respelt(cells: pd.Series, source: Source, decimal: str | None) -> pd.Series | None:
    """A column of numerals and other text, such as <5 or "lost", with decimal points and no thousands separators.

    Whatever reads it later does not know the file's decimal mark. None if no cell depends on that.
    """
    sample = [cell.lstrip("<>\u2264\u2265= ") for cell in _sample(cells) if isinstance(cell, str)]
    if not any(map(is_number, sample)):
        return None
    texts = {cell for cell in cells.tolist() if isinstance(cell, str)}
    if not ((decimal == "," or any("," in cell for cell in texts)) and any(map(_THREE_DIGITS.search, texts))):
        return None
    marks, bare = split_marks(cells)
    values, unreadable = parse_numbers(bare, decimal)
    is_numeral = np.isfinite(values)
    if is_numeral.sum() < unreadable.sum() or any(map(is_ambiguous, bare[unreadable])):
        return None
    _warn_of_thousands(bare, source, decimal)
    separated = is_numeral & [isinstance(cell, str) and ("," in cell or "." in cell) for cell in bare]
    respelt = cells.to_numpy(dtype=object, copy=True)
    respelt[separated] = [
        mark + plainly_spelt(cell, value)
        for mark, cell, value in zip(marks[separated], bare[separated], values[separated], strict=True)
    ]
    return pd.Series(respelt, cells.index, dtype=object)


def _sample(cells: pd.Series) -> list[Any]:
    return list(cells.array[:SAMPLED_ROWS].tolist())


def _warn_of_thousands(cells: pd.Series, source: Source, decimal: str | None) -> None:
    if decimal is None or source.reading.decimal is not None:
        return
    grouped = [cell for cell in _sample(cells) if is_ambiguous(cell) and decimal not in cell]
    if grouped and not proven_marks(cells):
        source.warn(
            f"{grouped[0]!r} in column {cells.name!r} was read as thousands, because other columns have the "
            f"decimal mark {decimal!r}. Confirm or change that with --decimal (decimal= in Python)."
        )


def _trimmed(table: pd.DataFrame) -> pd.DataFrame:
    trimmed = {}
    for position, cells in text_columns(table).items():
        if isinstance(cells.dtype, pd.StringDtype) and len(cells) > SAMPLED_ROWS:
            stripped = cells.str.strip()
            trimmed[position] = stripped.mask(stripped == "")
        elif (own := cells.tolist()) != (new := [_trimmed_cell(cell) for cell in own]):
            trimmed[position] = pd.Series(new, cells.index, dtype=cells.dtype)
    return with_columns(table, trimmed)


def _trimmed_cell(cell: object) -> object:
    is_text = isinstance(cell, str) or (isinstance(cell, int) and cell.bit_length() > 63)
    return (str(cell).strip() or np.nan) if is_text else cell
