"""Text tables. Their first lines settle the dialect, and pandas' C parser reads the rest."""

import io
import re
import warnings
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd

from geoest.errors import InputError, counted, listed
from geoest.io.files.encodings import text_file
from geoest.io.files.source import Source
from geoest.io.tables.coordinates import is_geometry_text, names_coordinates
from geoest.io.tables.gslib import gslib_header
from geoest.io.tables.header import SEARCHED_ROWS, Header, Rows, find_header, given_line
from geoest.io.tables.lines import (
    WHITESPACE,
    Cleaned,
    cleaned,
    comment_rows,
    hash_marks_comments,
    is_comment,
    lines_of,
    records,
)
from geoest.io.tables.tidy import SAMPLED_ROWS, is_code, tidy_table
from geoest.spatial.numerals import MISSING, is_ambiguous, is_number, is_word, proven_marks

MOST_COLUMNS = 20_000
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # the earlier wins a tie
_SAMPLED_CHARACTERS = 200_000
_MOST_COMMENTS = 100_000  # above the header
_EXCEL_HINT = re.compile(r'\A[ \t]*"?sep=."?[ \t]*$', re.IGNORECASE | re.MULTILINE)
_MISSING = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN", "None"})
# Before 3.1, pandas' default conversion can miss the nearest float by a bit.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class _Dialect:
    """One way to read a file, and its first rows of data."""

    delimiter: str
    header: Header
    data: Rows

    @property
    def width(self) -> int:
        return len(self.header.names) or max(map(len, self.data), default=0)


def read_delimited(source: Source) -> pd.DataFrame:
    """Read a table whose cells are separated by tabs, semicolons, commas, bars or spaces."""
    with text_file(source).open() as stream:
        text = _from_line(_EXCEL_HINT.sub("", stream.read(), count=1), given_line(source) or 1)
    lines = _first_lines(text)
    hashes = hash_marks_comments(lines)
    present = [each for each in _DELIMITERS if each in (",", WHITESPACE) or any(each in line for line in lines)]
    dialects = [_dialect(lines, each, hashes, source) for each in present]
    dialect = max(dialects, key=lambda dialect: _fit(dialect, source))
    if not dialect.width:
        raise InputError("It has no rows of data. Check that the export is complete.")
    if dialect.width > MOST_COLUMNS:
        raise InputError(f"It has over {MOST_COLUMNS:,} columns. Give each observation a row of its own.")
    decimal = source.reading.decimal or _decimal_mark(dialect)
    body = cleaned(_from_line(text, dialect.header.start + 1), dialect.delimiter, hashes=hashes)
    _report(body, source)
    return tidy_table(_read_cells(body.text, dialect, decimal), dialect.header, source, decimal)


def _from_line(text: str, line: int) -> str:
    """The text with every line above this one blank, so that the others keep their numbers."""
    skipped = list(islice(lines_of(text), line - 1))
    return "\n" * len(skipped) + text[sum(map(len, skipped)) :]


def _first_lines(text: str) -> list[str]:
    """Enough to show the dialect, below any number of comments and blank lines."""
    lines: list[str] = []
    count = size = comments = 0
    for line in lines_of(text):
        lines.append(line[: 10 * _SAMPLED_CHARACTERS].rstrip("\n") + "\n")
        if not count and is_comment(line) and comments < _MOST_COMMENTS:
            comments += 1
        elif count or line.strip():
            count, size = count + 1, size + len(line)
        if count >= SAMPLED_ROWS or (count >= 10 and size >= _SAMPLED_CHARACTERS):
            break
    return lines


def _dialect(lines: list[str], delimiter: str, hashes: bool, source: Source) -> _Dialect:
    head = cleaned("".join(lines), delimiter, hashes=hashes)
    rows = list(records(lines_of(head.text), delimiter))
    header = gslib_header(lines, delimiter) if source.reading.header is None else None
    if header is None:
        header = find_header(sorted([*rows, *comment_rows(head.comments, delimiter)], key=lambda row: row.line), source)
    data = [row for row in rows if row.line > header.start]
    first_line = lines[data[0].line - 1] if data else ""
    cells = [row.cells for row in data]
    return _Dialect(delimiter, replace(header, names=_aligned(header.names, cells, delimiter, first_line)), cells)


def _aligned(header: list[str], data: Rows, delimiter: str, first_line: str) -> list[str]:
    """Allow for R's row names, which have no cell in the header."""
    surplus = {len(row) - len(header) for row in data}
    has_row_names = surplus == {1} and first_line.startswith('"') and any(row[-1] for row in data)
    return ["", *header] if header and has_row_names and delimiter != "," else header


