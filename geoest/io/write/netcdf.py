"""Streaming tiles into one NetCDF file, which reads back like `as_dataset`.

It is not compressed: the low bits of float64 are noise, so zlib would take long and save little.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xarray.backends.locks import HDF5_LOCK

from geoest.io.files.netcdf_library import close_written, open_to_write
from geoest.io.write.cf import axis_attributes
from geoest.io.write.layout import (
    GRID_MAPPING,
    AnyTile,
    Layout,
    file_attributes,
    grid_mapping_attributes,
    variable_attributes,
)
from geoest.io.write.leading import as_counts, step_coordinates
from geoest.spatial.crs import reproject
from geoest.spatial.grid import Grid, cell_centres, windows
from geoest.spatial.steps import Steps

_CHUNK = 256
# CF asks for a unit of length, and GDAL places the map only if the axes are called projected.
_NOMINAL_UNIT = {"units": "m", "comment": "The points had no CRS: the unit is that of their coordinates."}
_CACHE_BYTES = 16 * 2**20


def write_netcdf(path: Path, layout: Layout, tiles: Iterable[AnyTile]) -> None:
    with _library():
        file = open_to_write(path)
    try:
        with _library():
            _define_grid(file, layout)
            records = [] if layout.steps is None else layout.steps.records
            coordinates = " ".join([GRID_MAPPING, *_add_true_places(file, layout.grid), *records])
            _define_variables(file, layout, coordinates)
        for window, arrays in tiles:
            with _library():
                for name, values in arrays.items():
                    file.variables[name][window] = values
        if layout.steps is not None:
            with _library():
                _add_steps(file, layout.steps)
    finally:
        with _library():
            close_written(file, path)


@contextmanager
def _library() -> Iterator[None]:
    """HDF5 is not thread-safe, and other threads may be reading a covariate through xarray."""
    try:
        with HDF5_LOCK:
            yield
    except (RuntimeError, AttributeError) as error:  # how netCDF4 reports the C library's failures
        raise OSError(str(error)) from error


def _define_grid(file: Any, layout: Layout) -> None:
    grid = layout.grid
    file.setncatts(file_attributes(layout))
    if layout.steps is not None:
        file.createDimension(layout.steps.name, len(layout.steps))
    for axis, centres in (("y", grid.y), ("x", grid.x)):
        file.createDimension(axis, len(centres))
        coordinate = file.createVariable(axis, "f8", (axis,))
        coordinate.setncatts(axis_attributes(grid.crs)[axis] | ({} if grid.crs else _NOMINAL_UNIT))
        coordinate[:] = centres
    mapping = file.createVariable(GRID_MAPPING, "i4")
    mapping.setncatts(grid_mapping_attributes(grid))
    mapping.assignValue(0)


def _add_steps(file: Any, steps: Steps) -> None:
    for name, (dimensions, values, attributes, encoding) in step_coordinates(steps).items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, size)
        if values.dtype.kind == "M":
            values = as_counts(values, encoding["units"])
            attributes = attributes | {key: encoding[key] for key in ("units", "calendar") if len(dimensions) == 1}
        variable = file.createVariable(name, str if values.dtype.kind == "O" else values.dtype, dimensions)
        variable.setncatts(attributes)
        variable[:] = values


def _add_true_places(file: Any, grid: Grid) -> list[str]:
    """Beside a rotated pole's axes, CF wants each cell's real longitude and latitude. Return their names."""
    if grid.crs is None or not (grid.crs.is_geographic and grid.crs.is_derived):
        return []
    real = grid.crs.source_crs
    variables = [file.createVariable(name, "f8", ("y", "x")) for name in ("longitude", "latitude")]
    for variable, attributes in zip(variables, axis_attributes(real).values(), strict=True):
        variable.setncatts({key: value for key, value in attributes.items() if key != "axis"})
    for rows, columns in windows(grid.shape, _CHUNK):
        places = reproject(cell_centres(grid, (rows, columns)), grid.crs, real)
        for variable, values in zip(variables, places.T, strict=True):
            variable[rows, columns] = values.reshape(rows.stop - rows.start, -1)
    return [variable.name for variable in variables]


def _define_variables(file: Any, layout: Layout, coordinates: str) -> None:
    dimensions, chunks = tuple(layout.sizes), layout.chunks(_CHUNK)
    cache = min(_CACHE_BYTES, 8 * math.prod(size + _CHUNK for size in layout.grid.shape))  # one map's chunks suffice
    for name in layout.variables:
        nodata = layout.nodata(name)
        variable = file.createVariable(name, nodata.dtype, dimensions, chunksizes=chunks, fill_value=nodata)
        variable.set_var_chunk_cache(size=cache)
        variable.set_auto_maskandscale(False)
        variable.setncatts({"long_name": name, **variable_attributes(layout, name), "coordinates": coordinates})
