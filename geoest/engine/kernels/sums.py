"""The compiled steps of the fast multipole method.

Sites and the Chebyshev nodes of boxes are alike here: points with a charge, which receive a sum. They share one
numbering, the sites first. A box of order p has p x p nodes, with room for whole lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.covariances import OSCILLATING, Covariance, aligned
from geoest.engine.kernels.lanes import LANES, Lanes, lane_sum, load, sine, spread, sqrt, store, where
from geoest.engine.kernels.polynomials import look_up, within_table

MOST_ORDER = 20
_RUN = 320  # sources at a time


class Links(NamedTuple):
    """Which points act on which.

    Attributes
    ----------
    rows
        The start and stop of some targets, then the start and stop of their `sources`.
    sources
        The start and stop of some sources, and 1 if the targets act on them in turn.
    """

    rows: Integers
    sources: Integers


class Points(NamedTuple):
    """(3, n) positions, their charges, and the sums that they receive."""

    position: Floats
    charges: Floats
    sums: Floats


def add_direct(model: Covariance, links: Links, targets: Points, sources: Points) -> None:
    """Add each linked pair's covariance times its charge. The model is isotropic, and its nugget is left out."""
    if len(links.rows):
        room = aligned((5, _RUN + LANES)), aligned((_RUN // LANES + 1, LANES)), np.empty(_RUN, dtype=np.int64)
        _add_direct(model.terms, model.tables, links, targets, sources, *room)


@kernel
def _add_direct(
    terms: Floats,
    tables: Floats,
    links: Links,
    targets: Points,
    sources: Points,
    run: Floats,
    squares: Floats,
    returns: Integers,
) -> None:
    for row in range(links.rows.shape[0]):
        link, done = links.rows[row, 2], 0
        while link < links.rows[row, 3]:
            size = 0
            while link < links.rows[row, 3] and size < _RUN:
                start, stop = links.sources[link, 0] + done, links.sources[link, 1]
                taken = stop - start if stop - start < _RUN - size else _RUN - size
                for j in range(0, taken, LANES):
                    for axis in range(3):
                        store(run, (axis, size + j), load(sources.position, (axis, start + j)))
                    store(run, (3, size + j), load(sources.charges, start + j))
                for j in range(taken):
                    returns[size + j] = start + j if links.sources[link, 2] else -1
                size, done = size + taken, done + taken
                if start + taken == stop:
                    link, done = link + 1, 0
            store(run, (3, size), 0.0)
            for j in range(0, size, LANES):
                store(run, (4, j), 0.0)
            for i in range(links.rows[row, 0], links.rows[row, 1]):
                targets.sums[i] += _exchange(terms, tables, targets, i, run, whole(size), squares)
            for j in range(size):
                if returns[j] >= 0:
                    sources.sums[returns[j]] += run[4, j]


@helper
def _exchange(terms: Floats, tables: Floats, targets: Points, i: int, run: Floats, size: int, squares: Floats) -> float:
    """Return what a run of sources gives one target, and add what the target gives them to their last row."""
    x, y, z = targets.position[0, i], targets.position[1, i], targets.position[2, i]
    count, total = (size + LANES - 1) // LANES, 0.0
    for s in range(terms.shape[0]):
        factor, charge, found = terms[s, 1] * terms[s, 1], terms[s, 0] * targets.charges[i], spread(0.0)
        for j in range(count):
            at = j * LANES
            dx, dy, dz = load(run, (0, at)) - x, load(run, (1, at)) - y, load(run, (2, at)) - z
            store(squares, j, within_table(factor * (dx * dx + dy * dy + dz * dz)))
        table = whole(terms[s, 7])
        for j in range(count):
            if table == OSCILLATING:
                lag = sqrt(load(squares, j))
                value = sine(lag) / lag
            else:
                value = look_up(tables, table, squares, j)
            found += value * load(run, (3, j * LANES))
            store(run, (4, j * LANES), load(run, (4, j * LANES)) + value * charge)
        total += terms[s, 0] * lane_sum(found)
    return total


@kernel
def add_translated(matrices: Floats, rows: Integers, pairs: NDArray[np.int32], charges: Floats, sums: Floats) -> None:
    """Add the sums between pairs of boxes that share a matrix, four pairs at a time.

    A row has the matrix's offset, its numbers of sources and of padded targets, and the start and stop of its pairs.
    A pair has the first node of the target, then of the source.
    """
    for row in range(rows.shape[0]):
        offset, size, padded, stop = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 4]
        for first in range(rows[row, 3], stop, 4):
            second = first + 1 if first + 1 < stop else first
            third = first + 2 if first + 2 < stop else first
            fourth = first + 3 if first + 3 < stop else first
            p, q = np.uintp(pairs[first, 1]), np.uintp(pairs[second, 1])
            r, s = np.uintp(pairs[third, 1]), np.uintp(pairs[fourth, 1])
            for i in range(0, padded, LANES):
                a = b = c = d = spread(0.0)
                for j in range(np.uintp(size)):
                    column = load(matrices, offset + i * size + whole(j) * LANES)
                    a += column * charges[p + j]
                    b += column * charges[q + j]
                    c += column * charges[r + j]
                    d += column * charges[s + j]
                _add(sums, pairs[first, 0] + i, a)
                _add(sums, pairs[second, 0] + i, where(second > first, b, 0.0))
                _add(sums, pairs[third, 0] + i, where(third > first, c, 0.0))
                _add(sums, pairs[fourth, 0] + i, where(fourth > first, d, 0.0))


@helper
def _add(array: Floats, index: int, value: Lanes) -> None:
    store(array, index, load(array, index) + value)


@kernel
def interpolate(
    rows: Integers, within: Floats, nodes: Floats, at_points: Floats, at_nodes: Floats, gather: bool, work: Floats
) -> None:
    """Add the nodes' polynomial to points; or, to `gather`, its transpose: the points' charges to the nodes.

    A row has the start and stop of a box's points, its first node and its order. `within` is (2, n), from -1 to 1 in
    each point's box. `nodes[p]` has the nodes of order p, then the factors of their Lagrange polynomials.
    """
    for lane in range(LANES):
        work[2, 0, lane] = lane
    for row in range(rows.shape[0]):
        stop, first, order = rows[row, 1], rows[row, 2], rows[row, 3]
        for start in range(rows[row, 0], stop, LANES):
            for axis in range(2):
                _lagrange(load(within, (axis, start)), nodes, order, work, axis)
            if gather:
                charge = where(load(work, (2, 0)) < stop - start, load(at_points, start), 0.0)
                for i in range(order):
                    part = charge * load(work, (0, i))
                    for j in range(order):
                        at_nodes[first + i * order + j] += lane_sum(part * load(work, (1, j)))
            else:
                total = spread(0.0)
                for i in range(order):
                    part = spread(0.0)
                    for j in range(order):
                        part += load(work, (1, j)) * at_nodes[first + i * order + j]
                    total += part * load(work, (0, i))
                store(work, (2, 1), total)
                for lane in range(LANES if start + LANES < stop else stop - start):
                    at_points[start + lane] += work[2, 1, lane]


@helper
def _lagrange(place: Lanes, nodes: Floats, order: int, out: Floats, axis: int) -> None:
    product = spread(1.0)
    for k in range(order):
        store(out, (axis, k), product * nodes[order, 1, k])
        product *= place - nodes[order, 0, k]
    product = spread(1.0)
    for k in range(order - 1, -1, -1):
        store(out, (axis, k), load(out, (axis, k)) * product)
        product *= place - nodes[order, 0, k]
