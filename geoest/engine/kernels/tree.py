"""A k-d tree in flat arrays."""

from typing import NamedTuple

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel
from geoest.engine.kernels.lanes import LANES

_LEAF_SIZE = 48


class Tree(NamedTuple):
    """One tree for each group of points. Node g is the root of group g.

    Attributes
    ----------
    points, order
        (3, n) positions in the order of the leaves, and the number that each had in the input. The positions have
        a spare lane at the end; while the tree grows, they are (n, 3).
    boxes
        For each node, its lowest then its highest x, y and z, in a row that fills a lane.
    links
        For each node, the start and stop of its points, and its first child (the second follows), or 0.
    """

    points: Floats
    order: Integers
    boxes: Floats
    links: Integers

    @property
    def rounding(self) -> float:
        """Distances that differ by less than this are tied."""
        return 16 * float(np.spacing(np.abs(self.boxes[0]).max() + 1e-100))


def build_tree(position: Floats, groups: Integers | None = None) -> Tree:
    """Index distinct (3, n) positions. `groups` numbers each point's tree from 0, with none empty."""
    size = position.shape[1]
    order = np.arange(size) if groups is None else np.argsort(groups, kind="stable")
    points = (position if groups is None else position[:, order]).T.copy()
    edges = np.array([0, size]) if groups is None else np.append(0, np.bincount(groups).cumsum())
    for most in (size // 4 + 2 * len(edges), 2 * size + 2):  # the second is the worst case
        boxes, links = np.zeros((most, LANES)), np.zeros((most, 3), dtype=np.int64)
        links[: len(edges) - 1, :2] = np.column_stack([edges[:-1], edges[1:]])
        split = Tree(points.copy(), order.copy(), boxes, links)
        if nodes := _grow(split, len(edges) - 1):
            break
    leaves = np.zeros((3, size + LANES))
    leaves[:, :size] = split.points.T
    return Tree(leaves, split.order, boxes[:nodes].copy(), links[:nodes].copy())


@kernel
def _grow(tree: Tree, nodes: int) -> int:
    """Split nodes at the middle of their longest side. Return their number, or 0 if they do not fit."""
    boxes, links = tree.boxes, tree.links
    node = 0
    while node < nodes:
        start, stop = links[node, 0], links[node, 1]
        axis = _measure(tree.points, start, stop, boxes, node)
        if stop - start > _LEAF_SIZE:
            if nodes + 2 > links.shape[0]:
                return 0
            middle = _partition(tree, start, stop, axis, 0.5 * (boxes[node, axis] + boxes[node, axis + 3]))
            if start < middle < stop:
                links[node, 2] = nodes
                links[nodes, 0], links[nodes, 1] = start, middle
                links[nodes + 1, 0], links[nodes + 1, 1] = middle, stop
                nodes += 2
        node += 1
    return nodes


@helper
def _measure(points: Floats, start: int, stop: int, boxes: Floats, node: int) -> int:
    """Store the box around some points, and return its longest axis."""
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for i in range(start, stop):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        x0, y0, z0 = x if x < x0 else x0, y if y < y0 else y0, z if z < z0 else z0
        x1, y1, z1 = x if x > x1 else x1, y if y > y1 else y1, z if z > z1 else z1
    boxes[node, 0], boxes[node, 1], boxes[node, 2] = x0, y0, z0
    boxes[node, 3], boxes[node, 4], boxes[node, 5] = x1, y1, z1
    if x1 - x0 >= y1 - y0 and x1 - x0 >= z1 - z0:
        return 0
    return 1 if y1 - y0 >= z1 - z0 else 2


@helper
def _partition(tree: Tree, start: int, stop: int, axis: int, cut: float) -> int:
    """Move the points below `cut` to the front. It swaps every point, which is faster than branching."""
    points, order = tree.points, tree.order
    middle = start
    for i in range(start, stop):
        below = points[i, axis] < cut
        for k in range(3):
            points[i, k], points[middle, k] = points[middle, k], points[i, k]
        order[i], order[middle] = order[middle], order[i]
        middle += below
    return middle
