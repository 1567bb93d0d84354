"""What the fast sum must know of an isotropic covariance: where it ends, where it bends, and how smooth it is."""

import math

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import OSCILLATING, Covariance, cross_covariance, padded
from geoest.engine.kernels.polynomials import PIECES
from geoest.engine.sums import chebyshev
from geoest.engine.sums.chart import Chart

_SPOTS = np.random.default_rng(0).uniform(-1, 1, (2, 2, 24))
_ROUNDING = 4e-15


def between(model: Covariance, rows: Floats, columns: Floats) -> Floats:
    """The covariances of (3, k) and (3, m) positions."""
    return cross_covariance(model, np.ascontiguousarray(rows[:, :, None]), padded(columns))[:, : columns.shape[1]]


def at_distances(model: Covariance, distances: Floats) -> Floats:
    """The covariance without the nugget, at distances along the first axis."""
    continuous = without_nugget(model)._replace(tolerance=0.0)
    return between(continuous, np.zeros((3, 1)), np.outer([1.0, 0.0, 0.0], distances)).ravel()


def sill_of(model: Covariance) -> float:
    """The covariance as the distance shrinks to 0."""
    tables = model.terms[:, 7].astype(np.int64)
    bounded = (tables == OSCILLATING) | (model.tables[tables, 0, 0] > 0)
    return float(model.terms[bounded, 0].sum())


def nugget_of(model: Covariance) -> float:
    return max(model.variance - sill_of(model), 0.0)


def without_nugget(model: Covariance) -> Covariance:
    return model._replace(variance=sill_of(model))


def reach(model: Covariance, negligible: float) -> float:
    """The distance beyond which the covariance is negligible."""
    if (model.terms[:, 7] == OSCILLATING).any():
        return math.inf
    distances = np.geomspace(1e-3, 1e3, 400) / model.terms[:, 1].min()
    felt = np.flatnonzero(np.abs(at_distances(model, distances)) > negligible).max(initial=0)
    return math.inf if felt == len(distances) - 1 else float(distances[felt + 1])


def kinks(model: Covariance) -> Floats:
    """The distances at which a structure falls to 0 and stays there, as the spherical one does."""
    tables = model.terms[:, 7].astype(np.int64)
    return np.asarray(1 / model.terms[(tables != OSCILLATING) & ~model.tables[tables, PIECES // 2].any(axis=1), 1])


def interpolation_error(
    model: Covariance, chart: Chart, faces: Integers, middles: Floats, half: float, order: int
) -> float:
    """The typical error, beyond rounding, between two boxes on (2,) faces with (2, 2) middles."""
    here, there = chart.lifted(faces, middles[:, :, None] + half * _SPOTS).transpose(1, 0, 2)
    nodes = chart.lifted(faces, middles[:, :, None] + half * chebyshev.lattice(order)[:, None])
    exact = between(model, here, there)
    found = chebyshev.on_square(order, _SPOTS[:, 0]).T @ between(model, nodes[:, 0], there)
    other = between(model, here, nodes[:, 1]) @ chebyshev.on_square(order, _SPOTS[:, 1])
    error = math.sqrt(np.mean((found - exact) ** 2 + (other - exact) ** 2))
    return error if error > _ROUNDING * np.abs(exact).max() else 0.0
