"""The `where` option: a column, a comparison and a value. It is parsed, and never evaluated."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Booleans
from geoest.errors import InputError, listed
from geoest.options import Reading
from geoest.spatial.values.censored import censored_column
from geoest.spatial.values.classes import class_labels, holds_text, label_of
from geoest.spatial.values.columns import find_column
from geoest.spatial.values.dates import date_column, readings
from geoest.spatial.values.numerals import parse_numbers

_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*([^=<>\s].*?)\s*", re.DOTALL)
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("=", "=="), operator.eq),
    **{"!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}


def chosen_rows(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The rows that meet every condition, with their own labels. An empty cell meets none."""
    if reading.where is None:
        return table
    conditions = reading.where if isinstance(reading.where, list | tuple) else [reading.where]
    keep = np.ones(len(table), dtype=bool)
    for condition in conditions:
        keep &= _meeting(table, condition, reading.date_order)
    if not keep.any():
        raise InputError(f"No row meets all of the conditions {listed(map(repr, conditions))} at once. Leave one out.")
    return table[keep]


def _meeting(table: pd.DataFrame, condition: object, order: str | None) -> Booleans:
    parsed = _CONDITION.fullmatch(condition) if isinstance(condition, str) else None
    if parsed is None:
        raise InputError(
            f"The condition {condition!r:.60} is not a column, one of = != < <= > >=, and a value, as in "
            '--where "depth<0.3". Keep the quotation marks: a shell takes < and > for its own.'
        )
    column, sign, value = (_unquoted(part) for part in parsed.groups())
    cells = table[find_column(table, column)]
    try:
        met = _compared(cells, sign, value, order)
    except InputError as error:
        raise InputError(f"For the condition {condition!r}: {error}") from None
    if not met.any():
        seen = listed(dict.fromkeys(filter(None, class_labels(cells))), 12) or "nothing"
        raise InputError(f"No row meets the condition {condition!r}. The column holds: {seen}.")
    return met


def _compared(cells: pd.Series, sign: str, value: str, order: str | None) -> Booleans:
    compare, (number,), (is_text,) = _COMPARISONS[sign], *parse_numbers(pd.Series([value]))
    if (is_text or cells.dtype.kind not in "fiu") and (dates := date_column(cells, order)) is not None:
        date = _date(value, order)  # the cells are cut to its unit, so a month stands for all of its days
        return np.asarray(compare(dates.astype(date.dtype), date) & ~np.isnat(dates))
    if sign in ("=", "==", "!=") and (cells.dtype.kind == "b" or holds_text(cells, only=False)):
        labels = class_labels(cells)
        wanted = label_of(value.capitalize() if cells.dtype.kind == "b" else value)
        return np.asarray(compare(labels, wanted) & (labels != ""), dtype=bool)
    if holds_text(cells, only=not is_text):
        raise InputError(f"Column {cells.name!r} holds text, which has no order. Compare it with = or !=.")
    if is_text or np.isnan(number):
        as_dates = "If they are a spreadsheet's dates, format them as such, and save it again."
        remedy = as_dates if readings(value) else "Give one number a condition."
        raise InputError(f"Column {cells.name!r} holds numbers, and {value!r} is not one. {remedy}")
    numbers = censored_column(cells.to_frame(), cells.name)[0]
    if cells.dtype == np.float32:  # in which 0.1 is not 0.1
        number = np.float32(number)
    return np.asarray(compare(numbers, number) & ~np.isnan(numbers))


def _date(value: str, order: str | None) -> np.datetime64:
    if re.fullmatch(r"[0-9]{4}", value):
        return np.datetime64(value, "Y")
    meanings = {moment for each, moment in readings(value).items() if order in (None, each)}
    if len(meanings) != 1:
        fault = "could be several dates" if meanings else "is not a date"
        raise InputError(f"{value!r} {fault}. Write it like 2024-03-31, 2024-03 or 2024.")
    moment = meanings.pop()
    date: np.datetime64 = np.datetime64(moment.clock).astype(f"datetime64[{moment.unit}]")
    return date


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
