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
from geoest.io.observed import as_single_points, as_vertices, without_codes, without_strays
from geoest.io.rasters.cells import is_raster, read_cells
from geoest.io.tables.conditions import chosen_rows
from geoest.io.tables.coordinates import Geometries, table_geometries
from geoest.io.tables.rows import read_rows, without_geometry
from geoest.options import Reading, given
from geoest.spatial.crs import as_crs, check_angles, crs_name, reproject, same_crs, utm_zone
from geoest.spatial.grid import Grid
from geoest.spatial.places import PointsLike, are_polygons, locate, places_of

_OF_ANY_POINTS = frozenset({"crs", "to_crs", "nodata", "keep_remote", "where", "date_order"})


class Loaded(NamedTuple):
    """Points, and the grid of the raster whose cells they are, if they are."""

    points: PointsLike
    grid: Grid | None = None


def load_points(
    source: Any,
    reading: Reading | None = None,
    values: object = None,
    *,
    surveyed: bool = False,
    areas: bool = False,
    first: Reading | None = None,
) -> Loaded:
    """Read a file, a raster or a plain table, or take points as they are; declare their CRS, and reproject them.

    `values` picks and names the band of a raster. Points that are `surveyed` are observations, and not targets:
    lines give their vertices, and rows that lie where they cannot be lose their place. With `areas`, polygons stay.
    If these points come beside the observations, `first` is how those were read.
    """
    reading, grid = reading or Reading(), None
    axes = () if first is None else first.axes
    by_vertex = surveyed and isinstance(values, str | None)  # an array has one value for each feature
    if areas and isinstance(source, shapely.Polygon | shapely.MultiPolygon):
        points = gpd.GeoSeries([source])
    elif is_raster(source):
        points, grid = _raster_points(source, reading, values)
    elif isinstance(source, str | os.PathLike):
        with opened(source, reading, kind="Point", unreached=_unreached(surveyed, first)) as file:
            points = _as_points(source_features(replace(file, axes=axes)), file, surveyed, by_vertex, areas)
    elif _is_plain_table(source, reading):
        with in_memory(reading) as table:
            points = _as_points(_frame_features(source, replace(table, axes=axes)), table, surveyed, by_vertex, areas)
    else:
        _refuse_options(reading, "Points that are in memory have no use for {}. Leave out the options for files.")
        points = _given_points(source, reading, surveyed, by_vertex)
    return Loaded(points if reading.to_crs is None else points_in(points, reading.to_crs), grid)


def read_as_points(source: Any, reading: Reading) -> gpd.GeoDataFrame:
    """`load_points` for a file, a raster or a table, whose coordinates are always found by their names."""
    if not (is_raster(source) or isinstance(source, str | os.PathLike | pd.DataFrame)):
        raise InputError(f"The path of a file is needed, or a DataFrame, not this {type(source).__name__}.")
    is_spatial = isinstance(source, gpd.GeoDataFrame) and reading.x is None and reading.y is None
    if is_spatial or not isinstance(source, pd.DataFrame):
        return load_points(source, reading, surveyed=True).points
    with in_memory(reading) as table:
        points = _as_points(_frame_features(source, table), table, surveyed=True, by_vertex=True)
    return points if reading.to_crs is None else points_in(points, reading.to_crs)


def load_targets(path: FilePath, reading: Reading) -> gpd.GeoDataFrame:
    """Read a second file, of points or polygons.

    The first one's x and y apply to a table that has such columns, and its crs to a file that states none.
    """
    text = Reading(encoding=reading.encoding, decimal=reading.decimal, nodata=reading.nodata)
    try:
        targets = load_points(path, text, areas=True, first=reading).points
    except InputError:  # it may take those names to find the header
        if not reading.axes:
            raise
        targets = load_points(path, replace(text, x=reading.x, y=reading.y), areas=True).points
    if targets.crs is None and reading.crs is None and reading.to_crs is not None:
        raise InputError(f"{path} has no CRS, which --to-crs leaves unclear. Say what it is with --crs.")
    return targets if targets.crs is not None or reading.crs is None else targets.set_crs(reading.crs)


def frame_features(table: pd.DataFrame, reading: Reading) -> gpd.GeoDataFrame:
    """A DataFrame's geometries of any type: from a column of them, from well-known text, or from coordinates."""
    with in_memory(reading) as source:
        return on_the_globe(_frame_features(table, source))


