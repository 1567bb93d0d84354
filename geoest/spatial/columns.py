"""Finding a column by name, and reading it as numbers."""

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError, listed


def find_column(table: pd.DataFrame, name: str) -> str:
    """Return the column of `table` that `name` stands for."""
    if name not in table.columns:
        raise InputError(f"There is no column {name!r}. The columns are: {listed(table.columns)}.")
    return name


def numeric_column(table: pd.DataFrame, name: str) -> Floats:
    """Return a column as a new float array, with NaN where a value is missing."""
    return np.array(table[find_column(table, name)].to_numpy(dtype=np.float64, na_value=np.nan))
