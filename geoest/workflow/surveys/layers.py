"""The names under which the maps of several columns, and the records of their steps, are handed over."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoest.errors import InputError, silenced
from geoest.fit.survey import Survey
from geoest.io.write.layout import GRID_MAPPING
from geoest.spatial.values.columns import matching_names
from geoest.spatial.values.numerals import is_word

RECORDS: dict[str, Any] = {"points": 0, "method": "", "model": "", "expected_rmse": np.nan}
"""What a cube records of each step, and its value for one that is empty."""


def several_columns(survey: Survey) -> list[str] | None:
    """The columns, if the survey's values are a list of names, and not one with a numeral or class for each point."""
    values = survey.values
    if not isinstance(values, list | tuple | pd.Index) or not all(isinstance(each, str) for each in values):
        return None
    if not len(values):
        raise InputError("No column was named. Give at least one.")
    if len(set(values)) < len(values) or not all(is_word(each) and each[0] not in "<>\u2264\u2265" for each in values):
        with silenced():
            table = survey.unread(values[0]).table
        names = getattr(table, "columns", ())
        if len(values) == len(table) and not all(matching_names(names, each) for each in values):
            return None
    return list(values)


def layer_name(column: str | None, output: str) -> str:
    """Such as Cd and Cd_variance among several columns, and prediction and variance for one."""
    return output if column is None else column if output == "prediction" else f"{column}_{output}"


def check_distinct(names: Iterable[str]) -> None:
    """Letter case does not tell files apart on every system."""
    names = [*names, "x", "y", GRID_MAPPING]
    counts = Counter(name.casefold() for name in names)
    for name in names:
        if counts[name.casefold()] > 1:
            raise InputError(
                f"Two layers or axes of the result would both be called {name!r}. Name each column once; and rename "
                "one that is called like an axis or an output, or map it alone."
            )


def record_name(column: str | None, record: str, dimension: str) -> str:
    """The steps may themselves be of a column called "method"."""
    name = layer_name(column, record)
    return f"{name}_" if name.casefold() == dimension.casefold() else name


def blank_records(columns: Sequence[str | None], dimension: str, steps: int) -> dict[str, np.ndarray]:
    return {
        record_name(column, name, dimension): np.full(steps, blank, dtype=object if isinstance(blank, str) else None)
        for column in columns
        for name, blank in RECORDS.items()
    }


def shared_tags(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in records[0].items() if all(each.get(key) == value for each in records)}
