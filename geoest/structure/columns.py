"""What autocorrelation and the ordinations both ask of a table's columns."""

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats

_ROUNDING = 64  # units in the last place: a sum of 300 shares varies by about 25


def without_geometry(table: pd.DataFrame) -> pd.DataFrame:
    shapes = np.array([dtype.name == "geometry" for dtype in table.dtypes], bool)
    return table.loc[:, ~shapes] if shapes.any() else table


def are_constant(values: Floats) -> Booleans:
    """Which columns differ only by rounding, as a total of shares does. Standardised, that would pass for data."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray(high - low <= _ROUNDING * np.spacing(np.maximum(-low, high)))
