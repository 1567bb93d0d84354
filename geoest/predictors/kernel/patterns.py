"""The values around a place: at fixed offsets on a lattice, or at its nearest observations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import System, ratio
from geoest.fit.neighbours import sites_of
from geoest.predictors.kernel.rule import left_out
from geoest.spatial.observations import Observations

_OFF_NODE = 0.01  # of a step: room for coordinates that were rounded in a file


@dataclass(frozen=True)
class Lattice:
    """Nodes in rows and columns along the map's axes. Each attribute is (2, 1): x, then y."""

    origin: Floats
    step: Floats
    shape: Integers

    @classmethod
    def under(cls, xy: Floats) -> Self | None:
        """The lattice of (2, n) sites, if they all lie on one and at least half the nodes next to them are sites."""
        spans = np.ptp(xy, axis=1, keepdims=True)
        if spans.min() <= 1e-6 * spans.max():
            return None
        steps = np.array([[_steps(axis)] for axis in xy])
        if not steps.all():
            return None
        lattice = cls(xy.min(axis=1, keepdims=True), spans / steps, steps + 1)
        keys = lattice.keys(xy, np.zeros((1, 2), dtype=np.int64))[0]
        if keys.min() < 0 or len(np.unique(keys)) < len(keys):
            return None
        return lattice if np.isin(lattice.keys(xy, _offsets(4)), keys).mean() >= 0.5 else None

    def keys(self, xy: Floats, offsets: Integers) -> Integers:
        """Number the nodes at (p, 2) offsets from (2, m) places: -1 beyond the edge, or from a place off the nodes."""
        exact = (xy - self.origin) / self.step
        on_node = (np.abs(exact - np.rint(exact)) <= _OFF_NODE).all(axis=0)
        nodes = np.rint(exact) + offsets[:, :, None]
        inside = on_node & ((nodes >= 0) & (nodes < self.shape)).all(axis=1)
        return np.where(inside, nodes[:, 0] * self.shape[1] + nodes[:, 1], -1).astype(np.int64)


def _steps(coordinates: Floats) -> int:
    """How many of the smallest gap between coordinates make up their span."""
    gaps = np.diff(np.unique(coordinates))
    gaps = gaps[gaps > 1e-6 * gaps.sum()]
    return int(np.rint(gaps / gaps.min()).sum()) if len(gaps) else 0


def _offsets(size: int) -> Integers:
    """The (size, 2) shortest steps to other nodes. Ties go to the lowest x, then y."""
    reach = int(np.sqrt(size)) + 1
    steps = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    return np.asarray(steps[np.argsort((steps**2).sum(axis=1), kind="stable")[1 : size + 1]])


class PatternGaps:
    """The mean squared difference between a target's pattern and each neighbour's, in units of `spread` squared.

    No place is in its own pattern, and a site that cross-validation leaves out is in nobody's.
    """

    def __init__(self, observations: Observations, size: int, spread: float, lattice: Lattice | None) -> None:
        self._values, self._size, self._lattice = observations.values / spread, size, lattice
        self._position, self._xy, self._grain = observations.position, observations.xy.T, 1e-9 * observations.diameter
        self._search = Moving(sites_of(observations), Search(size + 1))
        self._nearest = self._ranked(self._position, np.arange(len(observations)))[0]
        if lattice is not None:
            keys = lattice.keys(self._xy, np.zeros((1, 2), dtype=np.int64))[0]
            self._order, self._keys = np.argsort(keys), np.sort(keys)
            self._around = self._at_offsets(lattice, self._xy)

    def __call__(self, system: System) -> Floats:
        nearest, closest = self._ranked(system.targets.position)
        hidden = left_out(system, nearest[0], closest)
        gaps = self._by_rank(system, np.where(closest <= system.model.tolerance**2, nearest[1:], nearest[:-1]), hidden)
        if self._lattice is not None:
            around = self._at_offsets(self._lattice, system.targets.features[:2])
            if (regular := (around >= 0).any(axis=0)).any():
                np.copyto(gaps, self._by_offset(system, around, hidden), where=regular)
        return gaps

    def _ranked(self, targets: Floats, exclude: Integers | None = None) -> tuple[Integers, Floats]:
        """One site more than a pattern takes, nearest first, and the squared distance to the first."""
        index, _, closest = self._search.find(targets, exclude)
        squared = sum((sites[index] - here) ** 2 for sites, here in zip(self._position, targets, strict=True))
        distance = np.rint(np.sqrt(squared) / self._grain)
        order = np.lexsort((self._xy[1][index], self._xy[0][index], distance), axis=0)
        return np.take_along_axis(index, order, axis=0), closest

    def _at_offsets(self, lattice: Lattice, xy: Floats) -> Integers:
        """The site at each offset from (2, m) places, or -1."""
        keys = lattice.keys(xy, _offsets(self._size))
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._order[found], -1)

    def _by_rank(self, system: System, pattern: Integers, hidden: Integers) -> Floats:
        total = np.zeros((len(system.present), len(system.count)))
        passed: Booleans = np.zeros(total.shape, dtype=bool)
        for rank, own in enumerate(pattern):
            theirs = system.gather(self._nearest[rank])
            if hidden.max() >= 0:  # from the hidden site on, each takes the place of the one before
                passed |= theirs == hidden
                theirs = np.where(passed, system.gather(self._nearest[rank + 1]), theirs)
            total += (self._values[theirs] - self._values[own]) ** 2
        return total / self._size

    def _by_offset(self, system: System, pattern: Integers, hidden: Integers) -> Floats:
        """Over the offsets that the target has. A neighbour that lacks one of them is infinitely far."""
        total = np.zeros((len(system.present), len(system.count)))
        for own, at_sites in zip(pattern, self._around, strict=True):
            theirs = system.gather(at_sites)
            squared = (self._values[theirs] - self._values[own]) ** 2
            total += np.where(own < 0, 0.0, np.where((theirs < 0) | (theirs == hidden), np.inf, squared))
        return ratio(total, (pattern >= 0).sum(axis=0, dtype=np.float64))
