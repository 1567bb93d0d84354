"""Coordinates, row labels and CRS of whatever a caller passes as points."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import Booleans, Floats
from geoest.errors import InputError
from geoest.spatial.crs import as_crs, check_angles

PointsLike: TypeAlias = Any
"""A GeoDataFrame or GeoSeries of points, or an (n, 2) array of x and y. Before `load_points`, a file or table too."""

_REMEDIES = {
    "Point": "Split them first (QGIS: Multipart to singleparts; Python: points.explode()).",
    "LineString": "Take their vertices first (QGIS: Extract vertices; Python: read_points(lines)).",
    "Polygon": "If each value belongs to the middle of a small area, take those first (QGIS: Centroids; Python: "
    "points.set_geometry(points.centroid)). If it belongs to the outline, as a contour's does, convert them to lines.",
}


@dataclass(frozen=True)
class Places:
    """One row per input row. A row without a geometry has NaN coordinates."""

    xy: Floats
    labels: pd.Index
    crs: CRS | None

    @property
    def located(self) -> Booleans:
        return np.isfinite(self.xy[:, 0]) & np.isfinite(self.xy[:, 1])


def are_polygons(targets: PointsLike) -> bool:
    """Whether a table or a series has any."""
    if isinstance(targets, gpd.GeoDataFrame) and targets.active_geometry_name not in targets.columns:
        return False
    is_spatial = isinstance(targets, gpd.GeoDataFrame | gpd.GeoSeries)
    return is_spatial and bool((shapely.get_dimensions(targets.geometry.to_numpy()) == 2).any())


def locate(points: PointsLike) -> Places:
    """Validate points once, and return their plain coordinates."""
    places = places_of(points)
    check_angles(places.xy[places.located], places.crs)
    return places


def places_of(points: PointsLike) -> Places:
    """The plain coordinates, whether or not they are on the globe."""
    if isinstance(points, gpd.GeoDataFrame) and points.active_geometry_name not in points.columns:
        raise InputError("The GeoDataFrame has no geometry column. Keep it when you select columns.")
    if isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        return Places(point_coordinates(points.geometry.to_numpy()), points.index, as_crs(points.crs))
    wanted = "Points must be a GeoDataFrame (see read_points) or an (n, 2) array of x and y"
    try:
        xy = np.array(points.coords if isinstance(points, shapely.Point) else points, np.float64, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not this {type(points).__name__}.") from None
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{wanted}; this has shape {xy.shape}.")
    return Places(xy, points.index if isinstance(points, pd.DataFrame) else pd.RangeIndex(len(xy)), None)


def point_coordinates(geometries: Any) -> Floats:
    """Return x and y of each point or single-member multipoint, and NaN for a missing or empty one."""
    sizes = shapely.get_num_coordinates(geometries)
    if (sizes > 1).any():
        others = geometries[sizes > 1]
        kind = others[0].geom_type
        remedy = _REMEDIES.get(kind.removeprefix("Multi"), _REMEDIES["Point"])
        raise InputError(
            f"Points are needed, but {len(others):,} of {len(geometries):,} geometries are not single "
            f"points (the first is a {kind}). {remedy}"
        )
    xy = np.full((len(geometries), 2), np.nan)
    xy[sizes == 1] = shapely.get_coordinates(geometries)
    return xy
