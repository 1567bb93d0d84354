"""The nodes that stand for polygons and cells. Each level has half the spacing of the one before."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import shapely
from pyproj import CRS

from geoest._types import Floats, Integers
from geoest.spatial.crs import full_turn, is_geographic

_CELL_SIDE = 4  # nodes, at the first level
LEAST_NODES = 24
_MOST_ALONG = 128  # the outline of a sliver, at the first level


class Nodes(NamedTuple):
    """Those of m areas in turn.

    Attributes
    ----------
    xy, shares
        (n, 2) places, and the part of its area that each stands for.
    counts
        How many each area has.
    steps
        (m, 2): the usual width and height of what a node stands for.
    """

    xy: Floats
    shares: Floats
    counts: Integers
    steps: Floats


class Areas(Protocol):
    @property
    def crs(self) -> CRS | None: ...

    def __len__(self) -> int: ...

    def nodes(self, which: Integers, level: int) -> Nodes: ...


@dataclass(frozen=True)
class Cells:
    """Rectangles of one size around (m, 2) centres."""

    centres: Floats
    size: tuple[float, float]
    crs: CRS | None

    def __len__(self) -> int:
        return len(self.centres)

    def nodes(self, which: Integers, level: int) -> Nodes:
        side = _CELL_SIDE * 2**level
        line = (np.arange(side) + 0.5) / side - 0.5
        offsets = np.column_stack([np.tile(line, side), np.repeat(line, side)]) * self.size
        xy = (self.centres[which].repeat(side**2, axis=0).reshape(len(which), -1) + offsets.ravel()).reshape(-1, 2)
        steps = np.tile(np.divide(self.size, side), (len(which), 1))
        return _weighed(xy, np.ones(len(xy)), np.full(len(which), side**2), steps, self.crs)


@dataclass(frozen=True)
class Polygons:
    """Valid shapely polygons and multipolygons that enclose an area."""

    shapes: Any
    crs: CRS | None

    def __len__(self) -> int:
        return len(self.shapes)

    def nodes(self, which: Integers, level: int) -> Nodes:
        """Halve the polygons until the pieces are small. A node is the centroid of a piece, and weighs as its area."""
        shapes = self.shapes[which]
        spacing = np.maximum(np.sqrt(shapely.area(shapes) / LEAST_NODES), shapely.length(shapes) / _MOST_ALONG)
        spacing, found = spacing / 2**level, []
        pieces, owner = shapely.get_parts(shapes, return_index=True)
        while len(pieces):
            bounds, areas = shapely.bounds(pieces), shapely.area(pieces)
            sides = bounds[:, 2:] - bounds[:, :2]
            whole = areas >= (1 - 1e-9) * sides.prod(axis=1)
            small = ~whole & (sides.max(axis=1) <= spacing[owner])
            found.append(_lattices(bounds[whole], spacing[owner[whole]], owner[whole]))
            centroids = shapely.get_coordinates(shapely.centroid(pieces[small]))
            found.append(np.column_stack([owner[small], centroids, areas[small], sides[small]]))
            rest = ~(whole | small)
            pieces, half = _halves(pieces[rest], bounds[rest])
            owner = owner[rest][half]
        table = np.vstack(found)
        table = table[np.argsort(table[:, 0], kind="stable")]
        owner, areas = table[:, 0].astype(np.int64), table[:, 3]
        steps = np.column_stack([np.bincount(owner, areas * side) / np.bincount(owner, areas) for side in table.T[4:]])
        return _weighed(table[:, 1:3].copy(), areas, np.bincount(owner), steps, self.crs)


def _halves(pieces: Any, bounds: Floats) -> tuple[Any, Integers]:
    """Across the longer side; and the piece that each came from."""
    every, axis = np.arange(len(pieces)), (bounds[:, 2:] - bounds[:, :2]).argmax(axis=1)
    lower, upper = bounds.copy(), bounds.copy()
    lower[every, axis + 2] = upper[every, axis] = (bounds[every, axis] + bounds[every, axis + 2]) / 2
    cut = shapely.intersection(np.tile(pieces, 2), shapely.box(*np.vstack([lower, upper]).T))
    halves, index = shapely.get_parts(cut, return_index=True)
    kept = shapely.area(halves) > 0
    return halves[kept], np.tile(every, 2)[index[kept]]


def _lattices(bounds: Floats, spacing: Floats, owner: Integers) -> Floats:
    """For rectangles, a row for each node: its polygon, x, y, area, width and height."""
    sides = bounds[:, 2:] - bounds[:, :2]
    shape = np.ceil(sides / spacing[:, None]).astype(np.int64)
    counts = shape.prod(axis=1)
    box = np.arange(len(bounds)).repeat(counts)
    row, column = np.divmod(np.arange(len(box)) - (np.cumsum(counts) - counts)[box], shape[box, 0])
    steps = (sides / shape)[box]
    xy = bounds[box, :2] + (np.column_stack([column, row]) + 0.5) * steps
    return np.column_stack([owner[box], xy, steps.prod(axis=1), steps])


def _weighed(xy: Floats, areas: Floats, counts: Integers, steps: Floats, crs: CRS | None) -> Nodes:
    if crs is not None and is_geographic(crs):
        areas = areas * np.abs(np.cos(xy[:, 1] * 2 * np.pi / full_turn(crs)))
    return Nodes(xy, areas / np.add.reduceat(areas, np.cumsum(counts) - counts).repeat(counts), counts, steps)
