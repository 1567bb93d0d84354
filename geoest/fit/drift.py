"""The drift of a kriging system, and the one weight rule behind every kind of kriging."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.evaluation import Rule
from geoest.engine.system import Solution, System
from geoest.engine.targets import Targets
from geoest.fit.coding import Coding
from geoest.spatial.crs import circles_the_axis
from geoest.spatial.depth.vertical import Vertical
from geoest.spatial.observations import Observations

DRIFT_OUTPUTS = {"drift": "drift of {name}", "residual": "residual of {name}"}


@dataclass(frozen=True)
class Drift:
    """The terms of the mean: a constant, monomials of the map coordinates, covariates, then powers of z.

    Attributes
    ----------
    degree
        Of the polynomial; -1 leaves out even the constant.
    features
        The sites' x, y and covariates, less `centre` and over `spread`.
    axes
        How many axes of the Cartesian positions stand in for x and y. Longitude jumps on any path round the
        Earth's axis, so sites round a pole take the two in the equator's plane, and sites round the globe all three.
    coding
        Turns each covariate of classes into several features.
    vertical
        Gives the last features, if there is a trend in z.
    """

    degree: int = 0
    features: Floats = field(default_factory=lambda: np.empty((0, 0)))
    centre: Floats = field(default_factory=lambda: np.empty((0, 1)))
    spread: Floats = field(default_factory=lambda: np.empty((0, 1)))
    axes: int = 0
    coding: Coding = field(default_factory=Coding)
    vertical: Vertical | None = None

    @classmethod
    def of(cls, observations: Observations, degree: int) -> Self:
        vertical = observations.vertical if observations.vertical and observations.vertical.degree else None
        if degree <= 0 and not len(observations.covariates) and vertical is None:
            return cls(degree)
        xy, axes = observations.xy, 0
        if degree > 0 and circles_the_axis(xy, observations.crs):
            axes = 3 if xy[:, 1].min() < 0 < xy[:, 1].max() else 2
        coding = Coding.of(observations)
        features = np.vstack([observations.position[:axes] if axes else xy.T, coding.terms(observations.covariates)])
        if vertical is not None:
            features = np.vstack([features, vertical.terms(observations.position)])
        centre, spread = features.mean(axis=1, keepdims=True), features.std(axis=1, keepdims=True)
        spread[:2] = spread[:2].max()
        spread[spread == 0] = 1.0
        return cls(degree, (features - centre) / spread, centre, spread, axes, coding, vertical)

    @property
    def powers(self) -> list[tuple[int, int]]:
        """The powers of x and y in each monomial."""
        return [(total - y, y) for total in range(self.degree + 1) for y in range(total + 1)]

    @property
    def form(self) -> tuple[int, int]:
        """The degree, and the number of covariates."""
        return self.degree, len(self.features[self.axes or 2 :])

    def terms(self, features: Floats) -> Floats:
        """Stack the terms at standardised features of any shape (2 + covariates, ...)."""
        monomials = [features[0] ** x * features[1] ** y for x, y in self.powers]
        return np.stack([*monomials, *features[2:]])

    def at_sites(self, count: int) -> Floats:
        """The (p, n) terms at the sites."""
        return self.terms(self.features) if len(self.features) else np.ones((self.degree + 1, count))

    def at(self, targets: Targets) -> Floats:
        """The (p, m) terms at some targets."""
        if not len(self.features):
            return self.at_sites(len(targets))
        return targets.mean(lambda points, _: self.terms(self._standardised(points)))

    def _standardised(self, targets: Targets) -> Floats:
        features = targets.features
        if self.axes or self.coding.common:
            place = targets.position[: self.axes] if self.axes else features[:2]
            features = np.vstack([place, self.coding.terms(features[2:])])
        if self.vertical is not None:
            features = np.vstack([features, self.vertical.terms(targets.position)])
        return (features - self.centre) / self.spread

    def constraints(self, system: System) -> tuple[Floats, Floats]:
        """The terms at each target's neighbours, and at the target."""
        if not len(self.features):
            return np.ones((self.degree + 1, len(system.present), 1)), np.ones((self.degree + 1, 1))
        near = system.gather(self.features)
        if near.shape[-1] == 1:
            return self.terms(near), self.at(system.targets)
        # The same polynomials, in coordinates that fit each neighbourhood, so that no digits are lost.
        origin, size = near[:2, 0].copy(), np.ones(near.shape[-1])
        if self.degree > 0:
            near[:2] -= origin[:, None]
            size = np.abs(near[:2]).max(axis=(0, 1))
            size[size == 0] = 1.0
            near[:2] /= size

        def goals(points: Targets, owner: Integers | slice) -> Floats:
            here = self._standardised(points)
            here[:2] = (here[:2] - origin[:, owner]) / size[owner]
            for row in self.coding.common:
                own = (self.axes or 2) + np.flatnonzero(self.coding.owners == row)
                present = np.broadcast_to(system.present, near.shape[1:])[:, owner]
                here[own] = _among_neighbours(here[own], near[own][..., owner], present)
            return self.terms(here)

        return self.terms(near), system.targets.mean(goals)


def _among_neighbours(here: Floats, near: Floats, present: Booleans) -> Floats:
    """The terms of each target's class; or, where no neighbour is in that class, the average of theirs."""
    shared = ((near == here[:, None]).all(axis=0) & present).any(axis=0)
    return np.where(shared, here, (near * present).sum(axis=1) / np.maximum(present.sum(axis=0), 1))


@dataclass(frozen=True)
class KrigingRule(Rule):
    """The weights of least error variance that reproduce each term of the drift."""

    mean: float
    drift: Drift
    exact = True

    def __call__(self, system: System, weights: bool) -> Solution:
        solution = system.krige(*self.drift.constraints(system), self.mean, weights=weights)
        solution.outputs["drift"] += self.mean
        if system.model.intrinsic:
            solution.outputs.pop("explained", None)  # it belongs to the solver's stand-in for the covariance
        return solution
