"""Streaming tiles into one NetCDF file, which reads back like `as_dataset`.

It is not compressed: the low bits of float64 are noise, so zlib would take long and save little.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from xarray.backends.locks import HDF5_LOCK

from geoest.io.files.netcdf_library import close_written, open_to_write
from geoest.io.write.cf import axis_attributes
from geoest.io.write.layout import (
    GRID_MAPPING,
    Layout,
    Tile,
    file_attributes,
    grid_mapping_attributes,
    variable_attributes,
)

_CHUNK = 256
_CACHE_BYTES = 16 * 2**20


def write_netcdf(path: Path, layout: Layout, tiles: Iterable[Tile]) -> None:
    with _library():
        file = open_to_write(path)
    try:
        with _library():
            _define_grid(file, layout)
            _define_variables(file, layout)
        for window, arrays in tiles:
            with _library():
                for name in layout.variables:
                    file.variables[name][window] = arrays[name]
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
    for axis, centres in (("y", grid.y), ("x", grid.x)):
        file.createDimension(axis, len(centres))
        coordinate = file.createVariable(axis, "f8", (axis,))
        coordinate.setncatts(axis_attributes(grid.crs)[axis])
        coordinate[:] = centres
    mapping = file.createVariable(GRID_MAPPING, "i4")
    mapping.setncatts(grid_mapping_attributes(grid))
    mapping.assignValue(0)


def _define_variables(file: Any, layout: Layout) -> None:
    chunks = [min(_CHUNK, size) for size in layout.grid.shape]
    for name in layout.variables:
        variable = file.createVariable(name, "f8", ("y", "x"), chunksizes=chunks, fill_value=np.nan)
        variable.set_var_chunk_cache(size=_CACHE_BYTES)
        variable.set_auto_maskandscale(False)
        variable.setncatts({"long_name": name, **variable_attributes(layout, name), "coordinates": GRID_MAPPING})
