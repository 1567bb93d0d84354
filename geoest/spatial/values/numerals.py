"""Numbers as people type them: either decimal mark, thousands separators, and words for "missing"."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats

MISSING = frozenset(
    {"", "-", "--", "---", "\u2014", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan"}
    | {"null", "<null>", "none", "missing", "nodata", "no data"}
)
"""In lower case. "nd" is absent on purpose: "not detected" is a low value, not an unknown one."""

_PLAIN_CHARACTERS = {
    **{0xFF01 + offset: 0x21 + offset for offset in range(94)},  # full-width forms
    **str.maketrans("\u2212\u2013\u2019\u00a0\u2009\u202f", "--'   "),
}
_NUMERALS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d+{bare})?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.ASCII,
    )
    for mark, group, bare in ((".", ",", r"|\."), (",", ".", ""))
}
_FIRST_CHARACTERS = frozenset("0123456789+-.,i")
_PLAIN_NUMERAL = re.compile(r"-?[0-9]++(?:\.[0-9]++)?")
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def readings(cell: object) -> dict[str, float]:
    """The value of a cell under each decimal mark that fits it: NaN if missing, and none for other text."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", float(cell)) if isinstance(cell, Real | Decimal | np.bool_) else {}
    text = (cell if cell.isascii() else cell.translate(_PLAIN_CHARACTERS)).strip().lower()
    if text in MISSING:
        return dict.fromkeys(".,", math.nan)
    if text[0] not in _FIRST_CHARACTERS:
        return {}
    if text.isascii() and text.isdigit():
        return dict.fromkeys(".,", float(text))
    return {mark: float(text.translate(_TO_PYTHON[mark])) for mark, form in _NUMERALS.items() if form.fullmatch(text)}


def is_number(cell: object) -> bool:
    if isinstance(cell, str) and _PLAIN_NUMERAL.fullmatch(cell):
        return True
    return not all(map(math.isnan, readings(cell).values()))


def is_word(cell: object) -> bool:
    """Whether a cell holds text that is neither a number nor a spelling of "missing"."""
    return isinstance(cell, str) and not _PLAIN_NUMERAL.fullmatch(cell) and not readings(cell)


def is_ambiguous(cell: object) -> bool:
    """Whether the value depends on the decimal mark, as that of 1,234 and of 1.234 does."""
    return len(set(readings(cell).values())) == 2


def plainly_spelt(numeral: str, value: float) -> str:
    """The digits of a numeral that was read as `value`, with a decimal point and no thousands separators."""
    mark = next(mark for mark, reading in readings(numeral).items() if reading == value)
    return numeral.translate(_PLAIN_CHARACTERS).strip().translate(_TO_PYTHON[mark])


def proven_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell needs: 12,5 proves the comma, and 1,234 proves nothing."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def parse_numbers(cells: pd.Series, decimal: str | None = None) -> tuple[Floats, Booleans]:
    """Return the numbers in a column of any type, and which cells could not be read.

    A cell such as 1,234 follows the other cells of its column, and failing that `decimal`. Failing
    both, a point is a decimal point and a comma is unreadable.
    """
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
    proven = proven_marks(distinct)
    if len(proven) == 1:
        decimal = proven.pop()
    elif not proven and decimal is None and not any("," in str(cell) and is_number(cell) for cell in distinct):
        decimal = "."
    values = [*(_value(cell, decimal) for cell in distinct), math.nan]  # the code of a missing cell is -1
    numbers, unreadable = np.array(values, dtype=np.float64)[codes], np.array([each is None for each in values])[codes]
    binary = (numbers == 0) | (numbers == 1)
    if binary.any() and np.isfinite(numbers[~binary]).any():  # among amounts, a TRUE is no 1
        unreadable[binary] = [isinstance(cell, bool | np.bool_) for cell in cells.to_numpy(dtype=object)[binary]]
    return np.where(unreadable, np.nan, numbers), unreadable


def _value(cell: object, decimal: str | None) -> float | None:
    found = readings(cell)
    values = set(found.values())
    return values.pop() if len(values) == 1 else found.get(decimal or "")
