"""The leading dimension of a series of maps, and the rows that belong to each step of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Integers
from geoest.errors import InputError, check_choice
from geoest.spatial.values.classes import class_labels, label_of, natural_order, warn_of_case
from geoest.spatial.values.columns import column_numbers
from geoest.spatial.values.dates import date_column, month_number

PERIODS = {"day": "D", "week": "D", "month": "M", "year": "Y"}
_A_MONDAY = np.datetime64("2024-01-01")


@dataclass(frozen=True, eq=False)
class Steps:
    """Dates, depths, groups or whatever else a cube has a map for each of.

    Attributes
    ----------
    values, labels
        Dates, numbers or text; and each as a person would write it.
    attrs
        Those of the coordinate, such as `units` and `positive`. The writers add what CF asks of time.
    ends
        If each step is an interval that starts at its value, where it ends.
    records
        What is known of each step's map, such as its model: a name, and a value a step. Whoever makes the maps may
        fill these in as they go, since the writers take them after the last tile.
    """

    name: str
    values: np.ndarray
    labels: list[str]
    attrs: dict[str, str] = field(default_factory=dict)
    ends: np.ndarray | None = None
    records: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def are_dates(self) -> bool:
        return self.values.dtype.kind == "M"


def step_labels(values: np.ndarray) -> list[str]:
    """Dates carry a time of day only if one of them needs it."""
    if values.dtype.kind != "M":
        return [label_of(each) or str(each) for each in values]
    unit = next((unit for unit in ("D", "m") if (values.astype(f"datetime64[{unit}]") == values).all()), "s")
    return [str(each) for each in values.astype(f"datetime64[{unit}]")]


def check_period(every: str | None) -> None:
    if every is not None:
        check_choice("period", every, PERIODS)


def steps_of(cells: pd.Series, every: str | None, date_order: str | None) -> tuple[Steps, Integers]:
    """The steps in order, and each row's; -1 where its cell is empty."""
    name, dates = str(cells.name), date_column(cells, date_order, utc=every is None)
    if dates is None and every is not None:
        example = next(filter(None, class_labels(cells)), "")
        raise InputError(
            f"--every averages dates, and column {name!r} holds none: it starts with {example!r:.40}. Write them like "
            "2024-03-31 (in a spreadsheet, format the cells as dates); or leave out --every, for a map of each value."
        )
    if dates is None:
        values, step = _groups(cells)
        return Steps(name, values, step_labels(values)), step
    step, values = pd.factorize(dates if every is None else _starts(dates, every), sort=True)
    if every is None:
        return Steps(name, values, step_labels(values)), step
    starts = values.astype(f"datetime64[{PERIODS[every]}]")
    ends = (starts + (7 if every == "week" else 1)).astype(values.dtype)
    return Steps(name, values, [str(each) for each in starts], ends=ends), step


def _starts(dates: np.ndarray, every: str) -> np.ndarray:
    starts = dates.astype(f"datetime64[{PERIODS[every]}]")
    if every == "week":
        starts = starts - (starts - _A_MONDAY) % np.timedelta64(7, "D")
    return starts.astype(dates.dtype)


def _groups(cells: pd.Series) -> tuple[np.ndarray, Integers]:
    """Numbers rise. Text is in the order of its categories, of the calendar, or of the alphabet."""
    labels = class_labels(cells)
    if cells.dtype.kind in "fiu" or (cells.dtype.kind == "O" and _are_plain_numbers(labels)):
        step, values = pd.factorize(column_numbers(pd.Series(labels))[0], sort=True)
        return (values.astype(np.int64) if (values == np.round(values)).all() else values), step
    distinct: list[Any] = sorted(set(labels) - {""}, key=lambda label: (natural_order(label), label))
    if isinstance(cells.dtype, pd.CategoricalDtype):
        distinct = [label for label in dict.fromkeys(map(label_of, cells.cat.categories)) if label in distinct]
    elif all(map(month_number, distinct)):
        distinct.sort(key=lambda label: month_number(label) or 0)
    warn_of_case(f"Column {cells.name!r}", distinct)
    return np.array(distinct, dtype=object), pd.Index(distinct, dtype=object).get_indexer(labels)


def _are_plain_numbers(labels: np.ndarray) -> bool:
    """Codes such as 007 are not."""
    distinct = pd.Series(sorted(set(labels) - {""}), dtype=object)
    return bool([label_of(each) for each in column_numbers(distinct)[0]] == distinct.tolist())
