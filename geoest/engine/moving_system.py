"""The system of a moving neighbourhood: each target has its own few sites."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels import solves
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.lanes import LANES
from geoest.engine.system import Sites, Solution, System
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

    def times(self, vectors: Floats) -> Floats:
        out = np.zeros(self.index.shape)
        solves.multiply(self.model, self._near, whole_array(vectors, out.shape), solves.work_space(len(out)), out)
        return out

    def matrices(self) -> Iterator[tuple[slice, Floats]]:
        size, cells = self.index.shape
        work = solves.work_space(size)
        for run in matrix_runs(size, cells):
            out = np.zeros((run.stop - run.start, size, size))
            solves.matrices(self.model, self._near, run.start, work, out)
            yield run, out

    def under(self, model: Covariance) -> System:
        return MovingSystem(model, self.sites, self.targets, self.index, self.count, self.suspects)

    def at_nodes(self, nodes: Targets, owner: Integers) -> System:
        index = np.ascontiguousarray(self.index[:, owner])
        return MovingSystem(self.model, self.sites, nodes, index, self.count[owner], owner[:0])

    def krige(self, drift: Floats, goals: Floats, mean: float, *, weights: bool) -> Solution:
        return krige_with(partial(solves.krige, self.model, self._near), self.values - mean, drift, goals, weights)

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


def krige_with(kernel: Callable[..., None], values: Floats, drift: Floats, goals: Floats, weights: bool) -> Solution:
    """`System.krige` of (k, m) values, by a kernel that takes the last six arguments of `solves.krige`."""
    (size, cells), terms = values.shape, len(drift)
    drift, goals = whole_array(drift, (terms, size, cells)), whole_array(goals, (terms, cells))
    results, found = np.empty((6, cells)), np.zeros((size if weights else 0, cells))
    kernel(values, drift, goals, solves.work_space(size, terms + 1), results, found)
    prediction, variance, trend, explained, site_dropped, term_dropped = results
    outputs = {"prediction": prediction, "variance": variance, "drift": trend, "explained": explained}
    flags = {"redundant site": site_dropped > 0, "redundant term": term_dropped > 0}
    return Solution(found if weights else None, outputs, flags)


def matrix_runs(size: int, cells: int) -> list[slice]:
    """Runs of targets whose (size, size) matrices take little memory."""
    step = LANES * max(1, 2**15 // size**2)
    return [slice(start, min(start + step, cells)) for start in range(0, cells, step)]


def whole_array(array: Floats, shape: tuple[int, ...]) -> Floats:
    """The array in the one form that kernels take: full size, contiguous and writable."""
    if array.shape == shape and array.flags.c_contiguous and array.flags.writeable:
        return array
    return np.broadcast_to(array, shape).copy()
