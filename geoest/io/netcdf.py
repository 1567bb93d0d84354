"""Streaming tiles into one compressed NetCDF file, which reads back like `as_dataset`."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.locks import HDF5_LOCK

from geoest.io.surface import (
    GRID_MAPPING,
    Layout,
    Tile,
    axis_attributes,
    grid_mapping_attributes,
    variable_attributes,
)

_CACHE_BYTES = 16 * 2**20


def write_netcdf(path: Path, layout: Layout, tiles: Iterable[Tile]) -> None:
    tiles = iter(tiles)
    first = list(itertools.islice(tiles, 1))
    with _library():
        file = netCDF4.Dataset(path, "w")
    try:
        with _library():
            _define_grid(file, layout)
            _define_variables(file, layout, _chunk_side(first))
        for window, arrays in itertools.chain(first, tiles):
            with _library():
                for name in layout.variables:
                    file.variables[name][window] = arrays[name]
    finally:
        with _library():
            file.close()


@contextmanager
def _library() -> Iterator[None]:
    """HDF5 is not thread-safe, and other threads may be reading a covariate through xarray."""
    try:
        with HDF5_LOCK:
            yield
    except (RuntimeError, AttributeError) as error:  # how netCDF4 reports the C library's failures
        raise OSError(str(error)) from error


def _chunk_side(first: list[Tile]) -> int:
    """Chunks that match the tiles are compressed once, whatever the order and the width of the map."""
    side = max((part.stop - part.start for window, _ in first for part in window), default=512)
    return next((size for size in (64, 128, 256) if size >= side), 512)


def _define_grid(file: Any, layout: Layout) -> None:
    grid = layout.grid
    file.setncatts({**layout.attrs, "Conventions": "CF-1.8"})
    for axis, centres in (("y", grid.y), ("x", grid.x)):
        file.createDimension(axis, len(centres))
        coordinate = file.createVariable(axis, "f8", (axis,))
        coordinate.setncatts(axis_attributes(grid.crs)[axis])
        coordinate[:] = centres
    mapping = file.createVariable(GRID_MAPPING, "i4")
    mapping.setncatts(grid_mapping_attributes(grid))
    mapping.assignValue(0)


def _define_variables(file: Any, layout: Layout, side: int) -> None:
    chunks = [min(side, size) for size in layout.grid.shape]
    for name in layout.variables:
        variable = file.createVariable(
            name, "f8", ("y", "x"), compression="zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
        )
        variable.set_var_chunk_cache(size=_CACHE_BYTES)
        variable.set_auto_maskandscale(False)
        variable.setncatts({**variable_attributes(layout, name), "coordinates": GRID_MAPPING})
