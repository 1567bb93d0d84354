"""Polygons that limit a map, and the cells inside them."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.affinity import translate

from geoest._types import Booleans, FilePath
from geoest.errors import InputError, warn
from geoest.io.files.source import opened
from geoest.io.points import frame_features, on_the_globe, source_features
from geoest.options import Reading
from geoest.spatial.crs import as_crs, crs_name, full_turn, reproject, same_crs
from geoest.spatial.grid import Grid, Window, cell_centres

MaskLike: TypeAlias = Any
"""The path of a vector file, a table with geometries, a GeoSeries or a shapely geometry."""
Area: TypeAlias = Any
"""A valid shapely Polygon or MultiPolygon."""

_OF_THE_POINTS = ("--crs", "--header", "--encoding", "--x")
_thread = threading.local()


def read_mask(mask: MaskLike, crs: CRS | None) -> Area:
    """Return the union of a mask's polygons, repaired and converted to `crs`.

    A mask without a CRS is taken to be in `crs`. In degrees, one that lies across the date line comes
    back in one piece, with longitudes that run past 180 east or west.
    """
    if isinstance(mask, str | PathLike):
        with polygon_file(mask) as features:
            return read_mask(features, crs)
    if isinstance(mask, shapely.Geometry):
        return _merged(_polygons(np.array([mask])), crs)
    if isinstance(mask, pd.DataFrame) and not isinstance(mask, gpd.GeoDataFrame):
        mask = frame_features(mask, Reading())
    if not isinstance(mask, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(
            f"A mask is a path, GeoDataFrame, GeoSeries or shapely polygon, not this {type(mask).__name__}."
        )
    polygons, own = _polygons(mask.geometry.to_numpy()), as_crs(mask.crs)
    if own is None and crs is not None:
        warn(f"The mask has no CRS, so it is taken to be in {crs_name(crs)}, like the map.")
    if own is not None and crs is not None and not same_crs(own, crs):
        polygons = _reprojected(polygons, own, crs)
    return _merged(polygons, crs)


def read_polygons(source: MaskLike) -> gpd.GeoDataFrame:
    """Each polygon as it is, with its columns."""
    if isinstance(source, str | PathLike):
        with polygon_file(source) as features:
            return features
    if isinstance(source, shapely.Geometry | gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=gpd.GeoSeries(source))
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Zones are a path, a table or a series of polygons, not this {type(source).__name__}.")
    return source.copy() if isinstance(source, gpd.GeoDataFrame) else frame_features(source, Reading())


@contextmanager
def polygon_file(path: FilePath, layer: str | None = None, *, can_choose: bool = False) -> Iterator[gpd.GeoDataFrame]:
    """The features of a file that the points' flags do not reach. Its name goes before any error in the block.

    Unless the user `can_choose` its layer, no message advises that.
    """
    unreached = _OF_THE_POINTS if can_choose else (*_OF_THE_POINTS, "--layer")
    with opened(path, Reading(layer=layer), kind="Polygon", unreached=unreached) as source:
        yield on_the_globe(source_features(source))


def cells_inside(polygon: Area, grid: Grid, window: Window) -> Booleans:
    """Whether the centre of each cell of a window, row by row, is inside the polygon or on its edge."""
    area = _prepared(polygon)
    rows, columns = window
    (width, height), count = grid.resolution, (rows.stop - rows.start) * (columns.stop - columns.start)
    west, east = grid.west + columns.start * width, grid.west + columns.stop * width
    south, north = grid.north - rows.stop * height, grid.north - rows.start * height
    inside = np.zeros(count, dtype=bool)
    for shift in _shifts(west, east, area, grid.crs):
        tile = shapely.box(west + shift, south, east + shift, north)
        if shapely.covers(area, tile):
            return np.ones(count, dtype=bool)
        if shapely.intersects(area, tile):
            x, y = cell_centres(grid, window).T
            inside |= shapely.intersects_xy(area, x + shift, y)
    return inside


def _prepared(polygon: Area) -> Area:
    """This thread's own indexed copy of the polygon, because threads cannot share an index."""
    if getattr(_thread, "original", None) is not polygon:
        copy = shapely.from_wkb(shapely.to_wkb(polygon))
        shapely.prepare(copy)
        _thread.original, _thread.copy = polygon, copy
    return _thread.copy


