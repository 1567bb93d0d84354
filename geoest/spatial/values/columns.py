"""Finding a column by name, and reading it as numbers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.errors import InputError, counted, listed
from geoest.spatial.rows import named_rows
from geoest.spatial.values.nodata import warn_of_codes
from geoest.spatial.values.numerals import is_ambiguous, parse_numbers

_SHAPEFILE_NAME_BYTES = 10
_BEYOND_A_LIMIT = re.compile(r"\s*([<>≤≥]|(n\.?d\.?|b\.?d\.?l\.?|lod|loq|trace|not detected)\s*$)", re.IGNORECASE)


def folded(name: object) -> str:
    """A name without its letter case, stray spaces or way of storing accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def matching_names(names: Iterable[str], name: str) -> list[str]:
    """The names equal to `name`, or failing that those that differ only in case and spacing."""
    names = list(names)
    return [each for each in names if each == name] or [each for each in names if folded(each) == folded(name)]


def find_column(table: pd.DataFrame, name: str) -> str:
    """Return the column of `table` that `name` stands for.

    An exact match wins. Otherwise letter case and stray spaces are ignored, and then a shapefile's
    cut to ten characters is allowed for. Exactly one column must fit.
    """
    cut = str(name).strip().encode(errors="replace")[:_SHAPEFILE_NAME_BYTES].decode(errors="ignore")
    found = matching_names(table.columns, name) or matching_names(table.columns, cut)
    if not found:
        raise InputError(f"There is no column {name!r}. The columns are: {_quoted(table.columns)}.")
    if len(found) > 1:
        raise InputError(f"{len(found)} columns fit {name!r}: {_quoted(found)}. Give the exact name, or rename one.")
    return found[0]


def numeric_column(table: pd.DataFrame, name: str) -> Floats:
    """Return a column as a new float array, with NaN where a value is missing.

    Numbers may be stored as text. Any other text raises an `InputError` that quotes it.
    """
    name = find_column(table, name)
    values, unreadable = column_numbers(table[name])
    if unreadable.any():
        raise InputError(describe_unreadable(table[name], unreadable))
    warn_of_codes(f"Column {name!r}", values)
    return values


def column_numbers(cells: pd.Series) -> tuple[Floats, Booleans]:
    """The numbers in a column, as a new array, and which cells hold something else."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True), np.zeros(len(cells), dtype=bool)
    return parse_numbers(cells)


def text_columns(table: pd.DataFrame, most: int | None = None) -> dict[int, pd.Series]:
    """The first columns that may hold text, by their positions."""
    found = ((position, cells) for position, (_, cells) in enumerate(table.items()) if cells.dtype.kind == "O")
    return dict(islice(found, most)) if any(kind.kind == "O" for kind in table.dtypes) else {}


def with_columns(table: pd.DataFrame, new: Mapping[int, Any]) -> pd.DataFrame:
    """A table with other cells in the columns at these positions. Setting them one by one takes quadratic time."""
    if not new:
        return table
    kept = [position for position in range(table.shape[1]) if position not in new]
    changed = pd.DataFrame(new, table.index)
    joined = pd.concat([table.iloc[:, kept], changed.set_axis(table.columns[list(new)], axis=1)], axis=1)
    joined.attrs = table.attrs
    return joined.iloc[:, np.argsort([*kept, *new])]


def _quoted(names: Iterable[object]) -> str:
    return listed(name if str(name).isprintable() and "," not in str(name) else repr(name) for name in names)


def quoted_cells(cells: pd.Series, most: int = 5) -> str:
    """Such as "'lost' in row 3, 'n.d.' in row 8"."""
    shown = listed(f"{str(cell)[:40]!r} in {named_rows([label])}" for label, cell in cells.head(most).items())
    return shown + (f" and {len(cells) - most:,} more" if len(cells) > most else "")


def describe_unreadable(cells: pd.Series, unreadable: Booleans) -> str:
    name, faulty = cells.name, cells[unreadable]
    if all(map(is_ambiguous, faulty.head(5))):
        return (
            f"In column {name!r} the separator could mark decimals or thousands: {quoted_cells(faulty)}. "
            "Name the decimal mark with --decimal , or --decimal . (decimal= in read_points), "
            "or write each like 1.5 or 1500."
        )
    are_limits = [_BEYOND_A_LIMIT.match(str(cell)) is not None for cell in faulty.head(1000)]
    if any(are_limits):
        remedy = (
            "A value beyond a limit of detection is not missing: emptying those cells would bias the result. "
            "In the column to map, write each with its limit, as <0.5; elsewhere give a number that stands for it."
        ) + ("" if all(are_limits) else " Replace any other text with a number, or empty its cell.")
    elif len(faulty) == cells.notna().sum():
        remedy = "Name a column of plain numbers. Numbers in place of classes would be averaged, which means nothing."
    else:
        remedy = "Replace each with a plain number, or empty the cell if nothing was measured."
    return (
        f"Column {name!r} has {counted(len(faulty), 'cell')} that cannot be read as a number: "
        f"{quoted_cells(faulty)}. {remedy}"
    )
