"""Choosing a predictor from the data: covariates, transform, trend, model, neighbourhood."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoest.covariance.models import Model, perturbed, rounded
from geoest.covariance.reml import Fit
from geoest.covariance.residuals import fit_residual_model
from geoest.errors import listed, warn
from geoest.fit.covariates import Covariates
from geoest.fit.drift import Drift
from geoest.fit.gls import regress
from geoest.fit.neighbours import MOST_AUTOMATIC_GLOBAL, describe_neighbourhood
from geoest.fit.setting import Setting
from geoest.fit.survey import Survey
from geoest.fit.transforms import fit_transform
from geoest.options import Modelling, given
from geoest.predictors.base import Predictor, covariates_of, fit_to, state_of
from geoest.predictors.external_drift import ExternalDriftKriging
from geoest.predictors.kriging import OrdinaryKriging, UniversalKriging
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.transform import choose_transform

_MOST_FOR_CHOICES = 20_000
_LEAST_FOR_CHOICES = 15
_LEAST_SLOPE = 1.5  # standard errors: about where a slope starts to lower the error of prediction
_LEAST_TREND = 16.0  # of Wald's statistic; high, as a model of residuals takes too much of a long wave for trend
_WEAK_STRUCTURE = 3.0  # in log likelihood


@dataclass(frozen=True)
class _Mean:
    """Which covariates the drift has, or else the degree of its polynomial."""

    covariates: tuple[int, ...] = ()
    degree: int = 0

    def of(self, observations: Observations) -> tuple[Observations, Drift]:
        own = observations.with_covariates(self.covariates)
        return own, Drift.of(own, self.degree)

    def fit(self, observations: Observations, *, extras: bool) -> Fit:
        own, drift = self.of(observations)
        return fit_residual_model(own, drift.at_sites(len(own)), robust=True, extras=extras)

    def slopes(self, observations: Observations, model: Model) -> tuple[Any, Any]:
        own, drift = self.of(observations)
        estimate, covariance = regress(Setting.of(own, model, 32), drift, 6_000)
        return estimate[1:], covariance[1:, 1:]


def fit_chosen(survey: Survey, modelling: Modelling) -> Predictor:
    """The fitted predictor of the automatic map, with its reasons. A raster's cliffs are never taken for outliers."""
    offered, observations, options = survey.covariates, survey.observations, given(modelling)
    if len(observations) >= _LEAST_FOR_CHOICES + len(offered.names) and np.ptp(observations.values) > 0:
        chosen, reasons = _choose(observations, offered, options | {"robust": survey.loaded.grid is None})
    else:
        chosen = ExternalDriftKriging(**options, covariates=offered) if offered.names else OrdinaryKriging(**options)
        reasons = ["The data are too few or too alike to choose among methods."]
    if (kept := covariates_of(chosen)).names != offered.names:  # rows that lacked only a rejected covariate come back
        observations = kept.observe(survey.samples)
    fitted = fit_to(chosen, observations.announced())
    fitted.reasons = (*reasons, _neighbourhood_reason(fitted))
    return fitted


def _choose(observations: Observations, offered: Covariates, options: dict[str, Any]) -> tuple[Predictor, list[str]]:
    sample, reasons = observations.sample(_MOST_FOR_CHOICES), []
    mean = _Mean(_independent(sample))
    name = options.get("transform")
    if name is None:
        name, reason = choose_transform(mean.of(sample)[0])
        reasons.append(reason)
    transform = fit_transform(name, observations)
    if offered.names:
        mean, reason = _choose_covariates(transform.applied(sample), mean, offered.names)
        reasons.append(reason)
    if (
        not mean.covariates
        and len(observations) <= MOST_AUTOMATIC_GLOBAL
        and options.get("neighbours", "auto") in ("auto", "all")
    ):
        mean, reason = _choose_trend(transform.applied(sample))
        reasons.append(reason)
    fit = mean.fit(transform.applied(observations), extras=True)
    reasons.append(_model_reason(fit))
    if fit.gains.get("structure", np.inf) < _WEAK_STRUCTURE and mean == _Mean():
        warn(
            f"The values of {observations.name!r} show little or no spatial structure, so the map stays near their "
            "mean. Closer samples or a covariate may help; check the coordinates too."
        )
    options = options | {
        "model": _widened(fit.model, observations),
        "transform": None if name == "none" else name,
    }
    if mean.covariates:
        kept = offered.only([offered.names[number] for number in mean.covariates])
        return ExternalDriftKriging(**options, covariates=kept), reasons
    return UniversalKriging(**options) if mean.degree else OrdinaryKriging(**options), reasons


