"""Fitting a model to the residuals from a drift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoest._types import Booleans, Floats
from geoest.covariance.models import FAMILIES, Model, Nugget, family_names, rounded, spatial_structures
from geoest.covariance.outliers import excess_variance, gross_outliers
from geoest.covariance.reml import Fit, fit_reml, scaled_to
from geoest.errors import InputError
from geoest.spatial.observations import Observations

_LEAST_EXACT = 11


def residuals(observations: Observations, drift: Floats) -> Observations:
    """The observations less their least-squares fit on (p, n) drift terms."""
    if len(drift) <= 1:
        return observations
    values = observations.values - observations.values[0]
    return replace(observations, values=values - np.linalg.lstsq(drift.T, values)[0] @ drift)


def suspects(observations: Observations, left: Observations) -> Booleans:
    """The lone outliers among the residuals `left`; none if they are all that varies, like one shower."""
    exact = ~observations.bounded
    if exact.sum() < _LEAST_EXACT:
        return np.zeros_like(exact)
    flagged = gross_outliers(left, lone=True) & exact
    return flagged if np.ptp(observations.values[exact & ~flagged]) > 0 else np.zeros_like(flagged)


def fit_residual_model(
    observations: Observations,
    drift: Floats,
    families: Sequence[str] | None = None,
    *,
    robust: bool = False,
    extras: bool = True,
    isotropic: bool = False,
    after: Fit | None = None,
) -> Fit:
    """Fit by restricted likelihood. Lone outliers, which would turn any model into a pure nugget, do not shape it.

    A `robust` predictor gives them a variance of their own. Any other kriges with them, so the model must describe
    them too: they add to its nugget, up to half the variance of the other values, and then set its level.
    """
    names = check_families(families)
    if len(observations) <= len(drift):  # such a drift fits any values exactly, and leaves no residual to learn from
        drift = drift[:1]
    left = residuals(observations, drift)
    if np.ptp(left.values) <= 1e-12 * np.ptp(observations.values):  # the drift explains all but rounding error
        return Fit(rounded(Nugget(1e-24 * np.ptp(observations.values) ** 2)), {})
    kept = ~suspects(observations, left)
    excess = np.zeros(len(left))
    if not kept.all():
        first = fit_reml(left.subset(kept), drift[:, kept], names, extras=False, after=after)
        excess = excess_variance(left, ~kept, first.model)
        if not extras and robust and excess[~kept].all():
            return first
    if not excess.any():
        return fit_reml(left, drift, names, extras=extras, isotropic=isotropic, after=after)
    kept = excess == 0
    fit = fit_reml(left.subset(kept), drift[:, kept], names, extras=extras, isotropic=isotropic, after=after)
    if robust:
        return fit
    nugget = fit.model.nugget + min(excess.mean(), left.values[kept].var() / 2)
    return fit._replace(model=scaled_to(Model(Nugget(nugget), *spatial_structures(fit.model)), left, drift))


def check_families(families: Sequence[str] | None) -> list[str]:
    """The families that a likelihood is to choose among, in any letter case."""
    names = family_names("Matern" if families is None else families)
    if "Power" in names:
        bounded = ", ".join(name for name in FAMILIES if name != "Power")
        raise InputError(
            f"The likelihood fits one or more of {bounded}. Fit Power with `geoest variogram --family Power --fit "
            'least-squares` (fit_model(method="least-squares") in Python), and give the result as --model.'
        )
    return names
