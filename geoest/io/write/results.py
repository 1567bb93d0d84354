"""Writing a table of results as text, a spreadsheet or a vector file."""

import io
import math
import re
import struct
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geoest._types import FilePath
from geoest.errors import InputError, listed, warn
from geoest.io.files.staging import staged
from geoest.spatial.crs import as_crs, reproject
from geoest.spatial.places import point_coordinates

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET_ROWS = 1_048_575


def write_table(frame: pd.DataFrame, path: FilePath, *, inputs: Iterable[object] = ()) -> Path:
    """Write a DataFrame or GeoDataFrame, completely or not at all, in the format that the name implies.

    An index is written as columns if it has a name or is not made of integers.
    """
    path = check_table_format(path)
    with staged([path], inputs=inputs) as (temporary,):
        _WRITERS[path.suffix.lower()](_with_plain_columns(frame), temporary)
    return path


def check_table_format(path: FilePath) -> Path:
    """Raise `InputError` unless `write_table` can write the format of this name."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell a table format from the name {path}. End it in {listed(_WRITERS)}.")
    if path.suffix.lower() == ".shp" and path.suffix != ".shp":
        raise InputError(f"Cannot write {path}: end a shapefile's name in lower-case .shp.")
    return path


def _with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    frame, index = frame.rename(columns=str), frame.index
    if index.name is not None or not pd.api.types.is_integer_dtype(index.dtype):
        names = [_free_name("index" if name is None else str(name), frame.columns) for name in index.names]
        return frame.rename_axis(names).reset_index()
    return frame.reset_index(drop=True)


def _free_name(name: str, columns: Iterable[object]) -> str:
    taken = {str(column).lower() for column in columns}
    while name.lower() in taken:
        name += "_"
    return name


def _has_geometry(frame: pd.DataFrame) -> bool:
    return isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """Points become leading x and y columns, and other geometries become WKT."""
    if not _has_geometry(frame):
        return frame
    geometries = frame.geometry.to_numpy()
    if (shapely.get_num_coordinates(geometries) > 1).any():
        return frame.to_wkt(rounding_precision=-1)
    table = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    for position, (axis, values) in enumerate(zip("xy", point_coordinates(geometries).T, strict=True)):
        same = [name for name in table.columns if name.lower() == axis and _equals(table[name], values)]
        table = table.drop(columns=same)
        table = table.rename(columns={name: _free_name(name, table.columns) for name in (axis, axis.upper())})
        table.insert(position, axis, values)
    return table


def _equals(column: pd.Series, values: Any) -> bool:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array_equal(numbers, values, equal_nan=True)


def _inert(value: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = _flattened(frame).apply(lambda column: column.map(_inert) if column.dtype.kind == "O" else column)
    # With this line ending, text that holds either of its characters is quoted and cannot start a row.
    table.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def _write_spreadsheet(frame: pd.DataFrame, path: Path) -> None:
    import openpyxl

    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{path.name} can hold {_SHEET_ROWS:,} rows, not {len(frame):,}. Write a .csv file.")
    table = _flattened(frame)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        if isinstance(value, pd.Timestamp) and value.tz is None:
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _CONTROL.sub(" ", str(value)))
        text.data_type = "s"  # else text that starts with "=" becomes a formula
        return text

    for row in (table.columns, *table.itertuples(index=False, name=None)):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    mixed = [name for name in frame if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
    table = frame.astype({name: "string" for name in mixed if frame[name].dtype == object})
    (table if _has_geometry(table) else pd.DataFrame(table)).to_parquet(path, index=False)


def _write_vector(frame: pd.DataFrame, path: Path) -> None:
    driver = _DRIVERS[path.suffix.lower()]
    if driver != "GPKG" and not _has_geometry(frame):
        raise InputError(f"These results have no geometry to put in {path.name}. Write a .csv file.")
    if driver == "GeoJSON" and frame.crs is not None:
        code = frame.crs.to_epsg()  # the format can name a CRS only by its code
        if code is None:  # for its warning of a guessed datum shift
            reproject(shapely.get_coordinates(frame.geometry.to_numpy())[:1], frame.crs, as_crs(4326))
        frame = frame.set_crs(code, allow_override=True) if code else frame.to_crs(4326)
    options = {
        "GPKG": {"FID": _free_name("fid", frame.columns), "GEOMETRY_NAME": _free_name("geom", frame.columns)},
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # an index would reorder the rows
    }
    version = {"VERSION": "1.2"} if driver == "GPKG" else None  # older releases of QGIS warn of later ones
    # GDAL overlooks some failed writes, so where it can, it writes to memory and Python fills the file.
    target = path if driver == "ESRI Shapefile" else io.BytesIO()
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                frame, target, path.stem, driver, layer_options=options.get(driver), dataset_options=version
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"GDAL failed ({error})") from error
    if isinstance(target, io.BytesIO):
        path.write_bytes(target.getbuffer())
    elif not _is_whole_shapefile(path, frame):
        raise OSError("the disk did not take all of the data")
    if changes := [str(remark.message) for remark in remarks or () if remark.category is RuntimeWarning]:
        warn(f"{path.name} cannot hold everything as it is: {listed(dict.fromkeys(changes), most=5)}.")


def _is_whole_shapefile(path: Path, frame: pd.DataFrame) -> bool:
    """Whether each part is as long as its header and the number of rows say."""
    try:
        shapes, index, table = (path.with_suffix(part).read_bytes() for part in (".shp", ".shx", ".dbf"))
        (words,) = struct.unpack_from(">I", shapes, 24)
        rows, header, row = struct.unpack_from("<IHH", table, 4)
        texts = [path.with_suffix(part).read_bytes() for part in (".cpg", ".prj")[: 2 if frame.crs else 1]]
    except (FileNotFoundError, struct.error):
        return False
    expected = 2 * words, 100 + 8 * rows, header + rows * row + 1  # the table ends with a one-byte mark
    return rows == len(frame) and (len(shapes), len(index), len(table)) == expected and all(texts)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": _write_csv,
    **dict.fromkeys(_DRIVERS, _write_vector),
    ".parquet": _write_parquet,
    ".xlsx": _write_spreadsheet,
}


def with_results(points: gpd.GeoDataFrame, results: pd.DataFrame) -> gpd.GeoDataFrame:
    """The points' own columns and the results. A column that has a result's name gets a suffix."""
    taken = {str(name).lower() for name in results.columns}
    renamed: dict[object, str] = {}
    for name in points.columns:
        if str(name).lower() in taken:
            renamed[name] = _free_name(f"{name}_input", [*points.columns, *results.columns, *renamed.values()])
    return points.rename(columns=renamed).assign(**{name: results[name].to_numpy() for name in results})
