"""Choosing the columns of a file that enter an ordination."""

import re
from collections.abc import Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import Floats
from geoest.errors import InputError, counted, listed, warn
from geoest.io.tables.coordinates import coordinate_pairs
from geoest.spatial.values.columns import find_column, numeric_column

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|fid|gid|uid)([\W_].*)?|(object|site|sample|plot|point|station)[\W_]?(id|no|number)?"
    r"|index|row|column_1)|.*[a-z]I[Dd]"
)


def choose_variables(
    sites: pd.DataFrame,
    *,
    columns: Sequence[str] = (),
    exclude: Sequence[str] = (),
    categorical: Sequence[str] = (),
    mixed: bool = False,
    coordinates: Iterable[str | None] = (),
) -> pd.DataFrame:
    """The named `columns`; or else all but coordinates, identifiers and, unless `mixed`, text, with a warning."""
    table = pd.DataFrame(sites).loc[:, [dtype.name != "geometry" for dtype in sites.dtypes]]
    named, unwanted, classes = ([find_column(table, name) for name in each] for each in (columns, exclude, categorical))
    chosen = [name for name in dict.fromkeys(named or table.columns) if name not in unwanted]
    if not named:
        places = {find_column(table, name) for name in coordinates if name} | _coordinate_columns(sites)
        reasons = {name: _reason(table[name], places, mixed) for name in chosen if name not in classes}
        if left := [f"{name} ({reason})" for name, reason in reasons.items() if reason]:
            warn(f"Left out {counted(len(left), 'column')}: {listed(left)}. To choose for yourself, use --columns.")
        chosen = [name for name in chosen if not reasons.get(name)]
    if not chosen:
        raise InputError(f"No column is left to analyse. Name some with --columns, from: {listed(table.columns)}.")
    if mixed:
        return table[chosen].astype({name: "category" for name in classes if name in chosen})
    return pd.DataFrame({name: numeric_column(table, name) for name in chosen}, table.index)


def _coordinate_columns(sites: pd.DataFrame) -> set[str]:
    """Columns with the usual names of coordinates, and those that repeat the geometry's under any name."""
    found = {name for pair in coordinate_pairs(list(sites.columns)) for name in pair}
    if isinstance(sites, gpd.GeoDataFrame):
        centres = shapely.centroid(sites.geometry.to_numpy())
        axes = shapely.get_x(centres), shapely.get_y(centres)
        for name, cells in sites.select_dtypes("number").items():
            if any(_repeats(cells.to_numpy(np.float64, na_value=np.nan), axis) for axis in axes):
                found.add(name)
    return found


def _repeats(values: Floats, axis: Floats) -> bool:
    known = np.isfinite(values) & np.isfinite(axis)
    return bool(known.any() and np.abs(values - axis)[known].max() <= 1e-3 * np.ptp(axis[known]))


def _reason(cells: pd.Series, coordinates: set[str], mixed: bool) -> str | None:
    """Why a column is no variable, if it is none."""
    if cells.name in coordinates:
        return "coordinate"
    if _IDENTIFIER.fullmatch(str(cells.name)):
        return "identifier"
    if cells.dtype.kind in "fiu":
        return "row number" if (np.diff(np.sort(cells.to_numpy(np.float64, na_value=np.nan))) == 1).all() else None
    if cells.dtype.kind != "b" and not mixed:
        return "not numeric"
    return "identifier" if cells.is_unique else None
