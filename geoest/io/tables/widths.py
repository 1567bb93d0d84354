"""Rows of a text table whose cells cannot be matched with its columns."""

import re
from collections import Counter

from geoest.errors import InputError, counted
from geoest.io.files.source import Source
from geoest.io.tables.header import Row, Rows
from geoest.io.tables.lines import WHITESPACE, lines_of, named_lines, records
from geoest.spatial.values.numerals import is_number

MOST_COLUMNS = 20_000
_MOST_UNWRITTEN_CELLS = 10_000_000  # that short rows leave out
_FEW = 0.1  # of the rows


def usual_width(rows: Rows) -> int:
    """The number of cells in all but a few rows, or failing that in the longest."""
    for width, count in Counter(map(len, rows)).most_common(1):
        if _are_few(len(rows) - count, len(rows)):
            return width
    return max(map(len, rows), default=0)


def is_misfit(cells: list[str], width: int, delimiter: str) -> bool:
    """Between spaces a row can be too short as well, since nothing shows which cell it lacks."""
    return any(cells[width:]) or (delimiter == WHITESPACE and len(cells) < width and any(map(is_number, cells)))


def check_size(text: str, width: int) -> None:
    """Refuse a table that would be out of all proportion to its file."""
    if width > MOST_COLUMNS:
        raise InputError(f"It has over {MOST_COLUMNS:,} columns. Give each observation a row of its own.")
    most_rows = (_MOST_UNWRITTEN_CELLS + 10 * len(text)) // width
    if text.count("\n") > most_rows and len(re.findall(r"(?m)^.", text)) > most_rows:
        raise InputError(
            f"It has {width:,} columns, but most of its rows hold only a few cells. Delete the unused columns, or "
            "give the line of the real header with --header."
        )


def find_misfits(text: str, width: int, delimiter: str, source: Source) -> list[Row]:
    """A few such rows are left out, with a warning. Many show that the table is misunderstood."""
    misfits, rows = [], 0
    for row in records(lines_of(text), delimiter):
        rows += 1
        if is_misfit(row.cells, width, delimiter):
            misfits.append(row)
    if not misfits:
        return []
    cells, line, *_ = misfits[0]
    fault = (
        f"Line {line:,} has {counted(len(cells), 'cell')}, but the table has {counted(width, 'column')}: "
        f"{delimiter.join(cells)[:80]!r}."
    )
    remedy = (
        "Write NA for each missing value, and put quotation marks around text with spaces."
        if delimiter == WHITESPACE
        else f"Name every column, and put quotation marks around cells with {delimiter!r}."
    )
    if not _are_few(len(misfits), rows):
        raise InputError(
            f"{fault} {remedy} If the table starts further down, give the line of its header with --header."
        )
    source.warn(f"Left out {named_lines([row.line for row in misfits])}. {fault} {remedy}")
    return misfits


def emptied(text: str, misfits: list[Row], width: int, delimiter: str) -> str:
    """The text with each of these rows empty, but for a mark in the column after the last."""
    lines = list(lines_of(text))
    for row in misfits:
        lines[row.line - 1 : row.end] = [f'""{delimiter}' * width + "1\n"] + ["\n"] * (row.end - row.line)
    return "".join(lines)


def _are_few(count: int, rows: int) -> bool:
    return count <= max(1, _FEW * rows) and 2 * count < rows
