"""The compact kernels, and the weight rule that multiplies one on sites by one on values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.evaluation import Rule
from geoest.engine.kernels.covariances import Covariance, covariance_matrix
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import Fallback, Solution, System, ratio
from geoest.engine.targets import Targets
from geoest.fit.setting import Setting

KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "uniform": lambda squared: (squared < 1).astype(np.float64),
    "triangular": lambda squared: 1 - np.sqrt(squared),
    "epanechnikov": lambda squared: 1 - squared,
    "biweight": lambda squared: (1 - squared) ** 2,
    "triweight": lambda squared: (1 - squared) ** 2 * (1 - squared),
    "tricube": lambda squared: (1 - squared * np.sqrt(squared)) ** 3,
}
"""Each as a function of u squared, from 0 to 1, without its normalising constant."""

_EDGE = 1 - 1e-9  # so that rounding never decides whether a site at exactly one bandwidth counts
_MEAN_SAMPLE = 512


def kernel_weights(kernel: str, squared: Floats, bandwidth: float) -> Floats:
    """The kernel at squared distances, which may be infinite."""
    scaled = squared / bandwidth**2
    np.copyto(scaled, 1.0, where=scaled > _EDGE)
    return KERNELS[kernel](scaled)


class Gaps(Protocol):
    """The argument of the kernel on values."""

    def __call__(self, system: System) -> Floats:
        """The (k, m) squared distances between each target's regressors and its neighbours'."""


def left_out(system: System, nearest: Integers, closest: Floats) -> Integers:
    """The site that each target lies on but may not use, or -1, from its nearest site and their squared distance."""
    own = np.where(closest <= system.model.tolerance**2, nearest, -1)
    own[system.coincident()[1]] = -1
    return own


@dataclass(frozen=True)
class OverallMean:
    """The mean of all the observations, as a predictor.

    Its error variance is that of equal weights on `position`, a sample of the sites, among which the average
    covariance is `within`. The weights sum to 1, so it holds under a model without a sill too.
    """

    value: float
    position: Floats
    within: float
    nearest: Moving

    @classmethod
    def of(cls, setting: Setting) -> Self:
        sample = setting.observations.sample(_MEAN_SAMPLE)
        within = covariance_matrix(setting.covariance, sample.position, sample.noise).mean()
        return cls(setting.centre, sample.position, float(within), Moving(setting.neighbourhood.sites, Search(1)))

    def at(self, system: System, cells: Integers) -> Fallback:
        """The prediction less `value`, and the error variance. A site that is left out leaves the mean too."""
        index, _, closest = self.nearest.find(system.targets.position)
        own, values = left_out(system, index[0], closest)[cells], system.sites.values
        share = np.where(own >= 0, 1 / max(1, len(values) - 1), 0.0)
        variance = self._variance(system.model, system.targets[cells])
        return Fallback(cells, share * (self.value - values[own]), (1 + share) ** 2 * variance)

    def _variance(self, model: Covariance, targets: Targets) -> Floats:
        cross = targets.padded().covariances(model, np.ascontiguousarray(self.position[:, :, None]))
        variance: Floats = targets.variance(model) - 2 * cross.mean(axis=0)[: len(targets)] + self.within
        return variance


@dataclass(frozen=True)
class KernelRule(Rule):
    """Weights in proportion to the product of the two kernels. Without `gaps`, the one on sites acts alone."""

    mean: float
    fallback: OverallMean
    kernel: str
    site_bandwidth: float
    value_bandwidth: float | None
    gaps: Gaps | None
    mismatch: Callable[[System, Floats], Floats] | None = None
    """The error that comes of the covariates' difference between each target and its weighted neighbours."""
    lost_response: float = 0.0
    """How much less the covariates' effect varies once it is averaged over the neighbours."""
    pointwise = True

    def __call__(self, system: System, weights: bool) -> Solution:
        found = system.masked(kernel_weights(self.kernel, system.squared_distances(), self.site_bandwidth))
        if self.gaps is not None and self.value_bandwidth is not None:
            found *= kernel_weights(self.kernel, self.gaps(system), self.value_bandwidth)
        total = found.sum(axis=0)
        found *= ratio(1.0, total)
        unweighted = total == 0
        fallback = self.fallback.at(system, np.flatnonzero(unweighted)) if unweighted.any() else None
        unmodelled = 0.0 if self.mismatch is None else self.mismatch(system, found) ** 2
        return Solution(
            found,
            flags={"no weight": unweighted},
            fallback=fallback,
            unmodelled=unmodelled,
            unmodelled_smoothing=self.lost_response,
        )
