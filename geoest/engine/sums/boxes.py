"""The quadtree of a fast sum, and how each pair of its boxes meets: through their nodes, or site by site.

A box is split while many sites are near it, even if it is empty itself. Any place therefore lies in a leaf with few
near sites, and the boxes that meet are always of one level.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.sums import MOST_ORDER
from geoest.engine.sums import profile
from geoest.engine.sums.chart import DEPTH, Chart

_APART = 1.3  # times the sum of their radii: on a plane, any two boxes that do not touch
_LEAST_ORDER = 5
_NEAR_PER_ORDER = 55  # sites near a leaf, at which summing them takes as long as another level would
_ON_EARTH = 2.5  # times as many, since no two pairs of boxes share a matrix there
_CORNERS = np.array([[0, -1, -1, 1, 1], [0, -1, 1, -1, 1]])
_MOST_PAIRS = 6_000_000
_PAIRS_PER_SITE = 6


class UnsuitedError(ArithmeticError):
    """The system of all the sites cannot be solved in reasonable time. The message says why."""


@dataclass
class Level:
    """The boxes of one size, in Morton's order. Each has the sorted sites from `start` to `stop`.

    `cells` are their (2, b) columns and rows. `far` and `near` are (2, k) pairs of boxes, each pair once.
    The boxes that are `split` have four children each, in the same order, on the next level.
    """

    depth: int
    keys: Integers
    cells: Integers
    start: Integers
    stop: Integers
    order: int = _LEAST_ORDER
    split: Booleans = field(init=False)
    far: Integers = field(init=False)
    near: Integers = field(init=False)

    @classmethod
    def of(cls, depth: int, keys: Integers, cells: Integers, sites: Integers) -> Self:
        """`sites` are the sorted keys of the sites."""
        shift = 2 * (DEPTH - depth)
        return cls(depth, keys, cells, np.searchsorted(sites, keys << shift), np.searchsorted(sites, keys + 1 << shift))

    @property
    def half(self) -> float:
        return 2.0**-self.depth

    @property
    def middles(self) -> Floats:
        return (2 * self.cells + 1) * self.half - 1

    @property
    def faces(self) -> Integers:
        return self.keys >> 2 * self.depth

    @property
    def counts(self) -> Integers:
        return self.stop - self.start

    def children(self, sites: Integers) -> Self:
        keys = (4 * self.keys[self.split, None] + np.arange(4)).ravel()
        cells = (2 * self.cells[:, self.split, None] + (_CORNERS[:, None, 1:] > 0)).reshape(2, -1)
        return self.of(self.depth + 1, keys, cells, sites)


def grow_levels(model: Covariance, chart: Chart, sites: Integers, tolerance: float) -> list[Level]:
    """For the sorted keys of sites. A sum with random charges of size 1 will have an error of about `tolerance`."""
    roots = np.arange(max(1, len(chart.faces)))
    levels = [Level.of(0, roots, np.zeros((2, len(roots)), dtype=np.int64), sites)]
    pairs = np.array(np.triu_indices(len(roots)))
    reach = profile.reach(model, tolerance / math.sqrt(len(sites)))
    while True:
        pairs = _settle(levels[-1], pairs, model, chart, tolerance, reach)
        if not levels[-1].split.any():
            return levels
        if 16 * pairs.shape[1] > _MOST_PAIRS + _PAIRS_PER_SITE * len(sites):
            raise UnsuitedError("its covariance does not become smooth with distance")
        levels.append(levels[-1].children(sites))
        levels[-1].order = levels[-2].order
        first, second = 4 * pairs[:, :, None] + np.array(np.divmod(np.arange(16), 4))[:, None]
        pairs = np.array([first[first <= second], second[first <= second]])


def _settle(level: Level, pairs: Integers, model: Covariance, chart: Chart, tolerance: float, reach: float) -> Integers:
    """Give a level its order, pairs and splits. Return the pairs left open, numbered among the boxes that split."""
    counts, usable = level.counts, np.asarray((np.abs(level.middles) - level.half < chart.limits).all(axis=0))
    pairs = pairs[:, (counts[pairs].sum(axis=0) > 0) & usable[pairs].all(axis=0)]
    outline = chart.lifted(level.faces, level.middles[:, :, None] + level.half * _CORNERS[:, None])
    radii = np.sqrt(((outline - outline[:, :, :1]) ** 2).sum(axis=0).max(axis=1))[pairs].sum(axis=0)
    distance = np.sqrt(sum((axis[pairs[0]] - axis[pairs[1]]) ** 2 for axis in outline[:, :, 0].copy()))
    felt = distance - radii < reach
    pairs, radii, distance = pairs[:, felt], radii[felt], distance[felt]
    apart, bent = distance >= _APART * radii, np.zeros(len(radii), dtype=bool)
    for kink in profile.kinks(model):
        bent |= apart & (np.abs(distance - kink) < radii)

    def sites_among(which: Booleans, sizes: Integers = counts) -> Floats:
        first, second = pairs[:, which]
        others = np.bincount(second, sizes[first] * (first != second), len(counts))
        return np.asarray(np.bincount(first, sizes[second], len(counts)) + others)

    def is_smooth(which: Booleans, tested: Integers, orders: range) -> bool:
        """Take the first order that serves the tested pairs, if one does."""
        allowed = tolerance / math.sqrt(sites_among(which).max())
        boxes = [(level.faces[pair], level.middles[:, pair]) for pair in pairs[:, tested].T]
        for order in orders:
            if all(profile.interpolation_error(model, chart, *each, level.half, order) <= allowed for each in boxes):
                level.order = order
                return True
        return False

    far = apart & ~bent
    if far.any():
        closest = np.array([np.where(far, distance / radii, np.inf).argmin()])
        tested = closest if chart.is_flat else np.append(closest, np.where(far, radii, 0).argmax())
        far &= is_smooth(far, tested, range(_LEAST_ORDER, MOST_ORDER + 1))
    # A kink that only clips the corners of two boxes could slip between the places that test them.
    crossed = bent & (np.abs(distance[:, None] - profile.kinks(model)) < radii[:, None] / 4).any(axis=1)
    if crossed.any():
        far |= bent & is_smooth(bent, np.flatnonzero(crossed)[:3], range(level.order, max(level.order, 10) + 1))
    most = _NEAR_PER_ORDER * level.order * (1 if chart.is_flat else _ON_EARTH)
    crowded = sites_among(~apart) > most
    level.split = (crowded | (sites_among(apart & ~far, counts * crowded) > 8 * most)) & (level.depth < DEPTH)
    deferred = ~far & level.split[pairs].all(axis=0)
    level.far, level.near = pairs[:, far], pairs[:, ~far & ~deferred]
    return np.asarray((np.cumsum(level.split) - 1)[pairs[:, deferred]])
