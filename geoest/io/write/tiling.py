"""Taking an xarray map apart into a layout and a stream of tiles."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from geoest.io.rasters.cf import PACKING
from geoest.io.rasters.labelled import as_plane, labelled_frame, map_variables, unpacked
from geoest.io.write.layout import Layout, Tile
from geoest.spatial.grid import Window, frame_grid, windows

_TILE = 512
_BLOCK = 2048  # a block is computed at once: enough chunks to keep the cores busy, in 32 MiB a variable
_STALE = {*PACKING, "grid_mapping", "coordinates", "AREA_OR_POINT"}


def as_tiles(surface: xr.Dataset | xr.DataArray) -> tuple[Layout, Iterator[Tile]]:
    """Describe the surface now, and compute its north-up tiles as they are asked for."""
    frame = labelled_frame(surface, "The surface")
    rows = slice(None, None, -1 if frame.transform.e > 0 else 1)
    columns = slice(None, None, -1 if frame.transform.a < 0 else 1)
    planes = {
        name: as_plane(array, f"The variable {name!r}")[rows, columns]
        for name, array in map_variables(surface, "The surface").items()
    }
    layout = Layout(
        frame_grid(frame),
        {name: _as_text(plane.attrs) for name, plane in planes.items()},
        _as_text(surface.attrs),
    )
    return layout, _tiles(planes)


def _as_text(attributes: Mapping[Hashable, Any]) -> dict[str, str]:
    """The attributes that are still true of the unpacked values."""
    return {
        str(key): str(value)
        for key, value in attributes.items()
        if value is not None and key not in _STALE and not str(key).startswith(("STATISTICS_", "_"))
    }


def _tiles(planes: dict[str, xr.Variable]) -> Iterator[Tile]:
    for block in _blocks(list(planes.values())):
        computed = xr.Dataset({name: plane[block] for name, plane in planes.items()}).compute()
        top, left = block[0].start, block[1].start
        for rows, columns in windows((block[0].stop - top, block[1].stop - left), _TILE):
            window = (
                slice(top + rows.start, top + rows.stop),
                slice(left + columns.start, left + columns.stop),
            )
            yield window, {name: unpacked(computed.variables[name][rows, columns]) for name in planes}


def _blocks(planes: list[xr.Variable]) -> Iterator[Window]:
    """Windows made of whole chunks, so that none is computed twice."""
    chunks = next((plane.chunks for plane in planes if plane.chunks), None)
    heights, widths = chunks or [(*[_TILE] * (size // _TILE), size % _TILE) for size in planes[0].shape]
    columns = _runs(widths, _BLOCK)
    widest = max(run.stop - run.start for run in columns)
    return itertools.product(_runs(heights, _BLOCK**2 // widest), columns)


def _runs(sizes: Sequence[int], longest: int) -> list[slice]:
    """Join neighbouring chunks while they stay within `longest`."""
    runs, start, stop = [], 0, 0
    for size in filter(None, sizes):
        if stop > start and stop + size - start > longest:
            runs.append(slice(start, stop))
            start = stop
        stop += size
    return [*runs, slice(start, stop)]
