"""Vector files, read through GDAL, and Parquet."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.util import vsi_path

from geoest.errors import InputError
from geoest.io.files.scratch import holding_the_interpreter
from geoest.io.files.shapefiles import companion, completed, copied
from geoest.io.files.source import Source, decoding
from geoest.io.tables.markup import in_utf8, warn_of_skipped_features, with_plain_coordinates

_JSON = ("GeoJSON", rb"(\xef\xbb\xbf)?[\s\x1e]*\{")
_FORMATS = {
    ".shp": ("a shapefile", rb"\x00\x00\x27\x0a"),
    ".dbf": ("a dBASE table", rb".{0,31}\x00"),
    ".gpkg": ("a GeoPackage", rb"SQLite format 3\x00"),
    ".fgb": ("FlatGeobuf", rb"fgb"),
    ".kml": ("KML", rb".*<kml"),
    ".gpx": ("GPX", rb".*<gpx"),
    **dict.fromkeys((".geojson", ".json", ".geojsonl"), _JSON),
}
VECTOR_SUFFIXES = frozenset(_FORMATS) - {".dbf"}
# GDAL goes by content and not by extension, and would follow any of these to another file or a server.
_REDIRECTION = re.compile(rb"<OGR\w+DataSource|WFS_Capabilities|gdal_streamed_alg", re.IGNORECASE)
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{[^}]{0,2000}"(href|url)"', re.IGNORECASE)
_HARMLESS = re.compile(r"Measured \(M\)|Several features with id")


def read_vector(source: Source) -> pd.DataFrame:
    """Read one layer: a GeoDataFrame, or a DataFrame if it has no geometries."""
    is_json = _FORMATS[source.suffix] is _JSON
    if not is_json and source.suffix not in (".kml", ".gpx"):
        return _read_checked(source)
    with in_utf8(source) as readable:
        if not is_json:
            return _read_checked(readable)
        with with_plain_coordinates(readable) as plain:
            table = _read_checked(plain)
        warn_of_skipped_features(readable, len(table))
        return table


def _read_checked(source: Source) -> pd.DataFrame:
    name, signature = _FORMATS[source.suffix]
    _check_content(source, name, signature)
    with decoding(name):
        return _read_dataset(source)


@contextmanager
def _passing_on_remarks(source: Source) -> Iterator[None]:
    """Turn what GDAL has to say of a file into our own warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("ignore", ResourceWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not _HARMLESS.search(message):
            source.warn(message)


def read_parquet(source: Source) -> pd.DataFrame:
    """Read GeoParquet, or a plain Parquet table."""
    import pyarrow.parquet

    with decoding("Parquet"):
        is_spatial = b"geo" in (pyarrow.parquet.read_schema(source.path).metadata or {})
        table = gpd.read_parquet(source.path) if is_spatial else pd.read_parquet(source.path)
        return table.reset_index(drop=table.index.names == [None] or table.index.name in table.columns)


def _check_content(source: Source, name: str, signature: bytes) -> None:
    head = source.head(1 << 16)
    if not re.match(signature, head, re.DOTALL):
        raise InputError(f"It is not {name}, in spite of its extension. Rename it, or export it again.")
    if _REDIRECTION.search(head.partition(b"\0")[0]):
        raise InputError("It only points to data elsewhere. Export the data themselves to a local file.")
    if name == "GeoJSON":
        with source.mapped() as content:
            if _LINKED_CRS.search(content) is not None:
                raise InputError('Its CRS is a link, which is not followed. Remove "crs" from it and give --crs.')


def _read_dataset(source: Source) -> pd.DataFrame:
    with ExitStack() as stack:
        if vsi_path(str(source.path)) != str(source.path):  # pyogrio takes a path with "!" for an archive
            source = stack.enter_context(copied(source))
        if source.suffix == ".shp":
            source = stack.enter_context(completed(source))
        return _read_with_code_page(source) if source.suffix in (".shp", ".dbf") else _read_layer(source, None)


def _read_with_code_page(source: Source) -> pd.DataFrame:
    """Without a .cpg file, text that is valid UTF-8 is taken as such, where GDAL would take Latin-1."""
    undeclared = source.reading.encoding is None and companion(source.path, ".cpg") is None
    try:
        return _read_layer(source, "utf-8" if undeclared else source.reading.encoding)
    except UnicodeDecodeError:
        if not undeclared:
            raise InputError("Its text is not in the stated encoding. Name the real one with --encoding.") from None
    source.warn(
        "It has no .cpg file and is not UTF-8, so the code page of its .dbf file, or else Latin-1, was used. "
        "If names look wrong, give the real one with --encoding (encoding= in Python)."
    )
    return _read_layer(source, None)


def _has_features(source: Source, layer: str) -> bool:
    return len(pyogrio.read_bounds(source.path, layer=layer, max_features=1)[0]) > 0


@holding_the_interpreter()
def _read_layer(source: Source, encoding: str | None) -> pd.DataFrame:
    with _passing_on_remarks(source):
        kinds = dict(pyogrio.list_layers(source.path).tolist())
        spatial = [name for name, kind in kinds.items() if kind is not None]
        if len(spatial) > 1:  # GPX always has five layers, most of them empty
            spatial = [name for name in spatial if _has_features(source, name)] or spatial
        fitting = [name for name in spatial if re.search(f"{source.kind or ''}|Unknown", kinds[name])]
        layer = source.choose_layer(list(kinds), fitting or spatial, "layer")
        table = pyogrio.read_dataframe(source.path, layer=layer, encoding=encoding)
    if source.layer is None and len(spatial) > 1:
        source.warn(f"Read {layer!r}, the only layer of the right geometry type. --layer chooses another.")
    return table
