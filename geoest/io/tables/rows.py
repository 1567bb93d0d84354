"""The one way into every file of rows, whatever its format."""

import re

import geopandas as gpd
import pandas as pd

from geoest.errors import InputError
from geoest.io.files.archives import unpacked
from geoest.io.files.source import Source
from geoest.io.tables.delimited import read_delimited
from geoest.io.tables.spreadsheets import is_workbook, read_workbook
from geoest.io.tables.tidy import with_numbers
from geoest.io.tables.vectors import VECTOR_SUFFIXES, read_parquet, read_vector

_PARQUET = {".parquet", ".geoparquet", ".pq"}
_WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"}
_ARCHIVES = {".zip", ".kmz", ".shz"}
FEATURE_SUFFIXES = VECTOR_SUFFIXES | _PARQUET | _ARCHIVES
"""Of the files that may store geometries."""
_PREFERRED_IN_ARCHIVES = (
    (VECTOR_SUFFIXES | _PARQUET) - {".json"},
    _WORKBOOKS | {".csv", ".tsv"},
    {".json", ".txt", ".dat", ".xyz"},
)
_UNREAD = {
    **dict.fromkeys((".shx", ".prj", ".cpg", ".qmd"), "This is one part of a shapefile. Name the .shp file."),
    **dict.fromkeys((".gz", ".bz2", ".xz", ".7z", ".rar", ".tar"), "Only zip archives are read. Unpack it."),
    **dict.fromkeys((".tif", ".tiff", ".nc"), "This is a raster, and a vector file or a table is needed here."),
    **dict.fromkeys((".vrt", ".gml", ".dxf"), "This format is not read. Export it as a GeoPackage."),
}


def without_geometry(table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table, gpd.GeoDataFrame):
        return pd.DataFrame(table.drop(columns=table.active_geometry_name))
    return table


def read_rows(source: Source) -> pd.DataFrame:
    """Read a file by its extension: a GeoDataFrame if the format stores geometries, else a DataFrame."""
    if source.suffix in _UNREAD:
        raise InputError(_UNREAD[source.suffix])
    if source.suffix in _ARCHIVES:
        with unpacked(source, _PREFERRED_IN_ARCHIVES) as member:
            return read_rows(member)
    # Many programs give text the extension .xls, so that Excel opens it.
    if source.suffix in _WORKBOOKS - {".xls"} or is_workbook(source):
        return read_workbook(source)
    if source.suffix not in {*VECTOR_SUFFIXES, *_PARQUET, ".dbf"}:
        if source.layer is not None:
            source.warn(f"A text table has no layers, so --layer {source.layer} was ignored.")
        if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", source.head()):
            raise InputError("It is XML or a web page. Open it in the program that it is for, and save it as CSV.")
        return read_delimited(source)
    if source.reading.header is not None:
        source.warn("This format names its columns itself, so --header was ignored.")
    table = read_parquet(source) if source.suffix in _PARQUET else read_vector(source)
    return table if source.reading.decimal is None else with_numbers(table, source, source.reading.decimal)
