"""The jobs that end in a model: fitting one, and setting it beside the empirical variogram."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geoest.covariance.empirical import Variogram, checked_variogram
from geoest.covariance.joint.empirical import cross_variogram
from geoest.covariance.least_squares import fit_least_squares
from geoest.covariance.models import Model
from geoest.covariance.parsing import parse_model
from geoest.covariance.residuals import residuals
from geoest.errors import InputError, check_choice, check_integer
from geoest.fit.distributions.limits import LimitsLike, fit_scale
from geoest.fit.drift import Drift
from geoest.fit.joint.reading import SecondaryLike, check_secondary, observe_jointly, secondary_inputs
from geoest.fit.latent import fit_model_of
from geoest.fit.survey import Survey
from geoest.options import Lagging, Modelling, given
from geoest.predictors.base import fit_to, observed_for, state_of
from geoest.predictors.cokriging import CoKriging
from geoest.report.evidence import in_every_direction, less_the_drift
from geoest.report.saving import drawing
from geoest.report.variogram import plot_variogram, plot_variograms
from geoest.spatial.observations import Observations

_FITS = ("reml", "least-squares")


def transformed(survey: Survey, transform: str | None, limits: LimitsLike = None) -> Observations:
    """The observations on the scale that a predictor with this transform models, and named for it."""
    observations = survey.observations.announced()
    fitted = fit_scale(transform, limits, observations, tamed=False)
    name = observations.name if transform is None else f"{observations.name} ({fitted})"
    return replace(fitted.applied(observations), name=name)


def residual_variogram(observations: Observations, lagging: Lagging, seed: int = 0, degree: int = 0) -> Variogram:
    return checked_variogram(less_the_drift(observations, _drift(observations, degree)), lagging, seed)


def _drift(observations: Observations, degree: int) -> Drift:
    return Drift.of(observations, check_integer("The degree", degree, least=0, most=3))


def joint_variogram(
    survey: Survey, secondary: SecondaryLike, transform: str | None, lagging: Lagging, seed: int
) -> Variogram:
    return cross_variogram(*_pair(survey, secondary, transform), lagging, seed)


def joint_model(survey: Survey, secondary: SecondaryLike, method: str, options: Modelling, degree: int = 0) -> Model:
    """The coregionalisation that `CoKriging` has with the same options."""
    if check_choice("method of fitting", method, _FITS) != "reml":
        raise InputError('A coregionalisation is fitted by likelihood. Leave out method="least-squares".')
    if degree or survey.covariates.names:
        raise InputError("A coregionalisation has no drift. Leave out the degree and the covariates, or the secondary.")
    predictor = CoKriging(**given(options), secondary=secondary)
    return state_of(fit_to(predictor, observed_for(predictor, survey).announced())).model


def cross_variogram_and_model(
    survey: Survey, secondary: SecondaryLike, lagging: Lagging, options: Modelling, figure: Path | None, degree: int
) -> tuple[Variogram, Model]:
    """A model is fitted unless one is given. The figure has each variable's own variogram too."""
    with drawing(figure, inputs=[*survey.inputs, *secondary_inputs(secondary)], size=(13.0, 4.2)) as canvas:
        first, second = _pair(survey, secondary, options.transform)
        cross = cross_variogram(first, second, lagging)
        model = joint_model(survey, secondary, "reml", options, degree)
        if canvas is not None:
            alike = replace(lagging, cutoff=cross.cutoff, width=cross.width)
            variograms = [*(checked_variogram(each, alike, 0) for each in (first, second)), cross]
            for ax, variogram in zip(canvas.subplots(1, 3), variograms, strict=True):
                plot_variogram(variogram, model, ax=ax)
    return cross, model


def _pair(survey: Survey, secondary: SecondaryLike, transform: str | None) -> tuple[Observations, Observations]:
    if len(sources := check_secondary(secondary)) != 1 or survey.covariates.names:
        raise InputError("A cross-variogram is of two variables: give one as secondary, and no covariates.")
    variables = observe_jointly(survey, sources).announced().variables
    first, second = (fit_scale(transform, None, each, tamed=False).applied(each) for each in variables)
    return first, second


def fitted_model(observations: Observations, method: str, options: Modelling, degree: int = 0) -> Model:
    check_choice("method of fitting", method, _FITS)
    mean = _drift(observations, degree)
    drift = mean.at_sites(len(observations))
    if len(observations) <= len(drift):
        raise InputError(f"This model needs values at {len(drift) + 1} places or more, not {len(observations)}.")
    if method == "reml":
        return fit_model_of(observations, mean, options, robust=False)[0].model
    if observations.noise is not None:
        raise InputError('Known measurement errors need method="reml" (--fit reml).')
    return fit_least_squares(residuals(observations, drift), families=options.families)


def variogram_and_model(
    survey: Survey,
    lagging: Lagging,
    *,
    transform: str | None,
    model: str | None,
    method: str,
    families: Sequence[str] | None,
    figure: Path | None,
    degree: int = 0,
    with_map: bool = False,
) -> tuple[Variogram, Model]:
    """Both are of the residuals from any trend and covariates. A model is fitted unless one is given."""
    if with_map and figure is None:
        raise InputError("--map adds to the figure. Name its file with --figure.")
    with drawing(figure, inputs=survey.inputs) as canvas:
        observations = transformed(survey, transform)
        empirical = residual_variogram(observations, lagging, degree=degree)
        options = Modelling(families=families)
        fitted = fitted_model(observations, method, options, degree) if model is None else parse_model(model)
        if canvas is not None:
            left = less_the_drift(observations, _drift(observations, degree))
            plot_variograms(canvas, empirical, in_every_direction(left, empirical.cutoff) if with_map else None, fitted)
    return empirical, fitted
