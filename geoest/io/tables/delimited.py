"""Text tables. Their first lines settle the dialect, and pandas' C parser reads the rest."""

import io
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

import pandas as pd

from geoest.errors import InputError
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
    named_lines,
    records,
)
from geoest.io.tables.tidy import SAMPLED_ROWS, is_code, tidy_table
from geoest.io.tables.widths import check_size, emptied, find_misfits, is_misfit, usual_width
from geoest.spatial.values.numerals import MISSING, is_ambiguous, is_number, is_word, proven_marks

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # the earlier wins a tie
_SAMPLED_CHARACTERS = 200_000
_MANY_COLUMNS = 1000  # from which pandas spends more time on its options and chunks than on the cells
_MOST_COMMENTS = 100_000  # above the header
_UNREADABLE = "Look for a quotation mark that is never closed, or save it again as CSV."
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

    @cached_property
    def width(self) -> int:
        if self.header.names:
            return len(self.header.names)
        return usual_width(self.data) if self.delimiter == WHITESPACE else max(map(len, self.data), default=0)

    @cached_property
    def fitting(self) -> Rows:
        return [row for row in self.data if not is_misfit(row, self.width, self.delimiter)]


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
    body = cleaned(_from_line(text, dialect.header.start + 1), dialect.delimiter, hashes=hashes)
    check_size(body.text, dialect.width)
    decimal = source.reading.decimal or _decimal_mark(dialect)
    _report(body, source)
    cells, left_out = _read_cells(body.text, dialect, decimal, source)
    return tidy_table(cells, dialect.header, source, decimal, left_out)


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
    longer = [row for row in data if len(row) == len(header) + 1]
    are_usual = usual_width(data) == len(header) + 1 and 2 * len(longer) > len(data)
    has_row_names = are_usual and first_line.startswith('"') and any(row[-1] for row in longer)
    return ["", *header] if header and has_row_names and delimiter != "," else header


def _report(body: Cleaned, source: Source) -> None:
    if body.comments:
        first = next(iter(body.comments.values())).strip()
        source.warn(
            f"Skipped {named_lines(list(body.comments))} among the data as comments, such as {first[:60]!r}. "
            "To have such a line read, put its first cell in quotation marks."
        )
    if body.mended:
        source.warn(
            f"Ignored a quotation mark that is not closed, on {named_lines(body.mended)}. Check the cells there."
        )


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
    cells = {cell for row in dialect.fitting for cell in row}
    proven = proven_marks(cells)
    if not proven and dialect.delimiter == ";" and (doubtful := sorted(filter(is_ambiguous, cells))):
        raise InputError(
            f"The separator in {doubtful[0]!r} could mark decimals or thousands. Name the decimal mark with "
            "--decimal , or --decimal . (decimal= in Python)."
        )
    return proven.pop() if len(proven) == 1 else None


def _read_cells(text: str, dialect: _Dialect, decimal: str | None, source: Source) -> tuple[pd.DataFrame, pd.Index]:
    """The cells, and the rows that are empty because their cells did not match the columns."""
    width, delimiter = dialect.width, dialect.delimiter
    cells = None
    if len(dialect.fitting) == len(dialect.data):
        with suppress(InputError):  # a row may be too long
            cells = _parsed(text, dialect, decimal)
    may_be_short = cells is not None and delimiter == WHITESPACE and cells[width - 1].isna().any()
    may_misfit = cells is None or may_be_short or len(_overlong(cells, width)) > 0
    misfits = find_misfits(text, width, delimiter, source) if may_misfit else []
    if cells is None or misfits:
        cells = _parsed(emptied(text, misfits, width, delimiter), dialect, decimal)
    left_out = _overlong(cells, width)
    if len(left_out) > len(misfits):
        raise InputError(f"Some of its rows have more than {width:,} cells. {_UNREADABLE}")
    return cells.iloc[:, :width], left_out


def _overlong(cells: pd.DataFrame, width: int) -> pd.Index:
    return cells.index[cells.iloc[:, width:].notna().to_numpy().any(axis=1)]


def _parsed(text: str, dialect: _Dialect, decimal: str | None) -> pd.DataFrame:
    """The rows of data, with a spare column in which a row that is too long shows up."""
    spare = max([dialect.width, *map(len, dialect.fitting)]) + 1
    check_size(text, spare - 1)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(io.BytesIO(text.encode(errors="replace")), **_parser_options(dialect, decimal, spare))
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        raise InputError(f"It cannot be read as a table ({str(error).strip()!r}). {_UNREADABLE}") from None


def _parser_options(dialect: _Dialect, decimal: str | None, width: int) -> dict[str, Any]:
    samples = [set(column) for column in zip_longest(*dialect.fitting, fillvalue="")]
    labels = {index for index, sample in enumerate(samples) if _holds_labels(sample)}
    # Between commas, a decimal comma is rare and quoted: it is left to the slower reading of text.
    mark = "," if decimal == "," and dialect.delimiter != "," else "."
    as_text = labels if mark == (decimal or ".") else range(width)
    missing = {index: [""] if index in labels or index >= dialect.width else _MISSING for index in range(width)}
    return {
        "sep": r"\s+" if dialect.delimiter == WHITESPACE else dialect.delimiter,
        "header": None,
        "names": range(width),
        "skipinitialspace": True,
        "decimal": mark,
        "dtype": dict.fromkeys(as_text, str) or None,
        "keep_default_na": False,
        "na_values": missing if width < _MANY_COLUMNS else [""],  # the words for "missing" are then read as text
        "low_memory": width < _MANY_COLUMNS,
        **_EXACT_FLOATS,
    }


def _holds_labels(sample: set[str]) -> bool:
    """Whether a column must stay text, in which "NA" may be a country and 007 a site."""
    words = [cell for cell in sample if is_word(cell) and cell.lower() not in ("true", "false")]
    return any(map(is_code, sample)) or (bool(words) and not any(map(is_number, sample)))
