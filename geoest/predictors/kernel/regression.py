"""Regression with one kernel on the covariates and one on the sites."""

from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.engine.system import System
from geoest.errors import InputError
from geoest.fit.covariates import CovariatesLike
from geoest.predictors.kernel.base import KernelPredictor
from geoest.predictors.kernel.rule import Gaps
from geoest.spatial.observations import Observations


@dataclass(eq=False, repr=False, kw_only=True)
class KernelRegression(KernelPredictor):
    """A local average of the observations that are both near the target and like it in their covariates.

    The weights sum to 1, in proportion to ``K(distance / site_bandwidth) K(|x - x_i| / value_bandwidth)``,
    where x are the standardised covariates. Where every product is 0 the prediction is the mean of all the
    observations, a warning counts such targets, and `weights` gives zeros.

    Parameters
    ----------
    model
        A covariance model or its text; None fits one. Only the variance uses it, with the weights held fixed.
    neighbours
        "auto", "all", a count of nearest points, or a `Search`. Observations outside get no weight.
    covariates
        Column names, or a mapping of name to raster. Without any, the kernel on sites acts alone.
    site_bandwidth
        The distance at which weight ends: in map units, or metres in a geographic CRS. None cross-validates.
    value_bandwidth
        The same for the covariates, in standard deviations.
    kernel
        "epanechnikov", "uniform", "triangular", "biweight", "triweight" or "tricube".
    """

    covariates: CovariatesLike = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.covariates = self._take_covariates(self.covariates)
        if self.value_bandwidth is not None and not self._covariates.names:
            raise InputError("The value bandwidth applies to covariates, and there are none. Give some, or omit it.")

    def _remember(self, observations: Observations) -> None:
        self._spread = observations.covariates.std(axis=1)

    def _gaps(self, observations: Observations) -> Gaps | None:
        return _CovariateGaps(observations.covariates, self._spread) if self._covariates.names else None


@dataclass(frozen=True)
class _CovariateGaps:
    covariates: Floats
    spread: Floats

    def __call__(self, system: System) -> Floats:
        total = np.zeros((len(system.present), len(system.count)))
        for at_sites, at_targets, spread in zip(self.covariates, system.targets.features[2:], self.spread, strict=True):
            total += ((system.gather(at_sites) - at_targets) / spread) ** 2
        return total
