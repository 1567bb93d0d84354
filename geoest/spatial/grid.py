"""The north-up lattice of cells on which a map is drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from affine import Affine
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, check_integer, check_number
from geoest.spatial.crs import as_crs, circles_the_axis, compact_longitudes, crs_name, full_turn, unit_name
from geoest.spatial.depth.arrays import split_z
from geoest.spatial.frame import Frame
from geoest.spatial.places import PointsLike, locate

Window: TypeAlias = tuple[slice, slice]
"""Rows and columns of a grid, with explicit starts and stops."""

MOST_CELLS = 2_000_000_000
MOST_CELLS_PER_SIDE = 1_000_000
_SLACK = 1e-6  # of a cell: rounding error must not add a row or a column


@dataclass(frozen=True, repr=False)
class Grid:
    """A north-up raster grid. Make one with `around`, `from_bounds` or `like`.

    Parameters
    ----------
    west, north
        The outer corner of the first cell.
    resolution
        Width and height of a cell, in the units of the CRS.
    shape
        Rows and columns.
    crs
        The coordinate system, such as "EPSG:28992", or None. It is kept as a `pyproj.CRS`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.Grid.from_bounds((0, 0, 250, 200), 100).x.tolist()
    [50.0, 150.0, 250.0]
    >>> ge.Grid.around(ge.read_points("data/meuse/meuse.shp"), 100)
    <Grid: 28 x 40 cells of 100 m, EPSG:28992>
    >>> ge.Grid.like("data/meuse/river_distance.tif").resolution
    (40.0, 40.0)
    """

    west: float
    north: float
    resolution: tuple[float, float]
    shape: tuple[int, int]
    crs: CRS | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "crs", as_crs(self.crs))
        _check_cells(self)
        _check_size(*self.shape, self.resolution[0], self.crs)

    @classmethod
    def from_bounds(cls, bounds: Sequence[float], resolution: float | None = None, crs: object = None) -> Self:
        """Cover `bounds`: west, south, east and north in `crs`. The extent grows east and south to fit whole cells.

        Without a `resolution`, a round one gives a few hundred cells a side. In a geographic CRS, an
        east that is less than west crosses the date line.
        """
        system = as_crs(crs)
        west, south, east, north = _checked_bounds(bounds, system)
        size = _cell_size(resolution, (west, south, east, north), 0, system)
        rows, columns = (north - south) / size, (east - west) / size
        _check_size(rows, columns, size, system)
        shape = max(1, math.ceil(rows - _SLACK)), max(1, math.ceil(columns - _SLACK))
        return cls(west, _on_the_globe(north, shape[0], size, system), (size, size), shape, system)

    @classmethod
    def around(cls, points: PointsLike, resolution: float | None = None) -> Self:
        """Cover `points`, a GeoDataFrame or an array of x and y, with cell edges on multiples of `resolution`.

        Without a resolution, a round one is chosen from the extent and the number of points.
        """
        places = locate(split_z(points)[0])
        if not places.located.any():
            raise InputError("No row has coordinates, so there is nothing to lay a grid around.")
        return cls(**vars(covering_grid(places.xy[places.located], resolution, places.crs)))

    @classmethod
    def like(cls, raster: Any) -> Self:
        """Take the cells and CRS of `raster`: a path, a DataArray or a Dataset."""
        from geoest.io.rasters.opening import raster_frame

        return cls(**vars(frame_grid(raster_frame(raster))))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        (rows, columns), (width, height) = self.shape, self.resolution
        return self.west, self.north - rows * height, self.west + columns * width, self.north

    @property
    def transform(self) -> Affine:
        """The map from column and row to x and y."""
        return Affine(self.resolution[0], 0.0, self.west, 0.0, -self.resolution[1], self.north)

    @property
    def x(self) -> Floats:
        """Cell centres, west to east."""
        return self.west + (np.arange(self.shape[1]) + 0.5) * self.resolution[0]

    @property
    def y(self) -> Floats:
        """Cell centres, north to south."""
        return self.north - (np.arange(self.shape[0]) + 0.5) * self.resolution[1]

    def __repr__(self) -> str:
        return f"<Grid: {describe_grid(self)}>"


def frame_grid(frame: Frame) -> Grid:
    """The same cells, north-up."""
    transform, (rows, columns), crs = frame
    west = min(transform.c, transform.c + transform.a * columns)
    north = max(transform.f, transform.f + transform.e * rows)
    return Grid(west, north, (abs(transform.a), abs(transform.e)), (rows, columns), crs)


def covering_grid(xy: Floats, resolution: float | None, crs: CRS | None) -> Grid:
    """`Grid.around` for plain coordinates."""
    xy = compact_longitudes(xy, crs)
    (west, south), (east, north) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    if crs is not None and circles_the_axis(xy, crs):
        turn = full_turn(crs)
        if south > turn / 6 or north < -turn / 6:  # the points surround a pole: map the whole cap
            west, east = -turn / 2, turn / 2
            south, north = (south, turn / 4) if south > 0 else (-turn / 4, north)
    return snapped_grid((west, south, east, north), resolution, len(xy), crs)


def snapped_grid(
    bounds: Sequence[float], resolution: float | None, points: int, crs: CRS | None, area: float | None = None
) -> Grid:
    """Cover `bounds` with cell edges on multiples of the cell size, chosen for so many points in an area of them."""
    west, south, east, north = bounds
    size = _cell_size(resolution, bounds, points, crs, area)
    _check_size((north - south) / size, (east - west) / size, size, crs)
    left, bottom = math.floor(west / size + _SLACK), math.floor(south / size + _SLACK)
    right, top = math.ceil(east / size - _SLACK), math.ceil(north / size - _SLACK)
    west, south, east, north = (edge * size for edge in (left, bottom, max(right, left + 1), max(top, bottom + 1)))
    if crs is not None and crs.is_geographic:
        pole = full_turn(crs) / 4
        south, north = min(max(south, -pole), pole - size), min(north, pole)
        east = min(east, west + 4 * pole)  # no meridian twice
    return Grid.from_bounds((west, south, east, north), size, crs)


def describe_grid(grid: Grid) -> str:
    size = " x ".join(f"{side:g}" for side in dict.fromkeys(grid.resolution))
    unit = {"metre": " m", "unit": ""}.get(unit_name(grid.crs), f" {unit_name(grid.crs)}")
    return f"{grid.shape[1]:,} x {grid.shape[0]:,} cells of {size}{unit}, {crs_name(grid.crs)}"


def coarsened(grid: Grid, side: int) -> Grid:
    """The same extent with at most `side` cells along the longer side."""
    factor = max(1.0, max(grid.shape) / side)
    rows, columns = (max(1, round(count / factor)) for count in grid.shape)
    resolution = grid.resolution[0] * grid.shape[1] / columns, grid.resolution[1] * grid.shape[0] / rows
    return Grid(grid.west, grid.north, resolution, (rows, columns), grid.crs)


def windows(shape: tuple[int, int], side: int) -> Iterator[Window]:
    """Cut a grid into square tiles, row by row."""
    for top in range(0, shape[0], side):
        for left in range(0, shape[1], side):
            yield slice(top, min(top + side, shape[0])), slice(left, min(left + side, shape[1]))


def cell_centres(grid: Grid, window: Window) -> Floats:
    """The (n, 2) centres of a window's cells, row by row."""
    rows, columns = window
    centres = np.empty((rows.stop - rows.start, columns.stop - columns.start, 2))
    centres[..., 0] = grid.west + (np.arange(columns.start, columns.stop) + 0.5) * grid.resolution[0]
    centres[..., 1] = grid.north - (np.arange(rows.start, rows.stop)[:, None] + 0.5) * grid.resolution[1]
    return centres.reshape(-1, 2)


