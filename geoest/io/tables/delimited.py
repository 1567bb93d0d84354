"""Text tables. Their first lines settle the dialect, and pandas' C parser reads the rest."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geoest.errors import InputError, counted
from geoest.io.files.encodings import TextFile, text_file
from geoest.io.files.source import Source
from geoest.io.tables.coordinates import names_coordinates
from geoest.io.tables.header import SEARCHED_ROWS, Header, Rows, find_header
from geoest.io.tables.tidy import SAMPLED_ROWS, is_code, tidy_table
from geoest.spatial.numerals import MISSING, is_ambiguous, is_number, is_word, proven_marks

MOST_COLUMNS = 20_000
_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)  # the earlier wins a tie
_SAMPLED_CHARACTERS = 200_000
_MISSING = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN", "None"})
# Before 3.1, pandas' default conversion can miss the nearest float by a bit.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class _Dialect:
    """One way to read a file: its first rows of data, and the number of lines above them."""

    delimiter: str
    header: Header
    data: Rows
    skipped_lines: int

    @property
    def width(self) -> int:
        return len(self.header.names) or max(map(len, self.data), default=0)


def read_delimited(source: Source) -> pd.DataFrame:
    """Read a table whose cells are separated by tabs, semicolons, commas, bars or spaces."""
    file = text_file(source)
    lines = _first_lines(file)
    dialects = [_dialect(lines, each, source) for each in _DELIMITERS if _may_separate(each, lines)]
    dialect = _geo_eas(lines) or max(dialects, key=lambda dialect: _fit(dialect, source))
    if dialect.width > MOST_COLUMNS:
        raise InputError(f"It has over {MOST_COLUMNS:,} columns. Give each observation a row of its own.")
    decimal = source.reading.decimal or _decimal_mark(dialect)
    return tidy_table(_read_cells(file, dialect, decimal), dialect.header, source, decimal)


def _first_lines(file: TextFile) -> list[str]:
    lines: list[str] = []
    size = 0
    with file.open() as stream:
        while len(lines) < 10 or (len(lines) < SAMPLED_ROWS and size < _SAMPLED_CHARACTERS):
            if not (line := stream.readline(10 * _SAMPLED_CHARACTERS)):
                break
            lines.append(line)
            size += len(line)
    if lines and re.fullmatch(r'\s*"?sep=."?\s*', lines[0], re.IGNORECASE):  # a hint for Excel
        lines[0] = "\n"
    return lines


def _may_separate(delimiter: str, lines: list[str]) -> bool:
    return delimiter == _WHITESPACE or any(delimiter in line for line in lines)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of its last line."""
    if delimiter == _WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    # The csv module limits the size of a cell, and a polygon can exceed it. Only the shape matters here.
    shortened = (re.sub(r'"[^"]{100000,}"', lambda cell: cell[0][:100] + '"', line) for line in lines)
    reader = csv.reader(shortened, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error:
        return


def _dialect(lines: list[str], delimiter: str, source: Source) -> _Dialect:
    records = list(_records(lines, delimiter))
    rows = [row for _, row in records]
    header = find_header(rows, source)
    data = [row for row in rows[header.start :] if any(row)]
    skipped = records[header.start - 1][0] if header.start else 0
    names = _aligned_header(header.names, data, delimiter, lines[skipped : skipped + 1])
    return _Dialect(delimiter, Header(names, header.start, header.units), data, skipped)


def _aligned_header(header: list[str], data: Rows, delimiter: str, first_line: list[str]) -> list[str]:
    """Allow for a header written as a comment, and for R's row names, which have no cell in the header."""
    surplus = {len(row) - len(header) for row in data}
    if header[:1] == ["#"] and delimiter == _WHITESPACE and 0 not in surplus:
        return header[1:]
    if header and surplus == {1} and first_line[0].startswith('"') and any(row[-1] for row in data):
        return ["", *header] if delimiter != "," else header
    return [name.lstrip("# ") or name for name in header[:1]] + header[1:]


def _geo_eas(lines: list[str]) -> _Dialect | None:
    """The format of GSLIB: a title, the number of columns, a line for each name, and rows of numbers."""
    count = re.fullmatch(r"\s*([1-9][0-9]{0,2})\s*", lines[1]) if len(lines) > 1 else None
    if count is None:
        return None
    start = 2 + int(count[1])
    names = [line.strip() for line in lines[2:start]]
    data = [row for _, row in _records(lines[start:], _WHITESPACE) if row]
    if len(names) > 1 and all(map(is_word, names)) and data and len(data[0]) == len(names):
        return _Dialect(_WHITESPACE, Header(names, start), data, start)
    return None


def _fit(dialect: _Dialect, source: Source) -> tuple[bool, int, int]:
    """Rank a dialect: a header with coordinates, then rows as wide as the header, then cells with numbers."""
    rows = dialect.data[:SEARCHED_ROWS]
    numbers = sum(is_number(cell) for row in rows for cell in row)
    regular = sum(len(row) >= dialect.width > 1 and not any(row[dialect.width :]) for row in rows)
    header = dialect.header.names
    if dialect.width == 1 and numbers == len(rows) and not set("".join(header)) & set(_DELIMITERS):
        return False, len(rows) + 1, numbers  # a single column, whose commas can only be decimal marks
    return numbers > 0 and names_coordinates(header, source), regular * (2 if header else 1), numbers


def _decimal_mark(dialect: _Dialect) -> str | None:
    cells = {cell for row in dialect.data for cell in row}
    proven = proven_marks(cells)
    if not proven and dialect.delimiter == ";" and (doubtful := sorted(filter(is_ambiguous, cells))):
        raise InputError(
            f"The separator in {doubtful[0]!r} could mark decimals or thousands. Name the decimal mark with "
            "--decimal , or --decimal . (decimal= in Python)."
        )
    return proven.pop() if len(proven) == 1 else None


def _read_cells(file: TextFile, dialect: _Dialect, decimal: str | None) -> pd.DataFrame:
    """Parse the rows of data, with a spare column in which a row that is too long shows up."""
    width = dialect.width
    spare = max([width, *map(len, dialect.data)]) + 1
    if any(any(row[width:]) for row in dialect.data) or spare > 2 * MOST_COLUMNS:
        _check_widths(file, dialect)
    try:
        with file.open(dialect.skipped_lines) as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            cells = pd.read_csv(stream, **_parser_options(dialect, decimal, spare))
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        _check_widths(file, dialect)
        raise InputError(
            f"It cannot be read as a table ({str(error).strip()!r}). Look for a quotation mark that is never "
            "closed, or save it again as CSV."
        ) from None
    may_be_short = dialect.delimiter == _WHITESPACE and width and cells[width - 1].isna().any()
    if may_be_short or cells.iloc[:, width:].notna().any(axis=None):
        _check_widths(file, dialect)
    return cells.iloc[:, :width]


def _parser_options(dialect: _Dialect, decimal: str | None, width: int) -> dict[str, Any]:
    samples = [{row[index] for row in dialect.data if index < len(row)} for index in range(width)]
    labels = {index for index, sample in enumerate(samples) if _holds_labels(sample)}
    # Between commas, a decimal comma is rare and quoted: it is left to the slower reading of text.
    mark = "," if decimal == "," and dialect.delimiter != "," else "."
    as_text = labels if mark == (decimal or ".") else range(width)
    return {
        "sep": r"\s+" if dialect.delimiter == _WHITESPACE else dialect.delimiter,
        "header": None,
        "names": range(width),
        "skipinitialspace": True,
        "decimal": mark,
        "dtype": dict.fromkeys(as_text, str),
        "keep_default_na": False,
        "na_values": {index: [""] if index in labels or index >= dialect.width else _MISSING for index in range(width)},
        **_EXACT_FLOATS,
    }


def _holds_labels(sample: set[str]) -> bool:
    """Whether a column must stay text, in which "NA" may be a country and 007 a site."""
    words = [cell for cell in sample if is_word(cell) and cell.lower() not in ("true", "false")]
    return any(map(is_code, sample)) or (bool(words) and not any(map(is_number, sample)))


def _check_widths(file: TextFile, dialect: _Dialect) -> None:
    """Name the first line whose cells cannot be matched with the columns."""
    spaced = dialect.delimiter == _WHITESPACE
    remedy = (
        "Write NA for each missing value, and put quotation marks around text with spaces."
        if spaced
        else f"Name every column, and put quotation marks around cells with {dialect.delimiter!r}."
    )
    with file.open(dialect.skipped_lines) as stream:
        for line, row in _records(iter(stream.readline, ""), dialect.delimiter):
            is_short = spaced and len(row) < dialect.width and any(map(is_number, row))
            if is_short or any(row[dialect.width :]):
                raise InputError(
                    f"Line {dialect.skipped_lines + line:,} has {counted(len(row), 'cell')}, but the table "
                    f"has {counted(dialect.width, 'column')}: {dialect.delimiter.join(row)[:80]!r}. {remedy}"
                )
