"""Regression with one kernel on the covariates and one on the sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Floats
from geoest.engine.system import System, dot
from geoest.errors import InputError
from geoest.fit.covariates import CovariatesLike
from geoest.fit.distributions.transforms import Transform
from geoest.fit.drift import Drift
from geoest.fit.setting import Setting
from geoest.predictors.kernel.bandwidths import leaving_out, sampled_sites
from geoest.predictors.kernel.base import KernelPredictor
from geoest.predictors.kernel.rule import Gaps, KernelRule
from geoest.spatial.observations import Observations

_SITES_A_TERM = 20
_MOST_TRIED = 500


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
    residual_model
        Whether the model describes only what the covariates leave unexplained, as one that is fitted does. The
        variance then adds the error from the difference between a target's covariates and its neighbours'.
    site_bandwidth
        The distance at which weight ends: in map units, or metres in a geographic CRS. None cross-validates.
    value_bandwidth
        The same for the covariates, in standard deviations.
    kernel
        "epanechnikov", "uniform", "triangular", "biweight", "triweight" or "tricube".
    transform, limits, families, isotropic, calibrated
        See `OrdinaryKriging`.
    vertical_degree
        Must be left out: the kernel predictors are not in 3-D.

    Examples
    --------
    >>> import geoest as ge
    >>> points, values = [(0, 0), (1, 0), (3, 0), (6, 0)], [1, 3, 8, 4]
    >>> kernel = ge.KernelRegression("Exponential(sill=6, range=5)", site_bandwidth=2.5, kernel="triangular")
    >>> kernel.fit(points, values).weights((2, 0)).round(2).tolist()
    [0.14, 0.43, 0.43, 0.0]
    """

    covariates: CovariatesLike = None
    residual_model: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.covariates = self._take_covariates(self.covariates)
        if self.value_bandwidth is not None and not self._covariates.names:
            raise InputError("The value bandwidth applies to covariates, and there are none. Give some, or omit it.")

    def _check(self, observations: Observations, transform: Transform) -> None:
        can_be_fitted = len(observations) > 2 * len(self._covariates.names) > 0
        if self.residual_model is None and self.model is None and can_be_fitted:
            self.residual_model = True

    def _drift(self, observations: Observations) -> Drift:
        if not (self.residual_model and self._covariates.names):
            return Drift()
        return Drift.of(replace(observations, covariates=_Response.of(observations).terms(observations.covariates)), 0)

    def _rule(self, setting: Setting) -> KernelRule:
        rule = super()._rule(setting)
        if not (self.residual_model and self._covariates.names):
            return rule
        response = _Response.of(setting.observations)
        return replace(rule, mismatch=response.mismatch, lost_response=response.lost(setting, rule))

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


@dataclass(frozen=True)
class _Response:
    """What the covariates explain: a polynomial of each, by least squares. It serves the variance alone."""

    covariates: Floats
    values: Floats
    degree: int

    @classmethod
    def of(cls, observations: Observations) -> Self:
        levels = min(len(np.unique(each)) for each in observations.covariates)
        affordable = len(observations) // (_SITES_A_TERM * len(observations.covariates))
        return cls(observations.covariates, observations.values, int(np.clip(min(affordable, levels - 1), 1, 3)))

    def terms(self, covariates: Floats) -> Floats:
        """Beyond the observed covariates, only the linear terms go on."""
        low, high = self._ends
        unit = (2 * covariates - low - high) / np.where(high > low, high - low, 1.0)
        return np.vstack([unit, *(np.clip(unit, -1, 1) ** power for power in range(2, self.degree + 1))])

    def mismatch(self, system: System, weights: Floats) -> Floats:
        slopes, centre, at_sites = self._fit
        return np.asarray(
            slopes @ (self.terms(system.targets.features[2:]) - centre) - dot(weights, system.gather(at_sites))
        )

    def lost(self, setting: Setting, rule: KernelRule) -> float:
        """The variance that averaging takes from it, at sites that are left out in turn."""
        sites, at_sites = sampled_sites(len(setting.observations), _MOST_TRIED), self._fit[2]
        system = leaving_out(setting, rule, sites)
        weights = rule(system, True).weights
        assert weights is not None
        return float(at_sites[sites].var() - dot(weights, system.gather(at_sites))[: len(sites)].var())

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self.covariates.min(axis=1, keepdims=True), self.covariates.max(axis=1, keepdims=True)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats, Floats]:
        terms = self.terms(self.covariates)
        centre = terms.mean(axis=1, keepdims=True)
        slopes = np.linalg.lstsq((terms - centre).T, self.values - self.values.mean())[0]
        return slopes, centre, slopes @ (terms - centre)
