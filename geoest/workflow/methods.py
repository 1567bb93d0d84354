"""Fitting several methods to the same observations."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from geoest.covariance.fitting import fit_residual_model
from geoest.covariance.models import Model
from geoest.errors import GeoestWarning, InputError, check_choice, listed, warn
from geoest.predictors.base import Predictor
from geoest.predictors.covariates import Covariates
from geoest.predictors.registry import METHODS
from geoest.predictors.transforms import fit_transform
from geoest.spatial.observations import Observations, ValuesLike
from geoest.spatial.places import PointsLike
from geoest.workflow.inputs import build_predictor, options_of
from geoest.workflow.limits import check_neighbourhood

MethodsLike = str | Iterable[str] | None
"""Names from the registry, as a list or joined by commas. None stands for every method that applies."""


def fit_methods(
    points: PointsLike, values: ValuesLike, *, methods: MethodsLike = None, **options: Any
) -> dict[str, Predictor]:
    """Fit each method to the same sites, and return the predictors by name.

    Each option goes to the methods that take it, and None keeps its default. Methods with the same drift
    share one fitted model. A method that cannot be fitted is skipped with a warning, unless it was named.
    """
    options = {name: value for name, value in options.items() if value is not None}
    covariates = Covariates(options.get("covariates"))
    names = _chosen(methods, bool(covariates.names))
    if unused := [option for option in options if not any(option in options_of(name) for name in names)]:
        raise InputError(f"No method among {listed(names)} takes {listed(unused)}. Leave it out, or add one that does.")
    fitted: dict[str, Predictor] = {}
    failures: dict[str, InputError] = {}
    models: dict[bytes, Model] = {}
    with warning_once():
        observations = covariates.observe(points, values)
        check_neighbourhood(options.get("neighbours", "auto"), observations)
        for name in names:
            try:
                fitted[name] = _fit(name, observations, options, models)
            except InputError as error:
                failures[name] = error
        report_failures(failures, fatal=methods is not None or not fitted)
    return fitted


def report_failures(failures: dict[str, InputError], *, fatal: bool) -> None:
    """Raise the first failure if they are fatal, and else name the skipped methods in one warning."""
    if failures and fatal:
        name, error = next(iter(failures.items()))
        raise InputError(f"For the method {name!r}: {error}") from None
    if failures:
        warn(" ".join(f"Skipped {name}: {error}" for name, error in failures.items()))


@contextmanager
def warning_once() -> Iterator[None]:
    """Hold back the block's warnings, and issue each distinct one at its end."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeoestWarning)
            yield
    finally:
        for each in {str(each.message): each for each in caught}.values():
            if each.category is GeoestWarning:
                warn(str(each.message))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _chosen(methods: MethodsLike, has_covariates: bool) -> list[str]:
    if methods is None:
        return [name for name in METHODS if has_covariates or name != "drift"]
    names = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError(f"No method was named. Choose from: {listed(METHODS)}.")
    return list(dict.fromkeys(check_choice("method", name, METHODS) for name in names))


def _fit(method: str, observations: Observations, options: dict[str, Any], models: dict[bytes, Model]) -> Predictor:
    """Fit one method. `models` holds the models fitted so far, by the drift whose residuals they describe."""
    own = {name: value for name, value in options.items() if name in options_of(method)}
    if "covariates" not in own:
        observations = replace(observations, covariates=observations.covariates[:0])
    predictor = build_predictor(method, **own)
    if predictor.model is None and len(observations) > 1:
        terms = predictor._drift(observations).at_sites(len(observations))
        if (key := terms.tobytes() + bytes(predictor.robust)) not in models:
            scaled = fit_transform(predictor.transform, observations).applied(observations)
            models[key] = fit_residual_model(scaled, terms, robust=predictor.robust).model
        predictor = build_predictor(method, **own, model=models[key])
    return predictor._fitted_to(observations)
