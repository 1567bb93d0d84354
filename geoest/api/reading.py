"""Reading points and graphs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from geoest._types import FilePath
from geoest.io.points import read_as_points
from geoest.options import Reading, pick
from geoest.workflow.sites import aligned_graph

if TYPE_CHECKING:
    import xarray as xr
    from libpysal.graph import Graph


def read_points(
    path: "FilePath | pd.DataFrame | xr.DataArray | xr.Dataset",
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    *,
    decimal: str | None = None,
    header: int | None = None,
    nodata: float | Sequence[float] | None = None,
    keep_remote: bool = False,
    where: str | Sequence[str] | None = None,
    date_order: str | None = None,
    to_crs: object = None,
) -> gpd.GeoDataFrame:
    """Read points from a vector file, a text table or a workbook, a zip archive of one, or a raster.

    Parameters
    ----------
    path
        A local shapefile, GeoPackage, GeoJSON, GeoParquet, FlatGeobuf, KML, CSV, text, xlsx, xls or ods file.
        Or a raster, as a file or an xarray object: each cell with a value gives a point at its centre.
        Or a DataFrame, whose coordinates are found as in a file.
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
    header
        The line of a text table or the row of a sheet that holds the names, counted from 1; 0 if there is none.
    nodata
        Numbers that stand for no data.
    keep_remote
        Use points that lie far from all the others, which are otherwise taken for slips. The result remembers this.
    where
        Keep the rows that meet a condition, or each of a list: a column, one of ``= != < <= > >=``, and a value,
        as in "year=1999". The rows keep their numbers.
    date_order
        "dmy", "mdy" or "ymd", where dates such as 01/02/2024 leave it open.
    to_crs
        Convert the points to this CRS; "utm" picks the zone.

    Returns
    -------
    GeoDataFrame
        A row for each row of data, or each vertex of a line. One without possible coordinates has a missing geometry.

    Examples
    --------
    >>> import geoest as ge
    >>> points = ge.read_points("data/pm10/pm10.csv", crs=32632, where="date=2005-01-01")
    >>> len(points), points.crs.name
    (66, 'WGS 84 / UTM zone 32N')
    """
    return read_as_points(path, pick(Reading, locals()))


def read_graph(
    path: FilePath,
    table: "pd.DataFrame | FilePath",
    id: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> "Graph":
    """Read a neighbour graph from a GAL, GWT or KWT file, or an edge list.

    Parameters
    ----------
    path
        The file of the graph.
    table
        The sites, as a DataFrame or a file.
    id
        The column by which the file names the sites. By default, the one that its header names; failing
        that, it numbers the rows, from 0 or from 1.
    encoding, decimal
        See `read_points`.

    Returns
    -------
    libpysal.graph.Graph
        With the index of `table` as ids, so that it suits the table's columns.

    Examples
    --------
    >>> import geoest as ge
    >>> graph = ge.read_graph("data/mafragh/neighbours.csv", "data/mafragh/soil.csv")
    >>> graph.n, graph.n_edges
    (97, 508)
    """
    return aligned_graph(path, table, id, pick(Reading, locals()))