def _checked_bounds(bounds: Sequence[float], crs: CRS | None) -> tuple[float, float, float, float]:
    if np.shape(bounds) != (4,):
        raise InputError(f"Bounds are four numbers (west, south, east, north), not {bounds!r}.")
    west, south, east, north = (check_number("Each bound", bound) for bound in bounds)
    if crs is not None and crs.is_geographic:
        turn = full_turn(crs)
        if max(abs(south), abs(north)) > turn / 4 + 1e-9 or max(abs(west), abs(east)) > 2 * turn:
            raise InputError(
                f"The bounds {west:g} {south:g} {east:g} {north:g} are off the globe. Give them in the "
                f"degrees of {crs_name(crs)}, or name the CRS that they are in with --to-crs."
            )
        east += turn * (east < west)
    if west >= east or south >= north:
        raise InputError(
            f"The bounds {west:g} {south:g} {east:g} {north:g} enclose nothing. "
            "Their order is west, south, east, north."
        )
    return west, south, east, north


def _on_the_globe(north: float, rows: int, size: float, crs: CRS | None) -> float:
    """The northern edge, moved north if growing south would put a cell centre beyond the pole."""
    if crs is None or not crs.is_geographic:
        return north
    pole = full_turn(crs) / 4
    if north - (rows - 0.5) * size >= -pole:
        return north
    return rows * size - pole if rows * size <= 2 * pole else rows * size / 2


