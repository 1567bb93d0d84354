"""Fitting a model to the residuals from a drift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoest._types import Floats
from geoest.covariance.least_squares import fit_least_squares
from geoest.covariance.models import Model, Nugget, rounded
from geoest.spatial.observations import Observations


def residuals(observations: Observations, drift: Floats) -> Observations:
    """The observations less their least-squares fit on (p, n) drift terms."""
    if len(drift) <= 1:
        return observations
    values = observations.values - observations.values[0]
    return replace(observations, values=values - np.linalg.lstsq(drift.T, values)[0] @ drift)


def fit_residual_model(observations: Observations, drift: Floats, families: Sequence[str] | None = None) -> Model:
    left = residuals(observations, drift)
    if np.ptp(left.values) < 1e-12 * np.ptp(observations.values):  # the drift explains all but rounding error
        return rounded(Nugget(1e-24 * observations.values.var()))
    return fit_least_squares(left, families=families)
