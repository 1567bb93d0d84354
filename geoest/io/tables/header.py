"""Where the header and the data are, among the first rows of a text file or a sheet."""

from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from geoest.io.files.source import Source
from geoest.io.tables.coordinates import is_geometry_text, names_coordinates
from geoest.spatial.numerals import is_number, is_word

Rows: TypeAlias = list[list[str]]
SEARCHED_ROWS = 200


@dataclass(frozen=True)
class Header:
    """The cells of the header (none if there is no header) and of a row of units, and the first data row."""

    names: list[str]
    start: int
    units: list[str] | None = None


def find_header(rows: Rows, source: Source) -> Header:
    """Find the header under any titles, and step over a row of units below it."""
    rows = rows[:SEARCHED_ROWS]
    named = (index for index, row in enumerate(rows) if names_coordinates(row, source))
    if (header := next(named, None)) is None:
        header, has_names = _top_of_table(rows)
        if not has_names:
            return Header([], header)
    below = [index for index in range(header + 1, len(rows)) if any(rows[index])]
    if below and _holds_units(rows[below[0]], [rows[index] for index in below[1:10]]):
        return Header(rows[header], below[0] + 1, rows[below[0]])
    return Header(rows[header], header + 1)


def column_names(header: list[str], width: int) -> list[str]:
    """A distinct name for each column. Both of two equal names are numbered, so that neither is guessed."""
    names = [" ".join(cell.split()) for cell in header[:width]] + [""] * (width - len(header))
    names = [name or unnamed(index) for index, name in enumerate(names)]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        names = [f"{name} ({unnamed(index)})" if name in repeated else name for index, name in enumerate(names)]
    return names


def unnamed(index: int) -> str:
    return f"column_{index + 1}"


def _top_of_table(rows: Rows) -> tuple[int, bool]:
    """The first row of a table with no usual coordinate names, and whether it holds names."""
    filled = [_filled(row) for row in rows]
    half = max(filled, default=0) / 2
    wide = [index for index, count in enumerate(filled) if count > half]
    if not wide:
        return 0, False
    numeric = [index for index in wide if any(map(is_number, rows[index]))]
    for index in numeric[:1]:
        if _words_above_numbers(rows[index], rows[index + 1 : index + 10]) and index == wide[0]:
            return index, True
    above = [index for index in wide if not numeric or index < numeric[0]]
    if not above:
        return _start_of_block(rows, numeric[0]), False
    return max(above, key=filled.__getitem__), True


def _filled(row: list[str]) -> int:
    """The cells in use. An empty first cell counts, as R and pandas leave one above their row names."""
    count = sum(is_word(cell) or is_number(cell) for cell in row)
    return count + (count > 0 and not row[0])


def _start_of_block(rows: Rows, index: int) -> int:
    """Go up over sparse rows that hold numbers, which are data and not titles."""
    while index and len(rows[index - 1]) == len(rows[index]) and any(map(is_number, rows[index - 1])):
        index -= 1
    return index


def _words_above_numbers(row: list[str], below: Rows) -> bool:
    columns = ([other[index] for other in below if index < len(other)] for index in range(len(row)))
    return any(
        is_word(cell) and sum(map(is_number, column)) > sum(map(is_word, column))
        for cell, column in zip(row, columns, strict=True)
    )


def _holds_units(row: list[str], below: Rows) -> bool:
    is_data = any(is_number(cell) or is_geometry_text(cell) or cell.startswith(("<", ">")) for cell in row)
    return not is_data and (set("".join(row)) == {"-"} or _words_above_numbers(row, below))