def _report(body: Cleaned, source: Source) -> None:
    if body.comments:
        first = next(iter(body.comments.values())).strip()
        source.warn(
            f"Skipped {_lines(list(body.comments))} among the data as comments, such as {first[:60]!r}. "
            "To have such a line read, put its first cell in quotation marks."
        )
    if body.mended:
        source.warn(f"Ignored a quotation mark that is not closed, on {_lines(body.mended)}. Check the cells there.")


def _lines(numbers: list[int]) -> str:
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers, 10)}"


def _fit(dialect: _Dialect, source: Source) -> tuple[bool, int, int]:
    """Rank a dialect: a header with coordinates, then rows as wide as the header, then cells with numbers."""
    rows = dialect.data[:SEARCHED_ROWS]
    numbers = sum(is_number(cell) for row in rows for cell in row)
    regular = sum(len(row) >= dialect.width > 1 and not any(row[dialect.width :]) for row in rows)
    header = dialect.header.names
    if dialect.width == 1 and numbers == len(rows) and _is_one_column(header, rows):
        return False, len(rows) + 1, numbers
    has_shapes = any(is_geometry_text(cell) and cell.endswith(")") for row in rows for cell in row)
    return has_shapes or (numbers > 0 and names_coordinates(header, source)), regular * (2 if header else 1), numbers


def _is_one_column(header: list[str], rows: Rows) -> bool:
    """Whether commas can only be marks within numbers. Without a header, 100,300,500 is three cells."""
    if header:
        return not set(header[0]) & set(_DELIMITERS)
    return not any(row[0].count(",") > 1 or " " in row[0] for row in rows)


def _decimal_mark(dialect: _Dialect) -> str | None:
    cells = {cell for row in dialect.data for cell in row}
    proven = proven_marks(cells)
    if not proven and dialect.delimiter == ";" and (doubtful := sorted(filter(is_ambiguous, cells))):
        raise InputError(
            f"The separator in {doubtful[0]!r} could mark decimals or thousands. Name the decimal mark with "
            "--decimal , or --decimal . (decimal= in Python)."
        )
    return proven.pop() if len(proven) == 1 else None


def _read_cells(text: str, dialect: _Dialect, decimal: str | None) -> pd.DataFrame:
    """Parse the rows of data, with a spare column in which a row that is too long shows up."""
    width = dialect.width
    spare = max([width, *map(len, dialect.data)]) + 1
    if any(any(row[width:]) for row in dialect.data) or spare > 2 * MOST_COLUMNS:
        _check_widths(text, dialect)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(io.BytesIO(text.encode(errors="replace")), **_parser_options(dialect, decimal, spare))
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        _check_widths(text, dialect)
        raise InputError(
            f"It cannot be read as a table ({str(error).strip()!r}). Look for a quotation mark that is never "
            "closed, or save it again as CSV."
        ) from None
    may_be_short = dialect.delimiter == WHITESPACE and width and cells[width - 1].isna().any()
    if may_be_short or cells.iloc[:, width:].notna().any(axis=None):
        _check_widths(text, dialect)
    return cells.iloc[:, :width]


def _parser_options(dialect: _Dialect, decimal: str | None, width: int) -> dict[str, Any]:
    samples = [{row[index] for row in dialect.data if index < len(row)} for index in range(width)]
    labels = {index for index, sample in enumerate(samples) if _holds_labels(sample)}
    # Between commas, a decimal comma is rare and quoted: it is left to the slower reading of text.
    mark = "," if decimal == "," and dialect.delimiter != "," else "."
    as_text = labels if mark == (decimal or ".") else range(width)
    return {
        "sep": r"\s+" if dialect.delimiter == WHITESPACE else dialect.delimiter,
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


def _check_widths(text: str, dialect: _Dialect) -> None:
    """Name the first line whose cells cannot be matched with the columns."""
    spaced = dialect.delimiter == WHITESPACE
    remedy = (
        "Write NA for each missing value, and put quotation marks around text with spaces."
        if spaced
        else f"Name every column, and put quotation marks around cells with {dialect.delimiter!r}."
    )
    for cells, line, *_ in records(lines_of(text), dialect.delimiter):
        is_short = spaced and len(cells) < dialect.width and any(map(is_number, cells))
        if is_short or any(cells[dialect.width :]):
            raise InputError(
                f"Line {line:,} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(dialect.width, 'column')}: {dialect.delimiter.join(cells)[:80]!r}. {remedy} "
                "If the table starts further down, give the line of its header with --header."
            )
