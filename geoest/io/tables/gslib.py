"""The Geo-EAS format of GSLIB: a title, the number of columns, a line for each name, and rows of numbers."""

import re

from geoest.io.tables.header import Header
from geoest.io.tables.lines import records
from geoest.spatial.values.numerals import is_number, is_word

_COUNT = re.compile(r"\s*([1-9][0-9]{0,2})(?![^\s,;])(.*)", re.DOTALL)


def gslib_header(lines: list[str], delimiter: str) -> Header | None:
    """The header, if the lines are in this format. The size of a grid, or a remark, may follow the count."""
    count = _COUNT.fullmatch(lines[1]) if len(lines) > 1 else None
    if count is None or int(count[1]) < 2:
        return None
    start = 2 + int(count[1])
    names = [line.strip(" \t\n,;").strip('"') for line in lines[2:start]]
    first = next(records(lines[start:], delimiter), None)
    if first is None or len(first.cells) != len(names) or not all(names) or sum(map(is_word, names)) < 2:
        return None
    numbers = sum(map(is_number, first.cells))
    # In a plain table whose first row starts with a whole number, the "names" are rows like any other.
    as_rows = (row.cells for row in records(names, delimiter))
    if numbers < 2 or any(len(row) >= len(names) - 1 and sum(map(is_number, row)) >= 2 for row in as_rows):
        return None
    return Header(names, start)
