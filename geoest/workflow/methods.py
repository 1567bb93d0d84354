"""Fitting several methods to the same observations."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from geoest.covariance.joint.twins import twins_among
from geoest.errors import InputError, check_choice, listed, warn, warning_once
from geoest.fit.fitted import Fitted
from geoest.fit.joint.reading import check_secondary, observe_jointly
from geoest.fit.neighbours import check_size, for_kriging
from geoest.fit.survey import Survey
from geoest.options import Modelling, spelled
from geoest.predictors.base import fit_to, observed_for, state_of
from geoest.predictors.fitting import SharedModels, check_modelling
from geoest.predictors.registry import METHODS
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.choice import is_robust
from geoest.workflow.recipe import (
    build_predictor,
    check_classes,
    implied_method,
    options_of,
    predictor_options,
    remedy_for,
    takes_only_amounts,
)
from geoest.workflow.scoring import refit_of_choice

MethodsLike = str | Iterable[str] | None
"""Names from the registry, as a list or joined by commas. None stands for every method that applies."""
Fitter = Callable[[SharedModels, Observations], Fitted]
_Result = TypeVar("_Result")


def fitters(
    survey: Survey, methods: MethodsLike, modelling: Modelling, tuning: Mapping[str, Any], *, automatic: bool = False
) -> dict[str, Fitter]:
    """What fits each method. Each option goes to the methods that take it. With `automatic`, "auto" is one of them."""
    check_modelling(modelling)
    options = predictor_options(modelling, tuning, survey.covariates)
    known = ["auto", *METHODS] if automatic else list(METHODS)
    known += ["cokriging"] if "secondary" in options else []
    idle = {"drift": "covariates" not in options, "auto": "model" in options}
    names = [name for name in known if not idle.get(name)] if methods is None else _named(methods, known)
    if unused := [option for option in options if not any(option in _options_of(name) for name in names)]:
        remedy = remedy_for(unused[0]) or "Leave it out, or check its spelling."
        raise InputError(f"No method among {listed(names)} takes {spelled(unused[0])}. {remedy}")
    if any(takes_only_amounts(name) for name in names if name != "auto"):
        survey.covariates.keep_numbers()
    if secondary := check_secondary(options.get("secondary")):
        observe_jointly(survey, secondary).announced()
    sites = len(survey.observations if names == ["cokriging"] else survey.observations.announced())
    check_size(for_kriging(modelling.neighbours, sites), sites)
    return {
        name: partial(_fit, survey, name, {key: options[key] for key in options.keys() & _options_of(name)})
        for name in names
    }


def fit_methods(
    survey: Survey, methods: MethodsLike, modelling: Modelling, tuning: Mapping[str, Any]
) -> dict[str, Fitted]:
    """Fit each method to the same sites. Methods with the same drift share one fitted model."""
    models: SharedModels = {}
    with warning_once():
        chosen = fitters(survey, methods, modelling, tuning)
        return for_each(chosen, lambda fit: fit(models, survey.observations), named=methods is not None)


def for_each(chosen: dict[str, Fitter], job: Callable[[Fitter], _Result], *, named: bool) -> dict[str, _Result]:
    """Do a job for each method. One that fails is skipped with a warning, unless it was `named` or all fail."""
    results: dict[str, _Result] = {}
    failures: dict[str, InputError] = {}
    for name, fit in chosen.items():
        try:
            results[name] = job(fit)
        except InputError as error:
            if named:
                raise InputError(f"For the method {name!r}: {error}") from None
            failures[name] = error
    if not results:
        raise InputError("For the method {!r}: {}".format(*next(iter(failures.items()))))
    if failures:
        warn(" ".join(f"Skipped {name}: {error}" for name, error in failures.items()))
    return results


def _options_of(method: str) -> list[str]:
    return [*options_of("drift"), "secondary"] if method == "auto" else options_of(method)


def _named(methods: str | Iterable[str], known: list[str]) -> list[str]:
    names = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError(f"No method was named. Choose from: {listed(known)}.")
    return list(dict.fromkeys(check_choice("method", name, known) for name in names))


def _fit(
    survey: Survey, method: str, options: dict[str, Any], models: SharedModels, observations: Observations
) -> Fitted:
    """`observations` are all of the survey's, or those that a fold leaves."""
    if method == "auto" and "model" not in options:
        robust, secondary = is_robust(survey, options.get("robust")), check_secondary(options.get("secondary"))
        refit = refit_of_choice(survey, options | {"robust": robust, "secondary": secondary})
        return refit.fit(_at_sites(refit.observations, observations) if secondary else observations)
    if method == "auto":
        method = implied_method(options)
    sites = observations if "covariates" in options else observations.with_covariates([])
    check_classes(method, sites, survey.covariates)
    predictor = build_predictor(method, options)
    if method == "cokriging":
        sites = _at_sites(observed_for(predictor, survey), sites)
    return state_of(fit_to(predictor, sites, models))


def _at_sites(joint: Observations, sites: Observations) -> Observations:
    """Several variables on the same sites as the other methods, less whatever was measured at those held out."""
    return joint.subset(twins_among(joint, sites) >= 0)
