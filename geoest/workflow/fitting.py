"""The public way to fit a model."""

from collections.abc import Sequence

import pandas as pd

from geoest.covariance.fitting import fit_residual_model, residuals
from geoest.covariance.least_squares import fit_least_squares
from geoest.covariance.models import Model
from geoest.errors import InputError, check_choice, check_integer
from geoest.predictors.covariates import Covariates, CovariatesLike
from geoest.predictors.drift import Drift
from geoest.predictors.transforms import fit_transform
from geoest.spatial.observations import ValuesLike, observe
from geoest.spatial.places import PointsLike


def fit_model(
    points: PointsLike,
    values: ValuesLike,
    *,
    method: str = "reml",
    families: Sequence[str] | None = None,
    degree: int = 0,
    covariates: CovariatesLike = None,
    transform: str | None = None,
    error_variance: ValuesLike = None,
) -> Model:
    """Fit a covariance model.

    Parameters
    ----------
    method
        "reml", restricted maximum likelihood, which also tries anisotropy and a second structure; or
        "least-squares" on the empirical variogram.
    families
        Names of the families to choose among. By default the likelihood fits `Matern`, which spans the rest.
    degree, covariates
        Describe the residuals from a polynomial of the coordinates, and from covariates.
    transform
        Describe the transformed values.
    error_variance
        Known variances of the measurement errors, which the nugget then leaves out. See `OrdinaryKriging.fit`.
    """
    check_choice("method of fitting", method, ("reml", "least-squares"))
    observations = Covariates(covariates).observe(points, values, error_variance)
    observations = fit_transform(transform, observations).applied(observations)
    drift = Drift.of(observations, check_integer("The degree", degree, least=0, most=3)).at_sites(len(observations))
    if len(observations) <= len(drift):
        raise InputError(f"This model needs values at {len(drift) + 1} places or more, not {len(observations)}.")
    if method == "reml":
        return fit_residual_model(observations, drift, families).model
    if error_variance is not None:
        raise InputError('Known measurement errors need method="reml".')
    return fit_least_squares(residuals(observations, drift), families=families)


def transformed_column(points: pd.DataFrame, column: str, transform: str) -> pd.Series:
    """Each row's value on the scale that a predictor with this transform models. Unusable rows get NaN."""
    observations = observe(points, column)
    fitted = fit_transform(transform, observations)
    scores = fitted.applied(observations).values[observations.site]
    return pd.Series(scores, observations.labels, name=f"{observations.name} ({fitted})").reindex(points.index)
