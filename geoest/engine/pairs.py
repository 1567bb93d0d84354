"""Sums over pairs of points, by distance class: the arithmetic of the empirical variogram."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel
from geoest.engine.threads import map_in_order

_BLOCK = 128  # nearby points that are skipped or visited together
_TASK = 4 * _BLOCK  # fixed, so that the order of summation ignores the number of threads
_COPIES = 4  # of each total, so that an addition need not wait for the one before it
_SLACK = 1e-12  # a pair on the edge of a class, or of a cone, is inside it whatever the rounding


@dataclass(frozen=True)
class Cone:
    """The directions within `tolerance` degrees of `azimuth` or of its opposite."""

    azimuth: float = 0.0
    tolerance: float = 90.0


def sum_pairs(
    position: Floats, values: Floats, cutoff: float, width: float, cone: Cone, *, roots: bool = False
) -> Floats:
    """Total the pairs of (3, n) positions in the classes ``(0, width], (width, 2 width], ...``.

    Returns
    -------
    A (3, classes) array: the number of pairs, the sum of their distances, and the sum of their squared
    differences in value, or with `roots` of the square roots of their absolute differences.
    """
    order = _compact_order(position)
    points = np.ascontiguousarray(np.vstack([position, values])[:, order])
    balls = _enclosing_balls(points[:3])
    reach, step = cutoff * (1 + _SLACK), width * (1 + _SLACK)
    classes = math.ceil(cutoff / step)
    azimuth = math.radians(cone.azimuth)
    axis = (math.sin(azimuth), math.cos(azimuth), math.cos(math.radians(cone.tolerance)) - _SLACK)

    def task(start: int) -> Floats:
        totals = np.zeros((classes + 1, _COPIES, 3))
        scratch = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK, np.uint32)
        stop = min(start + _TASK, len(order))
        _add_rows(points, balls, start, stop, reach, 1 / step, axis, roots, totals.reshape(-1), *scratch)
        return np.asarray(totals[:classes].sum(axis=1).T)

    return sum(map_in_order(task, range(0, len(order), _TASK)), np.zeros((3, classes)))


def _compact_order(position: Floats) -> Integers:
    """An order in which each block of consecutive points is a small patch."""

    def split(members: Integers) -> list[Integers]:
        if len(members) <= _BLOCK:
            return [members]
        patch = position.take(members, axis=1)
        half = _BLOCK * math.ceil(len(members) / (2 * _BLOCK))
        members = members[np.argpartition(patch[np.ptp(patch, axis=1).argmax()], half)]
        return split(members[:half]) + split(members[half:])

    return np.concatenate(split(np.arange(position.shape[1])))


def _enclosing_balls(position: Floats) -> Floats:
    """The centre and a generous radius of each block, as (blocks, 4)."""
    starts = np.arange(0, position.shape[1], _BLOCK)
    low, high = np.minimum.reduceat(position, starts, axis=1), np.maximum.reduceat(position, starts, axis=1)
    radius = np.linalg.norm(high - low, axis=0) / 2 + _SLACK * np.abs(position).max()
    return np.ascontiguousarray(np.vstack([(low + high) / 2, radius]).T)


@helper
def _out_of_reach(
    points: Floats, row: int, balls: Floats, block: int, reach: float, axis: tuple[float, float, float]
) -> bool:
    """Whether a whole block is beyond the cutoff, or outside the cone, as seen from one point."""
    east, north = balls[block, 0] - points[0, row], balls[block, 1] - points[1, row]
    up, radius = balls[block, 2] - points[2, row], balls[block, 3]
    nearest = math.sqrt(east * east + north * north + up * up) - radius
    return bool(nearest > reach or abs(east * axis[0] + north * axis[1]) + radius < axis[2] * nearest)


@kernel
def _add_rows(
    points: Floats,
    balls: Floats,
    start: int,
    stop: int,
    reach: float,
    per_width: float,
    axis: tuple[float, float, float],
    roots: bool,
    totals: Floats,
    distances: Floats,
    terms: Floats,
    slots: NDArray[np.uint32],
) -> None:
    """Add the pairs that join the points from `start` to `stop` with every later point.

    The first inner loop vectorises; only the second, which scatters, is scalar. Unwanted pairs go to a
    spare last class, and indices are unsigned so that numba adds no test for negative ones.
    """
    spare = float(len(totals) // (3 * _COPIES) - 1)
    for block in range(start // _BLOCK, len(balls)):
        end = min((block + 1) * _BLOCK, points.shape[1])
        for row in range(start, min(stop, end - 1)):
            if _out_of_reach(points, row, balls, block, reach, axis):
                continue
            first = max(block * _BLOCK, row + 1)
            x, y, z, value = points[0, row], points[1, row], points[2, row], points[3, row]
            for pair in range(end - first):
                other = np.uint64(first + pair)
                east, north, up = points[0, other] - x, points[1, other] - y, points[2, other] - z
                distance = math.sqrt(east * east + north * north + up * up)
                wanted = (distance <= reach) & (abs(east * axis[0] + north * axis[1]) >= axis[2] * distance)
                index = np.int32(min(distance * per_width, spare - 1) if wanted else spare)
                slots[pair] = 3 * (index * _COPIES + (pair & (_COPIES - 1)))
                distances[pair] = distance
                terms[pair] = points[3, other] - value
            if roots:
                for pair in range(end - first):
                    terms[pair] = math.sqrt(math.sqrt(abs(terms[pair])))
            for pair in range(end - first):
                slot, distance, term = slots[pair], distances[pair], terms[pair]
                totals[slot] += 1.0
                totals[slot + np.uint32(1)] += distance
                totals[slot + np.uint32(2)] += term * term
