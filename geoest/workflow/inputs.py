"""From what a user gives to points, a predictor and a grid."""

import inspect
import os
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, listed
from geoest.io.cells import is_raster
from geoest.io.masks import MaskLike, read_mask
from geoest.io.points import raster_points, read_points
from geoest.predictors.base import Predictor
from geoest.predictors.registry import METHODS, predictor_class
from geoest.spatial.crs import as_crs, crs_name, reproject, same_crs, utm_zone
from geoest.spatial.grid import Grid
from geoest.spatial.places import PointsLike, locate


def load_points(
    source: PointsLike, values: object = None, *, crs: object = None, to_crs: object = None, **reading: Any
) -> PointsLike:
    """Read a file or take points as they are; declare their CRS with `crs`, and reproject with `to_crs`.

    `values` matters only for a raster, whose band it picks and names.
    """
    if is_raster(source):
        if not isinstance(values, str | None):
            raise InputError('A raster holds its own values. Name its band with text, such as "elevation" or "2".')
        points = raster_points(source, values, crs=crs, **reading)
    elif isinstance(source, str | os.PathLike):
        points = read_points(source, crs=crs, **reading)
    elif given := [name for name, value in reading.items() if value is not None]:
        raise InputError(f"{listed(given)}: only for points that are read from a file.")
    else:
        points = source if crs is None else _declared(source, crs)
    return points if to_crs is None else _projected(points, to_crs)


def _declared(points: PointsLike, crs: object) -> PointsLike:
    places = locate(points)
    if not same_crs(places.crs, as_crs(crs)):
        raise InputError(
            f"The points are in {crs_name(places.crs)}, not {crs_name(as_crs(crs))}. To reproject them, use to_crs."
        )
    if not isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        points = gpd.GeoSeries.from_xy(*places.xy.T, index=places.labels)
    return points.set_crs(as_crs(crs), allow_override=True)


def _projected(points: PointsLike, to_crs: object) -> PointsLike:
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


def options_of(method: str) -> list[str]:
    return list(inspect.signature(predictor_class(method)).parameters)


def build_predictor(method: str, **options: Any) -> Predictor:
    """The predictor that `--method` names. Options that are None keep their defaults."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - options_of(method):
        takers = [other for other in METHODS if name in options_of(other)]
        remedy = f"It belongs to: {listed(takers)}." if takers else f"It takes: {listed(options_of(method))}."
        raise InputError(f"The method {method!r} has no option {name!r}. {remedy}")
    return predictor_class(method)(**given)


def choose_grid(
    xy: Floats,
    crs: CRS | None,
    *,
    resolution: float | None = None,
    like: Any = None,
    bounds: Sequence[float] | None = None,
    mask: MaskLike | None = None,
) -> Grid:
    """The template's grid; or else one over the bounds, the mask or the points, in that order."""
    if like is not None:
        if resolution is not None or bounds is not None:
            raise InputError("A template (--like) fixes the cells: leave out --resolution and --bounds.")
        return like if isinstance(like, Grid) else Grid.like(like)
    if bounds is not None:
        return Grid.from_bounds(bounds, resolution, crs)
    if mask is not None:
        extent = read_mask(mask, crs).bounds
        return Grid._snapped(extent, resolution, len(xy), crs)
    return Grid._covering(xy, resolution, crs)


def with_results(points: gpd.GeoDataFrame, results: pd.DataFrame) -> gpd.GeoDataFrame:
    """The points' own columns and the results. A column that has a result's name gets a suffix."""
    taken = {str(name).lower() for name in results.columns}
    renamed = {name: f"{name}_input" for name in points.columns if str(name).lower() in taken}
    return points.rename(columns=renamed).assign(**{name: results[name].to_numpy() for name in results})
