"""Streaming tiles into a Zarr store, which reads back like `as_dataset`.

It is in format 2 with consolidated metadata, which old and new readers alike can open.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geoest.io.extras import import_extra
from geoest.io.write.layout import AnyTile, Layout, as_dataset, file_attributes

_CHUNK = 256


def zarr_libraries() -> tuple[Any, Any]:
    return import_extra("zarr", "Writing Zarr"), import_extra("dask.array", "Writing Zarr")


def write_zarr(path: Path, layout: Layout, tiles: Iterable[AnyTile]) -> None:
    zarr, array = zarr_libraries()
    blank = array.empty(layout.shape, chunks=-1)  # never computed: it gives the variables their shape
    template = as_dataset(layout, dict.fromkeys(layout.variables, blank)).assign_attrs(file_attributes(layout))
    encoding = {name: {"chunks": layout.chunks(_CHUNK), "_FillValue": layout.nodata(name)} for name in layout.variables}
    for name in layout.variables:
        template[name].attrs.pop("_FillValue", None)
    template.to_zarr(path, compute=False, encoding=encoding, zarr_format=2, consolidated=True, safe_chunks=False)
    group = zarr.open_group(path, mode="r+")
    variables = {name: group[name] for name in layout.variables}
    for window, arrays in tiles:
        for name, values in arrays.items():
            variables[name][window] = values
    for name, values in ({} if layout.steps is None else layout.steps.records).items():
        group[name][:] = values
