"""A covariance model as arrays, and the kernels that evaluate it."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from geoest._types import Floats
from geoest.engine.compile import helper, kernel, whole
from geoest.engine.lanes import LANES, Lanes, load, sine, spread, sqrt, store, where
from geoest.engine.tables import look_up

_Number = TypeVar("_Number", bound=np.generic)

OSCILLATING = -1
"""In place of a table's number: sin(lag) / lag, which no table can follow at long lags."""


class Covariance(NamedTuple):
    """What kernels know of a model.

    Attributes
    ----------
    terms
        A row a structure: its sill; a, b, c, d, e, which turn an offset into the lag vector
        (a dx + b dy, c dx + d dy, e dz); and the number of its table.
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


def padded(array: NDArray[_Number]) -> NDArray[_Number]:
    """A new C-contiguous array whose last axis fills whole lanes, by repeating its end."""
    extra = np.repeat(array[..., -1:], -array.shape[-1] % LANES, axis=-1)
    return np.ascontiguousarray(np.concatenate([array, extra], axis=-1))


@helper
def covariance_apart(terms: Floats, tables: Floats, dx: Lanes, dy: Lanes, dz: Lanes) -> Lanes:
    """The covariance of distinct places at the given offsets."""
    total = spread(0.0)
    for s in range(terms.shape[0]):
        along = terms[s, 1] * dx + terms[s, 2] * dy
        across = terms[s, 3] * dx + terms[s, 4] * dy
        up = terms[s, 5] * dz
        squared = along * along + across * across + up * up
        if terms[s, 6] == OSCILLATING:
            lag = sqrt(squared) + 1e-300
            total += terms[s, 0] * sine(lag) / lag
        else:
            total += terms[s, 0] * look_up(tables, whole(terms[s, 6]), squared)
    return total


@kernel
def cross_covariance(model: Covariance, sites: Floats, targets: Floats, out: Floats) -> None:
    """Fill `out` (k, m) from targets (3, m) and their sites: (3, k, m), or (3, k, 1) if all share them."""
    for i in range(sites.shape[1]):
        x, y, z = spread(sites[0, i, 0]), spread(sites[1, i, 0]), spread(sites[2, i, 0])
        for cell in range(0, targets.shape[1], LANES):
            if sites.shape[2] > 1:
                x, y, z = load(sites, (0, i, cell)), load(sites, (1, i, cell)), load(sites, (2, i, cell))
            dx, dy, dz = (
                x - load(targets, (0, cell)),
                y - load(targets, (1, cell)),
                z - load(targets, (2, cell)),
            )
            together = dx * dx + dy * dy + dz * dz <= model.tolerance * model.tolerance
            apart = covariance_apart(model.terms, model.tables, dx, dy, dz)
            store(out, (i, cell), where(together, model.variance, apart))


def covariance_matrix(model: Covariance, position: Floats, noise: Floats | None) -> Floats:
    """The (n, n) covariance among (3, n) positions, with the measurement errors on its diagonal."""
    size = position.shape[1]
    matrix = np.empty((size, size))
    sites = np.ascontiguousarray(position[:, :, None])
    for start in range(0, size, 256):
        columns = padded(position[:, start : start + 256])
        block = np.empty((size, columns.shape[1]))
        cross_covariance(model, sites, columns, block)
        matrix[:, start : start + 256] = block[:, : size - start]
    matrix.flat[:: size + 1] += 0.0 if noise is None else noise
    return matrix
