"""Vecchia's approximation: each site is conditioned on its nearest predecessors in a random order.

A random order puts far-flung sites first, so the conditioning sets span every scale.
"""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels import solves
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance, padded
from geoest.engine.kernels.lanes import LANES, load, sqrt, store
from geoest.engine.kernels.nearest import Plan, find_neighbours
from geoest.engine.kernels.tree import build_tree
from geoest.engine.system import Sites


@dataclass(frozen=True)
class Vecchia:
    """Conditioning sets, which do not depend on the model.

    `blocks` has, for each run of the `size` conditioned sites, the (k + 1, m) numbers of their predecessors then
    themselves, and their geometry.
    """

    blocks: list[tuple[Integers, solves.Neighbours]]
    size: int

    @classmethod
    def of(cls, sites: Sites, *, count: int, most: int) -> Self:
        """Condition on `count` predecessors. Of more than `most` sites, take a sample from every scale."""
        ranks, index = _conditioning(_Layout(sites.position), count, most)
        blocks = []
        for start in range(0, len(ranks), 512):
            block = padded(index[:, start : start + 512])
            found = padded(np.minimum(ranks[start : start + 512], count).astype(np.float64))
            noise = np.empty((0, 0)) if sites.noise is None else sites.noise.take(block)
            targets, near = sites.position.take(block[-1], axis=1), sites.position.take(block, axis=1)
            blocks.append((block, solves.Neighbours(targets, near, found, noise)))
        return cls(blocks, len(ranks))

    def whiten(self, model: Covariance, rows: Floats) -> tuple[Floats, Floats]:
        """Return (r, n) `rows` as independent errors of variance 1, and the variance that each was scaled by."""
        work = solves.work_space(len(self.blocks[0][0]) - 1, len(rows))
        found = []
        for index, near in self.blocks:
            found.append(np.empty((len(rows) + 1, index.shape[1])))
            _innovations(model, near, rows.take(index, axis=1), work, found[-1])
        result = np.hstack(found)[:, : self.size]
        return result[:-1], result[-1]


class _Layout:
    """Positions as the key of a cache, which keeps only their digest."""

    def __init__(self, position: Floats) -> None:
        self.position, self._digest = position, hashlib.sha256(position.tobytes()).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Layout) and self._digest == other._digest


@functools.lru_cache(maxsize=8)
def _conditioning(layout: _Layout, count: int, most: int) -> tuple[Integers, Integers]:
    """The ranks that are conditioned, and their (count + 1, m) predecessors then themselves."""
    position, layout.position = layout.position, np.empty(0)
    order = np.random.default_rng(0).permutation(position.shape[1])
    ranks = _sampled_ranks(len(order), most)
    return ranks, order[np.vstack([_predecessors(position[:, order], ranks, count), ranks])]


def _sampled_ranks(size: int, most: int) -> Integers:
    """Half the sample goes evenly to each doubling of the rank, and half in proportion to its sites."""
    if size <= most:
        return np.arange(size)
    edges = [0, *(2**power for power in range(6, size.bit_length()) if 2**power < size), size]
    sizes = np.diff(edges)
    taken = np.minimum(sizes, np.ceil(most / 2 * (1 / len(sizes) + sizes / size)).astype(int))
    ranks = [np.linspace(low, low + n - 1, k).astype(np.int64) for low, n, k in zip(edges, sizes, taken, strict=False)]
    return np.concatenate(ranks)


def _predecessors(position: Floats, ranks: Integers, count: int) -> Integers:
    """The (count, m) nearest points of lower rank. Where there are too few, repeats fill up."""
    found = np.empty((count, len(ranks)), dtype=np.int64)
    for search, own in predecessor_searches(position, ranks):
        found[:, np.searchsorted(ranks, own)] = search(own, count)[0]
    return found


def predecessor_searches(position: Floats, ranks: Integers) -> Iterator[tuple["Predecessors", Integers]]:
    """Share some ranks among searches that each hold few later points. Each has its ranks from near to near."""
    wanted = np.zeros(position.shape[1], dtype=bool)
    wanted[ranks] = True
    high = int(ranks[-1]) + 1
    while high:
        low, search = high // 3 if high > 96 else 0, Predecessors(position[:, :high])
        yield search, search.walk[(search.walk >= low) & wanted[search.walk]]
        high = low


class Predecessors:
    """Finds the nearest earlier ones among (3, n) positions."""

    def __init__(self, position: Floats) -> None:
        self._position, self._tree = position, build_tree(position)
        self.walk = self._tree.order

    def __call__(self, ranks: Integers, count: int) -> tuple[Integers, Integers]:
        """(count, m) ranks, and how many of each column are real."""
        plan = Plan(np.array([[0, count, 0, 1]]), count, np.inf, self._tree.rounding, False, earlier=True)
        return find_neighbours(self._tree, plan, self._position.take(ranks, axis=1), ranks)[:2]


@kernel
def _innovations(model: Covariance, near: solves.Neighbours, rows: Floats, work: solves.Work, out: Floats) -> None:
    """For (r, k + 1, m) `rows`, write each one's standardised kriging error, then the variance."""
    matrix, own = work.matrix, rows.shape[1] - 1
    for cell in range(0, rows.shape[2], LANES):
        size = solves.fill(model, near, cell, work)
        if model.intrinsic:
            solves.pin(work, size)
        for row in range(rows.shape[0]):
            for j in range(size):
                store(matrix, (size + 1 + row, j), load(rows, (row, j, cell)))
        solves.factorise(matrix, size, size + 1 + rows.shape[0], load(near.counts, cell))
        prior = load(matrix, (size, size))
        if near.noise.shape[0]:
            prior += load(near.noise, (own, cell))
        variance = max(prior - solves.dot(matrix, size, size, size), solves.SMALLEST_PIVOT * prior)
        for row in range(rows.shape[0]):
            error = load(rows, (row, own, cell)) - solves.dot(matrix, size, size + 1 + row, size)
            store(out, (row, cell), error / sqrt(variance))
        store(out, (rows.shape[0], cell), variance)
