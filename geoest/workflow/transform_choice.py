"""Choosing a transform by what it does to the error in the data's own units."""

import math
import warnings

import numpy as np

from geoest._types import Floats
from geoest.covariance.fitting import fit_residual_model
from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.validation import predict_held_out
from geoest.errors import GeoestWarning, InputError
from geoest.predictors.drift import Drift
from geoest.predictors.kriging import UniversalKriging
from geoest.predictors.transforms import fit_transform, skewness
from geoest.spatial.observations import Observations

_LEAST_SKEW = 0.5
_LEVELS = np.array([0.025, 0.15, 0.5, 0.85, 0.975])
_OUTPUTS = ["prediction", *(f"quantile_{level}" for level in _LEVELS)]
_LEAST_GAIN = 0.01  # in the mean of the relative squared and quantile errors
_MOST_LOSS = 0.03  # in the root mean square error, near the data or far from it
_MOST_BIAS = 0.15  # of the mean: the way back is unbiased only if the transformed values are near normal
_MOST_RUNAWAY = 0.02  # of the area: an inverse transform can blow the map up where it extrapolates


def choose_transform(observations: Observations) -> tuple[str, str]:
    """The name of the best transform, and why. One is used only if it beats none, and is nowhere clearly worse."""
    values = observations.values
    if values.min() < 0:
        return "none", "No transform: there are negative values."
    if (skew := skewness(values)) < _LEAST_SKEW:
        return "none", f"No transform: the values are not skewed to the right (skewness {skew:.2g})."
    names = ["none", "box-cox:0.5", "box-cox:0.25", *(["log"] if values.min() > 0 else [])]
    try:
        with warnings.catch_warnings(action="ignore", category=GeoestWarning), np.errstate(all="ignore"):
            scores = np.array([_errors(observations, name) for name in names])
            ratios = scores / scores[0]
    except InputError:
        return "none", "No transform: the points are too few to test one."
    safe = (ratios[:, [0, 2]].max(axis=1) <= 1 + _MOST_LOSS) & (scores[:, 3] <= scores[0, 3] + _MOST_RUNAWAY)
    safe &= scores[:, 4] <= scores[0, 4] + _MOST_BIAS
    merit = np.where(safe, ratios[:, :2].mean(axis=1), np.inf)
    best = int(merit.argmin())
    if not merit[best] <= 1 - _LEAST_GAIN:
        return "none", f"No transform: the values are skewed ({skew:.2g}), but none cross-validates clearly better."
    return names[best], (
        f"The {names[best]} transform: the values are skewed ({skew:.2g}), and it changes the cross-validated "
        f"error by {ratios[best, 0] - 1:+.0%} and the error of the quantiles by {ratios[best, 1] - 1:+.0%}."
    )


def _errors(observations: Observations, name: str) -> Floats:
    """Leaving one out, the root mean square error and the quantile loss; the former for whole blocks left out;
    the share of the box around the sites that is predicted above the highest value; and the relative bias.
    """
    scaled = fit_transform(name, observations).applied(observations)
    model = fit_residual_model(scaled, Drift.of(scaled, 0).at_sites(len(scaled)), robust=True, extras=False).model
    # With degree 0 its drift is the constant and whatever covariates the observations carry.
    kriging = UniversalKriging(model, neighbours=40, transform=name, degree=0, robust=True)
    kriging = kriging._fitted_to(observations)
    near = kriging._leave_one_out(_OUTPUTS)[0]
    probes = observations.scattered(512)
    typical = np.repeat(observations.covariates.mean(axis=1, keepdims=True), len(probes), axis=1)
    runaway = np.mean(
        kriging._fitted.evaluate(probes, typical, ["prediction"])[0]["prediction"] > observations.values.max()
    )
    gaps = observations.values - np.array([near[output] for output in _OUTPUTS[1:]])
    loss = np.maximum(_LEVELS[:, None] * gaps, (_LEVELS[:, None] - 1) * gaps)
    sample = observations.sample(1_000)
    far = predict_held_out(kriging._fitted_to(sample), make_folds(sample, 5, True), ["prediction"])[0]
    errors = near["prediction"] - observations.values, far["prediction"] - sample.values
    bias = abs(errors[0].mean()) / observations.values.mean()
    return np.array(
        [math.sqrt(np.mean(errors[0] ** 2)), loss.mean(), math.sqrt(np.mean(errors[1] ** 2)), runaway, bias]
    )
