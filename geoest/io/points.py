"""Points and other features, from vector files and from tables with coordinates."""

import os
from typing import TYPE_CHECKING, Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import FilePath
from geoest.errors import InputError, listed, warn
from geoest.io.cells import is_raster, read_cells
from geoest.io.coordinates import table_geometries
from geoest.io.source import Source, opened
from geoest.io.tables import read_rows, without_geometry
from geoest.spatial.crs import as_crs, check_angles, crs_name, same_crs
from geoest.spatial.places import point_coordinates

if TYPE_CHECKING:
    import xarray as xr


def read_points(
    path: "FilePath | xr.DataArray | xr.Dataset",
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    *,
    decimal: str | None = None,
) -> gpd.GeoDataFrame:
    """Read points from a vector file, a text table or a workbook, a zip archive of one, or a raster.

    Parameters
    ----------
    path
        A local shapefile, GeoPackage, GeoJSON, GeoParquet, FlatGeobuf, KML, CSV, text or xlsx file.
        Or a raster, as a file or an xarray object: each cell with a value gives a point at its centre.
    layer
        The layer, sheet, band or member of an archive, where there are several.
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
    if is_raster(path):
        return raster_points(path, None, layer=layer, crs=crs, x=x, y=y, encoding=encoding, decimal=decimal)
    file = cast(FilePath, path)
    with opened(file, layer=layer, x=x, y=y, encoding=encoding, decimal=decimal, kind="Point") as source:
        features = source_features(source, crs)
        shapes = features.geometry.to_numpy()
        others = (shapely.get_type_id(shapes) > shapely.GeometryType.POINT) | shapely.is_empty(shapes)
        if not others.any():
            return features
        xy = point_coordinates(shapes)
        points = np.where(np.isnan(xy[:, 0]), np.array(None), shapely.points(xy))
        features.geometry = gpd.array.from_shapely(np.where(others, points, shapes), features.crs)
        return features


def raster_points(
    raster: Any, column: str | None, *, layer: str | None = None, crs: object = None, **for_tables: str | None
) -> gpd.GeoDataFrame:
    """Read a raster's cells as `read_cells` does, and settle their CRS."""
    if given := [f"--{name}" for name, value in for_tables.items() if value is not None]:
        raise InputError(f"A raster has no use for {listed(given)}. Leave out the options for tables.")
    points = read_cells(raster, layer, column)
    name = str(raster) if isinstance(raster, str | os.PathLike) else "The raster"
    return points.set_crs(_settled_crs(name, points.crs, as_crs(crs)), allow_override=True)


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
    system = _settled_crs(source.name, as_crs(stated), given)
    if system is not None and system.is_geographic:
        xy = shapely.get_coordinates(shapes)
        check_angles(xy[np.isfinite(xy).all(axis=1)], system)
    return _joined(columns, shapes, system)


def _settled_crs(name: str, stated: CRS | None, given: CRS | None) -> CRS | None:
    if not same_crs(stated, given) and crs_name(stated) != crs_name(given):
        warn(
            f"{name}: It states {crs_name(stated)}, but is taken as {crs_name(given)}, as --crs says. "
            "To convert its coordinates instead, use --to-crs (.to_crs() in Python)."
        )
    return stated if given is None else given


def _joined(columns: pd.DataFrame, shapes: Any, crs: CRS | None) -> gpd.GeoDataFrame:
    name = "geometry"
    while name in columns:  # a column of the user's keeps its name
        name += "_"
    return gpd.GeoDataFrame(columns.assign(**{name: gpd.array.GeometryArray(shapes, crs)}), geometry=name)
