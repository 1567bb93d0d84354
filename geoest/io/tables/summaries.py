"""Rows under a header that are no data: totals and other statistics, notes at the end, and the header again."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Booleans
from geoest.errors import InputError, listed
from geoest.io.files.source import Source
from geoest.io.tables.coordinates import names_coordinates
from geoest.io.tables.header import Header
from geoest.spatial.values.columns import column_numbers, folded, text_columns
from geoest.spatial.values.numerals import is_number, is_word

_STATISTICS: dict[str, Callable[[Any], Any]] = {
    r"(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|suma": np.sum,
    r"mean|average|avg|mittelwert|moyenne|promedio|media": np.mean,
    r"median|mediane|mediana": np.median,
    r"min|minimum": np.min,
    r"max|maximum": np.max,
    r"sd|std|stdev|stddev|st\.? ?dev|std\.? ?dev|standard deviation": lambda values: np.std(values, ddof=1),
    r"var|variance": lambda values: np.var(values, ddof=1),
    r"range": np.ptp,
    r"n|count": len,
}
_LABEL = "|".join([*_STATISTICS, r"se|sem|cv|cv ?%|standard error|skewness|kurtosis|mode|q[13]|p?\d\d ?%"])
_LABEL_ALONE = re.compile(rf"(?:{_LABEL})\.?\s*:?")
_COULD_BE_A_SITE = re.compile(r".{1,2}|(?:min|max|var|sem|media|suma|somme|range|mode)\.?")
_MENTION = rf"(?i)(?:^|\W)(?:{'|'.join(_STATISTICS)})(?:\W|$)"
_MOST_AT_AN_END = 20
_MOST_EXAMINED = 500
_SEARCHED_COLUMNS = 4


def only_data(table: pd.DataFrame, header: Header, source: Source) -> pd.DataFrame:
    """The rows of data, with a warning that quotes the others."""
    table = _without_headers(table, header, source)
    skipped = _statistics(table)
    skipped |= _at_the_ends(table, skipped)
    if not skipped.any() or skipped.all():
        return table
    shown = "; ".join(quoted(row.dropna()) for _, row in table[skipped].head(10).iterrows())
    rest = f" and {skipped.sum() - 10:,} more" if skipped.sum() > 10 else ""
    source.warn(f"Skipped the totals or notes among the data: {shown}{rest}. To keep such a row, rename it.")
    return table[~skipped]


def quoted(cells: Iterable[object]) -> str:
    return listed((repr(str(cell)[:40]) for cell in cells if cell != ""), most=8)


def _texts(table: pd.DataFrame) -> list[pd.Series]:
    """The first columns of text, which is where a row's label would be."""
    return [cells.astype("string") for cells in text_columns(table, _SEARCHED_COLUMNS).values()]


def _without_headers(table: pd.DataFrame, header: Header, source: Source) -> pd.DataFrame:
    """Files that were joined repeat their header. Under another header, the columns may mean other things."""
    names = [folded(name) for name in header.names if name]
    if len(names) < 2 or any(kind.kind != "O" and table[name].notna().all() for name, kind in table.dtypes.items()):
        return table
    repeats = np.zeros(len(table), dtype=bool)
    has_digit = np.logical_or.reduce([each.str.match(r"[-+]?[\d.,]").fillna(False) for each in _texts(table)] or [True])
    positions = np.flatnonzero(~np.broadcast_to(has_digit, len(table)).astype(bool))[:_MOST_EXAMINED]
    for position, row in zip(positions, table.iloc[positions].to_numpy(object), strict=True):
        cells = [str(cell) for cell in row[pd.notna(row)]]
        repeats[position] = [folded(cell) for cell in cells] == names or cells == list(filter(None, header.units))
        if not repeats[position] and names_coordinates(cells, source) and not any(map(is_number, cells)):
            raise InputError(
                f"A second table starts at {quoted(cells)}. To read that one, give its line with --header; "
                "to read the first, save it by itself."
            )
    if repeats.any():
        source.warn("Skipped the repeats of the header among the data.")
    return table[~repeats]


