"""Streaming tiles into a Zarr store, which reads back like `as_dataset`.

It is in format 2 with consolidated metadata, which old and new readers alike can open.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from geoest.io.extras import import_extra
from geoest.io.write.layout import Layout, Tile, as_dataset, file_attributes

_CHUNK = 256


def zarr_libraries() -> tuple[Any, Any]:
    return import_extra("zarr", "Writing Zarr"), import_extra("dask.array", "Writing Zarr")


def write_zarr(path: Path, layout: Layout, tiles: Iterable[Tile]) -> None:
    zarr, array = zarr_libraries()
    blank = array.empty(layout.grid.shape, chunks=-1)  # never computed: it gives the variables their shape
    template = as_dataset(layout, dict.fromkeys(layout.variables, blank)).assign_attrs(file_attributes(layout))
    chunks = tuple(min(_CHUNK, size) for size in layout.grid.shape)
    encoding = {name: {"chunks": chunks, "_FillValue": np.nan} for name in layout.variables}
    template.to_zarr(path, compute=False, encoding=encoding, zarr_format=2, consolidated=True, safe_chunks=False)
    group = zarr.open_group(path, mode="r+")
    variables = {name: group[name] for name in layout.variables}
    for window, arrays in tiles:
        for name, variable in variables.items():
            variable[window] = arrays[name]
