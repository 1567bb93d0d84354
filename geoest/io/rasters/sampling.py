"""The values of a raster at points: bilinear for numbers, and of the nearest cell for classes."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pyproj import CRS

from geoest._types import Floats, Integers
from geoest.errors import InputError, warn
from geoest.io.rasters.bands import open_band, read_known
from geoest.spatial.crs import crs_name, full_turn, reproject_near
from geoest.spatial.values.classes import Legend, label_of
from geoest.spatial.values.nodata import warn_of_codes

_WINDOW = 1024  # no read covers more cells than a square of this side
_BATCH = 2**18
_SIDE, _MOST_ALONG = 512, 4  # the windows that are searched for undeclared nodata
_SLACK = 1e-6  # of a cell: a point this near to a centre or an edge is on it


class _Between(NamedTuple):
    """Along one axis: the cells on either side of each point, and the share of the second."""

    first: Integers
    second: Integers
    share: Floats


class RasterSource:
    """One band of a path or a DataArray, read by windows. It pickles, and threads may share it.

    A path picks among bands or variables as in `image.tif:2` and `climate.nc:rain`.
    """

    def __init__(self, raster: Any) -> None:
        self._band = open_band(raster)
        self._nodata: Sequence[float] = ()
        _check_not_persisted(raster)
        self.frame, self.holds_classes = self._band.frame, self._band.legend is not None
        self._warned = False

    def without(self, codes: Sequence[float]) -> Self:
        """From now on, take these values for nodata too."""
        self._nodata = codes
        return self

    def legend(self, codes: Floats) -> Legend:
        """The labels of some classes: the raster's own names, or else their numbers."""
        named = self._band.legend or {}
        return {code: named.get(code, label_of(code)) for code in np.unique(codes[np.isfinite(codes)]).tolist()}

    def sample(self, xy: Floats, crs: CRS | None, *, classes: bool = False) -> Floats:
        """Interpolate between cell centres at (n, 2) coordinates in `crs`; for `classes`, take the cell's own value.

        The result is NaN off the raster, and wherever a cell with some weight is nodata. The outer half
        cell takes the values at the edge, except in longitude on a raster that circles the globe.
        """
        if self.frame.crs is None and crs is not None and not self._warned:
            self._warned = True
            warn(f"{self._band.name} has no CRS; it is taken to be in {crs_name(crs)}, like the points.")
        xy = np.asarray(xy, dtype=np.float64)
        values = np.empty(len(xy))
        for start in range(0, len(xy), _BATCH):
            values[start : start + _BATCH] = self._sample(xy[start : start + _BATCH], crs, classes)
        return values

    def warn_of_codes(self, xy: Floats, crs: CRS | None) -> None:
        """Look for undeclared nodata among the cells around some points. Blending would disguise it."""
        height, width = self.frame.shape
        row, column = self._positions(xy, crs)
        inside = _within(row, height) & _within(column, width)
        if not inside.any():
            return
        corners = [(top, left) for top in _starts(row[inside], height) for left in _starts(column[inside], width)]
        windows = [
            (slice(top, min(top + _SIDE, height)), slice(left, min(left + _SIDE, width))) for top, left in corners
        ]
        cells = [read_known(self._band, window, self._nodata).ravel() for window in windows]
        warn_of_codes(self._band.name, np.concatenate(cells), noun=None)

    def _positions(self, xy: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
        """In rows and columns from the raster's first corner."""
        transform, (_, width), own = self.frame
        xy = reproject_near(xy, crs, own, transform.c + transform.a * width / 2)
        return (xy[:, 1] - transform.f) / transform.e, (xy[:, 0] - transform.c) / transform.a

    def _sample(self, xy: Floats, crs: CRS | None, classes: bool) -> Floats:
        transform, (height, width), own = self.frame
        system = own or crs
        row, column = self._positions(xy, crs)
        circular = (
            system is not None
            and system.is_geographic
            and math.isclose(full_turn(system) / abs(transform.a), width, abs_tol=0.01)
        )
        inside = _within(row, height) & (np.isfinite(column) if circular else _within(column, width))
        values = np.full(len(xy), np.nan)
        if inside.any() and classes:
            values[inside] = self._cells(_under(row[inside], height, False), _under(column[inside], width, circular))
        elif inside.any():
            values[inside] = self._blend(
                _between(row[inside], height, circular=False), _between(column[inside], width, circular)
            )
        return values

    def _blend(self, rows: _Between, columns: _Between) -> Floats:
        upper_left, upper_right, lower_left, lower_right = self._cells(
            np.concatenate([rows.first, rows.first, rows.second, rows.second]),
            np.concatenate([columns.first, columns.second] * 2),
        ).reshape(4, -1)
        upper = upper_left + columns.share * (upper_right - upper_left)
        lower = lower_left + columns.share * (lower_right - lower_left)
        blended: Floats = upper + rows.share * (lower - upper)
        return blended

    def _cells(self, rows: Integers, columns: Integers) -> Floats:
        """The values of scattered cells, from as few bounded windows as will hold them."""
        if (np.ptp(rows) + 1) * (np.ptp(columns) + 1) <= _WINDOW**2:
            return self._nearby_cells(rows, columns)
        squares = rows // _WINDOW * self.frame.shape[1] + columns // _WINDOW
        order = np.argsort(squares, kind="stable")
        values = np.empty(len(rows))
        for group in np.split(order, np.flatnonzero(np.diff(squares[order])) + 1):
            values[group] = self._nearby_cells(rows[group], columns[group])
        return values

    def _nearby_cells(self, rows: Integers, columns: Integers) -> Floats:
        top, left = int(rows.min()), int(columns.min())
        block = read_known(
            self._band, (slice(top, int(rows.max()) + 1), slice(left, int(columns.max()) + 1)), self._nodata
        )
        values = block[rows - top, columns - left]
        return np.where(np.isfinite(values), values, np.nan)


def _check_not_persisted(raster: Any) -> None:
    """A window is read inside the task that needs it, which must not wait for other tasks of its cluster."""
    distributed = sys.modules.get("distributed")
    if distributed and hasattr(raster, "__dask_graph__") and raster.__dask_graph__() and distributed.futures_of(raster):
        raise InputError(
            "The raster is persisted on a Dask cluster, where it cannot be read by windows. Leave out persist(), "
            "or write it to a file or a Zarr store and open that."
        )


def _starts(positions: Floats, count: int) -> list[int]:
    """Along one axis, where the windows start that cover the positions; or an even sample of them."""
    first, last = (min(max(int(each), 0), count - 1) // _SIDE for each in (positions.min() - 1, positions.max() + 1))
    return sorted({round(each) * _SIDE for each in np.linspace(first, last, _MOST_ALONG)})


def _within(position: Floats, count: int) -> Any:
    return (position >= -_SLACK) & (position <= count + _SLACK)


def _under(position: Floats, count: int, circular: bool) -> Integers:
    cell = np.floor(position + _SLACK).astype(np.int64)
    return cell % count if circular else np.clip(cell, 0, count - 1)


def _between(position: Floats, count: int, circular: bool) -> _Between:
    """A cell without weight is replaced by its partner, so that it cannot spread nodata."""
    centred = position - 0.5 if circular else np.clip(position - 0.5, 0, count - 1)
    first = np.floor(centred + _SLACK).astype(np.int64)
    share = centred - first
    return _Between(first % count, (first + (share > _SLACK)) % count, share)
