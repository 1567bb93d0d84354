"""The fast multipole method on Chebyshev nodes (Fong and Darve, 2009), which needs only the values of a covariance.

Charges move up the quadtree to the nodes of ever larger boxes, cross to the boxes far from them, and their sums move
down again. Near sites are summed one by one. Each task writes its own part of the sums, so threads change no digit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels import sums
from geoest.engine.kernels.covariances import Covariance, aligned
from geoest.engine.kernels.lanes import LANES
from geoest.engine.kernels.sums import MOST_ORDER, Links, Points
from geoest.engine.sums import chebyshev
from geoest.engine.sums.boxes import Level, grow_levels
from geoest.engine.sums.chart import DEPTH, Chart, Part, morton_keys
from geoest.engine.sums.schedule import Schedule, linked, runs
from geoest.engine.system import Sites
from geoest.engine.threads import blas_threads, map_in_order


class Multipole:
    """The sums of one isotropic part of a model over some sites. See `grow_levels` for the tolerance."""

    def __init__(self, part: Part, sites: Sites, tolerance: float) -> None:
        self.model, self.chart, self.size = part.model, Chart.of(sites, part.metric), len(sites.values)
        face, places, _ = self.chart.flattened(sites.position)
        keys = morton_keys(face, places)
        self.order = np.argsort(keys, kind="stable")
        self.levels = grow_levels(self.model, self.chart, keys[self.order], tolerance)
        self._first, total = [], _whole_lanes(self.size)
        for level in self.levels:
            self._first.append(total + _whole_lanes(level.order**2) * np.arange(len(level.keys) + 1))
            total = int(self._first[-1][-1])
        self._position = np.zeros((3, total + LANES))
        self._position[:, : self.size] = self.chart.lags(sites.position[:, self.order])
        for level in self.levels:
            nodes = level.middles[:, :, None] + level.half * chebyshev.lattice(level.order)[:, None]
            self._on(level, self._position)[:] = self.chart.lifted(level.faces, nodes)
        self._leaves = _Leaves.of(self.levels, self._first)
        self._held = self._leaves.holding(keys[self.order], places[:, self.order])[1:]
        self.among_sites = self._schedule(into_gaps=False)

    def __call__(self, charges: Floats) -> Floats:
        """The sum at each site."""
        points = self._spread(charges, [self.among_sites])
        _interpolate(*self._held, points.sums, points.sums, gather=False)
        found = np.empty(self.size)
        found[self.order] = points.sums[: self.size]
        return found

    def field(self, charges: Floats) -> "Field":
        """The sum anywhere."""
        points = self._spread(charges, [self.among_sites, self._schedule(into_gaps=True)])
        count = self.size + LANES
        sites = Points(self._position[:, :count].copy(), points.charges[:count].copy(), np.empty(0))
        return Field(self.model, self.chart, self._leaves, sites, points.sums)

    def _schedule(self, *, into_gaps: bool) -> Schedule:
        shared = self.chart.is_flat
        return Schedule.of(self.levels, self._first, self.model, self._position, shared=shared, into_gaps=into_gaps)

    def _spread(self, charges: Floats, schedules: list[Schedule]) -> Points:
        points = Points(self._position, *aligned((2, self._position.shape[1])))
        points.charges[: self.size] = charges[self.order]
        _interpolate(*self._held, points.charges, points.charges, gather=True)
        steps = [(*pair, chebyshev.to_quarters(pair[0].order, pair[1].order)) for pair in pairwise(self.levels)]
        with blas_threads(1):
            for parent, child, weights in reversed(steps):
                below = self._on(child, points.charges).reshape(-1, weights[0].size)
                self._on(parent, points.charges)[parent.split] = below @ weights.reshape(len(weights), -1).T
            for schedule in schedules:
                schedule.run(self.model, points)
            for parent, child, weights in steps:
                above = self._on(parent, points.sums)[parent.split] @ weights.reshape(len(weights), -1)
                self._on(child, points.sums)[:] += above.reshape(len(child.keys), -1)
        return points

    def _on(self, level: Level, array: Floats) -> Floats:
        """A view of a level's nodes: (..., boxes, nodes)."""
        first = self._first[level.depth]
        return array[..., first[0] : first[-1]].reshape(*array.shape[:-1], len(level.keys), -1)[..., : level.order**2]


