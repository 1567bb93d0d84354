"""Taking an xarray map apart into a layout and a stream of tiles."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geoest.errors import InputError, listed
from geoest.io.rasters.cf import PACKING, unpacked
from geoest.io.rasters.labelled import as_plane, extra_dimensions, labelled_frame, map_variables
from geoest.io.write.layout import AnyTile, Layout
from geoest.spatial.grid import frame_grid, windows
from geoest.spatial.steps import Steps, step_labels

_TILE = 512
_BLOCK = 2048  # a block is computed at once: enough chunks to keep the cores busy, in 32 MiB a variable
_STALE = {*PACKING, "grid_mapping", "coordinates", "AREA_OR_POINT"}


def as_tiles(surface: xr.Dataset | xr.DataArray) -> tuple[Layout, Iterator[AnyTile]]:
    """Describe the surface now, and compute its north-up tiles as they are asked for."""
    frame = labelled_frame(surface, "The surface")
    rows = slice(None, None, -1 if frame.transform.e > 0 else 1)
    columns = slice(None, None, -1 if frame.transform.a < 0 else 1)
    arrays = map_variables(surface, "The surface")
    leading = _leading_dimension(surface, arrays)
    planes = {name: _as_maps(array, name, leading)[..., rows, columns] for name, array in arrays.items()}
    layout = Layout(
        frame_grid(frame),
        {name: _as_text(plane.attrs) for name, plane in planes.items()},
        _as_text(surface.attrs),
        None if leading is None else _steps(surface, leading),
        frozenset(name for name, array in arrays.items() if not _is_of_integers(array)),
    )
    return layout, _tiles(planes)


def _is_of_integers(array: xr.DataArray) -> bool:
    """Or was in its file, before xarray put NaN for its nodata."""
    is_scaled = any(key in each for key in ("scale_factor", "add_offset") for each in (array.attrs, array.encoding))
    return not is_scaled and np.dtype(array.encoding.get("dtype", array.dtype)).kind in "iu"


def _leading_dimension(surface: xr.Dataset | xr.DataArray, arrays: dict[str, xr.DataArray]) -> Hashable | None:
    """The one beside y and x. With a single layer it counts only if `by` made it."""
    extra = {dimension for array in arrays.values() for dimension in extra_dimensions(array, "The surface")}
    if len(extra) > 1:
        raise InputError(
            f"The surface has layers along each of {listed(sorted(map(repr, extra)))}, and a cube has one such "
            "dimension. Pick from the others with .isel() or .sel()."
        )
    return next(iter(extra), surface.attrs["by"] if str(surface.attrs.get("by")) in surface.dims else None)


def _as_maps(array: xr.DataArray, name: str, leading: Hashable | None) -> xr.Variable:
    what = f"The variable {name!r}"
    if leading is None:
        return as_plane(array, what)
    if not array.sizes.get(leading):
        raise InputError(f"{what} has no layers along {leading!r}, as the others do. Write it to a file of its own.")
    kept = (leading, *as_plane(array.isel({leading: 0}), what).dims)
    return array.variable.isel({dimension: 0 for dimension in array.dims if dimension not in kept}).transpose(*kept)


def _steps(surface: xr.Dataset | xr.DataArray, leading: Hashable) -> Steps:
    """The other coordinates along the dimension are its records."""
    coordinate = surface[leading]
    values, attrs = _plain(coordinate), _as_text(coordinate.attrs)
    others = surface.coords if isinstance(surface, xr.DataArray) else surface
    bounds = others.get(attrs.pop("bounds", coordinate.encoding.get("bounds")))
    ends = None if bounds is None or bounds.shape != (len(values), 2) else _plain(bounds)[:, 1]
    along = {str(name): each for name, each in surface.coords.items() if each.dims == (leading,) and name != leading}
    records = {name: _plain(each) for name, each in along.items() if each.dtype.kind != "M"}
    return Steps(str(leading), values, step_labels(values), attrs, ends, records)


def _plain(coordinate: xr.DataArray) -> np.ndarray:
    """Numbers and dates as they are, and anything else as text."""
    values = coordinate.to_numpy()
    return values if values.dtype.kind in "fiuM" else np.vectorize(str, otypes=[object])(values)


def _as_text(attributes: Mapping[Hashable, Any]) -> dict[str, str]:
    """The attributes that are still true of the unpacked values."""
    return {
        str(key): str(value)
        for key, value in attributes.items()
        if value is not None and key not in _STALE and not str(key).startswith(("STATISTICS_", "_"))
    }


def _tiles(planes: dict[str, xr.Variable]) -> Iterator[AnyTile]:
    for block in _blocks(list(planes.values())):
        computed = xr.Dataset({name: plane[block] for name, plane in planes.items()}).compute()
        *steps, down, across = block
        for rows, columns in windows((down.stop - down.start, across.stop - across.start), _TILE):
            window = (
                slice(down.start + rows.start, down.start + rows.stop),
                slice(across.start + columns.start, across.start + columns.stop),
            )
            arrays = {name: unpacked(computed.variables[name][..., rows, columns]) for name in planes}
            if not steps:
                yield window, arrays
                continue
            for number, step in enumerate(range(steps[0].start, steps[0].stop)):
                yield (step, *window), {name: values[number] for name, values in arrays.items()}


def _blocks(planes: list[xr.Variable]) -> Iterator[tuple[slice, ...]]:
    """Windows made of whole chunks, so that none is computed twice."""
    chunks = next((plane.chunks for plane in planes if plane.chunks), None)
    sides = [*[1] * (planes[0].ndim - 2), _TILE, _TILE]
    even = [(*[side] * (size // side), size % side) for size, side in zip(planes[0].shape, sides, strict=True)]
    *leading, heights, widths = chunks or even
    columns = _runs(widths, _BLOCK)
    widest = max(run.stop - run.start for run in columns)
    rows = _runs(heights, _BLOCK**2 // widest // max([1, *itertools.chain(*leading)]))
    cells = widest * max(run.stop - run.start for run in rows)
    return itertools.product(*(_runs(sizes, _BLOCK**2 // cells) for sizes in leading), rows, columns)


def _runs(sizes: Sequence[int], longest: int) -> list[slice]:
    """Join neighbouring chunks while they stay within `longest`."""
    runs, start, stop = [], 0, 0
    for size in filter(None, sizes):
        if stop > start and stop + size - start > longest:
            runs.append(slice(start, stop))
            start = stop
        stop += size
    return [*runs, slice(start, stop)]
