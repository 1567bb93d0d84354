"""Matching the sites of two variables."""

import numpy as np
from scipy.spatial import KDTree

from geoest._types import Floats, Integers
from geoest.spatial.observations import Observations


def nearest_sites(position: Floats, sites: Observations) -> tuple[Floats, Integers]:
    """For each of (3, m) positions, the distance to the nearest site, and its number."""
    distance, site = KDTree(sites.position.T, 32, balanced_tree=False, compact_nodes=False).query(position.T)
    return distance, site


def twins_among(first: Observations, second: Observations) -> Integers:
    """For each site of the first, the second's site at that place, or -1."""
    distance, site = nearest_sites(first.position, second)
    return np.where(distance <= min(first.tolerance, second.tolerance), site, -1)
