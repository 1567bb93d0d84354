"""Spatial partial least squares (Elkettani 2001), with any number of components."""

from dataclasses import dataclass

from geoest.covariance.models import Model
from geoest.engine.krylov import krylov_weights
from geoest.engine.outputs import Rule
from geoest.engine.system import Solution, System
from geoest.errors import check_integer
from geoest.predictors.fitted import Setting
from geoest.predictors.known_mean import KnownMeanPredictor
from geoest.predictors.neighbours import NeighboursLike

_MOST_STABLE_COMPONENTS = 8  # more can reach the small eigenvalues that make kriging fragile


class SpatialPLS(KnownMeanPredictor):
    """With one component, weights proportional to the covariances: ``w = c (c'c) / (c'Kc)``.

    Parameters
    ----------
    model, neighbours, transform, mean
        See `SimpleKriging`.
    components
        With k of them, the weights of least error variance in the span of c, Kc, ... K^(k-1) c. They
        reach simple kriging's when k is the number of neighbours.
    """

    def __init__(
        self,
        model: Model | str | None = None,
        *,
        neighbours: NeighboursLike = "auto",
        transform: str | None = None,
        mean: float | None = None,
        components: int = 1,
    ) -> None:
        super().__init__(model, neighbours=neighbours, transform=transform, mean=mean)
        self.components = check_integer("The number of components", components)
        self._factorises = self.components > _MOST_STABLE_COMPONENTS

    def _rule(self, setting: Setting) -> Rule:
        return _PLSRule(self._mean_in(setting), self.components)


@dataclass(frozen=True)
class _PLSRule(Rule):
    mean: float
    components: int

    @property
    def effort(self) -> int:
        return self.components

    def __call__(self, system: System, weights: bool) -> Solution:
        found, explained = krylov_weights(system, self.components)
        return Solution(found, {"explained": explained, "variance": system.model.variance - explained})
