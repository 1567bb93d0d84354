"""Compiled linear algebra on moving neighbourhoods, eight cells at a time.

Each kernel builds the covariance matrices of eight cells in a small work array, uses them while they are
in the processor's cache, and moves on. Arrays that hold a batch of m cells have the cell as their last axis.
"""

from typing import NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.covariances import Covariance, aligned, covariance_row, mark_coincident
from geoest.engine.kernels.lanes import LANES, Lanes, lane_max, load, spread, sqrt, store, where

SMALLEST_PIVOT = 1e-14
"""An observation that the others explain to this share of its variance gets no weight."""
SMALLEST_TERM = 1e-13
"""A drift term that the earlier ones explain to this share of its squared size is dropped."""
_BLOCK = 4  # rows factorised together


class Neighbours(NamedTuple):
    """For m targets (3, m): their sites (3, k, m), how many are real, and noise (k, m) or (0, m).

    For areas, `given` has k + 1 rows: their covariances with the sites, and their own variance.
    """

    targets: Floats
    sites: Floats
    counts: Floats
    noise: Floats
    given: Floats = np.empty((0, 0))


class Work(NamedTuple):
    """Room for eight cells: a lower triangle with further rows below it, offsets, and a row of numbers."""

    matrix: Floats
    offsets: Floats
    spare: Floats


def work_space(size: int, further_rows: int = 0) -> Work:
    # An odd row length spreads the rows over the cache's sets.
    shape = size + 1 + further_rows + _BLOCK, (size + 1) | 1, LANES
    return Work(aligned(shape), aligned((size + 1, 3, LANES)), aligned((size + 1 + further_rows, LANES)))


@helper
def fill(model: Covariance, near: Neighbours, cell: int, work: Work) -> int:
    """Write the lower triangle of the covariance among the sites and, as its last row, the target.

    Return the number of sites: the most that any of the eight cells has.
    """
    matrix, offsets = work.matrix, work.offsets
    size = whole(lane_max(load(near.counts, cell)))
    for axis in range(3):
        for i in range(size):
            store(offsets, (i, axis), load(near.sites, (axis, i, cell)) - load(near.targets, (axis, cell)))
        store(offsets, (size, axis), 0.0)
    for i in range(size + 1):
        covariance_row(model.terms, model.tables, offsets, i, i, work.spare, matrix[i])
        store(matrix, (i, i), model.variance)
    mark_coincident(model, offsets, size, size, matrix[size])
    if near.given.shape[0]:
        for i in range(size):
            store(matrix, (size, i), load(near.given, (i, cell)))
        store(matrix, (size, size), load(near.given, (near.given.shape[0] - 1, cell)))
    for i in range(size if near.noise.shape[0] else 0):
        store(matrix, (i, i), model.variance + load(near.noise, (i, cell)))
    return int(size)


@helper
def pin(work: Work, size: int) -> None:
    """Make a generalised covariance a true one: that of the field less its first site, plus a constant.

    Weights that sum to 1 give the same error under both.
    """
    matrix, first = work.matrix, work.spare
    origin, level = load(matrix, (0, 0)), spread(1e-300)
    for i in range(size + 1):
        store(first, i, load(matrix, (i, 0)))
        level = max(level, load(matrix, (i, i)) - 2 * load(first, i) + origin)
    for i in range(size + 1):
        for j in range(i + 1):
            store(matrix, (i, j), load(matrix, (i, j)) - load(first, i) - load(first, j) + origin + level)


@helper
def factorise(matrix: Floats, size: int, rows: int, count: Lanes) -> Lanes:
    """Cholesky, in place, with 1 / L[j, j] on the diagonal. Each further row b becomes inv(L) b.

    A site that is absent or redundant gets a zero column. Return 1 in the lanes that had a redundant one.
    """
    redundant = spread(0.0)
    for j in range(size):
        floor, scale = SMALLEST_PIVOT * load(matrix, (j, j)), spread(0.0)
        for i in range(j, rows, _BLOCK):
            a, b = load(matrix, (i, j)), load(matrix, (i + 1, j))
            c, d = load(matrix, (i + 2, j)), load(matrix, (i + 3, j))
            for k in range(j):
                shared = load(matrix, (j, k))
                a -= load(matrix, (i, k)) * shared
                b -= load(matrix, (i + 1, k)) * shared
                c -= load(matrix, (i + 2, k)) * shared
                d -= load(matrix, (i + 3, k)) * shared
            if i == j:
                scale = where((a > floor) * (count > j), 1.0 / sqrt(a), 0.0)
                redundant = max(redundant, (a <= floor) * (count > j))
                a = spread(1.0)
            store(matrix, (i, j), a * scale)
            store(matrix, (i + 1, j), b * scale)
            store(matrix, (i + 2, j), c * scale)
            store(matrix, (i + 3, j), d * scale)
    return redundant


@helper
def dot(matrix: Floats, first: int, second: int, size: int) -> Lanes:
    total = spread(0.0)
    for j in range(size):
        total += load(matrix, (first, j)) * load(matrix, (second, j))
    return total


