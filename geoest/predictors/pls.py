"""Spatial partial least squares (Elkettani 2001), with any number of components."""

from dataclasses import dataclass

from geoest.engine.evaluation import Rule
from geoest.engine.krylov import krylov_weights
from geoest.engine.system import Solution, System
from geoest.errors import check_integer
from geoest.fit.setting import Setting
from geoest.predictors.known_mean import KnownMeanPredictor

_MOST_STABLE_COMPONENTS = 8  # more can reach the small eigenvalues that make kriging fragile


@dataclass(eq=False, repr=False, kw_only=True)
class SpatialPLS(KnownMeanPredictor):
    """With one component, weights proportional to the covariances: ``w = c (c'c) / (c'Kc)``.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated, mean
        See `SimpleKriging`.
    components
        With k of them, the weights of least error variance in the span of c, Kc, ... K^(k-1) c. They
        reach simple kriging's when k is the number of neighbours.

    Examples
    --------
    >>> import geoest as ge
    >>> points, values = [(0, 0), (1, 0), (3, 0), (6, 0)], [1, 3, 8, 4]
    >>> fitted = ge.SpatialPLS("Spherical(sill=6, range=5)", components=1).fit(points, values)
    >>> fitted.weights((2, 0)).round(2).tolist()
    [0.23, 0.38, 0.38, 0.03]
    """

    components: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.components = check_integer("The number of components", self.components)
        self._factorises = self.components > _MOST_STABLE_COMPONENTS

    def _rule(self, setting: Setting) -> Rule:
        return pls_rule(self._mean_in(setting), self.components)


@dataclass(frozen=True)
class _PLSRule(Rule):
    mean: float
    components: int

    @property
    def effort(self) -> int:
        return self.components

    def __call__(self, system: System, weights: bool) -> Solution:
        found, explained = krylov_weights(system, self.components)
        return Solution(found, {"explained": explained, "variance": system.prior - explained})


def pls_rule(mean: float, components: int = 1) -> Rule:
    return _PLSRule(mean, components)
