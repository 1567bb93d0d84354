"""Kriging with external drift, read as a regression in the metric of the inverse covariance (Castelier)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoest.engine.evaluation import Rule
from geoest.engine.whole.trend import TrendRule
from geoest.errors import InputError, counted, listed
from geoest.fit.coding import Coding, warn_of_rare_classes
from geoest.fit.covariates import CategoricalLike, CovariatesLike
from geoest.fit.distributions.transforms import Transform
from geoest.fit.drift import DRIFT_OUTPUTS, Drift, KrigingRule
from geoest.fit.gls import kriged_mean, regress
from geoest.fit.influence import check_drift, influence
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor
from geoest.spatial.observations import Observations


@dataclass(eq=False, repr=False, kw_only=True)
class ExternalDriftKriging(Predictor):
    """Kriging with a mean that is linear in covariates.

    The extra outputs `drift` and `residual` add up to the prediction.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated, robust
        See `OrdinaryKriging`. The model describes the residuals from the drift.
    covariates
        Names of columns that points and targets both carry, or a mapping of name to raster (a path or a
        DataArray), sampled bilinearly at both; or to polygons (a GeoDataFrame, or "FILE:COLUMN").
    categorical
        The covariates whose numbers stand for classes. Text, pandas categories and a raster with a colour table
        are classes without being named; False takes such a raster as numbers. Each class has its own mean. One with
        fewer than three sites, or none, takes the average of the others.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Exponential(sill=0.15, range=900)"
    >>> kriging = ge.ExternalDriftKriging(model, transform="log", covariates=["dist"])
    >>> kriging.fit("data/meuse/meuse.shp", "zinc").coefficients.round(2)
               estimate  standard_error
    intercept      6.61            0.12
    dist          -2.81            0.32
    """

    _kriges = _takes_vertical_trend = True
    _own_outputs = DRIFT_OUTPUTS

    covariates: CovariatesLike = None
    categorical: CategoricalLike = None
    robust: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.covariates, self.robust = self._take_covariates(self.covariates), bool(self.robust)
        if not self._covariates.names:
            raise InputError("External drift needs a covariate: --covariate NAME=RASTER (covariates= in Python).")
        categorical = self._covariates.categorical if self.categorical is None else self.categorical
        self._covariates = self._covariates.with_classes(categorical)
        self.categorical = self._covariates.categorical

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `standard_error` of the intercept and of each slope, from all the observations.

        A row such as "soil=clay" is that class's difference from the commonest, which has none.
        A `Power` model defines the slopes alone, so its intercept is NaN.
        """
        setting, rule = self._fitted.setting, self._fitted.rule
        drift = self._drift(setting.observations)
        estimate, covariance = regress(setting, drift)
        if isinstance(rule, TrendRule):  # those of the map, which are exact at any size
            estimate = rule.trend.coefficients + rule.mean * np.eye(len(estimate))[0]
        to_units = np.diag(np.append(1.0, 1 / drift.spread[2:, 0]))
        to_units[0, 1:] = -drift.centre[2:, 0] / drift.spread[2:, 0]
        errors = np.sqrt(np.diag(to_units @ covariance @ to_units.T))
        names = ["intercept", *self._as_terms(setting)[1]]
        table = pd.DataFrame({"estimate": to_units @ estimate, "standard_error": errors}, index=names)
        if setting.covariance.intrinsic:
            table.iloc[0] = np.nan
        return table

    @property
    def kriged_mean(self) -> float:
        """The generalised least-squares mean of the values, which is the drift at the covariates' own such means."""
        return np.nan if self._fitted.setting.covariance.intrinsic else kriged_mean(self._fitted.setting)

    @property
    def influence(self) -> pd.DataFrame:
        """How much each observation weighs in each covariate's slope, indexed like the rows that were used.

        It is the squared error of kriging the covariate there from the other places, over that kriging's variance.
        """
        setting, names = self._as_terms(self._fitted.setting)
        observations = setting.observations
        weights = influence(setting, np.arange(len(observations)))[0].reshape(len(names), len(observations))
        by_site = weights / np.bincount(observations.site)
        return pd.DataFrame(by_site.T[observations.site], index=observations.labels, columns=names)

    def _as_terms(self, setting: Setting) -> tuple[Setting, list[str]]:
        """The setting with a covariate of numbers for each term of the drift, and their names."""
        observations, coding = setting.observations, Coding.of(setting.observations)
        terms = replace(observations, covariates=coding.terms(observations.covariates), classes={})
        return replace(setting, observations=terms), coding.names(self._covariates.names, observations.classes)

    def _drift(self, observations: Observations) -> Drift:
        return Drift.of(observations, 0)

    def _check(self, observations: Observations, transform: Transform) -> None:
        names = Coding.of(observations).names(self._covariates.names, observations.classes)
        warn_of_rare_classes(observations, self._covariates.names)
        if not names:
            return
        if len(observations) <= len(names) + 1:
            raise InputError(
                f"{counted(len(observations), 'point')} are too few for a drift on {counted(len(names), 'covariate')}. "
                "Use fewer covariates, or ordinary kriging."
            )
        _, singular, axes = np.linalg.svd(self._drift(observations).features[2:].T, full_matrices=False)
        if singular[-1] < 1e-6 * singular[0]:
            tied = [repr(name) for name, share in zip(names, axes[-1], strict=True) if abs(share) > 1e-3]
            raise InputError(f"The covariates {listed(tied)} are collinear: each follows from the rest. Leave one out.")

    def _settle(self, setting: Setting) -> Setting:
        """The checks are of slopes. The mean of a class rests on its few sites and its edges by nature."""
        numbers = [row for row in range(len(self._covariates.names)) if row not in setting.observations.classes]
        of_numbers = replace(setting, observations=setting.observations.with_covariates(numbers))
        if numbers:
            check_drift(of_numbers, [self._covariates.names[row] for row in numbers])
        return setting

    def _remember(self, observations: Observations) -> None:
        self._covariates = self._covariates.fitted_to(observations)

    def _rule(self, setting: Setting) -> Rule:
        return KrigingRule(setting.centre, self._drift(setting.observations))
