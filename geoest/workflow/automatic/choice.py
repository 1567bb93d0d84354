"""Choosing a predictor from the data: covariates, transform, trend, model, neighbourhood."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import Model, multiplied
from geoest.covariance.reml import Fit
from geoest.covariance.residuals import fit_residual_model
from geoest.engine.layered import Layered
from geoest.engine.whole.neighbourhood import Whole
from geoest.errors import listed, warn
from geoest.fit.coding import Coding
from geoest.fit.covariates import Covariates
from geoest.fit.distributions.limits import fit_scale
from geoest.fit.drift import Drift
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.gls import regress
from geoest.fit.holdout import optimism
from geoest.fit.latent import fit_model_of
from geoest.fit.neighbours import describe_neighbourhood
from geoest.fit.setting import Setting
from geoest.fit.survey import Survey
from geoest.options import Modelling, given, pick
from geoest.predictors.base import Predictor, covariates_of, fit_to, mark_chosen, state_of
from geoest.predictors.external_drift import ExternalDriftKriging
from geoest.predictors.kriging import OrdinaryKriging, UniversalKriging
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.limits import infer_limits
from geoest.workflow.automatic.transform import Trial, choose_transform
from geoest.workflow.automatic.vertical import choose_vertical_trend, range_reason

_MOST_FOR_CHOICES = 2_000
LEAST_FOR_CHOICES = 15
_LEAST_SLOPE = 1.5  # standard errors: about where a slope starts to lower the error of prediction
_LEAST_TREND = 16.0  # of Wald's statistic; high, as a model of residuals takes too much of a long wave for trend
_WEAK_STRUCTURE = 3.0  # in log likelihood
CALIBRATED = " The size and shape of the error are calibrated on held-out sites."


@dataclass(frozen=True)
class _Mean:
    """Which covariates the drift has, or else the degree of its polynomial."""

    covariates: tuple[int, ...] = ()
    degree: int = 0

    def of(self, observations: Observations) -> tuple[Observations, Drift]:
        own = observations.with_covariates(self.covariates)
        return own, Drift.of(own, self.degree)

    def slopes(self, observations: Observations, model: Model) -> tuple[Any, Any]:
        own, drift = self.of(observations)
        estimate, covariance = regress(Setting.of(own, model, 32), drift, exact=500)
        level = slice(1, len(estimate) - len(drift.coding.trend))
        return estimate[level], covariance[level, level]


def fit_chosen(survey: Survey, options: Modelling, robust: bool | None) -> Predictor:
    """The fitted predictor of the automatic map."""
    robust = is_robust(survey, robust)
    chosen, reasons = _choose(survey.observations, survey.covariates, options, robust)
    kept, observations = covariates_of(chosen), survey.observations
    if kept.names != survey.covariates.names:  # rows that lacked only a rejected covariate come back
        observations = survey.observed_with(kept)
    fitted = fit_to(chosen, observations.announced())
    asked = as_asked(options, survey.covariates, robust)
    refit = None
    if kept.names:  # some may have been kept by chance
        came_back = len(observations) != len(survey.observations)
        offered, sites = (kept, observations) if came_back else (survey.covariates, survey.observations)
        refit = Refit(sites, offered.names, functools.partial(choose_again, offered, asked))
    return mark_chosen(fitted, (*reasons, _neighbourhood_reason(fitted)), asked, refit)


def is_robust(survey: Survey, asked: bool | None) -> bool:
    """By default the automatic map is, but a raster's cliffs are no outliers."""
    return survey.loaded.grid is None if asked is None else bool(asked)


def as_asked(options: Modelling, offered: Covariates, robust: bool) -> dict[str, Any]:
    """What a chosen predictor keeps, so that the choice can be made again."""
    categorical = {} if offered.categorical is None else {"categorical": offered.categorical}
    return given(options) | {"robust": robust, "covariates": offered.given or None} | categorical


