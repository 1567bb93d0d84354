"""Regression with one kernel on the covariates and one on the sites."""

from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import Model
from geoest.engine.system import System
from geoest.errors import InputError
from geoest.predictors.covariates import Covariates, CovariatesLike
from geoest.predictors.fitted import Setting
from geoest.predictors.kernel_base import KernelPredictor
from geoest.predictors.kernels import Gaps
from geoest.predictors.neighbours import NeighboursLike
from geoest.spatial.observations import Observations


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

    def __init__(
        self,
        model: Model | str | None = None,
        *,
        neighbours: NeighboursLike = "auto",
        transform: str | None = None,
        covariates: CovariatesLike = None,
        site_bandwidth: float | None = None,
        value_bandwidth: float | None = None,
        kernel: str = "epanechnikov",
    ) -> None:
        super().__init__(model, neighbours, transform, site_bandwidth, value_bandwidth, kernel)
        self.covariates = covariates
        self._covariates = Covariates(covariates)
        if value_bandwidth is not None and not self._covariates.names:
            raise InputError("The value bandwidth applies to covariates, and there are none. Give some, or omit it.")

    def _settle(self, setting: Setting) -> None:
        self._spread = setting.observations.covariates.std(axis=1)
        super()._settle(setting)

    def _gaps(self, observations: Observations) -> Gaps | None:
        return _CovariateGaps(observations.covariates, self._spread) if self._covariates.names else None


@dataclass(frozen=True)
class _CovariateGaps:
    covariates: Floats
    spread: Floats

    def __call__(self, system: System) -> Floats:
        total = np.zeros((len(system.present), len(system.count)))
        for at_sites, at_targets, spread in zip(self.covariates, system.features[2:], self.spread, strict=True):
            total += ((system.gather(at_sites) - at_targets) / spread) ** 2
        return total
