"""Fitting the one model that all the indicators share."""

from dataclasses import replace

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import Model, Nugget
from geoest.covariance.reml import fit_reml
from geoest.covariance.residuals import check_families
from geoest.fit.indicators.classes import Classified
from geoest.options import Modelling
from geoest.spatial.observations import Observations

_LEVELS = np.arange(1, 10) / 10
_MOST_CONTRASTS = 8
_FAMILIES = ["Exponential"]  # the variogram of an indicator cannot be smooth at the origin


def fit_indicator_model(observations: Observations, options: Modelling) -> Model:
    """The likeliest model for the indicators of the classes, or of the deciles, as if they were normal.

    Their principal components stand for independent fields. They keep their sizes, so a rare class has little say.
    """
    indicators = _indicators(observations)
    centred = indicators - indicators.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T)
    kept = np.flatnonzero(variances > 1e-9)[::-1][:_MOST_CONTRASTS]
    if not len(kept):
        return Nugget(0)
    contrasts = axes[:, kept].T @ centred
    families = check_families(options.families or _FAMILIES)
    first, drift = replace(observations, values=contrasts[0]), np.ones((1, len(observations)))
    return fit_reml(first, drift, families, isotropic=bool(options.isotropic), replicates=contrasts).model


def _indicators(observations: Observations) -> Floats:
    if isinstance(observations, Classified):
        return observations.shares
    values = observations.values
    thresholds = np.unique(np.quantile(values, _LEVELS, method="lower"))
    thresholds = thresholds[thresholds < values.max()] if thresholds[0] < values.max() else values.min(keepdims=True)
    return np.asarray(values > thresholds[:, None], dtype=np.float64)
