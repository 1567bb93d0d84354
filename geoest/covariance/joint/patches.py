"""Small groups of sites whose likelihoods, multiplied, stand in for that of a large survey of several variables."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geoest._types import Booleans, Floats, Integers

MOST_EXACT = 480
"""Up to so many values, of all the variables together, form one patch."""
_PATCHES = 24
_VALUES, _LEAST_SITES = 160, 32  # of a patch in all, and of the variable that it is built around
_COMPANIONS = 3  # the most sites of another variable that go with each of those


def patches(positions: Sequence[Floats]) -> list[list[Integers]]:
    """For each patch, its sites among each variable's (3, n) positions. No site is in two.

    Each variable in turn, the scarcest first, has patches built around it. Half of them are compact, and the others
    ever more thinly spread, up to the whole survey. They take the nearest sites of the other variables along.
    """
    sizes = [position.shape[1] for position in positions]
    if sum(sizes) <= MOST_EXACT:
        return [[np.arange(size) for size in sizes]]
    random, free = np.random.default_rng(0), [np.ones(size, dtype=bool) for size in sizes]
    trees = [KDTree(position.T, 32, balanced_tree=False, compact_nodes=False) for position in positions]
    found: list[list[Integers]] = []
    for turn, anchor in enumerate(np.argsort(sizes, kind="stable")):
        share = sum(min(size / sizes[anchor], _COMPANIONS) for size in sizes)
        count = max(_LEAST_SITES, round(_VALUES / share))
        wanted = min((_PATCHES - len(found)) // (len(sizes) - turn), math.ceil(free[anchor].sum() / count))
        spreads = np.geomspace(max(free[anchor].sum() / count, 1), 1, (wanted + 1) // 2, endpoint=False)
        for thinning in [*spreads, *[1.0] * (wanted // 2)]:
            own = _compact(positions[anchor], free[anchor], count, thinning, random)
            patch = [
                own if other == anchor else _companions(trees[anchor], own, tree, free[other])
                for other, tree in enumerate(trees)
            ]
            for sites, unused in zip(patch, free, strict=True):
                unused[sites] = False
            found.append(patch)
    return found


def _compact(position: Floats, free: Booleans, count: int, thinning: float, random: np.random.Generator) -> Integers:
    """Among one in `thinning` of the free sites, those nearest to one of them."""
    sites = np.flatnonzero(free)
    if len(sites) <= count:
        return sites
    if thinning > 1:
        sites = random.choice(sites, max(count, round(len(sites) / thinning)), replace=False)
    squared = ((position[:, sites] - position[:, random.choice(sites), None]) ** 2).sum(axis=0)
    return np.sort(sites[np.argpartition(squared, count - 1)[:count]])


def _companions(anchors: KDTree, own: Integers, others: KDTree, free: Booleans) -> Integers:
    """The free sites of another variable that are near to one of `own`, and nearer to it than to any other anchor."""
    near = np.unique(others.query(anchors.data[own], min(_COMPANIONS, others.n))[1])
    near = near[free[near]]
    return np.asarray(near[np.isin(anchors.query(others.data[near])[1], own)])
