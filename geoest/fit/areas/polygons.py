"""A user's polygons as targets: repaired, checked, and shared among the threads."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import Booleans, Floats, Integers
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.threads import map_in_order
from geoest.errors import InputError, counted, warn
from geoest.fit.areas.means import AreaMeans
from geoest.fit.areas.nodes import Polygons
from geoest.fit.covariates import Covariates
from geoest.fit.estimator import Estimator, Evaluated, gathered
from geoest.fit.neighbours import sites_of
from geoest.spatial.crs import as_crs, assume_crs, check_angles, looks_like_degrees, positions, reproject
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows

_AT_ONCE = 256
_DISTANT = 0.5  # of the sites' diameter


class Zones(NamedTuple):
    """`rows` are those of the user's table that enclose an area, and `xy` has a place within each row or NaN."""

    means: AreaMeans
    polygons: Polygons
    rows: Integers
    xy: Floats

    @classmethod
    def of(cls, table: gpd.GeoDataFrame | gpd.GeoSeries, estimator: Estimator, covariates: Covariates) -> Self:
        observations, shapes, crs = estimator.observations, _repaired(table), as_crs(table.crs)
        rows = np.flatnonzero(~shapely.is_missing(shapes))
        if observations.crs is None and crs is not None:
            assume_crs(observations.xy, crs, "the targets")
        polygons, xy = Polygons(shapes[rows], crs or observations.crs), np.full((len(shapes), 2), np.nan)
        check_angles(shapely.get_coordinates(polygons.shapes), polygons.crs)
        xy[rows] = reproject(shapely.get_coordinates(shapely.point_on_surface(polygons.shapes)), crs, observations.crs)
        distant = are_distant(polygons, observations)
        if len(rows) and distant.all() and crs is None and looks_like_degrees(xy[rows]) and not observations.geographic:
            raise InputError(
                "The polygons have no CRS, lie far from all the points, and look like longitude and latitude. Give "
                "them their CRS (QGIS: Assign projection; Python: set_crs(4326)), and the points theirs."
            )
        far = "lay far from all the points, which say little there. Check the CRS of both"
        _report(table.index[rows[distant]], far)
        columns = covariates.in_columns(table)[:, rows] if covariates.columns else None
        return cls(AreaMeans(estimator, covariates, polygons, columns), polygons, rows, xy)

    def shapes_in(self, crs: CRS | None) -> np.ndarray:
        """Each row's repaired polygon, or None."""
        shapes = np.full(len(self.xy), None)
        shapes[self.rows] = shapely.transform(self.polygons.shapes, lambda xy: reproject(xy, self.polygons.crs, crs))
        return shapes

    def evaluate(self, outputs: Sequence[str]) -> Evaluated:
        parts = np.array_split(np.arange(len(self.rows)), max(len(self.rows) // _AT_ONCE + 1, min(len(self.rows), 4)))
        found = map_in_order(lambda part: (self.rows[part], self.means.evaluate(part, outputs)), parts)
        return gathered(len(self.xy), outputs, found)


def _repaired(table: gpd.GeoDataFrame | gpd.GeoSeries) -> np.ndarray:
    """Each row's valid polygons, or None."""
    shapes = shapely.force_2d(table.geometry.to_numpy())
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(corners).all(axis=1)]] = None
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if (others := present & (shapely.get_dimensions(shapes) < 2)).any():
        raise InputError(
            f"The targets are polygons, but for {named_rows(table.index[others])} (the first is a "
            f"{shapes[others][0].geom_type}). Predict at points and over polygons in separate runs."
        )
    invalid = present & ~shapely.is_valid(shapes)
    for row in np.flatnonzero(invalid | (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(parts)))
        shapes[row] = shapely.union_all(parts[shapely.area(parts) > 0])
    empty = ~(shapely.area(shapes) > 0)
    _report(table.index[invalid & ~empty], "crossed or overlapped, and had to be repaired")
    _report(table.index[empty], "had no area, so there is no result (NaN)")
    return np.where(empty, np.array(None), shapes)


def are_distant(polygons: Polygons, observations: Observations) -> Booleans:
    if not len(polygons):
        return np.zeros(0, dtype=bool)
    nodes, owner = shapely.get_coordinates(shapely.convex_hull(polygons.shapes), return_index=True)
    position = positions(reproject(nodes, polygons.crs, observations.crs), observations.crs)
    starts, placed = np.searchsorted(owner, np.arange(len(polygons))), np.isfinite(position).all(axis=0)
    squares = np.full(len(owner), np.inf)
    if placed.any():
        squares[placed] = Moving(sites_of(observations), Search(1)).find(position[:, placed])[2]
    distant = np.sqrt(np.minimum.reduceat(squares, starts)) > _DISTANT * observations.diameter
    middle = reproject(observations.xy[[len(observations) // 2]], observations.crs, polygons.crs)[0]
    return np.asarray(distant & ~shapely.intersects_xy(shapely.envelope(polygons.shapes), *middle))


def _report(labels: pd.Index, what: str) -> None:
    if len(labels):
        warn(f"{counted(len(labels), 'polygon')} ({named_rows(labels)}) {what}.")
