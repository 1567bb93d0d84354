"""The compiled neighbour search.

A query gathers the points within a guessed distance, taken from the previous target, then keeps the
nearest. The guess changes the time alone: the points found, and their order, depend only on the target.
"""

import math
from typing import NamedTuple

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.lanes import LANES, Lanes, lane_max, lane_min, lane_sum, load, spread, store, where
from geoest.engine.kernels.tree import Tree

_GUESS = 1.3  # the previous target's squared reach times this nearly always holds enough points


class Plan(NamedTuple):
    """A search in stages, each taking its quota of the nearest points from one tree and one sector.

    Attributes
    ----------
    stages
        A row a stage: the tree's root, the quota, the sector, and the number of sectors.
    keep
        How many of all the stages' points to keep.
    rounding
        Distances that differ by less than this are tied.
    curved
        Positions are on the Earth, so north differs from place to place.
    earlier
        A target ignores the point that it excludes, and all that follow it in the input.
    """

    stages: Integers
    keep: int
    radius: float
    rounding: float
    curved: bool
    earlier: bool = False


class _Pool(NamedTuple):
    """Candidates: their squared distance and their place in the tree. Also room to work in."""

    squared: Floats
    points: Integers
    leaf: Floats
    stack: Integers
    corners: Floats
    wedge: Floats
    reach: Floats


def find_neighbours(tree: Tree, plan: Plan, targets: Floats, exclude: Integers) -> tuple[Integers, Integers, Floats]:
    """Search around (3, m) targets, each ignoring the observation that `exclude` names (-1 for none).

    Returns
    -------
    index
        (plan.keep, m) observations. A target's unused places repeat its first.
    count
        How many each target has.
    closest
        The squared distance to its nearest one.
    """
    cells = targets.shape[1]
    room = 4 * int(plan.stages[:, 1].sum()) + 256
    pool = _Pool(
        np.empty(room + LANES),
        np.empty(room + LANES, dtype=np.int64),
        np.empty(room),
        np.empty(4096, dtype=np.int64),
        np.array([[0.0] * LANES, [1, 1, 1, -1, -1, -1, 0, 0]]),
        np.zeros((2, 4)),
        np.full(len(plan.stages), np.inf),
    )
    index, count = np.empty((plan.keep, cells), dtype=np.int64), np.empty(cells, dtype=np.int64)
    closest = np.empty(cells)
    _search(tree, plan, pool, targets, exclude, index, count, closest)
    return index, count, closest


@kernel
def _search(
    tree: Tree,
    plan: Plan,
    pool: _Pool,
    targets: Floats,
    exclude: Integers,
    index: Integers,
    count: Integers,
    closest: Floats,
) -> None:
    limit = (plan.radius + plan.rounding) * (plan.radius + plan.rounding)
    for cell in range(targets.shape[1]):
        target = targets[0, cell], targets[1, cell], targets[2, cell]
        found = whole(0)
        for stage in range(plan.stages.shape[0]):
            start, bound = found, pool.reach[stage] * _GUESS
            if plan.stages[stage, 3] > 1:
                _aim_wedge(plan, stage, target, pool.wedge)
            for widening in (4.0, np.inf, 1.0):
                bound = bound if bound < limit else limit
                found = _gather(tree, plan, pool, stage, target, exclude[cell], start, bound)
                if found - start == plan.stages[stage, 1] or bound == limit:
                    break
                bound = (bound + 1e-300) * widening
        if found > plan.keep:
            _keep_nearest(tree, plan, pool, whole(0), found, plan.keep)
            found = plan.keep
        least = np.inf
        for i in range(found):
            index[i, cell] = tree.order[pool.points[i]]
            least = pool.squared[i] if pool.squared[i] < least else least
        for i in range(found, plan.keep):
            index[i, cell] = index[0, cell] if found else 0
        count[cell], closest[cell] = found, least


@helper
def _gather(
    tree: Tree,
    plan: Plan,
    pool: _Pool,
    stage: int,
    target: tuple[float, float, float],
    exclude: int,
    start: int,
    bound: float,
) -> int:
    """Put a stage's nearest points within the squared distance `bound` at `start`, and return their end."""
    for axis in range(3):
        pool.corners[0, axis] = pool.corners[0, axis + 3] = target[axis]
    corners, signs = load(pool.corners, 0), load(pool.corners, 1)
    quota, sectored = plan.stages[stage, 1], plan.stages[stage, 3] > 1
    found, depth = start, 1
    pool.stack[0] = plan.stages[stage, 0]
    pool.reach[stage] = np.inf
    while depth:
        depth -= 1
        node = pool.stack[depth]
        child = tree.links[node, 2]
        if sectored and _outside_wedge(tree.boxes, node, pool.wedge):
            pass
        elif child:
            near, far = (
                _box_distance(tree.boxes, child, corners, signs),
                _box_distance(tree.boxes, child + 1, corners, signs),
            )
            swap = far < near
            pool.stack[depth] = child + 1 - swap
            depth += (near if swap else far) <= bound
            pool.stack[depth] = child + swap
            depth += (far if swap else near) <= bound
        else:
            first = found
            found = _scan(tree.points, tree.links[node, 0], tree.links[node, 1], target, bound, pool, found)
            if sectored or exclude >= 0:
                stop, found = found, first
                for i in range(first, stop):
                    point = pool.points[i]
                    pool.squared[found], pool.points[found] = pool.squared[i], point
                    allowed = tree.order[point] < exclude if plan.earlier else tree.order[point] != exclude
                    found += allowed & (not sectored or _in_wedge(tree.points, point, pool.wedge))
        if found - start >= (2 * quota + 32 if depth else quota):
            bound = pool.reach[stage] = _keep_nearest(tree, plan, pool, start, found, quota)
            found = start + quota
    return found


