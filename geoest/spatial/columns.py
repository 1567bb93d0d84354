"""Finding a column by name, and reading it as numbers."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.errors import InputError, counted, listed, warn
from geoest.spatial.numerals import is_ambiguous, parse_numbers

_SHAPEFILE_NAME_BYTES = 10
_SENTINELS = {999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 32767, 32768}
_HUGE = 1e20  # fill values such as 1e30 and the largest float32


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
    cells = table[name]
    if cells.dtype.kind in "fiub":
        values: Floats = cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        values, unreadable = parse_numbers(cells)
        if unreadable.any():
            raise InputError(_describe_unreadable(name, cells, unreadable))
    _warn_of_sentinels(name, values)
    return values


def _quoted(names: Iterable[object]) -> str:
    return listed(name if str(name).isprintable() and "," not in str(name) else repr(name) for name in names)


def _describe_unreadable(name: str, cells: pd.Series, unreadable: Booleans) -> str:
    count, shown = int(unreadable.sum()), cells[unreadable].head(5)
    unlabelled = cells.index.equals(pd.RangeIndex(len(cells)))
    examples = listed(
        f"{str(cell)[:40]!r} in " + (f"data row {label + 1}" if unlabelled else f"the row labelled {label}")
        for label, cell in shown.items()
    ) + (f" and {count - len(shown):,} more" if count > len(shown) else "")
    if all(map(is_ambiguous, shown)):
        return (
            f"In column {name!r} the separator could mark decimals or thousands: {examples}. "
            "Name the decimal mark with --decimal , or --decimal . (decimal= in read_points)."
        )
    return (
        f"Column {name!r} has {counted(count, 'cell')} that cannot be read as a number: {examples}. "
        "Replace each with a plain number, or empty the cell to leave its row out."
    )


def _warn_of_sentinels(name: str, values: Floats) -> None:
    """Warn of a customary code for "no data" that lies further from the other values than they span."""
    for extreme in {np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)}:
        if not (_HUGE <= abs(extreme) < np.inf or extreme == -99 or round(abs(float(extreme)), 2) in _SENTINELS):
            continue
        others = values[np.isfinite(values) & (values != extreme)]
        if not others.size:
            continue
        gap = np.abs(others - extreme).min()
        if gap > np.ptp(others) * (10 if abs(extreme) >= _HUGE else 1) or extreme < 0 <= others.min():
            warn(
                f"Column {name!r} holds {extreme:g} in {counted(int((values == extreme).sum()), 'row')}, far "
                "from its other values. It is used as a number; if it means no data, empty those cells."
            )
