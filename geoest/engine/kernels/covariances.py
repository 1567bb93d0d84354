"""A covariance model as arrays, and the kernels that evaluate it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from geoest._types import Floats
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.lanes import LANES, load, sine, sqrt, store, where
from geoest.engine.kernels.polynomials import PIECES, look_up, within_table

_Number = TypeVar("_Number", bound=np.generic)

_RUN = 16  # sites at a time
_UPPER = np.triu_indices(3)

OSCILLATING = -1
"""In place of a table's number: sin(lag) / lag, which no table can follow at long lags."""


class Covariance(NamedTuple):
    """What kernels know of a model.

    Attributes
    ----------
    terms
        A row a structure: its sill; a, b, c, d, e, f, which turn an offset into the lag vector
        (a dx + b dy + c dz, d dy + e dz, f dz); and the number of its table.
    variance
        The covariance at distance 0, nugget included.
    tolerance
        Distances up to this count as 0.
    intrinsic
        The covariance is a generalised one, valid only for weights that sum to 1.
    """

    terms: Floats
    tables: Floats
    variance: float
    tolerance: float
    intrinsic: bool


def metric_of(term: Floats) -> Floats:
    """The (3, 3) matrix by which a row of `Covariance.terms` turns an offset into a lag."""
    metric = np.zeros((3, 3))
    metric[_UPPER] = term[1:7]
    return metric


def padded(array: NDArray[_Number]) -> NDArray[_Number]:
    """A new C-contiguous array whose last axis fills whole lanes, by repeating its end."""
    extra = np.repeat(array[..., -1:], -array.shape[-1] % LANES, axis=-1)
    return np.ascontiguousarray(np.concatenate([array, extra], axis=-1))


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line, so that no load of a whole lane straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES)
    start = -(memory.__array_interface__["data"][0] // 8) % LANES
    return memory[start : start + size].reshape(shape)


def stacked(tables: Sequence[Floats]) -> Floats:
    """`Covariance.tables`."""
    stack = aligned((len(tables), PIECES, LANES))
    for number, table in enumerate(tables):
        stack[number] = table
    return stack


@helper
def covariance_row(
    terms: Floats, tables: Floats, places: Floats, origin: int, count: int, squares: Floats, out: Floats
) -> None:
    """Set `out[j]` to the covariance of `places[j]` with the distinct `places[origin]`, for j below `count`.

    `places` is (n, 3, LANES). Lags and look-ups take a loop each, as the processor overlaps short loops best.
    """
    x, y, z = load(places, (origin, 0)), load(places, (origin, 1)), load(places, (origin, 2))
    for j in range(count):
        store(out, j, 0.0)
    for s in range(terms.shape[0]):
        sill, a, b, c = terms[s, 0], terms[s, 1], terms[s, 2], terms[s, 3]
        d, e, f = terms[s, 4], terms[s, 5], terms[s, 6]
        for j in range(count):
            dx, dy, dz = x - load(places, (j, 0)), y - load(places, (j, 1)), z - load(places, (j, 2))
            along, across, up = a * dx + b * dy + c * dz, d * dy + e * dz, f * dz
            store(squares, j, within_table(along * along + across * across + up * up))
        if terms[s, 7] == OSCILLATING:
            for j in range(count):
                lag = sqrt(load(squares, j))
                store(out, j, load(out, j) + sill * sine(lag) / lag)
        else:
            table = whole(terms[s, 7])
            for j in range(count):
                store(out, j, load(out, j) + sill * look_up(tables, table, squares, j))


@helper
def mark_coincident(model: Covariance, places: Floats, origin: int, count: int, out: Floats) -> None:
    """After `covariance_row`, give the places that lie on the origin the whole variance, nugget included."""
    x, y, z = load(places, (origin, 0)), load(places, (origin, 1)), load(places, (origin, 2))
    for j in range(count):
        dx, dy, dz = x - load(places, (j, 0)), y - load(places, (j, 1)), z - load(places, (j, 2))
        together = dx * dx + dy * dy + dz * dz <= model.tolerance * model.tolerance
        store(out, j, where(together, model.variance, load(out, j)))


def cross_covariance(model: Covariance, sites: Floats, targets: Floats) -> Floats:
    """The (k, m) covariances of targets (3, m) with their sites: (3, k, m), or (3, k, 1) if all share them."""
    size = sites.shape[1]
    out = np.empty((size, targets.shape[1]))
    _cross(model, sites, targets, aligned((_RUN + 1, 3, LANES)), aligned((2, _RUN, LANES)), out)
    return out


@kernel
def _cross(model: Covariance, sites: Floats, targets: Floats, places: Floats, work: Floats, out: Floats) -> None:
    for start in range(0, sites.shape[1], _RUN):
        count = min(_RUN, sites.shape[1] - start)
        for cell in range(0, targets.shape[1], LANES):
            for axis in range(3):
                store(places, (count, axis), load(targets, (axis, cell)))
                if sites.shape[2] > 1:
                    for i in range(count):
                        store(places, (i, axis), load(sites, (axis, start + i, cell)))
                elif cell == 0:
                    for i in range(count):
                        store(places, (i, axis), sites[axis, start + i, 0])
            covariance_row(model.terms, model.tables, places, count, count, work[0], work[1])
            mark_coincident(model, places, count, count, work[1])
            for i in range(count):
                store(out, (start + i, cell), load(work, (1, i)))


def covariance_matrix(model: Covariance, position: Floats, noise: Floats | None) -> Floats:
    """The (n, n) covariance among (3, n) positions, with the measurement errors on its diagonal."""
    size = position.shape[1]
    matrix = np.empty((size, size))
    sites = np.ascontiguousarray(position[:, :, None])
    for start in range(0, size, 256):
        block = cross_covariance(model, sites, padded(position[:, start : start + 256]))
        matrix[:, start : start + 256] = block[:, : size - start]
    matrix.flat[:: size + 1] += 0.0 if noise is None else noise
    return matrix
