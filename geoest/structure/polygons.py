"""Which polygons touch, and the points that stand for them."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoest._types import Booleans, Integers
from geoest.errors import InputError
from geoest.spatial.crs import as_crs, compact_longitudes, full_turn
from geoest.spatial.places import Places, PointsLike, locate
from geoest.structure.proximity import both_ways


def locate_centres(features: PointsLike) -> Places:
    """Like `locate`, with the centroid in place of each polygon."""
    shapes = _shapes(features)
    areal = shapely.get_dimensions(shapes) == 2
    if not areal.any():
        return locate(features)
    crs = as_crs(features.crs)
    centres = np.where(areal, shapely.centroid(shapes), shapes)
    if crs is not None and crs.is_geographic:
        west, _, east, _ = shapely.bounds(shapes).T
        for row in np.flatnonzero(areal & (east - west > full_turn(crs) / 2)):
            centres[row] = _wide_centroid(shapes[row], crs)
    return locate(gpd.GeoSeries(centres, index=features.index, crs=crs))


def contiguity_links(features: PointsLike, kind: str) -> Integers:
    """Link polygons that share a point ("queen") or a stretch of border ("rook"). Overlaps count for both."""
    shapes = _shapes(features)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not present.any() or (shapely.get_dimensions(shapes[present]) != 2).any():
        raise InputError(f"A {kind} graph needs polygons. For points use knn, distance, delaunay or gabriel.")
    shapes, crs = shapely.make_valid(shapes), as_crs(features.crs)
    links = [_touching(shapes, shapes, kind)]
    if crs is not None and crs.is_geographic:
        turn = full_turn(crs)
        links.append(both_ways(_touching(shapes, shapely.transform(shapes, lambda xy: xy + np.array([turn, 0])), kind)))
        _, south, _, north = shapely.bounds(shapes).T
        for polar in (south <= -turn / 4, north >= turn / 4) if kind == "queen" else ():
            links.append(np.reshape(np.meshgrid(*[np.flatnonzero(polar)] * 2), (2, -1)))
    return np.hstack(links)


def _shapes(features: PointsLike) -> Any:
    if isinstance(features, gpd.GeoSeries) or (
        isinstance(features, gpd.GeoDataFrame) and features.active_geometry_name in features.columns
    ):
        return features.geometry.to_numpy()
    return np.empty(0, object)


def _wide_centroid(shape: Any, crs: CRS) -> Any:
    """The centroid of a polygon that may lie on both sides of the date line."""
    joined = shapely.transform(shape, lambda xy: compact_longitudes(xy, crs))
    whole = all(part.is_valid for part in shapely.get_parts(joined))
    return (joined if whole else shape).centroid


def _touching(first: Any, second: Any, kind: str) -> Integers:
    tolerance = 1e-12 * np.abs(shapely.total_bounds(first)).max()  # closes the gaps that rounding leaves
    pairs: Integers = shapely.STRtree(second).query(first, "dwithin", tolerance)
    if first is second:
        pairs = pairs[:, pairs[0] < pairs[1]]
    if kind == "rook":
        pairs = pairs[:, _share_border(first[pairs[0]], second[pairs[1]], tolerance)]
    return both_ways(pairs) if first is second else pairs


def _share_border(first: Any, second: Any, tolerance: float) -> Booleans:
    first = shapely.snap(first, second, tolerance)
    relations = shapely.relate(first, shapely.snap(second, first, tolerance))
    return np.array([relation[0] == "2" or relation[4] == "1" for relation in relations], bool)