def kriging_with(settled: Mapping[str, Any], kept: Covariates, degree: int, robust: bool) -> Predictor:
    """With a drift on the covariates that were kept; or else with a plane or a constant, for a degree of 1 or 0."""
    if kept.names:
        return ExternalDriftKriging(**settled, robust=robust, covariates=kept)
    return (UniversalKriging if degree else OrdinaryKriging)(**settled, robust=robust)


def warn_of_left_out(names: list[str]) -> None:
    if names:
        warn(f"Left out of the drift, as adding too little: {listed(names)}. To keep them, use --method drift.")


def choose_again(offered: Covariates, asked: Mapping[str, Any], observations: Observations) -> Fitted:
    """Make every choice afresh, on observations that carry the offered covariates."""
    chosen, _ = _choose(observations, offered, pick(Modelling, asked), asked["robust"])
    kept = [offered.names.index(name) for name in covariates_of(chosen).names]
    return state_of(fit_to(chosen, observations.with_covariates(kept)))


def _choose(
    observations: Observations, offered: Covariates, options: Modelling, robust: bool
) -> tuple[Predictor, list[str]]:
    observations = observations.with_vertical_degree(options.vertical_degree)
    varied, on_limits = np.ptp(observations.values) > 0, ""
    if options.limits is None and varied:
        limits, on_limits = infer_limits(observations)
        options = replace(options, limits=limits.as_option())
    if len(observations) < LEAST_FOR_CHOICES + len(Coding.of(observations).owners) or not varied:
        plain = kriging_with(given(options), offered, 0, robust=False)
        return plain, [f"{on_limits} The data are too few or too alike to choose among methods.".strip()]
    sample = observations.sample(_MOST_FOR_CHOICES)
    mean, on_transform, trial = _Mean(_independent(sample)), "", None
    if options.transform is None:
        name, on_transform, trial = choose_transform(mean.of(sample)[0], options, robust=robust)
        options = replace(options, transform=name)
    options = replace(options, calibrated=options.calibrated is not False)
    trial = trial or Trial.of(str(options.transform), mean.of(sample)[0], options, robust)
    on_depth = ""
    if sample.vertical is not None and options.vertical_degree is None:
        degree, on_depth, trial = choose_vertical_trend(trial, options, robust=robust)
        options, observations = replace(options, vertical_degree=degree), observations.with_vertical_degree(degree)
    mean, reasons = _choose_mean(trial, sample, mean, offered.names, options)
    scaled = fit_scale(options.transform, options.limits, observations, tamed=True).applied(observations)
    fit, _ = fit_model_of(*mean.of(scaled), options, robust=robust, after=trial.fit)
    if fit.gains.get("structure", np.inf) < _WEAK_STRUCTURE and mean == _Mean():
        warn(
            f"The values of {observations.name!r} show little or no spatial structure, so the map stays near their "
            "mean. Closer samples or a covariate may help; check the coordinates too."
        )
    on_scale, on_model = f"{on_limits} {on_transform}".strip(), _model_reason(fit, options)
    reasons = [each for each in (on_scale, on_depth, *reasons, on_model, range_reason(fit.model, observations)) if each]
    settled = given(replace(options, model=multiplied(fit.model, optimism(fit.model, len(observations)))))
    kept = offered.only([offered.names[number] for number in mean.covariates])
    return kriging_with(settled, kept, mean.degree, robust), reasons


def _choose_mean(
    trial: Trial, offered: Observations, mean: _Mean, names: list[str], options: Modelling
) -> tuple[_Mean, list[str]]:
    sample, reasons = replace(trial.scaled, covariates=offered.covariates, classes=offered.classes), []
    if names:
        mean, reason = _choose_covariates(sample, trial.fit.model, mean, names)
        reasons.append(reason)
    if not mean.covariates and options.neighbours in ("auto", "all"):
        mean, reason = _choose_trend(sample, options, trial.fit)
        reasons.append(reason)
    return mean, reasons


