"""The kriging system of all the sites, solved by conjugate gradients without its matrix."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.engine.global_system import orthonormal_drift
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.progress import advance
from geoest.engine.sums.boxes import UnsuitedError
from geoest.engine.sums.chart import Chart, Part, isotropic_parts
from geoest.engine.sums.multipole import Field, Multipole
from geoest.engine.sums.profile import at_distances, between, nugget_of, sill_of, without_nugget
from geoest.engine.system import Sites
from geoest.engine.threads import blas_threads, map_in_order
from geoest.engine.whole.preconditioner import Preconditioner
from geoest.engine.whole.trend import Trend

TOLERANCE = 1e-3
"""Of a prediction, in standard deviations of the values."""

_SUM_SHARE = 0.1  # of the tolerance, for the error of the fast sum
_MOST_STEPS = 400
_MOST_WORK = 30_000  # covariances for each site in one product
_CHECKED = 64


class Dual(NamedTuple):
    """A prediction is the sum of each site's covariance times its charge, plus the drift with these coefficients."""

    charges: Floats
    coefficients: Floats


@dataclass(frozen=True)
class Scales:
    """How a model sees some sites: the chart of its finest structure, and the variance across all of them."""

    chart: Chart
    level: float

    @classmethod
    def of(cls, model: Covariance, sites: Sites) -> "Scales":
        parts, width = isotropic_parts(model), float(np.linalg.norm(np.ptp(sites.position, axis=1)))

        def rise(part: Part, distance: float) -> float:
            stretched = distance * math.sqrt(abs(np.linalg.det(part.metric)))
            return sill_of(part.model) - float(at_distances(part.model, np.array([stretched]))[0])

        spacing = width / math.sqrt(len(sites.values))
        metric = max(parts, key=lambda part: rise(part, spacing)).metric if parts else np.eye(3)
        across = model.variance + sum(rise(part, width) - sill_of(part.model) for part in parts)
        return cls(Chart.of(sites, metric), across if model.intrinsic else model.variance)


class Solver:
    """For (p, n) drift terms at the sites."""

    def __init__(self, model: Covariance, sites: Sites, terms: Floats, scales: Scales) -> None:
        self._model, self._sites, self._terms, self._level = model, sites, terms, scales.level
        self._diagonal = nugget_of(model) + (0.0 if sites.noise is None else sites.noise)
        self._inverse = Preconditioner(model, sites, scales.chart, scales.level)
        whitened = np.array([self._inverse.whitened(term) for term in terms]).reshape(terms.shape)
        self._axes, self._mixture = orthonormal_drift(whitened)
        self._sums: list[Multipole] = []
        self._care = 0.0

    def afresh(self) -> "Solver":
        """A copy whose results do not depend on what this one has solved."""
        other = copy.copy(self)
        other._sums, other._care = [], 0.0
        return other

    def trend(self, values: Floats) -> Trend:
        """Under the sparse approximation, which needs no iteration."""
        on_sites = np.array([self._inverse.transposed(axis) for axis in self._axes]).reshape(self._axes.shape)
        spread = self._mixture.T @ on_sites
        breadth = float(np.abs(spread[0]).sum() / np.linalg.norm(spread[0])) if len(spread) else 0.0
        covariance, redundant = self._mixture.T @ self._mixture, len(self._axes) < len(self._terms)
        return Trend(spread @ values, covariance, spread @ spread.T, breadth, redundant)

    def surface(self, values: Floats) -> tuple[Dual, list[Field]]:
        """The solution for some values, and its sums anywhere. Raise `UnsuitedError` rather than miss the tolerance."""
        dual = self._solve(values, np.zeros(len(self._terms)), TOLERANCE * float(values.std() or abs(values[0])))
        return dual, [each.field(dual.charges) for each in self._sums]

    def weights(self, covariances: Floats, goals: Floats, tolerance: float) -> Floats:
        """For a target's covariances and drift terms. The tolerance is in the model's standard deviations."""
        return self._solve(covariances, goals, tolerance * self._level).charges

    def _solve(self, values: Floats, goals: Floats, allowed: float) -> Dual:
        """Solve K a + F'b = values and F a = goals, so that no prediction from a and b is out by `allowed`."""
        with blas_threads(1):
            charges = self._inverse.transposed((self._mixture @ goals) @ self._axes + np.zeros(len(values)))
            size = _root_mean_square(charges + self._directed(values)[0])
            # An error in a sum acts as noise in the values, which the weights can amplify by up to this ratio.
            error = _SUM_SHARE * allowed * min(1.0, self._inverse.deviation / math.sqrt(self._level))
            if not size:
                return Dual(charges, self.trend(values).coefficients)
            for _ in range(3):
                self._sharpen(error / size)
                dual = self._iterate(values, charges, allowed)
                if (found := self._sum_error(dual.charges)) <= 10 * error:
                    return dual
                charges, size = dual.charges, max(size, error / self._care) * 3 * found / error
        raise UnsuitedError("its covariance matrix is too near singular")

    def _sharpen(self, care: float) -> None:
        if not self._care or care < self._care:
            self._sums = []  # frees the old ones first
            self._sums = [Multipole(part, self._sites, care) for part in isotropic_parts(self._model)]
            self._care = care
        if sum(each.among_sites.work for each in self._sums) > _MOST_WORK * len(self._sites.values):
            raise UnsuitedError("its covariance does not become smooth with distance")

    def _times(self, charges: Floats) -> Floats:
        return np.asarray(sum((each(charges) for each in self._sums), self._diagonal * charges))

    def _directed(self, residual: Floats) -> tuple[Floats, float, Floats]:
        """The residual's step that keeps the constraints, its squared size, and its part in the drift."""
        errors = self._inverse.whitened(residual)
        along = self._axes @ errors
        errors -= along @ self._axes
        return self._inverse.transposed(errors), float(errors @ errors), along @ self._mixture

    def _iterate(self, values: Floats, charges: Floats, allowed: float) -> Dual:
        """A prediction is out by c' inv(K) r, which Cauchy and Schwarz bound by the root of c0 r' inv(K) r."""
        residual = values - self._times(charges) if charges.any() else values.copy()
        coefficients, direction, before = np.zeros(len(self._terms)), np.zeros(len(values)), math.inf
        goal, first = (allowed / 2) ** 2 / self._level, 0.0
        for _ in range(_MOST_STEPS):
            descent, size, drift = self._directed(residual)
            coefficients += drift
            if size <= goal:
                return Dual(charges, coefficients)
            residual -= drift @ self._terms
            first = max(first, size)
            advance(f"Solving for {len(values):,} points", math.log(first / size) / math.log(first / goal))
            direction, before = descent + size / before * direction, size
            image = self._times(direction)
            if not (curvature := float(direction @ image)) > 0:
                raise UnsuitedError("its covariance matrix is too near singular")
            charges = charges + size / curvature * direction
            residual -= size / curvature * image
        raise UnsuitedError(f"{_MOST_STEPS} steps did not solve it")

    def _sum_error(self, charges: Floats) -> float:
        """The typical error of the fast sum, from the plain one at some sites."""
        position, bare = self._sites.position, without_nugget(self._model)._replace(tolerance=0.0)
        some = np.random.default_rng(0).permutation(len(charges))[:_CHECKED]

        def part(at: int) -> Floats:
            return charges[at : at + 4096] @ between(bare, position[:, at : at + 4096], position[:, some])

        plain = sum(map_in_order(part, range(0, len(charges), 4096)))
        return _root_mean_square((self._times(charges) - self._diagonal * charges)[some] - plain)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
