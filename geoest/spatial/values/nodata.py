"""Numbers that stand for "no data": blanking those that are declared, and noticing those that are not."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, counted, listed, warn

_MOST_CODES = 4  # at either end of the values
_FEWEST_ORDINARY = 5  # distinct values, to show what their span is
_FAR = 3  # spans of the other values
_HUGE = 1e20  # fill values such as 1e30 and the largest float32
_FOR_RASTERS = "nodata= in interpolate; elsewhere in Python, pass a DataArray with NaN in those cells"
_NINES = re.compile(r"-?999+|-99")
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)}


def declared_codes(nodata: object) -> tuple[float, ...]:
    """The option `nodata`, which is None, a number or several."""
    codes: list[Any] = [] if nodata is None else list(nodata) if isinstance(nodata, Iterable) else [nodata]
    if not all(isinstance(code, Real) and not isinstance(code, bool) for code in codes):
        raise InputError(f"nodata takes a number or a list of numbers, such as [-9999], not {nodata!r}.")
    return tuple(map(float, codes))


def is_declared(values: Floats, codes: Sequence[float]) -> Booleans:
    """Which values are one of the codes, also where they were stored as float32 or a huge code is cut short."""
    found = np.zeros(values.shape, dtype=bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for code in filter(math.isfinite, codes):
            slack = abs(code) * (1e-5 if abs(code) >= _HUGE else 1e-11)
            found |= (np.abs(values - code) <= slack) | (values == float(np.float32(code)))
    return found


def warn_of_codes(owner: str, values: Floats, noun: str | None = "row") -> None:
    """Name the values that look like codes for no data. They are counted in `noun`, if all the values are given."""
    codes = likely_codes(values)
    if not codes:
        return
    found = (f"{_spelt(code)} in {counted(count, noun)}" if noun else _spelt(code) for code, count in codes.items())
    flags = " ".join(f"--nodata {_spelt(code)}" for code in codes)
    subject = "That is used as a number; if it means" if len(codes) == 1 else "They are used as numbers; if they mean"
    in_python = "nodata= in read_points or interpolate" if noun else _FOR_RASTERS
    warn(f"{owner} holds {listed(found)}, far from its other values. {subject} no data, give {flags} ({in_python}).")


def likely_codes(values: Floats) -> dict[float, int]:
    """The lowest and highest few values that stand apart from all the rest, and how often each occurs.

    One code would hide another if each were judged alone, so the most that stand apart together are taken.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    size = len(distinct)
    for low, high in sorted(product(range(_MOST_CODES + 1), repeat=2), key=sum, reverse=True):
        if not 0 < low + high < size:
            continue
        ends, rest = [*range(low), *range(size - high, size)], slice(low, size - high)
        if all(_stands_apart(float(distinct[end]), counts[end], distinct[rest], counts[rest]) for end in ends):
            return {float(distinct[end]): int(counts[end]) for end in ends}
    return {}


def _stands_apart(value: float, count: int, others: Floats, counts: Integers) -> bool:
    """The more a value is repeated, or the more it looks like a code, the less far it needs to be."""
    gap, span = max(others[0] - value, value - others[-1]), others[-1] - others[0]
    only_negative = value < 0 <= others[0]
    if abs(value) >= _HUGE:
        return bool(gap > 10 * span)
    if _NINES.fullmatch(str(int(value))) or abs(value) in _INTEGER_LIMITS:
        return bool(gap > span or only_negative)
    if count < 2 or len(others) < _FEWEST_ORDINARY:
        return False
    if gap > _FAR * span:
        return True
    lowest_step = np.median(np.diff(others[: 2 * _FEWEST_ORDINARY]))
    if value == 0 or not (gap > span or (only_negative and gap > 10 * lowest_step)):
        return False
    return bool(count > 2 * np.median(counts))


def _spelt(code: float) -> str:
    """The shortest text that `is_declared` takes for the code."""
    with np.errstate(over="ignore"):
        single = np.float32(code)
    return str(single).removesuffix(".0") if float(single) == code and not 1e6 <= abs(code) < _HUGE else f"{code:.12g}"
