"""A map as a Dataset of Dask arrays."""

import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from geoest.errors import InputError, check_integer
from geoest.io.extras import import_extra
from geoest.io.write.layout import as_dataset
from geoest.mapping.dask.tasks import Parcel, compute_chunk, draw_chunk
from geoest.mapping.levels import LevelMapper
from geoest.mapping.mapper import Mapper
from geoest.mapping.realisations import RealisationMapper

if TYPE_CHECKING:
    import xarray as xr

ChunksLike: TypeAlias = int | str | Sequence[int | str] | Mapping[str, int | str]
"""Cells a side: one size, a pair or a mapping for y and x. A size may be "auto", or -1 for the whole axis."""

_AUTO_SIDE = 512
_REALISATIONS = 16
_PURPOSE = "A lazy surface (chunks=)"


def lazy_surface(mapper: Mapper, chunks: ChunksLike) -> "xr.Dataset":
    if not isinstance(mapper, LevelMapper):
        return as_dataset(mapper.layout, lazy_arrays(mapper, chunks))
    planes = [lazy_arrays(plane, chunks) for plane in mapper.planes]
    return as_dataset(mapper.layout, {name: lazy_stack([each[name] for each in planes]) for name in planes[0]})


def lazy_stack(planes: Sequence[Any]) -> Any:
    """Maps as the steps of a cube. None stands for an empty one."""
    array = import_extra("dask.array", _PURPOSE)
    blank = array.full_like(next(plane for plane in planes if plane is not None), math.nan)
    return array.stack([blank if plane is None else plane for plane in planes])


def lazy_arrays(mapper: Mapper, chunks: ChunksLike) -> dict[str, Any]:
    """One task a chunk computes all the outputs, and each variable takes its plane. Nothing is computed now."""
    rows, columns = map(_cuts, _sides(chunks), mapper.layout.grid.shape)
    array = import_extra("dask.array", _PURPOSE)
    parcel, names = Parcel(mapper), list(mapper.layout.variables)
    source, name = f"geoest-predictor-{parcel.token}", f"geoest-map-{parcel.token}"
    graph: dict[Any, Any] = {source: parcel}
    for (i, down), (j, across) in itertools.product(enumerate(rows), enumerate(columns)):
        graph[name, 0, i, j] = (compute_chunk, source, (down, across))
    sizes = [tuple(part.stop - part.start for part in parts) for parts in (rows, columns)]
    stack = array.Array(graph, name, ((len(names),), *sizes), dtype="float64")
    return {each: stack[number] for number, each in enumerate(names)}


def lazy_realisations(mapper: RealisationMapper, chunks: ChunksLike) -> "xr.Dataset":
    """A chunk holds a few realisations, which share most of their work."""
    rows, columns = map(_cuts, _sides(chunks), mapper.layout.grid.shape)
    parcel, groups = Parcel(mapper), mapper.groups(_REALISATIONS)
    source, name = f"geoest-simulator-{parcel.token}", f"geoest-realisations-{parcel.token}"
    graph: dict[Any, Any] = {source: parcel}
    for (h, group), (i, down), (j, across) in itertools.product(enumerate(groups), enumerate(rows), enumerate(columns)):
        graph[name, h, i, j] = (draw_chunk, source, group, (down, across))
    sizes = tuple(tuple(part.stop - part.start for part in parts) for parts in (groups, rows, columns))
    cube = import_extra("dask.array", _PURPOSE).Array(graph, name, sizes, dtype="float64")
    return as_dataset(mapper.layout, dict.fromkeys(mapper.layout.variables, cube))


def _sides(chunks: ChunksLike) -> Sequence[object]:
    if isinstance(chunks, str | numbers.Integral):
        return chunks, chunks
    if isinstance(chunks, Mapping) and chunks.keys() <= {"y", "x"}:
        return chunks.get("y", "auto"), chunks.get("x", "auto")
    if isinstance(chunks, Sequence) and len(chunks) == 2:
        return chunks
    raise InputError(f'chunks is a number of cells, a pair, a dict with "y" and "x", or "auto", not {chunks!r}.')


def _cuts(side: object, count: int) -> list[slice]:
    named = {"auto": _AUTO_SIDE, -1: count}.get(side) if isinstance(side, str | numbers.Integral) else None
    step = named or check_integer('A side in chunks, unless it is "auto" or -1,', side)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
