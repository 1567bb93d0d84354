"""Fitting several methods to the same observations."""

from collections.abc import Iterable, Mapping
from typing import Any

from geoest.errors import InputError, check_choice, listed, warn, warning_once
from geoest.fit.fitted import Fitted
from geoest.fit.neighbours import check_size
from geoest.fit.survey import Survey
from geoest.options import Modelling
from geoest.predictors.base import SharedModels, check_modelling, fit_to, state_of
from geoest.predictors.registry import METHODS
from geoest.workflow.recipe import build_predictor, options_of, predictor_options

MethodsLike = str | Iterable[str] | None
"""Names from the registry, as a list or joined by commas. None stands for every method that applies."""


def fit_methods(
    survey: Survey, methods: MethodsLike, modelling: Modelling, tuning: Mapping[str, Any]
) -> dict[str, Fitted]:
    """Fit each method to the same sites, and return the fits by name.

    Each option goes to the methods that take it. Methods with the same drift share one fitted model. A method that
    cannot be fitted is skipped with a warning, unless it was named.
    """
    check_modelling(modelling)
    options = predictor_options(modelling, tuning, survey.covariates)
    names = _chosen(methods, "covariates" in options)
    if unused := [option for option in options if not any(option in options_of(name) for name in names)]:
        raise InputError(f"No method among {listed(names)} takes {listed(unused)}. Leave it out, or add one that does.")
    fits: dict[str, Fitted] = {}
    failures: dict[str, InputError] = {}
    models: SharedModels = {}
    with warning_once():
        observations = survey.observations.announced()
        check_size(modelling.neighbours, len(observations))
        for name in names:
            own = {option: value for option, value in options.items() if option in options_of(name)}
            sites = observations if "covariates" in own else observations.with_covariates([])
            try:
                fits[name] = state_of(fit_to(build_predictor(name, own), sites, models))
            except InputError as error:
                failures[name] = error
        report_failures(failures, fatal=methods is not None or not fits)
    return fits


def report_failures(failures: dict[str, InputError], *, fatal: bool) -> None:
    """Raise the first failure if they are fatal, and else name the skipped methods in one warning."""
    if failures and fatal:
        name, error = next(iter(failures.items()))
        raise InputError(f"For the method {name!r}: {error}") from None
    if failures:
        warn(" ".join(f"Skipped {name}: {error}" for name, error in failures.items()))


def _chosen(methods: MethodsLike, has_covariates: bool) -> list[str]:
    if methods is None:
        return [name for name in METHODS if has_covariates or name != "drift"]
    names = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError(f"No method was named. Choose from: {listed(METHODS)}.")
    return list(dict.fromkeys(check_choice("method", name, METHODS) for name in names))
