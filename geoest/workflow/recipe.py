"""How to fit: a method and its options, checked before any data are read."""

from collections.abc import Iterable, Mapping
from typing import Any

from geoest.errors import InputError, listed
from geoest.fit.covariates import Covariates
from geoest.fit.neighbours import check_size, for_kriging
from geoest.fit.outputs import titled_outputs
from geoest.fit.survey import Survey
from geoest.options import Modelling, given, option_names
from geoest.predictors.base import Predictor, check_modelling, fit_to, own_outputs
from geoest.predictors.registry import METHODS, predictor_class
from geoest.workflow.angles import warn_of_angles
from geoest.workflow.automatic.choice import fit_chosen


class Recipe:
    """`tuning` holds the options that only some methods take. None keeps an option's default."""

    def __init__(self, method: str, modelling: Modelling, tuning: Mapping[str, Any], covariates: Covariates) -> None:
        check_modelling(modelling)
        self._modelling, self._options = modelling, predictor_options(modelling, tuning, covariates)
        self._robust = tuning.get("robust")
        tuned = any(value is not None for name, value in tuning.items() if name != "robust")
        automatic = method == "auto" and not tuned and modelling.model is None
        self._method = _implied_method(self._options) if method == "auto" else method
        self._predictor = None if automatic else build_predictor(self._method, self._options)

    def outputs(self, names: Iterable[str]) -> list[str]:
        """Check the names."""
        return list(titled_outputs(names, own_outputs(predictor_class(self._method)), ""))

    def fit(self, survey: Survey) -> Predictor:
        check_size(for_kriging(self._modelling.neighbours, len(survey.observations)), len(survey.observations))
        warn_of_angles(survey.observations)
        if self._predictor is None:
            return fit_chosen(survey, self._modelling, self._robust)
        return fit_to(self._predictor, survey.observations.announced())


def predictor_options(modelling: Modelling, tuning: Mapping[str, Any], covariates: Covariates) -> dict[str, Any]:
    """All the options that were given for a predictor."""
    options = {**given(modelling), **tuning, "covariates": covariates if covariates.names else None}
    return {name: value for name, value in options.items() if value is not None}


def options_of(method: str) -> list[str]:
    return option_names(predictor_class(method))


def build_predictor(method: str, options: Mapping[str, Any]) -> Predictor:
    """The predictor that `--method` names."""
    for name in options.keys() - options_of(method):
        takers = [other for other in METHODS if name in options_of(other)]
        remedy = f"It belongs to: {listed(takers)}." if takers else f"It takes: {listed(options_of(method))}."
        raise InputError(f"The method {method!r} has no option {name!r}. {remedy}")
    predictor: Predictor = predictor_class(method)(**options)
    return predictor


def _implied_method(options: Mapping[str, Any]) -> str:
    """Ordinary kriging, or external drift with covariates; unless an option belongs to another method."""
    likely = ["drift" if "covariates" in options else "ordinary", *METHODS]
    return next((name for name in likely if options.keys() <= set(options_of(name))), likely[0])
