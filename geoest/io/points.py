"""Points and other features, from vector files and from tables with coordinates."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import FilePath
from geoest.errors import InputError
from geoest.io.coordinates import table_geometries
from geoest.io.source import Source, opened
from geoest.io.tables import read_rows, read_table, without_geometry
from geoest.spatial.crs import as_crs, check_angles, crs_name, same_crs
from geoest.spatial.places import point_coordinates

__all__ = ["read_features", "read_points", "read_table", "source_features"]


def read_points(
    path: FilePath,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    *,
    decimal: str | None = None,
) -> gpd.GeoDataFrame:
    """Read points from a vector file, a text table or a workbook, or from a zip archive of one.

    Parameters
    ----------
    path
        A local shapefile, GeoPackage, GeoJSON, GeoParquet, FlatGeobuf, KML, CSV, text or xlsx file.
    layer
        The layer, sheet or member of an archive, where there are several.
    x, y
        The coordinate columns, where their names are not the usual ones. `x` runs east.
    crs
        The CRS that the coordinates are in. It replaces the file's own with a warning, and converts nothing.
    encoding
        The encoding of a text table or a shapefile that is not in Unicode, such as "cp1251".
    decimal
        The decimal mark, "." or ",", where the numbers leave it open, as 1,234 does.

    Returns
    -------
    GeoDataFrame
        A row for each row of data. One without coordinates has a missing geometry.
    """
    with opened(path, layer=layer, x=x, y=y, encoding=encoding, decimal=decimal, kind="Point") as source:
        features = source_features(source, crs)
        shapes = features.geometry.to_numpy()
        others = (shapely.get_type_id(shapes) > shapely.GeometryType.POINT) | shapely.is_empty(shapes)
        if not others.any():
            return features
        xy = point_coordinates(shapes)
        points = np.where(np.isnan(xy[:, 0]), np.array(None), shapely.points(xy))
        features.geometry = gpd.array.from_shapely(np.where(others, points, shapes), features.crs)
        return features


def read_features(
    path: FilePath,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    *,
    decimal: str | None = None,
) -> gpd.GeoDataFrame:
    """Read geometries of any type. The arguments are those of `read_points`."""
    with opened(path, layer=layer, x=x, y=y, encoding=encoding, decimal=decimal) as source:
        return source_features(source, crs)


def source_features(source: Source, crs: object = None) -> gpd.GeoDataFrame:
    """Read the features of an opened source, settle their CRS, and check that they are on the globe."""
    given = as_crs(crs)
    table = read_rows(source)
    if len(table) == 0:
        raise InputError("It has no features. Check that the export is complete, and the --layer.")
    if isinstance(table, gpd.GeoDataFrame) and source.x is None:
        shapes, stated, columns = table.geometry.to_numpy(), table.crs, without_geometry(table)
    else:
        columns = without_geometry(table)
        shapes, stated, replaced = table_geometries(columns, source, given)
        columns = columns if replaced is None else columns.drop(columns=replaced)
    system = _settled_crs(source, as_crs(stated), given)
    if system is not None and system.is_geographic:
        xy = shapely.get_coordinates(shapes)
        check_angles(xy[np.isfinite(xy).all(axis=1)], system)
    return _joined(columns, shapes, system)


def _settled_crs(source: Source, stated: CRS | None, given: CRS | None) -> CRS | None:
    if not same_crs(stated, given) and crs_name(stated) != crs_name(given):
        source.warn(
            f"It states {crs_name(stated)}, but is taken as {crs_name(given)}, as --crs says. "
            "To convert its coordinates instead, use --to-crs (.to_crs() in Python)."
        )
    return stated if given is None else given


def _joined(columns: pd.DataFrame, shapes: Any, crs: CRS | None) -> gpd.GeoDataFrame:
    name = "geometry"
    while name in columns:  # a column of the user's keeps its name
        name += "_"
    return gpd.GeoDataFrame(columns.assign(**{name: gpd.array.GeometryArray(shapes, crs)}), geometry=name)