def _statistics(table: pd.DataFrame) -> Booleans:
    """Rows, anywhere, that mention a statistic and hold it: of all the rows of data, or of the block above."""
    mentions = pd.Series(pd.NA, table.index, dtype="string")
    for cells in _texts(table):
        mentions = mentions.fillna(cells[cells.str.contains(_MENTION).fillna(False)])
    found, labelled = np.zeros(len(table), dtype=bool), mentions.notna().to_numpy()
    if not 0 < labelled.sum() <= _MOST_EXAMINED or (~labelled).sum() < 2:
        return found
    numbers = np.column_stack([column_numbers(cells)[0] for _, cells in table.items()])
    top, data = 0, numbers[~labelled]
    for position in np.flatnonzero(labelled).tolist():
        top = top if position and labelled[position - 1] else _top_of_block(labelled, position)
        groups = data, numbers[top:position][~labelled[top:position]]
        label = folded(mentions.iloc[position])
        named = [statistic for words, statistic in _STATISTICS.items() if re.search(rf"\b(?:{words})\b", label)]
        found[position] = any(_holds(numbers[position], each, group) for each in named for group in groups)
    return found


def _top_of_block(labelled: Booleans, position: int) -> int:
    above = np.flatnonzero(labelled[:position])
    return int(above[-1]) + 1 if len(above) else 0


def _holds(row: Any, statistic: Callable[[Any], Any], group: Any) -> bool:
    """Whether each number of the row is the statistic of its column, as nearly as rounding allows."""
    filled = np.flatnonzero(np.isfinite(row))
    for column in filled:
        values = group[np.isfinite(group[:, column]), column]
        if len(values) < 2:
            return False
        decimals = len(np.format_float_positional(row[column], trim="-").partition(".")[2])
        with np.errstate(all="ignore"):
            error, spread = abs(statistic(values) - row[column]), np.ptp(values)
        if not error <= min(0.51 * 10.0**-decimals, spread / 10) + 1e-9 * abs(row[column]):
            return False
    return len(filled) > 0


def _at_the_ends(table: pd.DataFrame, known: Booleans) -> Booleans:
    """Notes under the data, and rows above or under it whose only text is the name of a statistic."""
    found, size = np.zeros(len(table), dtype=bool), len(table)
    if size < 2:
        return found
    typical = table.iloc[(size - 1) // 2 if size > 2 * _MOST_AT_AN_END else 0]
    for positions in (range(size - 1, max(0, size - 1 - _MOST_AT_AN_END), -1), range(min(size - 1, _MOST_AT_AN_END))):
        run, certain = [], False
        for position in positions:
            row = table.iloc[position].dropna()
            label = _label(row, table)
            is_note = positions.step < 0 and _is_note(row, typical)
            if not (known[position] or label or is_note):
                break
            run.append(position)
            found[position] = is_note
            certain |= bool(known[position]) or (label is not None and not _COULD_BE_A_SITE.fullmatch(label))
        found[run] |= certain
    return found


def _label(row: pd.Series, table: pd.DataFrame) -> str | None:
    """The name of a statistic, if that is the row's only text and no other row's."""
    words = row[[is_word(cell) for cell in row]]
    if len(words) != 1 or not _LABEL_ALONE.fullmatch(label := folded(words.iloc[0])):
        return None
    return label if (table[words.index[0]] == words.iloc[0]).sum() == 1 else None


def _is_note(row: pd.Series, typical: pd.Series) -> bool:
    """Text alone, some of it where the data have numbers."""
    if len(typical) < 2 or not all(is_word(cell) and cell[0] not in "<>" for cell in row):
        return False
    is_marked = len(row) == 1 and row.iloc[0][0] in "#`*"
    return is_marked or (len(row) < len(typical.dropna()) and any(is_number(typical[name]) for name in row.index))
