"""Where the header and the data are, among the first rows of a text file or a sheet."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from geoest.errors import InputError, check_integer, counted
from geoest.io.files.source import Source
from geoest.io.tables.coordinates import coordinate_cells, is_geometry_text, names_coordinates
from geoest.spatial.values.angles import parse_angle
from geoest.spatial.values.numerals import is_number, is_word

Rows: TypeAlias = list[list[str]]
SEARCHED_ROWS = 200
"""So many rows of numbers, all of one width, are taken to be the data: the header is not sought below them."""

_MOST_ROWS_OF_UNITS = 3
_FIELD_WIDTH = re.compile(r"\d+[sdn]")  # under the header of the USGS's RDB files
_SETTLE = "If that is wrong, give the line of the header with --header, or 0 for none (header= in Python)."


class Row(NamedTuple):
    """The cells of a row that is not blank, and its first and last line, counted from 1."""

    cells: list[str]
    line: int
    end: int
    commented: bool = False


@dataclass(frozen=True)
class Header:
    """The cells of the header, which are none if there is no header.

    Attributes
    ----------
    start
        The number of lines above the data.
    units
        The cells of any rows between the header and the data.
    doubt
        What to tell the user, if another line could have been the header.
    """

    names: list[str]
    start: int
    units: tuple[str, ...] = ()
    doubt: str | None = None


def given_line(source: Source) -> int | None:
    """The option `header`."""
    line = source.reading.header
    return None if line is None else check_integer("--header", line, least=0, most=1_000_000)


def find_header(rows: list[Row], source: Source) -> Header:
    """Find the header under any titles and comments, and step over rows of units below it."""
    plain, line = _down_to_the_data([row for row in rows if not row.commented]), given_line(source)
    if line:
        given = [row for row in rows if row.line == line]
        if not given:
            raise InputError(f"Line {line:,} is empty, so it is no header. Count from 1, with the blank lines.")
        return _with_units(given[0], plain)
    cells = [row.cells for row in plain]
    if line == 0:
        are_wide = _wide([_filled(row) for row in cells])
        numeric = (row for row, wide in zip(plain, are_wide, strict=True) if wide and _has_numbers(row.cells))
        return Header([], next((row.line - 1 for row in numeric), 0))
    if (named := _named_row(plain, source)) is None:
        top, has_names = _top_of_table(cells)
        if not has_names:
            return _from_comments(rows, plain[top], source) if plain else Header([], 0)
        named = plain[top]
    return replace(_with_units(named, plain), doubt=_doubt(named, plain, source))


def _has_numbers(cells: list[str]) -> bool:
    return any(is_number(cell) or parse_angle(cell) is not None for cell in cells)


def _down_to_the_data(rows: list[Row]) -> list[Row]:
    run = 0
    for index, row in enumerate(rows):
        is_alike = index > 0 and len(row.cells) == len(rows[index - 1].cells) and any(map(is_number, row.cells))
        run = run + 1 if is_alike else 0
        if run >= SEARCHED_ROWS:
            return rows[:index]
    return rows


def _named_row(rows: list[Row], source: Source) -> Row | None:
    """Of the rows that name coordinates, the one over the most data. "Latitude,50.5,Longitude,9" is none."""
    below: Counter[tuple[str, ...]] = Counter()
    first: dict[tuple[str, ...], Row] = {}
    current = None
    for row in rows:
        places = coordinate_cells(row.cells, source)
        if places and not all(_has_numbers(row.cells[place + 1 : place + 2]) for place in places):
            first.setdefault(current := tuple(row.cells), row)
        elif current and _has_numbers(row.cells):
            below[current] += 1
    return first[max(first, key=below.__getitem__)] if first else None


def _doubt(header: Row, rows: list[Row], source: Source) -> str | None:
    """A title is plainly no header. A row as wide as the header, or one that names coordinates, may be."""
    above, filled = [row for row in rows if row.line < header.line], _filled(header.cells)
    if not any(_filled(row.cells) >= filled or names_coordinates(row.cells, source) for row in above):
        return None
    return f"Took line {header.line:,} as the header, and skipped the {counted(len(above), 'row')} above it. {_SETTLE}"


def _from_comments(rows: list[Row], first: Row, source: Source) -> Header:
    """A comment above the data may hold the names, as in "# x y zinc" or "# Columns: x y zinc"."""
    width = len(first.cells)
    comments = [row for row in rows if row.commented and row.line < first.line][::-1]
    for row in comments:
        names = row.cells[1:] if len(row.cells) == width + 1 and row.cells[0].endswith(":") else row.cells
        if len(names) == width and names_coordinates(names, source):
            return Header(names, first.line - 1)
    for row in comments[:1]:
        if len(row.cells) == width and all(map(is_word, row.cells)) and not row.cells[0].startswith(">"):
            return Header(row.cells, row.end, doubt=f"Took the comment on line {row.line:,} as the header. {_SETTLE}")
    return Header([], first.line - 1)


def _with_units(header: Row, rows: list[Row]) -> Header:
    below, units = [row for row in rows if row.line > header.line], []
    for index, row in enumerate(below[:_MOST_ROWS_OF_UNITS]):
        if not _holds_units(row.cells, [other.cells for other in below[index + 1 : index + 10]]):
            break
        units.append(row)
    return Header(header.cells, [header, *units][-1].end, tuple(cell for row in units for cell in row.cells))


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
    wide = [index for index, is_wide in enumerate(_wide(filled)) if is_wide]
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


def _wide(filled: list[int]) -> list[bool]:
    """Which rows are over half as full as the table, whose width the last rows show."""
    half = max(filled[-SEARCHED_ROWS:], default=0) / 2
    return [count > half for count in filled]


def _filled(row: list[str]) -> int:
    """The cells in use. An empty first cell counts, as R and pandas leave one above their row names."""
    count = sum(is_word(cell) or is_number(cell) for cell in row if cell)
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
    if any(is_number(cell) or is_geometry_text(cell) or cell.startswith(("<", ">")) for cell in row):
        return False
    has_angles = sum(parse_angle(cell) is not None and not _FIELD_WIDTH.fullmatch(cell) for cell in row) >= 2
    return not has_angles and (set("".join(row)) <= {*"-=+"} or _words_above_numbers(row, below))
