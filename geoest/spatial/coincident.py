"""Finding the points that share a place."""

import numpy as np

from geoest._types import Floats, Integers

# No lattice or track runs across this direction, so distinct points seldom project to one value.
_DIRECTION = (0.7548776662466927, 0.5698402909980532, 0.3247179572447460)


def coincidence_tolerance(position: Floats) -> float:
    """The distance below which two places are one: 1e-8 of the extent, and above rounding error."""
    low, high = position.min(axis=1), position.max(axis=1)
    return float(max(1e-8 * np.linalg.norm(high - low), 16 * np.spacing(np.abs([low, high]).max())))


def group_coincident(position: Floats, tolerance: float) -> tuple[Integers, Integers]:
    """Number the distinct sites among (3, n) positions, in an order that depends on coordinates alone.

    Returns
    -------
    site
        The site of each point.
    first
        For each site, the point that stands for it.
    """
    along = sum(weight * (axis - axis.min()) for weight, axis in zip(_DIRECTION, position, strict=True))
    order = np.argsort(along)
    along = np.take(along, order)
    close = np.diff(along) <= tolerance
    leader = np.arange(len(order))
    suspects = np.flatnonzero(np.append(close, False) | np.append(False, close))
    if len(suspects):
        order[suspects] = order[suspects][np.lexsort((*position[:, order[suspects]], along[suspects]))]
        leader[suspects] = suspects[_leaders(position[:, order[suspects]].T, tolerance)]
    leads = leader == np.arange(len(order))
    site = np.empty_like(order)
    site[order] = (np.cumsum(leads) - 1)[leader]
    return site, order[leads]


def _leaders(points: Floats, tolerance: float) -> Integers:
    """For each of the sorted points, the first one that a chain of short steps joins it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    # One point for each small cell, so that a crowd at one place does not make a crowd of pairs.
    cells = np.floor((points - points.min(axis=0)) / (tolerance / 4))
    _, distinct, copy_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(points[distinct]).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(distinct),) * 2)
    group = connected_components(links, directed=False)[1][copy_of.ravel()]
    leaders: Integers = np.unique(group, return_index=True)[1][group]
    return leaders