def _widened(model: Model, observations: Observations) -> Model:
    """Raise the variance for the error in the fitted parameters: by twice their number over that of the points."""
    factor = 1 + 2 * (1 + 3 * (len(model.structures) - 1)) / len(observations)
    return rounded(perturbed(perturbed(model, "sill", factor), "nugget", factor), 5)


def _independent(observations: Observations) -> tuple[int, ...]:
    """The covariates that do not follow from the ones before them."""
    if not len(observations.covariates):
        return ()
    sizes = np.abs(np.diag(np.linalg.qr(Drift.of(observations, 0).features[2:].T, mode="r")))
    return tuple(np.flatnonzero(sizes > 1e-4 * np.sqrt(len(observations))).tolist())


def _choose_covariates(observations: Observations, mean: _Mean, names: list[str]) -> tuple[_Mean, str]:
    """Drop the weakest slope until all are clear of zero."""
    model, strengths = mean.fit(observations, extras=False).model, np.empty(0)
    while mean.covariates:
        estimate, covariance = mean.slopes(observations, model)
        strengths = np.abs(estimate) / np.sqrt(np.diag(covariance) + 1e-300)
        if strengths.min() >= _LEAST_SLOPE:
            break
        mean = _Mean(tuple(np.delete(mean.covariates, strengths.argmin()).tolist()))
    kept = [
        f"{names[number]} (slope {min(strength, 1e3):.3g} times its error)"
        for number, strength in zip(mean.covariates, strengths, strict=False)
    ]
    dropped = [name for number, name in enumerate(names) if number not in mean.covariates]
    if dropped:
        warn(f"Left out of the drift, as adding too little: {listed(dropped)}. To keep them, use --method drift.")
    return mean, f"Drift on {listed(kept)}." if kept else "No drift: the covariates explain too little."


def _choose_trend(observations: Observations) -> tuple[_Mean, str]:
    """Only for a global neighbourhood: a moving one follows a trend by itself."""
    linear = _Mean(degree=1)
    if np.linalg.cond(Drift.of(observations, 1).features[:2].T) < 20:  # not a transect
        estimate, covariance = linear.slopes(observations, linear.fit(observations, extras=False).model)
        if (wald := float(estimate @ np.linalg.pinv(covariance) @ estimate)) > _LEAST_TREND:
            return linear, f"A linear trend: its slope is {min(wald**0.5, 1e3):.3g} times its error."
    return _Mean(), "No trend: the covariance explains the large-scale variation."


def _model_reason(fit: Fit) -> str:
    extras = [f"{name} (+{gain:.3g})" for name, gain in fit.gains.items() if name != "structure"]
    gain = f", gaining {fit.gains['structure']:,.1f} in log likelihood over pure noise" if fit.gains else ""
    kept = f"kept {' and '.join(extras)}" if extras else "neither anisotropy nor a second structure paid for itself"
    return f"The model has the greatest restricted likelihood{gain}; {kept}."


def _neighbourhood_reason(fitted: Predictor) -> str:
    found = describe_neighbourhood(state_of(fitted).setting.neighbourhood)
    if fitted.neighbours != "auto":
        return f"Each cell uses {found}, as asked."
    if len(state_of(fitted).observations) <= MOST_AUTOMATIC_GLOBAL:
        return f"Each cell uses {found}, which is exact and leaves no seams."
    return f"Each cell uses {found}: the cheapest search within 3% of the widest one's variance."