def _frame_features(table: pd.DataFrame, source: Source) -> gpd.GeoDataFrame:
    """They are found as in a file. The rows keep their labels."""
    _refuse_options(source.reading, "A table that is in memory has no use for {}. Leave it out.", but=("x", "y"))
    table = table.rename(columns=str)
    shapes = [name for name, cells in table.items() if shapely.is_geometry(cells.head(1000).to_numpy(object)).any()]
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


def _unreached(surveyed: bool, first: Reading | None) -> tuple[str, ...]:
    """The flags that do not act on a file of targets, or of a secondary variable. See `Source`."""
    if not surveyed:
        return "--crs", "--layer", "--header"
    return () if first is None else ("--layer", "--header")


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


def _as_points(
    features: gpd.GeoDataFrame, source: Source, surveyed: bool, by_vertex: bool, areas: bool = False
) -> gpd.GeoDataFrame:
    features = chosen_rows(features, source.reading)
    if areas and are_polygons(features):
        return features
    points = as_single_points(as_vertices(features, source.warn) if by_vertex else features)
    return without_strays(points, source.warn, surveyed=surveyed, keep_remote=source.reading.keep_remote)


def _given_points(points: PointsLike, reading: Reading, surveyed: bool, by_vertex: bool) -> PointsLike:
    """A GeoDataFrame, a GeoSeries or bare coordinates. The caller's own object is never changed."""
    is_table = isinstance(points, gpd.GeoDataFrame) and points.active_geometry_name in points.columns
    if is_table:
        points = chosen_rows(without_codes(points, reading.nodata), reading)
        points = as_vertices(points, warn) if by_vertex else points
    elif reading.where is not None:
        raise InputError("where= picks rows by their columns, and these points are bare coordinates. Leave it out.")
    if reading.crs is not None:
        points = _declared(points, reading.crs)
    if not (surveyed and is_table):
        return points
    return without_strays(points, warn, surveyed=True, keep_remote=reading.keep_remote)


def _raster_points(raster: Any, reading: Reading, column: object) -> tuple[gpd.GeoDataFrame, Grid]:
    if not isinstance(column, str | None):
        raise InputError('A raster holds its own values. Name its band with text, such as "elevation" or "2".')
    _refuse_options(reading, "A raster has no use for {}. Leave out the options for tables.", but=("layer",))
    if reading.where is not None:
        raise InputError("--where picks the rows of a table. To leave out a raster's cells, use --nodata or --mask.")
    points, grid = read_cells(raster, reading.layer, column, reading.nodata)
    name = str(raster) if isinstance(raster, str | os.PathLike) else "The raster"
    crs = _settled_crs(name, points.crs, as_crs(reading.crs))
    return points.set_crs(crs, allow_override=True), replace(grid, crs=crs)


def _declared(points: PointsLike, crs: object) -> PointsLike:
    places = places_of(points)
    if not same_crs(places.crs, as_crs(crs)):
        raise InputError(
            f"The points are in {crs_name(places.crs)}, not {crs_name(as_crs(crs))}. To reproject them, use to_crs. "
            "If their own CRS is wrong, replace it: points.set_crs(crs, allow_override=True)."
        )
    if not isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        points = gpd.GeoSeries.from_xy(*places.xy.T, index=places.labels)
    return points.set_crs(as_crs(crs), allow_override=True)


def source_features(source: Source) -> gpd.GeoDataFrame:
    return table_features(read_rows(source), source)


def table_features(table: pd.DataFrame, source: Source) -> gpd.GeoDataFrame:
    """Give the rows their geometries, settle their CRS, and blank the codes for no data."""
    if len(table) == 0:
        raise InputError("It has no features. Check that the export is complete, and the --layer.")
    declared, columns = as_crs(source.reading.crs), without_geometry(table)
    if isinstance(table, gpd.GeoDataFrame) and source.reading.x is None:
        found = Geometries(table.geometry.to_numpy(), table.crs)
    else:
        found = table_geometries(columns, source, declared)
        columns = columns if found.column is None else columns.drop(columns=found.column)
    system = _settled_crs(source.name, as_crs(found.crs), declared)
    return _joined(without_codes(columns, source.reading.nodata, but=found.axes), found.shapes, system)


def on_the_globe(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Refuse shapes with any corner off the globe."""
    xy = shapely.get_coordinates(features.geometry.to_numpy())
    check_angles(xy[np.isfinite(xy).all(axis=1)], as_crs(features.crs))
    return features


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
