"""A drift that all the sites have estimated, so that it cannot run away where a search has few of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geoest._types import Booleans, Floats
from geoest.engine.evaluation import Rule
from geoest.engine.system import Solution, System, dot
from geoest.engine.targets import Targets


class Trend(NamedTuple):
    """The drift's coefficients, which are weighted sums of the values.

    Attributes
    ----------
    products
        The scalar products of those weights.
    breadth
        The sum of the first coefficient's absolute weights, over the root of the sum of their squares.
    redundant
        A term follows from the others, and was left out.
    """

    coefficients: Floats
    covariance: Floats
    products: Floats
    breadth: float
    redundant: bool

    def doubt(self, missing: Floats, met: Floats) -> tuple[Floats, Floats]:
        """What the coefficients add to the variance and to w'c, where weights reproduce only part of (p, m) terms."""
        pull = np.einsum("pq,qm->pm", self.covariance, missing)
        return dot(pull, missing), dot(pull, met)


def krige_residuals(system: System) -> Solution:
    """Simple kriging, with its weights. A model without a sill needs weights that sum to 1, and gets them."""
    constant = np.ones((int(system.model.intrinsic), len(system.present), 1))
    solution = system.krige(constant, constant[:, 0], 0.0, weights=True)
    assert solution.weights is not None
    if system.model.intrinsic:
        solution.outputs["explained"] = dot(solution.weights, system.covariances)
    return solution


@dataclass(frozen=True)
class TrendRule(Rule):
    """Kriging of the residuals from a trend, with (p, n) `terms` at the sites."""

    mean: float
    terms: Floats
    terms_at: Callable[[Targets], Floats]
    trend: Trend
    exact = True

    def among(self, keep: Booleans) -> Self:
        return replace(self, terms=self.terms[:, keep])

    def drift(self, terms: Floats) -> Floats:
        """At (p, m) terms."""
        return np.asarray(self.mean + (self.trend.coefficients[:, None] * terms).sum(axis=0))

    def __call__(self, system: System, weights: bool) -> Solution:
        solution, goals = krige_residuals(system), self.terms_at(system.targets)
        assert solution.weights is not None
        met = np.array([dot(solution.weights, system.gather(term)) for term in self.terms]).reshape(goals.shape)
        outputs, doubt = solution.outputs, self.trend.doubt(goals - met, met)
        outputs["prediction"] = dot(solution.weights, system.values - self.mean) + self.drift(goals - met) - self.mean
        outputs["variance"] += doubt[0]
        outputs["explained"] += doubt[1]
        outputs["drift"] = self.drift(goals)
        solution.flags["redundant term"] = np.full(len(system.count), self.trend.redundant)
        return solution
