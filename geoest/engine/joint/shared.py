"""A global neighbourhood of several variables: every target shares all their sites, and one factorisation."""

from functools import cached_property

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.global_system import GlobalSystem, SharedMatrix
from geoest.engine.joint.variables import JointCovariance, JointSites
from geoest.engine.kernels.covariances import Covariance, cross_covariance, padded
from geoest.engine.kernels.solves import SMALLEST_TERM
from geoest.engine.neighbourhoods import Moving, Search, global_cost
from geoest.engine.system import Sites, System, dot, ratio
from geoest.engine.targets import Targets

_COLUMNS = 256  # of the matrix at a time


class JointMatrix(SharedMatrix):
    sites: JointSites

    def __init__(self, joint: JointCovariance, sites: JointSites) -> None:
        super().__init__(joint, sites)
        self.joint, self.model = joint, joint.between(0, 0)

    @cached_property
    def places(self) -> list[Floats]:
        """The (3, n, 1) positions of each variable's sites."""
        return [np.ascontiguousarray(part.position[:, :, None]) for part in self.sites.parts]

    def _built(self) -> Floats:
        size, runs = len(self.sites.values), self.sites.runs
        matrix = np.empty((size, size))
        for first, columns in enumerate(runs):
            for start in range(columns.start, columns.stop, _COLUMNS):
                stop = min(start + _COLUMNS, columns.stop)
                own = padded(self.sites.position[:, start:stop])
                for second, rows in enumerate(runs):
                    block = cross_covariance(self.joint.between(first, second), self.places[second], own)
                    matrix[rows, start:stop] = block[:, : stop - start]
        matrix.flat[:: size + 1] += 0.0 if self.sites.noise is None else self.sites.noise
        return matrix


class JointGlobal:
    """A target that excludes a site excludes every variable at that place."""

    def __init__(self, sites: JointSites, minimum: int = 1) -> None:
        self.sites: Sites = sites
        self.joint_sites, self.size, self.minimum = sites, len(sites.values), minimum
        self._nearest = Moving(sites.parts[0], Search(1))
        self._shared: JointMatrix | None = None

    @property
    def cost(self) -> float:
        return global_cost(self.size)

    def shared(self, model: Covariance) -> JointMatrix:
        """The matrix under a model, kept so that it is factorised once."""
        assert isinstance(model, JointCovariance)
        self._shared = self._shared or JointMatrix(model, self.joint_sites)
        return self._shared.under(model)

    def system(self, model: Covariance, targets: Targets) -> System:
        return JointGlobalSystem(self.shared(model), targets, self._nearest.hits(model, targets), self.minimum)


class JointGlobalSystem(GlobalSystem):
    """A target with fewer than `minimum` neighbours of the first variable counts as having none at all."""

    shared: JointMatrix

    def __init__(self, shared: JointMatrix, targets: Targets, hits: Integers, minimum: int) -> None:
        super().__init__(shared, targets, hits)
        self.minimum = minimum
        for twins in self._twins:
            self.present &= np.arange(len(self.present))[:, None] != twins
            self.count -= twins >= 0
        self.count *= len(shared.sites.parts[0].values) - (targets.exclude is not None) >= minimum

    def under(self, model: Covariance) -> System:
        return JointGlobalSystem(self.shared.under(model), self.targets, self.hits, self.minimum)

    @cached_property
    def _twins(self) -> list[Integers]:
        """For each further variable, the site that each target leaves out, or -1."""
        sites, exclude = self.shared.sites, self.targets.exclude
        pairs = [] if exclude is None else zip(sites.twins[1:, exclude], sites.runs[1:], strict=True)
        return [np.where(twins < 0, -1, twins + run.start) for twins, run in pairs]

    def _cross(self) -> Floats:
        joint, places = self.shared.joint, enumerate(self.shared.places)
        return np.vstack([self.targets.covariances(joint.between(0, variable), own) for variable, own in places])

    def _take_out(self, columns: Floats, axes: Floats) -> None:
        """Leaving out a further site is the same as giving it a drift term of its own."""
        super()._take_out(columns, axes)
        earlier: list[Floats] = []
        for twins in self._twins:
            term = self.shared.whitener.take(twins, axis=1) * (twins >= 0)
            floor = SMALLEST_TERM * dot(term, term)
            super()._take_out(term, axes)
            for other in earlier:
                term -= other * dot(other, term)
            length = dot(term, term)
            earlier.append(term * np.sqrt(ratio(1.0, np.where(length > floor, length, 0.0))))
            columns -= earlier[-1] * dot(earlier[-1], columns)
