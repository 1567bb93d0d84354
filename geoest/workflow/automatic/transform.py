"""Choosing a transform by what it does to the errors across the map's gaps, in the data's own units."""

from typing import NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.covariance.reml import Fit
from geoest.errors import silenced
from geoest.fit.distributions.limits import check_limits, fit_scale
from geoest.fit.distributions.transforms import fit_transform, skewness
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.estimator import Estimator
from geoest.fit.holdout import across_gaps
from geoest.fit.latent import fit_model_of
from geoest.fit.neighbours import NearAndFar
from geoest.fit.robust import damped
from geoest.fit.scores import nearest_possible
from geoest.fit.setting import Setting
from geoest.options import Modelling
from geoest.spatial.gaps import Gaps
from geoest.spatial.observations import Observations

LEAST_SKEW = 0.5
_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_OUTPUTS = ["prediction", *(f"quantile_{level}" for level in _LEVELS)]
_THRESHOLDS = [0.1, 0.3, 0.5, 0.7, 0.9]  # as quantiles of the values
_LEAST_GAIN = 0.01  # in the mean of the relative errors
_CLEAR_GAIN = 0.05
_MOST_GLOBAL, _NEIGHBOURS = 150, 32


class Trial(NamedTuple):
    """A rough fit under a transform: its model, and the observations on its scale, with stand-ins for any intervals."""

    name: str
    fit: Fit
    scaled: Observations

    @classmethod
    def of(
        cls, name: str, observations: Observations, options: Modelling, robust: bool, after: Fit | None = None
    ) -> "Trial":
        scaled = fit_scale(name, options.limits, observations, tamed=True).applied(observations)
        return cls(name, *fit_model_of(scaled, Drift.of(scaled, 0), options, robust=robust, rough=True, after=after))


class _Errors(NamedTuple):
    """Of the mean; of the quantiles; and of the chance of passing a threshold, in which low values count too."""

    rmse: float
    quantile_loss: float
    brier_score: float

    def merit(self, plain: "_Errors") -> float:
        return float(np.nan_to_num(np.mean(np.divide(self, plain)), nan=np.inf))


def choose_transform(observations: Observations, options: Modelling, *, robust: bool) -> tuple[str, str, Trial | None]:
    """The name of the best transform, why, and its trial if there was one."""
    values, limits = observations.values, check_limits(options.limits)
    ties = [mass.value for mass in fit_transform("ranks", observations).masses()]
    if len(np.unique(values)) == 2 and ties:
        return "ranks", "There are two values, so the map gives the chance of each (the ranks transform).", None
    inner = [value for value in ties if value not in limits]
    if abs(skew := skewness(values)) < LEAST_SKEW and not inner:
        return "none", f"No transform: the values are hardly skewed ({skew:.2g}).", None
    names = ["none"]
    if skew >= LEAST_SKEW and values.min() >= 0:
        names += ["box-cox:0.5", "log" if values.min() > 0 else "box-cox:0.25"]
    trials: dict[str, Trial] = {}
    with silenced(), np.errstate(all="ignore"):
        gaps, after = Gaps.matching(observations), None
        for name in [*names, "ranks"]:
            trials[name] = Trial.of(name, observations, options, robust, after)
            after = trials[name].fit
        errors = {name: _errors(trial, observations, options, robust, gaps) for name, trial in trials.items()}
    if inner:
        best, reason = _for_ties(errors, inner[0], gaps)
        return best, reason, trials[best]
    plain = errors["none"]
    best = min(errors, key=lambda name: errors[name].merit(plain)) if np.min(plain) > 0 else "none"
    if best == "none" or errors[best].merit(plain) > 1 - _LEAST_GAIN:
        reason = f"No transform: the values are skewed ({skew:.2g}), but none predicts held-out sites clearly better."
        return "none", reason, trials["none"]
    reason = (
        f"The {best} transform: the values are skewed ({skew:.2g}), and at held-out sites it changes the error by "
        f"{errors[best].rmse / plain.rmse - 1:+.0%} and that of the quantiles by "
        f"{errors[best].quantile_loss / plain.quantile_loss - 1:+.0%}."
    )
    return best, reason, trials[best]


def quantile_losses(levels: Floats, errors: Floats) -> Floats:
    """The pinball loss of each error, which is a value less its quantile. They have a row for each level."""
    return np.maximum(levels[:, None] * errors, (levels[:, None] - 1) * errors)


def _for_ties(errors: dict[str, _Errors], tie: float, gaps: Gaps) -> tuple[str, str]:
    """A value that is often exact gets its own probability, unless the sites were chosen for it, as on a contour.

    Held-out sites then lie on contours too, which flatters the ties. So sites in lines must show that these help.
    """
    best = min(errors.keys() - {"ranks"}, key=lambda name: errors[name].rmse)
    if errors[best].rmse < errors["ranks"].rmse * (1 + (_CLEAR_GAIN if gaps.block_size else -_CLEAR_GAIN)):
        return best, (
            f"{'No' if best == 'none' else f'The {best}'} transform: many values are exactly {tie:g}, but held-out "
            "sites do not show that the field keeps to that value. They may lie on contours."
        )
    return "ranks", f"The ranks transform: many values are exactly {tie:g}, which gets its own probability."


def _errors(trial: Trial, observations: Observations, options: Modelling, robust: bool, gaps: Gaps) -> _Errors:
    def rule_for(setting: Setting) -> KrigingRule:
        return KrigingRule(setting.centre, Drift.of(setting.observations, 0))

    scaled, model = trial.scaled, trial.fit.model
    if robust:
        scaled = damped(scaled, Drift.of(scaled, 0), model)[0]
    search = _NEIGHBOURS if scaled.vertical is None else NearAndFar(2 * _NEIGHBOURS)
    setting = Setting.of(scaled, model, "all" if len(scaled) <= _MOST_GLOBAL else search)
    scale = fit_scale(trial.name, options.limits, observations, tamed=True)
    thresholds = np.quantile(observations.values, _THRESHOLDS, method="lower")
    chances = [f"exceedance_{float(threshold)!r}" for threshold in thresholds]
    found = across_gaps(
        Estimator(setting, rule_for(setting), scale, observations), rule_for, gaps, [*_OUTPUTS, *chances]
    )
    errors = np.array([nearest_possible(observations, gaps.sites, found[name]) - found[name] for name in _OUTPUTS])
    losses = quantile_losses(_LEVELS, errors[1:]).mean(axis=0)
    passed = observations.values[gaps.sites] > thresholds[:, None]
    brier = ((np.array([found[name] for name in chances]) - passed) ** 2).mean(axis=0)
    squared, quantile_loss, brier_score = (
        np.nan_to_num([errors[0] ** 2, losses, brier]) @ gaps.evidence / gaps.evidence.sum()
    )
    return _Errors(np.sqrt(squared), quantile_loss, brier_score)
