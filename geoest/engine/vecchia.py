"""Vecchia's approximation: each site is conditioned on its nearest predecessors in a random order.

A random order puts far-flung sites first, so the conditioning sets span every scale.
"""

import functools
import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from geoest._types import Floats, Integers
from geoest.engine.kernels import solves
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance, padded
from geoest.engine.kernels.lanes import LANES, load, sqrt, store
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
    return ranks, order[np.vstack([_predecessors(position.T[order], ranks, count), ranks])]


def _sampled_ranks(size: int, most: int) -> Integers:
    """Half the sample goes evenly to each doubling of the rank, and half in proportion to its sites."""
    if size <= most:
        return np.arange(size)
    edges = [0, *(2**power for power in range(6, size.bit_length()) if 2**power < size), size]
    sizes = np.diff(edges)
    taken = np.minimum(sizes, np.ceil(most / 2 * (1 / len(sizes) + sizes / size)).astype(int))
    ranks = [np.linspace(low, low + n - 1, k).astype(np.int64) for low, n, k in zip(edges, sizes, taken, strict=False)]
    return np.concatenate(ranks)


def _predecessors(points: Floats, ranks: Integers, count: int) -> Integers:
    """The (count, m) nearest points of lower rank. Where there are too few, the first point fills up."""
    found = np.zeros((len(ranks), count), dtype=np.int64)
    low, high = 0, 4 * count
    while low <= ranks[-1]:
        rows = np.flatnonzero((ranks >= low) & (ranks < high))
        places = list(range(1, min(3 * count if low else high, len(points)) + 1))
        near = KDTree(points[:high], 64, balanced_tree=False, compact_nodes=False).query(points[ranks[rows]], places)[1]
        later = near >= ranks[rows, None]
        picks = np.argsort(later, axis=1, kind="stable")[:, :count]
        # Should fewer than `count` of the nearest be predecessors, repeats take their place and get no weight.
        found[rows, : picks.shape[1]] = np.take_along_axis(np.where(later, 0, near), picks, axis=1)
        low, high = high, 2 * high
    return found.T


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
