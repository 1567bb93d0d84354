"""A moving neighbourhood of several variables: each has its own search, and its own rows in every system."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.joint.variables import JointCovariance, JointSites
from geoest.engine.kernels import solves
from geoest.engine.kernels.compile import helper, kernel
from geoest.engine.kernels.covariances import Covariance, covariance_row, cross_covariance, mark_coincident
from geoest.engine.kernels.lanes import LANES, load, spread, store
from geoest.engine.moving_system import krige_with, matrix_runs, whole_array
from geoest.engine.neighbourhoods import Moving, moving_cost
from geoest.engine.system import Sites, Solution, System
from geoest.engine.targets import Targets


class JointMoving:
    """`searches` has one for each variable. A target that excludes a site excludes every variable at that place."""

    def __init__(self, sites: JointSites, searches: list[Moving]) -> None:
        self.sites: Sites = sites
        self.joint_sites, self.searches, self.minimum = sites, searches, searches[0].minimum
        self.size = sum(search.size for search in searches)
        self.widest = max(searches, key=lambda search: len(search.sites.values))

    @property
    def cost(self) -> float:
        return moving_cost(self.size)

    def system(self, model: Covariance, targets: Targets) -> System:
        assert isinstance(model, JointCovariance)
        parts = []
        for variable, search in enumerate(self.searches):
            exclude = None if targets.exclude is None else self.joint_sites.twins[variable, targets.exclude]
            parts.append(search.system(model.between(0, variable), replace(targets, exclude=exclude)))
        return JointMovingSystem(model, self.joint_sites, parts, self.minimum)


class JointMovingSystem(System):
    """`parts` has each variable's system, under its covariance with the first variable.

    A target with fewer than `minimum` neighbours of the first variable counts as having none at all.
    """

    sites: JointSites

    def __init__(self, joint: JointCovariance, sites: JointSites, parts: list[System], minimum: int) -> None:
        super().__init__(parts[0].model, sites, parts[0].targets)
        self.joint, self.parts, self.minimum = joint, parts, minimum
        self.index = np.vstack([part.index + run.start for part, run in zip(parts, sites.runs, strict=True)])
        width = max(part.present.shape[1] for part in parts)
        self.present = np.vstack([np.broadcast_to(part.present, (len(part.present), width)) for part in parts])
        self.count = np.where(parts[0].count < minimum, 0, sum(part.count for part in parts))

    def times(self, vectors: Floats) -> Floats:
        products = [np.einsum("mij,jm->im", matrices, vectors[:, cells]) for cells, matrices in self.matrices()]
        return np.hstack(products)

    def matrices(self) -> Iterator[tuple[slice, Floats]]:
        size, cells = self.index.shape
        diagonal = np.arange(size)
        for run in matrix_runs(size, cells):
            real = np.broadcast_to(self.present, (size, cells))[:, run]
            matrices = self._among(run) * real * real[:, None]
            matrices[diagonal, diagonal] = self.model.variance + (self._noise[:, run] * real if len(self._noise) else 0)
            yield run, matrices.transpose(2, 0, 1)

    def under(self, model: Covariance) -> System:
        assert isinstance(model, JointCovariance)
        parts = [part.under(model.between(0, variable)) for variable, part in enumerate(self.parts)]
        return JointMovingSystem(model, self.sites, parts, self.minimum)

    def krige(self, drift: Floats, goals: Floats, mean: float, *, weights: bool) -> Solution:
        values, real = self.values - mean, np.empty((0, 0))
        if not self.present.all():
            real = whole_array(self.present.astype(np.float64), values.shape)
            values, drift = values * real, drift * real
        edges = np.cumsum([0, *(len(part.present) for part in self.parts)])
        pairs = self.joint.pair_terms, self.joint.pair_variances, edges
        near = self.positions, self._noise, real, self.covariances, self.prior
        return krige_with(partial(_krige, self.model, pairs, near), values, drift, goals, weights)

    def coincident(self) -> tuple[Integers, Integers]:
        return self.parts[0].coincident()

    @cached_property
    def positions(self) -> Floats:
        return np.concatenate([part.positions for part in self.parts], axis=1)

    @cached_property
    def covariances(self) -> Floats:
        return np.vstack([part.covariances for part in self.parts])

    @cached_property
    def _noise(self) -> Floats:
        return np.empty((0, 0)) if self.sites.noise is None else np.asarray(self.gather(self.sites.noise))

    def _among(self, cells: slice) -> Floats:
        """The (k, k, m) covariances among the neighbours of some targets."""
        places = [np.ascontiguousarray(part.positions[:, :, cells]) for part in self.parts]
        rows = []
        for first, own in enumerate(places):
            models = [self.joint.between(first, second) for second in range(len(places))]
            for place in np.ascontiguousarray(own.transpose(1, 0, 2)):
                rows.append(np.vstack([cross_covariance(*pair, place) for pair in zip(models, places, strict=True)]))
        return np.array(rows)


_Pairs = tuple[Floats, Floats, Integers]
"""The terms and the variance between each two variables, and the edges of the variables' rows."""
_Near = tuple[Floats, Floats, Floats, Floats, Floats]
"""The neighbours' positions; their noise and whether each is real, or empty arrays; then c and c0."""


@helper
def _fill(model: Covariance, pairs: _Pairs, near: _Near, cell: int, work: solves.Work) -> None:
    """As `solves.fill`. An absent neighbour keeps its variance, and has no covariance with anything."""
    (terms, variances, edges), (sites, noise, real, covariances, prior) = pairs, near
    matrix, places, size = work.matrix, work.offsets, sites.shape[1]
    for axis in range(3):
        for i in range(size):
            store(places, (i, axis), load(sites, (axis, i, cell)))
    for first in range(len(variances)):
        for i in range(edges[first], edges[first + 1]):
            for second in range(first + 1):
                start, count = edges[second], min(edges[second + 1], i) - edges[second]
                own, row = places[start:], matrix[i][start:]
                covariance_row(terms[first, second], model.tables, own, i - start, count, work.spare, row)
                if second < first:
                    between = Covariance(model.terms, model.tables, variances[first, second], model.tolerance, False)
                    mark_coincident(between, own, i - start, count, row)
            store(matrix, (i, i), variances[first, first])
            store(matrix, (size, i), load(covariances, (i, cell)))
    store(matrix, (size, size), load(prior, cell))
    for i in range(noise.shape[0]):
        store(matrix, (i, i), load(matrix, (i, i)) + load(noise, (i, cell)))
    for i in range(real.shape[0]):
        for j in range(i):
            store(matrix, (i, j), load(matrix, (i, j)) * load(real, (i, cell)) * load(real, (j, cell)))


@kernel
def _krige(
    model: Covariance,
    pairs: _Pairs,
    near: _Near,
    values: Floats,
    drift: Floats,
    goals: Floats,
    work: solves.Work,
    results: Floats,
    weights: Floats,
) -> None:
    """As `solves.krige`. The values and the drift are 0 where a neighbour is absent."""
    size = values.shape[0]
    for cell in range(0, values.shape[1], LANES):
        _fill(model, pairs, near, cell, work)
        solves.solve(cell, size, spread(float(size)), values, drift, goals, work, results, weights)
