"""A column of a polygon layer, as a covariate: each place takes the value of the polygon that it lies in."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, listed, warn
from geoest.io.files.paths import split_choices
from geoest.io.masks import polygon_file
from geoest.io.observed import without_codes
from geoest.io.rasters.opening import open_with_gdal
from geoest.io.tables.rows import FEATURE_SUFFIXES, without_geometry
from geoest.spatial.crs import as_crs, crs_name, reproject_near
from geoest.spatial.values.classes import Legend, class_codes, holds_classes, holds_text
from geoest.spatial.values.columns import find_column, matching_names, numeric_column


def is_polygon_layer(source: Any) -> bool:
    """As against a raster. A GeoPackage that holds both is a raster, unless a column is named."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, gpd.GeoDataFrame)
    if (file := split_choices(source)) is None or file.path.suffix.lower() not in FEATURE_SUFFIXES:
        return False
    if file.path.suffix.lower() != ".gpkg" or not all(choice.isdecimal() for choice in file.choices):
        return True
    try:
        open_with_gdal(file.path).close()
    except InputError:
        return True
    return False


def covariate_numbers(cells: pd.Series, name: str) -> Floats:
    try:
        return numeric_column(cells.to_frame(), cells.name)
    except InputError as error:
        remedy = f" If they are classes, say so: --categorical {name} (categorical= in Python)."
        raise InputError(f"For the covariate {name!r}: {error}{remedy * holds_text(cells, only=False)}") from None


class PolygonSource:
    """From a GeoDataFrame, or a path as in `soils.shp:unit` and `maps.gpkg:soils:unit`. It pickles with its polygons.

    Where polygons overlap or touch, the smallest one counts.
    """

    def __init__(self, source: Any, name: str, nodata: Sequence[float]) -> None:
        features, column = (source, None) if isinstance(source, gpd.GeoDataFrame) else _read(source)
        shapes, table = features.geometry.to_numpy(), without_geometry(features)
        present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
        if not present.any() or (shapely.get_dimensions(shapes[present]) < 2).any():
            raise InputError(
                f"The layer of the covariate {name!r} must be polygons. For values at points, make a raster of them "
                "first, with geoest interpolate."
            )
        column = _column_of(table, column, name)
        shapes = shapely.make_valid(shapely.force_2d(shapes[present]))
        order = np.lexsort([*shapely.bounds(shapes).T, shapely.area(shapes)])
        self._name, self._shapes, self._crs = name, shapes[order], as_crs(features.crs)
        self._cells = without_codes(table[[column]], nodata)[column][present].iloc[order]
        self._bounds = shapely.bounds(self._shapes)
        self.holds_classes = holds_classes(self._cells)
        self._warned = False

    def legend(self, codes: Floats) -> Legend:
        """The labels of some classes."""
        return {code: self._classes[1][code] for code in np.unique(codes[np.isfinite(codes)]).tolist()}

    def sample(self, xy: Floats, crs: CRS | None, *, classes: bool = False) -> Floats:
        """At (n, 2) coordinates in `crs`. NaN outside every polygon."""
        if self._crs is None and crs is not None and not self._warned:
            self._warned = True
            warn(f"The layer of {self._name!r} has no CRS; it is taken to be in {crs_name(crs)}, like the points.")
        low, high = self._bounds[:, :2], self._bounds[:, 2:]
        xy = reproject_near(xy, crs, self._crs, (low[:, 0].min() + high[:, 0].max()) / 2)
        owner, located = np.full(len(xy), len(self._shapes)), np.flatnonzero(np.isfinite(xy).all(axis=1))
        if len(located):
            near = np.flatnonzero(((low <= xy[located].max(axis=0)) & (high >= xy[located].min(axis=0))).all(axis=1))
            # The tree is of the points, since a query indexes what it is given, and threads cannot share an index.
            shape, point = shapely.STRtree(shapely.points(xy[located])).query(self._shapes[near], "intersects")
            np.minimum.at(owner, located[point], near[shape])
        return np.append(self._classes[0] if classes else self._numbers, np.nan).take(owner)

    @cached_property
    def _classes(self) -> tuple[Floats, Legend]:
        return class_codes(self._cells)

    @cached_property
    def _numbers(self) -> Floats:
        return covariate_numbers(self._cells, self._name)


def _read(source: Any) -> tuple[gpd.GeoDataFrame, str | None]:
    file = split_choices(source)
    assert file is not None
    *layer, column = file.choices or (None,)
    try:
        with polygon_file(file.path, ":".join(map(str, layer)) or None, can_choose=True) as features:
            return features, column
    except InputError as error:
        raise InputError(str(error).replace("with --layer (layer= in Python)", "as in FILE:LAYER:COLUMN,")) from None


def _column_of(table: pd.DataFrame, column: str | None, name: str) -> str:
    """The one that was picked; or else the one with the covariate's name, or the only one."""
    if column is not None:
        try:
            return find_column(table, column)
        except InputError as error:
            raise InputError(f"In the layer of the covariate {name!r}: {error}") from None
    if len(found := matching_names(table.columns, name) or list(table.columns)) != 1:
        raise InputError(
            f"Pick a column of the layer of the covariate {name!r}, as in {name}=FILE:COLUMN, or give the covariate "
            f"its name. The columns are: {listed(table.columns) or 'none'}."
        )
    return str(found[0])