@dataclass(frozen=True)
class _Leaves:
    """The leaves in Morton's order: the least key in each, its middle and half its side, its first node and order.

    `boxes` numbers them among all the boxes. For each of those, `near` has the sites that it sums one by one, and
    `parents` has its parent or -1.
    """

    keys: Integers
    squares: Floats
    nodes: Integers
    boxes: Integers
    parents: Integers
    near: Links

    @classmethod
    def of(cls, levels: list[Level], first: list[Integers]) -> "_Leaves":
        offsets = np.cumsum([0, *(len(level.keys) for level in levels)])
        keys = np.concatenate([level.keys << 2 * (DEPTH - level.depth) for level in levels])
        boxes = np.flatnonzero(~np.concatenate([level.split for level in levels]))
        boxes = boxes[np.argsort(keys[boxes])]
        squares = np.hstack([[*level.middles, np.full(len(level.keys), level.half)] for level in levels])
        nodes = np.hstack(
            [[own[:-1], np.full(len(own) - 1, level.order)] for level, own in zip(levels, first, strict=True)]
        )
        below = [np.repeat(np.flatnonzero(level.split) + offsets[level.depth], 4) for level in levels]
        spans = np.hstack([[level.start, level.stop] for level in levels])
        pairs = np.hstack([level.near + offsets[level.depth] for level in levels])
        target, source = np.hstack([pairs, pairs[::-1, pairs[0] != pairs[1]]])
        near = linked(np.arange(offsets[-1]), target, spans, source, np.zeros(len(source), dtype=bool))
        parents = np.concatenate([np.full(offsets[1], -1), *below])
        return cls(keys[boxes], squares[:, boxes], nodes[:, boxes], boxes, parents, near)

    def holding(self, keys: Integers, places: Floats) -> tuple[Integers, Integers, Floats]:
        """For sorted keys and their places: the boxes that hold some, and the rows and places for `interpolate`."""
        leaf = np.searchsorted(self.keys, keys, side="right") - 1
        start, stop = runs(leaf)
        within = np.zeros((2, len(keys) + LANES))
        within[:, : len(keys)] = (places - self.squares[:2, leaf]) / self.squares[2, leaf]
        return self.boxes[leaf[start]], np.column_stack([start, stop, *self.nodes[:, leaf[start]]]), within

    def near_sites(self, boxes: Integers, spans: Integers) -> Links:
        """For the (b, 2) spans of targets in some boxes: the near sites of those boxes and of all that hold them."""
        rows = [np.empty((0, 4), dtype=np.int64)]
        while len(boxes):
            found = np.column_stack([spans, self.near.rows[boxes, 2:]])
            rows.append(found[found[:, 3] > found[:, 2]])
            boxes, spans = self.parents[boxes][self.parents[boxes] >= 0], spans[self.parents[boxes] >= 0]
        return Links(np.concatenate(rows), self.near.sources)


@dataclass(frozen=True)
class Field:
    """A sum over all the sites, as a function of place. Its value at a place does not depend on the others asked."""

    model: Covariance
    chart: Chart
    leaves: _Leaves
    sites: Points
    at_nodes: Floats

    def at(self, position: Floats) -> Floats:
        face, places, inside = self.chart.flattened(position)
        keys = np.where(inside, morton_keys(face, places), np.iinfo(np.int64).max)
        order, count = np.argsort(keys), int(inside.sum())
        targets = Points(np.ascontiguousarray(self.chart.lags(position[:, order])), *np.zeros((2, len(order))))
        if count:
            boxes, rows, within = self.leaves.holding(keys[order[:count]], places[:, order[:count]])
            sums.add_direct(self.model, self.leaves.near_sites(boxes, rows[:, :2]), targets, self.sites)
            _interpolate(rows, within, targets.sums, self.at_nodes, gather=False)
        if count < len(order):
            everything = np.array([[0, len(self.sites.charges) - LANES, 0]])
            sums.add_direct(self.model, Links(np.array([[count, len(order), 0, 1]]), everything), targets, self.sites)
        found = np.empty(len(order))
        found[order] = targets.sums
        return found


def _interpolate(rows: Integers, within: Floats, at_points: Floats, at_nodes: Floats, *, gather: bool) -> None:
    def run(part: Integers) -> None:
        sums.interpolate(part, within, chebyshev.NODES, at_points, at_nodes, gather, aligned((3, MOST_ORDER, LANES)))

    parts = np.array_split(rows, len(rows) // 4096 + 1)
    list(map_in_order(run, parts))


def _whole_lanes(count: int) -> int:
    return count + -count % LANES
