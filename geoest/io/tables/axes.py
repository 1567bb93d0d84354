"""Reading one coordinate of a table: numbers or angles, with whatever its name and its fellow columns add."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.errors import InputError
from geoest.io.files.source import Source
from geoest.spatial.values.angles import parse_angle
from geoest.spatial.values.columns import column_numbers, describe_unreadable, folded, quoted_cells
from geoest.spatial.values.nodata import declared_codes, is_declared, likely_codes
from geoest.spatial.values.numerals import is_ambiguous

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_OF_ANGLE = re.compile(r"lon|lng|lat")
_HEMISPHERES = {
    spelling: word[0].upper() for word in ("north", "south", "east", "west") for spelling in (word, word[0])
}
_OPPOSITE = {"W": "E", "S": "N"}
_DEGREES = re.compile(r"(.*?)(degrees?|deg|d)?")
_FRACTIONS = {"min(utes?)?|m": 60, "sec(onds?)?|s": 3600}


class Axis(NamedTuple):
    """A coordinate for each row, the hemispheres that its cells name, and whether they were written as angles."""

    values: Floats
    hemispheres: set[str]
    is_angle: bool


def read_axis(table: pd.DataFrame, name: str, source: Source) -> Axis:
    values, letters, is_angle = _cells(table[name], source)
    codes = [code for code in declared_codes(source.reading.nodata) if is_declared(_codes(values), [code]).any()]
    values[is_declared(values, codes)] = np.nan
    if _OF_ANGLE.search(folded(name)):
        values = _with_minutes(values, table, name, source)
        if (column := _hemisphere_column(table, name)) is not None and not letters.any():
            letters = _letters(table[column]).fillna("").to_numpy(object)
            values = np.where(np.isin(letters, list(_OPPOSITE)), -np.abs(values), values)
            source.warn(f"{name!r} takes its hemisphere from the column {column!r}.")
        values = _in_named_hemisphere(values, letters == "", name, source)
    return Axis(values, set(letters[letters != ""]), is_angle)


def check_few(cells: pd.Series, unreadable: Booleans, fault: str, source: Source) -> None:
    """A few cells that cannot be read leave their rows without a place. Many show that the column is another."""
    if 2 * unreadable.sum() >= max(cells.notna().sum(), 1):
        raise InputError(fault)
    if unreadable.any():
        source.warn(f"{fault} Until then, such a row is left out.")


def _codes(values: Floats) -> Floats:
    """A code such as 0 may be a real coordinate, so in this column it must stand apart too."""
    return np.array(list(likely_codes(values)), dtype=np.float64)


def _cells(cells: pd.Series, source: Source) -> tuple[Floats, np.ndarray, bool]:
    values, unreadable = column_numbers(cells)
    letters, was_text = np.full(len(cells), "", dtype=object), unreadable.sum()
    if not was_text:
        return values, letters, False
    texts = cells[unreadable]
    if all(map(is_ambiguous, texts.head(5))):
        raise InputError(describe_unreadable(cells, unreadable))
    for row, cell in zip(np.flatnonzero(unreadable), texts, strict=True):
        if not is_ambiguous(cell) and (angle := parse_angle(cell)) is not None:
            values[row], letters[row], unreadable[row] = angle.degrees, angle.hemisphere, False
    fault = (
        f"In column {cells.name!r}, {quoted_cells(cells[unreadable])} cannot be read as a coordinate. "
        "Write a number, or an angle such as 80 13 24.8 W."
    )
    check_few(cells, unreadable, fault, source)
    return values, letters, bool(2 * (was_text - unreadable.sum()) > np.isfinite(values).sum())


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def _stem(name: str) -> str:
    match = _DEGREES.fullmatch(_plain(name))
    return match[1] if match else ""


def _with_minutes(degrees: Floats, table: pd.DataFrame, name: str, source: Source) -> Floats:
    """Add columns such as lat_min and lat_sec to whole degrees."""
    is_least_of_range = f"{_stem(name)}max" in map(_plain, table.columns)
    if is_least_of_range or (degrees[np.isfinite(degrees)] % 1).any():
        return degrees
    size = np.abs(degrees)
    used: list[str] = []
    for ending, parts in _FRACTIONS.items():
        pattern = re.compile(f"{re.escape(_stem(name))}({ending})")
        column = next((each for each in table.columns if pattern.fullmatch(_plain(each))), None)
        if column is None:
            break
        size, used = size + np.abs(column_numbers(table[column])[0]) / parts, [*used, repr(column)]
    if used:
        source.warn(f"{name!r} holds whole degrees, to which {' and '.join(used)} were added as their fractions.")
    return np.copysign(size, degrees)


def _letters(cells: pd.Series) -> pd.Series:
    return cells.astype(str).str.strip().str.lower().map(_HEMISPHERES)


def _hemisphere_column(table: pd.DataFrame, name: str) -> str | None:
    """A column of N and S, or of E and W, that is named after this one or after those letters."""
    own = {*"NS"} if "lat" in folded(name) else {*"EW"}
    pattern = re.compile(f"{re.escape(_stem(name)[:3])}.*|(ns|ew|sn|we)(indicator|hemisphere)?|hemisphere")
    for column in table.columns:
        if table[column].dtype.kind == "O" and pattern.fullmatch(_plain(column)):
            letters = _letters(table[column].dropna())
            if len(letters) and letters.isin(own).all():
                return str(column)
    return None


def _in_named_hemisphere(values: Floats, unmarked: Booleans, name: str, source: Source) -> Floats:
    """Apply the W of a name such as "Longitude (W)". Values that are all negative already show it."""
    words = {word.lower() for word in _WORDS.findall(name)}
    named = set(map(_HEMISPHERES.get, words - {"s"} if "m" in words else words))  # in "d m s" it is seconds
    side = "S" if "lat" in folded(name) else "W"
    if side not in named or _OPPOSITE[side] in named or not (values[unmarked] > 0).any():
        return values
    if (values[unmarked] < 0).sum() > (values[unmarked] > 0).sum():
        source.warn(f"{name!r} is mostly negative, so its signs are kept in spite of the {side} in its name.")
        return values
    source.warn(
        f"{name!r} counts degrees {'south' if side == 'S' else 'west'}, so its signs were reversed. "
        f"If that is wrong, take the {side} out of its name."
    )
    return np.where(unmarked, -values, values)