def _independent(observations: Observations) -> tuple[int, ...]:
    """The covariates that do not follow from the ones before them."""
    if not len(observations.covariates):
        return ()
    drift = Drift.of(observations.with_vertical_degree(0), 0)
    sizes = np.abs(np.diag(np.linalg.qr(drift.features[2:].T, mode="r")))
    owners, is_new = drift.coding.owners, sizes > 1e-4 * np.sqrt(len(observations))
    return tuple(np.setdiff1d(owners, owners[~is_new]).tolist())


def _choose_covariates(observations: Observations, model: Model, mean: _Mean, names: list[str]) -> tuple[_Mean, str]:
    """Drop the weakest slope until all are clear of zero. Classes stand or fall together, by their mean square."""
    strengths = np.empty(0)
    while mean.covariates:
        estimate, covariance = mean.slopes(observations, model)
        owners = mean.of(observations)[1].coding.owners
        groups = [np.flatnonzero(owners == row) for row in range(len(mean.covariates))]
        strengths = np.array([_strength(estimate[own], covariance[np.ix_(own, own)]) for own in groups])
        if strengths.min() >= _LEAST_SLOPE:
            break
        mean = _Mean(tuple(np.delete(mean.covariates, strengths.argmin()).tolist()))
    kept = [
        f"{names[number]} (its classes differ by {min(strength, 1e3):.3g} times their error)"
        if number in observations.classes
        else f"{names[number]} (slope {min(strength, 1e3):.3g} times its error)"
        for number, strength in zip(mean.covariates, strengths, strict=False)
    ]
    warn_of_left_out([name for number, name in enumerate(names) if number not in mean.covariates])
    return mean, f"Drift on {listed(kept)}." if kept else "No drift: the covariates explain too little."


def _strength(estimate: Floats, covariance: Floats) -> float:
    """The root of Wald's statistic for each degree of freedom."""
    errors = np.sqrt(np.diag(covariance) + 1e-300)
    scores, correlation = np.clip(estimate / errors, -1e100, 1e100), covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1.0)
    return float(np.sqrt(scores @ np.linalg.pinv(correlation) @ scores / len(scores)))


def _choose_trend(observations: Observations, options: Modelling, after: Fit) -> tuple[_Mean, str]:
    linear, level = _Mean(degree=1), "horizontal " * (observations.vertical is not None)
    own, drift = linear.of(observations)
    if np.linalg.cond(drift.features[:2].T) < 20:  # not a transect
        terms = drift.at_sites(len(own))
        model = fit_residual_model(own, terms, options.families, robust=True, extras=False, after=after).model
        estimate, covariance = linear.slopes(observations, model)
        if (wald := float(estimate @ np.linalg.pinv(covariance) @ estimate)) > _LEAST_TREND:
            return linear, f"A linear {level}trend: its slope is {min(wald**0.5, 1e3):.3g} times its error."
    return _Mean(), f"No {level}trend: the covariance explains the large-scale variation."


def _model_reason(fit: Fit, options: Modelling) -> str:
    extras = [f"{name} (+{gain:.3g})" for name, gain in fit.gains.items() if name != "structure"]
    gain = f", gaining {fit.gains['structure']:,.1f} in log likelihood over pure noise" if fit.gains else ""
    kept = f"kept {' and '.join(extras)}" if extras else "neither anisotropy nor a second structure paid for itself"
    calibration = CALIBRATED if options.calibrated else ""
    return f"The model has the greatest restricted likelihood{gain}; {kept}.{calibration}"


def _neighbourhood_reason(fitted: Predictor) -> str:
    neighbourhood = state_of(fitted).setting.neighbourhood
    found = describe_neighbourhood(neighbourhood)
    if isinstance(neighbourhood, Whole) and neighbourhood.failure:
        return f"Each cell uses {found}, since the model could not be solved for them all."
    if isinstance(neighbourhood, Whole):
        return f"Each prediction uses {found}, which leaves no seams; its variance, those around the cell."
    if isinstance(neighbourhood, Layered):
        return f"Each cell uses {found}, so that no borehole fills its neighbourhood."
    if fitted.neighbours != "auto":
        return f"Each cell uses {found}, as asked."
    return f"Each cell uses {found}, which is exact and leaves no seams."
