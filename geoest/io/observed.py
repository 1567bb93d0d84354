"""From features to observations: vertices, heights, codes for no data, and rows that lie where they cannot be."""

from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import Floats
from geoest.errors import InputError, counted
from geoest.spatial.places import PointsLike, places_of, point_coordinates
from geoest.spatial.region import misplacement
from geoest.spatial.strays import find_strays
from geoest.spatial.values.columns import column_numbers, folded, matching_names, with_columns
from geoest.spatial.values.nodata import declared_codes, is_declared

_Warn: TypeAlias = Callable[[str], None]
_KEEP_REMOTE = "geoest_keep_remote"
_HEIGHT, _ALWAYS_HEIGHT = "z", "geometry.z"


def as_vertices(features: gpd.GeoDataFrame, warn: _Warn) -> gpd.GeoDataFrame:
    """A row for each vertex of lines and multipoints, with its feature's columns. Polygons stay as they are."""
    shapes = features.geometry.to_numpy()
    sizes = shapely.get_num_coordinates(shapes)
    if not (sizes > 1).any() or (shapely.get_dimensions(shapes[sizes > 1]) == 2).any():
        return features
    xyz, owner = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    distinct = ~pd.DataFrame(xyz).assign(owner=owner).duplicated().to_numpy()  # a ring ends where it starts
    xyz, owner = xyz[distinct], owner[distinct]
    rows = np.concatenate([owner, np.flatnonzero(sizes == 0)])  # a feature without a geometry keeps a row
    order = np.argsort(rows, kind="stable")
    points = features.iloc[rows[order]].reset_index(drop=True)
    geometries = np.concatenate([_points_at(xyz), np.full(len(rows) - len(owner), None)])[order]
    points[features.active_geometry_name] = gpd.array.from_shapely(geometries, features.crs)
    warn(
        f"The observations are the {len(owner):,} vertices of {counted(int((sizes > 0).sum()), 'feature')}, each "
        "with its feature's values. Rows are counted by vertex."
    )
    return points


def as_single_points(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """With a point for each multipoint of one member, and None for each empty geometry. Any others are refused."""
    shapes = features.geometry.to_numpy()
    others = (shapely.get_type_id(shapes) > shapely.GeometryType.POINT) | shapely.is_empty(shapes)
    if not others.any():
        return features
    xyz = np.column_stack([point_coordinates(shapes), _heights(shapes)])
    points = np.where(np.isnan(xyz[:, 0]), np.array(None), _points_at(xyz))
    features.geometry = gpd.array.from_shapely(np.where(others, points, shapes), features.crs)
    return features


def _points_at(xyz: Floats) -> Any:
    return np.where(np.isnan(xyz[:, 2]), shapely.points(xyz[:, :2]), shapely.points(xyz))


def _heights(shapes: Any) -> Floats:
    """The Z of each point or multipoint of one member, and else NaN."""
    single, heights = shapely.get_num_coordinates(shapes) == 1, np.full(len(shapes), np.nan)
    heights[single] = shapely.get_coordinates(shapes[single], include_z=True)[:, 2]
    return heights


def with_heights(points: PointsLike, name: object) -> PointsLike:
    """The points with the Z of their geometry as a column, if that is what `name` asks for."""
    if not (isinstance(name, str) and isinstance(points, gpd.GeoDataFrame)):
        return points
    if folded(name) not in (_HEIGHT, _ALWAYS_HEIGHT) or matching_names(points.columns, name):
        return points
    if points.active_geometry_name not in points.columns:
        return points
    heights = _heights(points.geometry.to_numpy())
    if not np.isnan(heights).all() or points.geometry.isna().all():  # with no geometries, that is the fault
        return points.assign(**{name: heights})
    if folded(name) == _ALWAYS_HEIGHT:
        raise InputError("The geometries have no Z. Name a column that holds the values.")
    return points


def without_codes(table: pd.DataFrame, nodata: object, but: Collection[str] = ()) -> pd.DataFrame:
    """The table with no value wherever a cell is one of the declared codes."""
    if not (codes := declared_codes(nodata)):
        return table
    blanked = {}
    for position, (name, cells) in enumerate(table.items()):
        if name not in but and cells.dtype.kind in "fiuO" and cells.dtype.name != "geometry":
            coded = is_declared(column_numbers(cells)[0], codes)
            if coded.any():
                blanked[position] = cells.mask(coded)
    return with_columns(table, blanked)


def values_without_codes(values: Any, nodata: object) -> Any:
    """The same for a Series or an array. Other text in it stays as it is."""
    codes = declared_codes(nodata)
    if not codes or np.ndim(values) != 1:
        return values
    cells = values if isinstance(values, pd.Series) else pd.Series(values)
    blanked = cells.mask(is_declared(column_numbers(cells)[0], codes))
    return blanked if isinstance(values, pd.Series) else blanked.to_numpy()


def without_strays(points: gpd.GeoDataFrame, warn: _Warn, *, surveyed: bool, keep_remote: bool) -> gpd.GeoDataFrame:
    """The points with no geometry for each row that cannot be right, and a warning of what else looks misplaced.

    The table remembers `keep_remote`, since every job that it is passed to screens it again.
    """
    if keep_remote:
        points = points.copy(deep=False)
        points.attrs[_KEEP_REMOTE] = True
    places = places_of(points)
    strays = find_strays(places, surveyed=surveyed, keep_remote=_KEEP_REMOTE in points.attrs)
    for message in filter(None, [*strays.messages, misplacement(places.xy[places.located & ~strays.rows], places.crs)]):
        warn(message)
    if not strays.rows.any():
        return points
    return points.assign(**{points.active_geometry_name: points.geometry.mask(strays.rows, None)})