@helper
def _add_row(matrix: Floats, row: int, other: int, factor: Lanes, size: int) -> None:
    for j in range(size):
        store(matrix, (row, j), load(matrix, (row, j)) + factor * load(matrix, (other, j)))


@helper
def _orthonormalise(work: Work, first: int, term: int, size: int, goal: Lanes, floor: Lanes) -> Lanes:
    """One step of Gram-Schmidt on the whitened drift, which carries the term's value at the target along.

    Return 1 in the lanes where the term is redundant. There it becomes 0.
    """
    matrix, row = work.matrix, first + term
    floor += SMALLEST_TERM * dot(matrix, row, row, size)
    for earlier in range(term):
        along = dot(matrix, row, first + earlier, size)
        _add_row(matrix, row, first + earlier, 0.0 - along, size)
        goal -= along * load(work.spare, earlier)
    length = dot(matrix, row, row, size)
    scale = where(length > floor, 1.0 / sqrt(length), 0.0)
    for j in range(size):
        store(matrix, (row, j), load(matrix, (row, j)) * scale)
    store(work.spare, term, goal * scale)
    return length <= floor


@kernel
def krige(
    model: Covariance,
    near: Neighbours,
    values: Floats,
    drift: Floats,
    goals: Floats,
    work: Work,
    results: Floats,
    weights: Floats,
) -> None:
    """Solve each cell's kriging system, under the constraints drift (p, k, m) . w = goals (p, m).

    The first drift term, if there is one, is the constant. `results` gets six rows: prediction, variance,
    drift, w'c, whether a site was redundant, whether a term was. `weights` is (k, m), or (0, m) to skip them.
    """
    for cell in range(0, values.shape[1], LANES):
        size = fill(model, near, cell, work)
        if model.intrinsic:
            pin(work, size)
        solve(cell, size, load(near.counts, cell), values, drift, goals, work, results, weights)


@helper
def solve(
    cell: int,
    size: int,
    count: Lanes,
    values: Floats,
    drift: Floats,
    goals: Floats,
    work: Work,
    results: Floats,
    weights: Floats,
) -> None:
    """The rest of `krige`, for eight cells whose matrices are filled."""
    matrix, terms = work.matrix, drift.shape[0]
    target, data, first = size, size + 1, size + 2
    for j in range(size):
        store(matrix, (data, j), load(values, (j, cell)))
        for term in range(terms):
            store(matrix, (first + term, j), load(drift, (term, j, cell)))
        for row in range(first + terms, first + terms + _BLOCK - 1):
            store(matrix, (row, j), 0.0)
    store(results, (4, cell), factorise(matrix, size, first + terms, count))

    explained = dot(matrix, target, target, size)
    variance = load(matrix, (target, target)) - explained
    trend, dropped, floor = spread(0.0), spread(0.0), SMALLEST_TERM * dot(matrix, first, first, size)
    for term in range(terms):
        dropped = max(dropped, _orthonormalise(work, first, term, size, load(goals, (term, cell)), floor))
        goal, met = load(work.spare, term), dot(matrix, first + term, target, size)
        _add_row(matrix, target, first + term, goal - met, size)
        variance += (goal - met) * (goal - met)
        explained += (goal - met) * met
        trend += goal * dot(matrix, first + term, data, size)
    store(results, (0, cell), dot(matrix, target, data, size))
    store(results, (1, cell), variance)
    store(results, (2, cell), trend)
    store(results, (3, cell), explained)
    store(results, (5, cell), dropped)

    if weights.shape[0]:
        for i in range(size - 1, -1, -1):
            weight = load(matrix, (target, i)) * load(matrix, (i, i))
            _add_row(matrix, target, i, 0.0 - weight, i)
            store(weights, (i, cell), weight)


@kernel
def multiply(model: Covariance, near: Neighbours, vectors: Floats, work: Work, out: Floats) -> None:
    """Set `out` (k, m) to each cell's covariance matrix times its column of `vectors`."""
    for cell in range(0, vectors.shape[1], LANES):
        size = fill(model, near, cell, work)
        for i in range(size):
            store(work.spare, i, load(vectors, (i, cell)))
        for i in range(size):
            total = spread(0.0)
            for j in range(i):
                total += load(work.matrix, (i, j)) * load(work.spare, j)
            for j in range(i, size):
                total += load(work.matrix, (j, i)) * load(work.spare, j)
            store(out, (i, cell), where(load(near.counts, cell) > i, total, 0.0))


@kernel
def matrices(model: Covariance, near: Neighbours, start: int, work: Work, out: Floats) -> None:
    """Write into `out` (m, k, k), which is 0, the covariance matrices of the cells from `start` on.

    An absent site is given the first one's variance and no covariance, which changes no extreme eigenvalue.
    """
    for cell in range(0, out.shape[0], LANES):
        fill(model, near, start + cell, work)
        for lane in range(LANES):
            count = whole(near.counts[start + cell + lane])
            for i in range(count):
                for j in range(i + 1):
                    out[cell + lane, i, j] = out[cell + lane, j, i] = work.matrix[i, j, lane]
            for i in range(count, out.shape[1]):
                out[cell + lane, i, i] = work.matrix[0, 0, lane]
