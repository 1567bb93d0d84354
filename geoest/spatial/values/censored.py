"""Values that are known only to lie below or above a number, written as in `<0.5` and `>100`."""

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.spatial.values.columns import find_column, numeric_column

_MARK = r"^\s*([<>\u2264\u2265])=?\s*(?=[-+]?[.,]?\d)"
_SIDES = {"": 0.0, "<": -1.0, "\u2264": -1.0, ">": 1.0, "\u2265": 1.0}


def censored_column(table: pd.DataFrame, name: str) -> tuple[Floats, Floats | None]:
    """A column's numbers; and, if any is censored, the side on which each true value lies: -1, 0 or 1."""
    name = find_column(table, name)
    if table[name].dtype.kind != "O":
        return numeric_column(table, name), None
    marks, bare = split_marks(table[name])
    sides = marks.map(_SIDES).to_numpy(np.float64)
    return numeric_column(bare.to_frame(name), name), sides if sides.any() else None


def split_marks(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The < or > of each cell, which is empty if it has none, and the cells without them."""
    cells = cells.astype(object)
    text = cells.map(lambda cell: cell if isinstance(cell, str) else "").astype(object)
    marks = text.str.extract(_MARK)[0].astype("string").fillna("")
    censored = (marks != "").to_numpy(bool)
    return marks, cells.mask(censored, text.str.replace(_MARK, "", regex=True)) if censored.any() else cells
