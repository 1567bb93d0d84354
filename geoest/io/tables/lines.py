"""The lines of a text table before it is parsed: comments, and quotation marks that are never closed."""

import csv
import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from geoest.errors import listed
from geoest.io.tables.header import Row
from geoest.spatial.values.numerals import is_number

WHITESPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""

_HASH = r"\#(?!(?:N/A|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!))"  # but not a spreadsheet's errors
_SEGMENT = r">(?!=?[ ]*+[\d.,]+[ ]*+[,;\t|]|=?[\d.,]++[ ]++\S)"  # GMT's mark, but not a value above a limit
_OTHER_MARKS = rf"%|//|!|{_SEGMENT}"
_COMMENT = re.compile(rf"[ ]*+(?:{_HASH}|{_OTHER_MARKS})")
_REST_OF_CELL = re.compile(r'[^"]*+(?:""[^"]*+)*"(?!")')
_LONG_CELL = re.compile(r'("[^"]{99})[^"]{99901,}"')
_TRAILING_COMMENT = re.compile(r'(?<=\d)[ \t]++\#[ ][^\n"]*+$', re.MULTILINE)


class Cleaned(NamedTuple):
    """Text with as many lines as before, the comments that were blanked, and the lines that lost a quotation mark."""

    text: str
    comments: dict[int, str]
    mended: list[int]


def lines_of(text: str) -> Iterator[str]:
    """Each line with its end, as it is needed. Only a newline ends one."""
    return (line[0] for line in re.finditer(r"[^\n]*+\n|[^\n]++", text))


def named_lines(numbers: list[int]) -> str:
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers, 10)}"


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def hash_marks_comments(lines: list[str]) -> bool:
    """It does not where every row of data starts with one, as the samples #1, #2 and #3 do."""
    others = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    last = next(filter(str.strip, reversed(lines)), "")
    return any(re.search(r"\d", line) for line in others[1:]) or not re.match(r" *#\w", last)


def cleaned(text: str, delimiter: str, *, hashes: bool) -> Cleaned:
    """Blank the comments, and take out each quotation mark that would swallow the rows below it."""
    pieces: list[str] = []
    comments, mended = {}, []
    text, pattern = f"\n{text}", _special_line(delimiter, hashes)
    copied = searched = line = 0
    while found := pattern.search(text, searched):
        commented = found["comment"] is not None
        start, searched = found.span("comment") if commented else _stray_mark(text, found, delimiter)
        if start == searched:
            continue
        line += text.count("\n", copied, start)
        pieces += [text[copied:start], "" if commented else text[start:searched].replace('"', "")]
        copied = searched
        if commented:
            comments[line] = found["comment"]
        else:
            mended.append(line)
    only_separators = rf"\n[ \t{re.escape(delimiter)}]++(?=\n|\Z)"  # pandas takes the width from the first line
    text = re.sub(only_separators, "\n", "".join([*pieces, text[copied:]]))[1:]
    if delimiter == WHITESPACE and "# " in text:
        text = _TRAILING_COMMENT.sub("", text)
    return Cleaned(text, comments, mended)


def records(lines: Iterable[str], delimiter: str, above: int = 0) -> Iterator[Row]:
    """The rows that are not blank. The first of the lines has so many `above` it."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    # The csv module limits the size of a cell, and a polygon can exceed it. Only the shape matters here.
    shortened = (line if len(line) < 100_000 else _LONG_CELL.sub(r'\1"', line) for line in lines)
    reader, read = csv.reader(shortened, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if row and any(cells := [cell.strip() for cell in row]):
                yield Row(cells, above + read + 1, above + reader.line_num)
            read = reader.line_num
    except csv.Error:
        return


def comment_rows(comments: dict[int, str], delimiter: str) -> Iterator[Row]:
    """The comments as rows, without their marks, since one of them may be the header."""
    for line, text in comments.items():
        for row in records([text.lstrip(" #%/!")], delimiter, line - 1):
            yield row._replace(commented=True)


def _separators(delimiter: str) -> str:
    return " \t" if delimiter == WHITESPACE else delimiter


@functools.cache
def _open_cell(delimiter: str) -> re.Pattern[str]:
    """Whole cells, and then one whose quotation mark is not closed on this line."""
    between, inside = re.escape(_separators(delimiter)), r'[^"\n]*+(?:""[^"\n]*+)*'
    whole = rf'[ ]*+(?:"{inside}"(?!")|(?!"))[^{between}\n]*+[{between}]'
    return re.compile(rf'(?=[^"\n]*+")(?:{whole})*[ ]*+(?P<quoted>"{inside})(?=\n|\Z)')


@functools.cache
def _special_line(delimiter: str, hashes: bool) -> re.Pattern[str]:
    marks = f"{_HASH}|{_OTHER_MARKS}" if hashes else _OTHER_MARKS
    return re.compile(rf"\n(?:(?P<comment>[ ]*+(?:{marks})[^\n]*+)|{_open_cell(delimiter).pattern})")


def _stray_mark(text: str, opened: re.Match[str], delimiter: str) -> tuple[int, int]:
    """From a stray mark to the end of its line; or, if the row's cells all close, an empty span after the last."""
    while (end := _end_of_cell(text, opened.start("quoted"), delimiter)) is not None:
        further = None if text.startswith("\n", end) else _open_cell(delimiter).match(text, end + 1)
        if further is None:
            return end, end
        opened = further
    return opened.span("quoted")


def _end_of_cell(text: str, start: int, delimiter: str) -> int | None:
    """Where the cell that a quotation mark opens ends, on a later line. None if the mark is a stray one."""
    closed = _REST_OF_CELL.match(text, start + 1)
    ending = re.compile(rf"[ ]*?(?=[{re.escape(_separators(delimiter))}\n]|\Z)")
    ended = closed and ending.match(text, closed.end())
    if closed is None or ended is None:
        return None
    own = _split(text[text.rindex("\n", 0, start) + 1 : text.index("\n", start)], delimiter)
    swallowed = [_split(line, delimiter) for line in closed[0][:10_000].split("\n")]
    if len(own) > 1 and any(len(row) >= len(own) and sum(map(is_number, row)) >= 2 for row in swallowed[1:]):
        return None
    last = _split(text[text.rindex("\n", 0, closed.end()) + 1 : closed.end() + 10_000].partition("\n")[0], delimiter)
    is_one_of_two_rows = len(own) == len(last) > 1 and sum(is_number(cell) for row in swallowed for cell in row) >= 2
    return None if is_one_of_two_rows else ended.end()


def _split(line: str, delimiter: str) -> list[str]:
    return line.split() if delimiter == WHITESPACE else line.split(delimiter)
