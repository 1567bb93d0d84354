"""Choosing a transform by what it does to the error in the data's own units."""

from typing import NamedTuple

import numpy as np

from geoest.covariance.residuals import fit_residual_model
from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.validation import predict_held_out
from geoest.errors import InputError, silenced
from geoest.fit.drift import Drift
from geoest.fit.transforms import fit_transform, skewness
from geoest.options import Folding
from geoest.predictors.base import fit_to, state_of
from geoest.predictors.kriging import UniversalKriging
from geoest.spatial.observations import Observations

_LEAST_SKEW = 0.5
_LEVELS = np.array([0.025, 0.15, 0.5, 0.85, 0.975])
_OUTPUTS = ["prediction", *(f"quantile_{level}" for level in _LEVELS)]
_LEAST_GAIN = 0.01  # in the mean of the relative squared and quantile errors
_MOST_LOSS = 0.03  # in the root mean square error, near the data or far from it
_MOST_BIAS = 0.15  # of the mean: the way back is unbiased only if the transformed values are near normal
_MOST_RUNAWAY = 0.02  # of the area: an inverse transform can blow the map up where it extrapolates


class _Trial(NamedTuple):
    """The root mean square errors with one site and with whole blocks left out, the quantile loss of the former, the
    share of the box around the sites that is predicted above the highest value, and the relative bias.
    """

    near_error: np.floating
    far_error: np.floating
    quantile_loss: np.floating
    runaway: np.floating
    bias: np.floating

    def is_safe(self, plain: "_Trial") -> bool:
        return bool(
            np.maximum(self.near_error / plain.near_error, self.far_error / plain.far_error) <= 1 + _MOST_LOSS
            and self.runaway <= plain.runaway + _MOST_RUNAWAY
            and self.bias <= plain.bias + _MOST_BIAS
        )

    def merit(self, plain: "_Trial") -> float:
        return float(self.near_error / plain.near_error + self.quantile_loss / plain.quantile_loss) / 2


def choose_transform(observations: Observations) -> tuple[str, str]:
    """The name of the best transform, and why. One is used only if it beats none, and is nowhere clearly worse."""
    values = observations.values
    if values.min() < 0:
        return "none", "No transform: there are negative values."
    if (skew := skewness(values)) < _LEAST_SKEW:
        return "none", f"No transform: the values are not skewed to the right (skewness {skew:.2g})."
    names = ["none", "box-cox:0.5", "box-cox:0.25", *(["log"] if values.min() > 0 else [])]
    try:
        with silenced(), np.errstate(all="ignore"):
            trials = {name: _trial(observations, name) for name in names}
            plain = trials["none"]
            merits = {name: trial.merit(plain) for name, trial in trials.items() if trial.is_safe(plain)}
    except InputError:
        return "none", "No transform: the points are too few to test one."
    best = min(merits, key=merits.__getitem__, default="none")
    if not merits.get(best, 1.0) <= 1 - _LEAST_GAIN:
        return "none", f"No transform: the values are skewed ({skew:.2g}), but none cross-validates clearly better."
    return best, (
        f"The {best} transform: the values are skewed ({skew:.2g}), and it changes the cross-validated error by "
        f"{trials[best].near_error / plain.near_error - 1:+.0%} and the error of the quantiles by "
        f"{trials[best].quantile_loss / plain.quantile_loss - 1:+.0%}."
    )


def _trial(observations: Observations, name: str) -> _Trial:
    scaled = fit_transform(name, observations).applied(observations)
    model = fit_residual_model(scaled, Drift.of(scaled, 0).at_sites(len(scaled)), robust=True, extras=False).model
    # With degree 0 its drift is the constant and whatever covariates the observations carry.
    kriging = UniversalKriging(model, neighbours=40, transform=name, degree=0, robust=True)
    fitted = state_of(fit_to(kriging, observations))
    near = fitted.leave_one_out(_OUTPUTS)[0]
    gaps = observations.values - np.array([near[output] for output in _OUTPUTS[1:]])
    probes = observations.scattered(512)
    typical = np.repeat(observations.covariates.mean(axis=1, keepdims=True), len(probes), axis=1)
    mapped = fitted.evaluate(probes, typical, ["prediction"])[0]["prediction"]
    sample = observations.sample(1_000)
    blocks = make_folds(sample, Folding(folds=5, blocks=True))
    far = predict_held_out(state_of(fit_to(kriging, sample)), blocks, ["prediction"])[0]
    errors = near["prediction"] - observations.values
    return _Trial(
        near_error=np.sqrt(np.mean(errors**2)),
        far_error=np.sqrt(np.mean((far["prediction"] - sample.values) ** 2)),
        quantile_loss=np.maximum(_LEVELS[:, None] * gaps, (_LEVELS[:, None] - 1) * gaps).mean(),
        runaway=np.mean(mapped > observations.values.max()),
        bias=abs(errors.mean()) / observations.values.mean(),
    )