def _shifts(west: float, east: float, area: Area, crs: CRS | None) -> list[float]:
    """The whole turns of longitude that bring an interval over the area."""
    if crs is None or not crs.is_geographic:
        return [0.0]
    turn, (left, _, right, _) = full_turn(crs), area.bounds
    return [turn * count for count in range(math.ceil((left - east) / turn), math.floor((right - west) / turn) + 1)]


def _single_parts(shapes: Any) -> Any:
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~(shapely.is_missing(shapes) | shapely.is_empty(shapes))]


def _polygons(shapes: Any) -> Any:
    parts = _single_parts(shapes[shapely.get_dimensions(shapes) < 2])  # clipping leaves stray lines beside polygons
    others = parts[shapely.get_type_id(parts) != shapely.GeometryType.POLYGON]
    if len(others):
        raise InputError(
            f"A mask must be polygons, but this one holds a {others[0].geom_type}. Turn it into polygons "
            "first (QGIS: Lines to polygons, Buffer or Convex hull)."
        )
    parts = _single_parts(shapes)
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError("The mask has corners with no finite coordinates. Repair it or draw it again.")
    return _repaired(shapely.force_2d(parts))


def _repaired(polygons: Any) -> Any:
    parts = _single_parts(shapely.make_valid(polygons))
    parts = parts[shapely.area(parts) > 0]
    if not len(parts):
        raise InputError("The mask is empty. Give at least one polygon that encloses an area.")
    return parts


def _reprojected(polygons: Any, source: CRS, target: CRS) -> Any:
    """Convert polygons, with enough new corners that their edges bend as they should."""
    lengths = shapely.length(polygons)
    dense = shapely.segmentize(polygons, max(lengths.max() / 4000, lengths.sum() / 1e6))
    xy = reproject(shapely.get_coordinates(dense), source, target)
    if not np.isfinite(xy).all():
        raise InputError(
            f"Part of the mask lies outside what {crs_name(target)} can show. Check the mask's CRS "
            f"({crs_name(source)}), or clip it to the region of the map."
        )
    moved = shapely.transform(dense, lambda _: xy)
    if target.is_geographic:
        moved = np.array([_unwrapped(polygon, target) for polygon in moved])
    return _repaired(moved)


def _unwrapped(polygon: Area, crs: CRS) -> Area:
    """Undo the jumps in longitude that a conversion leaves at the date line."""
    area, *holes = (_enclosed(ring, full_turn(crs)) for ring in shapely.get_rings(polygon))
    west, _, east, _ = area.bounds
    for hole in holes:
        for shift in _shifts(west, east, hole, crs):
            area = area.difference(translate(hole, -shift))
    return area


def _enclosed(ring: Any, turn: float) -> Area:
    x, y = shapely.get_coordinates(ring).T
    x = np.unwrap(x, period=turn)
    if abs(x[-1] - x[0]) > turn / 2:  # the ring goes round a pole
        pole = math.copysign(turn / 4, y.mean())
        x, y = np.append(x, [x[-1], x[0]]), np.append(y, [pole, pole])
    return shapely.make_valid(shapely.Polygon(np.column_stack([x, y])))


def _merged(polygons: Any, crs: CRS | None) -> Area:
    if crs is not None and crs.is_geographic:
        polygons = _gathered(polygons, full_turn(crs))
    return shapely.union_all(polygons)


def _gathered(polygons: Any, turn: float) -> Any:
    """Move parts by whole turns towards the largest one, if that leaves a compact region."""
    west, _, east, _ = shapely.bounds(polygons).T
    middles = (west + east) / 2
    shifts = turn * np.round((middles[shapely.area(polygons).argmax()] - middles) / turn)
    if not shifts.any() or (east + shifts).max() - (west + shifts).min() > 0.75 * turn:
        return polygons
    return shapely.make_valid([translate(*pair) for pair in zip(polygons, shifts, strict=True)])