def _cell_size(
    resolution: float | None, bounds: Sequence[float], points: int, crs: CRS | None, area: float | None = None
) -> float:
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    if resolution is None:
        return _round_resolution(width, height, points, area)
    size = check_number("The resolution", resolution, above=0)
    if crs is not None and crs.is_geographic and (size > 45 or (size >= 5 and size > max(width, height))):
        raise InputError(
            f"A resolution of {size:g} means {size:g} degrees in {crs_name(crs)}. For cells of {size:g} m, "
            f"add --to-crs utm, which any --bounds must then be in too, or give about {size / 111_320:.2g} degrees."
        )
    return size


def _round_resolution(width: float, height: float, points: int, area: float | None) -> float:
    """The round size that gives at least four cells a point, and from 40,000 to about 4 million cells.

    They are counted in the `area` to be mapped, as far as the whole extent then keeps within that most.
    """
    if max(width, height) == 0:
        raise InputError("All the points are at one place, so they give no extent. Give bounds for the map.")
    cells = min(max(4 * points, 40_000), 2_000_000)
    ideal = max(math.sqrt(width * height / cells), max(width, height) / (10 * math.sqrt(cells)))
    if area is not None:
        ideal = min(ideal, max(math.sqrt(area / cells), math.sqrt(width * height / 2e6), max(width, height) / 1e5))
    exponent = math.floor(math.log10(ideal))
    step = max(step for step in (1, 2, 2.5, 5) if step * 10.0**exponent <= ideal * (1 + 1e-9))
    return float(f"{step}e{exponent}")


def _check_cells(grid: Grid) -> None:
    if np.shape(grid.resolution) != (2,) or np.shape(grid.shape) != (2,):
        raise InputError("A Grid's resolution is (width, height), and its shape (rows, columns). See Grid.from_bounds.")
    for edge, side, count in zip((grid.west, grid.north), grid.resolution, grid.shape, strict=True):
        check_number("Each of a Grid's west and north", edge)
        check_number("Each side of a cell", side, above=0)
        check_integer("The number of rows or columns", count)


def _check_size(rows: float, columns: float, size: float, crs: CRS | None) -> None:
    if rows * columns > MOST_CELLS or max(rows, columns) > MOST_CELLS_PER_SIDE:
        raise InputError(
            f"A resolution of {size:g} gives {columns:,.0f} x {rows:,.0f} cells; the limit is "
            f"{MOST_CELLS:,} cells, and {MOST_CELLS_PER_SIDE:,} a side. The resolution is in the unit of "
            f"the coordinates ({unit_name(crs)}): give a larger --resolution, or smaller --bounds."
        )
