"""Finding the samples that lie down one borehole, from their coordinates alone."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geoest._types import Floats, Integers
from geoest.errors import InputError
from geoest.spatial.coincident import coincidence_tolerance, group_coincident

_LINKS = 4
_STEP = 0.5  # of the spacing of an even survey: the longest sideways step between two samples of a slanting hole
_LEAST_SLANTING = 5  # fewer chains than this are clusters or lines, and not holes


def boreholes(position: Floats) -> Integers:
    """Number the holes among (3, n) positions, whose third axis is vertical.

    Samples at one x and y are one hole. If most have a place of their own, the holes may slant. Samples at different
    heights are then joined wherever they are far closer, seen from above, than in an even survey.
    """
    plan = position * [[1], [1], [0]]
    hole, first = group_coincident(plan, coincidence_tolerance(plan))
    if len(first) <= max(len(hole) / 2, _LINKS):
        return hole
    places, height = plan[:2, first].T, position[2, first]
    distance, other = KDTree(places).query(places, _LINKS + 1)
    spacing = math.sqrt(np.ptp(places, axis=0).prod() / len(places))
    own, rank = np.nonzero((distance < _STEP * spacing) & (height[other] != height[:, None]))
    links = coo_array((np.ones(len(own)), (own, other[own, rank])), shape=(len(first),) * 2)
    count, chain = connected_components(links, directed=False)
    return chain[hole].astype(np.int64) if _LEAST_SLANTING <= count <= len(hole) / 2 else hole


def collars(position: Floats, hole: Integers) -> Floats:
    """(2, holes): the mean place of each."""
    return np.array([np.bincount(hole, axis) for axis in position[:2]]) / np.bincount(hole)


def sample_interval(height: Floats, hole: Integers) -> float | None:
    """The usual vertical step between the samples of a hole; or None if most holes have only one."""
    order = np.lexsort((height, hole))
    steps = np.diff(height[order])[np.diff(hole[order]) == 0]
    steps = steps[steps > 1e-6 * np.ptp(height)]
    return float(np.median(steps)) if len(steps) >= len(hole) / 4 else None


def check_several(hole: Integers) -> None:
    if not hole.any():
        raise InputError(
            "All the samples lie down one borehole, which says nothing of the ground around it. Kriging in 3-D needs "
            "at least two; check the columns of x and y."
        )
