"""Points and other features, from vector files, from tables with coordinates, and from rasters."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import FilePath
from geoest.errors import InputError, listed, warn
from geoest.io.files.source import Source, in_memory, opened
from geoest.io.rasters.cells import is_raster, read_cells
from geoest.io.tables.coordinates import table_geometries
from geoest.io.tables.rows import read_rows, without_geometry
from geoest.options import Reading, given
from geoest.spatial.crs import as_crs, check_angles, crs_name, reproject, same_crs, utm_zone
from geoest.spatial.grid import Grid
from geoest.spatial.places import PointsLike, locate, point_coordinates

_OF_ANY_POINTS = frozenset({"crs", "to_crs"})


class Loaded(NamedTuple):
    """Points, and the grid of the raster whose cells they are, if they are."""

    points: PointsLike
    grid: Grid | None = None


def load_points(source: Any, reading: Reading | None = None, values: object = None) -> Loaded:
    """Read a file, a raster or a plain table, or take points as they are; declare their CRS, and reproject them.

    `values` matters only for a raster, whose band it picks and names.
    """
    reading, grid = reading or Reading(), None
    if is_raster(source):
        points, grid = _raster_points(source, reading, values)
    elif isinstance(source, str | os.PathLike):
        points = _file_points(source, reading)
    elif _is_plain_table(source, reading):
        points = _table_points(source, reading)
    else:
        _refuse_options(reading, "Points that are in memory have no use for {}. Leave out the options for files.")
        points = source if reading.crs is None else _declared(source, reading.crs)
    return Loaded(points if reading.to_crs is None else points_in(points, reading.to_crs), grid)


def read_as_points(source: Any, reading: Reading) -> gpd.GeoDataFrame:
    """`load_points` for a file, a raster or a table, whose coordinates are always found by their names."""
    if isinstance(source, pd.DataFrame):
        if not isinstance(source, gpd.GeoDataFrame) or reading.x is not None or reading.y is not None:
            source, reading = _table_points(source, reading), Reading(to_crs=reading.to_crs)
    elif not (is_raster(source) or isinstance(source, str | os.PathLike)):
        raise InputError(f"The path of a file is needed, or a DataFrame, not this {type(source).__name__}.")
    return load_points(source, reading).points


def load_targets(path: FilePath, reading: Reading) -> gpd.GeoDataFrame:
    """Read a second file of points. Of the first one's options, x, y and crs apply only where it needs them."""
    text = Reading(encoding=reading.encoding, decimal=reading.decimal)
    try:
        targets = load_points(path, text).points
    except InputError:
        if reading.x is None and reading.y is None:
            raise
        targets = load_points(path, replace(text, x=reading.x, y=reading.y)).points
    if targets.crs is None and reading.crs is None and reading.to_crs is not None:
        raise InputError(f"{path} has no CRS, which --to-crs leaves unclear. Say what it is with --crs.")
    return targets if targets.crs is not None or reading.crs is None else targets.set_crs(reading.crs)


def _table_points(table: pd.DataFrame, reading: Reading) -> gpd.GeoDataFrame:
    """The points of a DataFrame, found as in a file. The rows keep their labels."""
    return _single_points(frame_features(table, reading))


def frame_features(table: pd.DataFrame, reading: Reading) -> gpd.GeoDataFrame:
    """A DataFrame's geometries of any type: from a column of them, from well-known text, or from coordinates."""
    _refuse_options(reading, "A table that is in memory has no use for {}. Leave it out.", but=("x", "y"))
    table = table.rename(columns=str)
    shapes = [name for name, cells in table.items() if shapely.is_geometry(cells.head(1000).to_numpy(object)).any()]
    with in_memory(reading) as source:
        return table_features(gpd.GeoDataFrame(table, geometry=shapes[0]) if len(shapes) == 1 else table, source)


def points_in(points: PointsLike, to_crs: object) -> PointsLike:
    """Reproject points. "utm" picks the zone."""
    places = locate(points)
    if places.crs is None:
        raise InputError("The points have no CRS, so they cannot be reprojected. Say what it is with --crs.")
    if not places.located.any():
        return points
    utm = isinstance(to_crs, str) and to_crs.lower() == "utm"
    target = utm_zone(places.xy[places.located], places.crs) if utm else as_crs(to_crs)
    if np.isnan(reproject(places.xy[places.located], places.crs, target)).any():
        raise InputError(f"{crs_name(target)} cannot show all the points. Choose a CRS made for their region.")
    return points.to_crs(target)