@helper
def _scan(
    points: Floats, start: int, stop: int, target: tuple[float, float, float], bound: float, pool: _Pool, found: int
) -> int:
    """Add a leaf's points within the squared distance `bound` to the `found` candidates."""
    for i in range(start, stop, LANES):
        dx, dy, dz = (
            load(points, (0, i)) - target[0],
            load(points, (1, i)) - target[1],
            load(points, (2, i)) - target[2],
        )
        store(pool.leaf, i - start, dx * dx + dy * dy + dz * dz)
    end = np.uintp(found)  # unsigned, so that numba need not test for negative indices
    for j in range(np.uintp(stop - start)):
        pool.squared[end], pool.points[end] = pool.leaf[j], start + whole(j)
        end += np.uintp(pool.leaf[j] <= bound)
    return whole(end)


@helper
def _box_distance(boxes: Floats, node: int, corners: Lanes, signs: Lanes) -> float:
    """Squared. `corners` has the target twice, like a box, and `signs` is 1 for its low corner and -1 for its high."""
    gaps = max((load(boxes, node) - corners) * signs, 0.0)
    return lane_sum(gaps * gaps)  # type: ignore[no-any-return]


@helper
def _keep_nearest(tree: Tree, plan: Plan, pool: _Pool, start: int, stop: int, quota: int) -> float:
    """Keep the `quota` nearest candidates in their order, and return a squared distance that holds them.

    Of those tied for the last place, the ones with the lowest x, then y, stay.
    """
    last = _kth_smallest(pool.squared, start, stop, quota)
    band = 2 * math.sqrt(last) * plan.rounding
    kept = start
    for i in range(start, stop):
        squared = pool.squared[i]
        pool.squared[kept], pool.points[kept] = squared, pool.points[i]
        kept += squared <= last + band
    while kept > start + quota:
        worst = -1
        for i in range(start, kept):
            if pool.squared[i] >= last - band and (
                worst < 0 or _follows(tree.points, pool.points[i], pool.points[worst], plan.rounding)
            ):
                worst = i
        kept -= 1
        for i in range(worst, kept):
            pool.squared[i], pool.points[i] = pool.squared[i + 1], pool.points[i + 1]
    return last + band


@helper
def _follows(points: Floats, first: int, second: int, rounding: float) -> bool:
    for axis in range(3):
        if abs(points[axis, first] - points[axis, second]) > rounding:
            return bool(points[axis, first] > points[axis, second])
    return False


@helper
def _kth_smallest(values: Floats, start: int, stop: int, k: int) -> float:
    """Bisect on the value, counting eight candidates at a time."""
    store(values, stop, np.inf)
    low, high, middle = 0.0, np.inf, 1e300
    while low < high:
        count, below, above = spread(0.0), spread(0.0), spread(np.inf)
        for i in range(start, stop, LANES):
            value = load(values, i)
            count += value <= middle
            below = max(below, where(value <= middle, value, 0.0))
            above = min(above, where(value <= middle, np.inf, value))
        total = lane_sum(count)
        if total < k:
            low = lane_min(above)
        else:
            high = lane_max(below)
        if total == k:
            break
        middle = low + (high - low) * (0.5 if middle < 1e300 else k / total)
        middle = middle if middle < high else low
    return high


@helper
def _aim_wedge(plan: Plan, stage: int, target: tuple[float, float, float], wedge: Floats) -> None:
    """Store the planes on a sector's two sides. Points clockwise of a side are on its positive half."""
    x, y, z = target
    east, north = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    if plan.curved:
        ring = math.sqrt(x * x + y * y) + 1e-300
        centre = math.sqrt(x * x + y * y + z * z)
        east = -y / ring, x / ring, 0.0
        north = -z / centre * x / ring, -z / centre * y / ring, ring / centre
    width = 2 * math.pi / plan.stages[stage, 3]
    for side in range(2):
        bearing = width * ((plan.stages[stage, 2] + side) % plan.stages[stage, 3])
        # The apex sits just off the target, so that neither it nor a row of a lattice lies on a side.
        wedge[side, 3] = 1e3 * plan.rounding * math.sin(0.4 * width - bearing)
        for axis in range(3):
            wedge[side, axis] = math.cos(bearing) * east[axis] - math.sin(bearing) * north[axis]
            wedge[side, 3] -= wedge[side, axis] * target[axis]


@helper
def _in_wedge(points: Floats, i: int, wedge: Floats) -> bool:
    first, second = wedge[0, 3], wedge[1, 3]
    for axis in range(3):
        first += wedge[0, axis] * points[axis, i]
        second += wedge[1, axis] * points[axis, i]
    return bool((first >= 0) & (second < 0))


@helper
def _outside_wedge(boxes: Floats, node: int, wedge: Floats) -> bool:
    first, second = wedge[0, 3], wedge[1, 3]
    for axis in range(3):
        first += wedge[0, axis] * boxes[node, axis + 3 * (wedge[0, axis] > 0)]
        second += wedge[1, axis] * boxes[node, axis + 3 * (wedge[1, axis] < 0)]
    return bool((first < 0) | (second >= 0))
