"""The system of a moving neighbourhood: each target has its own few sites."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels import solves
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.lanes import LANES
from geoest.engine.system import Sites, Solution, System, condition_number
from geoest.engine.targets import Targets


class MovingSystem(System):
    """`index` is (k, m), of which each target's first `count` are real.

    `suspects` are the targets that may lie on a site.
    """

    def __init__(
        self,
        model: Covariance,
        sites: Sites,
        targets: Targets,
        index: Integers,
        count: Integers,
        suspects: Integers,
    ) -> None:
        super().__init__(model, sites, targets)
        self.index, self.count, self.suspects = index[: max(1, count.max())], count, suspects
        rows = np.arange(len(self.index))[:, None]
        self.present = rows < (count if count.min() < len(rows) else len(rows))

    def gather(self, array: Any) -> Any:
        return array.take(self.index, axis=-1, mode="clip")

    def times(self, vectors: Floats) -> Floats:
        out = np.zeros(self.index.shape)
        solves.multiply(self.model, self._near, whole_array(vectors, out.shape), solves.work_space(len(out)), out)
        return out

    def matrices(self) -> Iterator[tuple[slice, Floats]]:
        size, cells = self.index.shape
        step, work = LANES * max(1, 2**15 // size**2), solves.work_space(size)
        for start in range(0, cells, step):
            out = np.zeros((min(step, cells - start), size, size))
            solves.matrices(self.model, self._near, start, work, out)
            yield slice(start, start + len(out)), out

    def condition_numbers(self) -> Floats:
        return np.concatenate([condition_number(matrices) for _, matrices in self.matrices()])

    def under(self, model: Covariance) -> System:
        return MovingSystem(model, self.sites, self.targets, self.index, self.count, self.suspects)

    def at_nodes(self, nodes: Targets, owner: Integers) -> System:
        index = np.ascontiguousarray(self.index[:, owner])
        return MovingSystem(self.model, self.sites, nodes, index, self.count[owner], owner[:0])

    def krige(self, drift: Floats, goals: Floats, mean: float, *, weights: bool) -> Solution:
        (size, cells), terms = self.index.shape, len(drift)
        results, found = np.empty((6, cells)), np.zeros((size * weights, cells))
        drift, goals = whole_array(drift, (terms, size, cells)), whole_array(goals, (terms, cells))
        work = solves.work_space(size, terms + 1)
        solves.krige(self.model, self._near, self.values - mean, drift, goals, work, results, found)
        return kriged(results, found if weights else None)

    def coincident(self) -> tuple[Integers, Integers]:
        cells = self.suspects
        if not len(cells):
            return cells, cells
        offsets = self.positions[:, :, cells] - self.targets.position[:, None, cells]
        squared = (offsets**2).sum(axis=0)
        hit = (squared.min(axis=0) <= self.model.tolerance**2) & (self.count[cells] > 0)
        return squared.argmin(axis=0)[hit], cells[hit]

    @cached_property
    def _near(self) -> solves.Neighbours:
        noise = np.empty((0, 0)) if self.sites.noise is None else self.gather(self.sites.noise)
        near = solves.Neighbours(self.targets.position, self.positions, self.count.astype(np.float64), noise)
        return near if self.targets.support is None else near._replace(given=np.vstack([self.covariances, self.prior]))


def kriged(results: Floats, weights: Floats | None) -> Solution:
    """From the rows that `solves.krige` writes."""
    outputs = dict(zip(("prediction", "variance", "drift", "explained"), results, strict=False))
    return Solution(weights, outputs, {"redundant site": results[4] > 0, "redundant term": results[5] > 0})


def whole_array(array: Floats, shape: tuple[int, ...]) -> Floats:
    """The array in the one form that kernels take: full size, contiguous and writable."""
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.broadcast_to(array, shape).copy()