def _is_plain_table(source: Any, reading: Reading) -> bool:
    """A DataFrame of just two columns of numbers is x and y in that order, like an array, unless they are named."""
    if not isinstance(source, pd.DataFrame) or isinstance(source, gpd.GeoDataFrame):
        return False
    if source.shape[1] != 2 or reading.x is not None or reading.y is not None:
        return True
    try:
        source.to_numpy(np.float64)
    except (TypeError, ValueError):
        return True
    return False


def _refuse_options(reading: Reading, message: str, but: tuple[str, ...] = ()) -> None:
    if idle := [name for name in given(reading) if name not in (*_OF_ANY_POINTS, *but)]:
        raise InputError(message.format(listed(f"--{name}" for name in idle)))


def _file_points(path: FilePath, reading: Reading) -> gpd.GeoDataFrame:
    with opened(path, reading, kind="Point") as source:
        return _single_points(source_features(source))


def _single_points(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    shapes = features.geometry.to_numpy()
    others = (shapely.get_type_id(shapes) > shapely.GeometryType.POINT) | shapely.is_empty(shapes)
    if not others.any():
        return features
    xy = point_coordinates(shapes)
    points = np.where(np.isnan(xy[:, 0]), np.array(None), shapely.points(xy))
    features.geometry = gpd.array.from_shapely(np.where(others, points, shapes), features.crs)
    return features


def _raster_points(raster: Any, reading: Reading, column: object) -> tuple[gpd.GeoDataFrame, Grid]:
    if not isinstance(column, str | None):
        raise InputError('A raster holds its own values. Name its band with text, such as "elevation" or "2".')
    _refuse_options(reading, "A raster has no use for {}. Leave out the options for tables.", but=("layer",))
    points, grid = read_cells(raster, reading.layer, column)
    name = str(raster) if isinstance(raster, str | os.PathLike) else "The raster"
    crs = _settled_crs(name, points.crs, as_crs(reading.crs))
    return points.set_crs(crs, allow_override=True), replace(grid, crs=crs)


def _declared(points: PointsLike, crs: object) -> PointsLike:
    places = locate(points)
    if not same_crs(places.crs, as_crs(crs)):
        raise InputError(
            f"The points are in {crs_name(places.crs)}, not {crs_name(as_crs(crs))}. To reproject them, use to_crs."
        )
    if not isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        points = gpd.GeoSeries.from_xy(*places.xy.T, index=places.labels)
    return points.set_crs(as_crs(crs), allow_override=True)


def source_features(source: Source) -> gpd.GeoDataFrame:
    return table_features(read_rows(source), source)


def table_features(table: pd.DataFrame, source: Source) -> gpd.GeoDataFrame:
    """Give the rows their geometries, settle their CRS, and check that they are on the globe."""
    if len(table) == 0:
        raise InputError("It has no features. Check that the export is complete, and the --layer.")
    declared = as_crs(source.reading.crs)
    if isinstance(table, gpd.GeoDataFrame) and source.reading.x is None:
        shapes, stated, columns = table.geometry.to_numpy(), table.crs, without_geometry(table)
    else:
        columns = without_geometry(table)
        shapes, stated, replaced = table_geometries(columns, source, declared)
        columns = columns if replaced is None else columns.drop(columns=replaced)
    system = _settled_crs(source.name, as_crs(stated), declared)
    if system is not None and system.is_geographic:
        xy = shapely.get_coordinates(shapes)
        check_angles(xy[np.isfinite(xy).all(axis=1)], system)
    return _joined(columns, shapes, system)


def _settled_crs(name: str, stated: CRS | None, declared: CRS | None) -> CRS | None:
    if not same_crs(stated, declared) and crs_name(stated) != crs_name(declared):
        warn(
            f"{name}: It states {crs_name(stated)}, but is taken as {crs_name(declared)}, as --crs says. "
            "To convert its coordinates instead, use --to-crs (.to_crs() in Python)."
        )
    return stated if declared is None else declared


def _joined(columns: pd.DataFrame, shapes: Any, crs: CRS | None) -> gpd.GeoDataFrame:
    name = "geometry"
    while name in columns:  # a column of the user's keeps its name
        name += "_"
    return gpd.GeoDataFrame(columns.assign(**{name: gpd.array.GeometryArray(shapes, crs)}), geometry=name)
