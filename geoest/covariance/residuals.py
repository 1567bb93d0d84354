"""Fitting a model to the residuals from a drift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoest._types import Booleans, Floats
from geoest.covariance.models import FAMILIES, Model, Nugget, rounded, spatial_structures
from geoest.covariance.outliers import excess_variance, gross_outliers
from geoest.covariance.reml import Fit, fit_reml
from geoest.errors import InputError, check_choice
from geoest.spatial.observations import Observations


def residuals(observations: Observations, drift: Floats) -> Observations:
    """The observations less their least-squares fit on (p, n) drift terms."""
    if len(drift) <= 1:
        return observations
    values = observations.values - observations.values[0]
    return replace(observations, values=values - np.linalg.lstsq(drift.T, values)[0] @ drift)


def suspects(observations: Observations, left: Observations) -> Booleans:
    """The gross outliers among the residuals `left`; none if they are all that varies, like one shower."""
    flagged = gross_outliers(left)
    return flagged if np.ptp(observations.values[~flagged]) > 0 else np.zeros_like(flagged)


def fit_residual_model(
    observations: Observations,
    drift: Floats,
    families: Sequence[str] | None = None,
    *,
    robust: bool = False,
    extras: bool = True,
) -> Fit:
    """Fit by restricted likelihood to all but the gross outliers, which would turn any model into a pure nugget.

    Their variance then goes into the nugget, up to half that of the other values; but not for a `robust`
    predictor, which gives it to the outliers themselves.
    """
    names = _checked(["Matern"] if families is None else [families] if isinstance(families, str) else families)
    if len(observations) <= len(drift):  # such a drift fits any values exactly, and leaves no residual to learn from
        drift = drift[:1]
    left = residuals(observations, drift)
    if np.ptp(left.values) <= 1e-12 * np.ptp(observations.values):  # the drift explains all but rounding error
        return Fit(rounded(Nugget(1e-24 * np.ptp(observations.values) ** 2)), {})
    kept = ~suspects(observations, left)
    excess = np.zeros(len(left))
    if not kept.all():
        first = fit_reml(left.subset(kept), drift[:, kept], names, extras=False)
        excess = excess_variance(left, ~kept, first.model)
    if not excess.any():
        return fit_reml(left, drift, names, extras=extras)
    kept = excess == 0
    fit = fit_reml(left.subset(kept), drift[:, kept], names, extras=extras)
    if robust:
        return fit
    nugget = fit.model.nugget + min(excess.mean(), left.values[kept].var() / 2)
    return fit._replace(model=rounded(Model(Nugget(nugget), *spatial_structures(fit.model)), 5))


def _checked(families: Sequence[str]) -> list[str]:
    names = [check_choice("family", name, FAMILIES) for name in families]
    if not names or "Power" in names:
        bounded = ", ".join(name for name in FAMILIES if name != "Power")
        raise InputError(f'The likelihood fits one or more of {bounded}. For Power, use method="least-squares".')
    return names
