"""How to fit: a method and its options, checked before any data are read."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

from geoest.covariance.joint.model import Coregionalisation
from geoest.errors import InputError, listed
from geoest.fit.covariates import ONLY_DRIFT_TAKES_CLASSES, Covariates
from geoest.fit.indicators.fitted import check_no_probability, class_titles, is_probability
from geoest.fit.indicators.reading import ClassSurvey, check_amounts, for_indicators, is_of_classes, warn_of_categories
from geoest.fit.joint.reading import secondary_inputs
from geoest.fit.neighbours import check_size, for_kriging
from geoest.fit.outputs import DEFAULT_OUTPUTS, output_names, titled_outputs
from geoest.fit.simulation import SIMULATING, cannot_simulate
from geoest.fit.survey import Survey
from geoest.options import Modelling, Reading, Tuning, given, option_names, pick, spelled
from geoest.predictors.base import Predictor, fit_to, observed_for, own_outputs
from geoest.predictors.fitting import check_modelling
from geoest.predictors.registry import ALL_METHODS, METHODS, predictor_class
from geoest.spatial.observations import Observations
from geoest.workflow.angles import warn_of_angles
from geoest.workflow.automatic.choice import fit_chosen
from geoest.workflow.automatic.pooling import plan_steps
from geoest.workflow.automatic.secondary import with_secondary


class Recipe:
    """`tuning` holds the options that only some methods take. None keeps an option's default."""

    def __init__(self, method: str, modelling: Modelling, tuning: Mapping[str, Any], covariates: Covariates) -> None:
        check_modelling(modelling)
        self.modelling, self._options = modelling, predictor_options(modelling, tuning, covariates)
        self.named_method = None if method == "auto" else method
        self._robust = tuning.get("robust")
        self._choose: Callable[[Survey], Predictor] = partial(fit_chosen, options=modelling, robust=self._robust)
        tuned = any(value is not None for name, value in tuning.items() if name not in ("robust", "secondary"))
        automatic = method == "auto" and not tuned and modelling.model is None
        self._method = implied_method(self._options) if method == "auto" else method
        self._predictor = None if automatic else build_predictor(self._method, self._options)
        self._is_suited = False
        if takes_only_amounts(self._method):
            covariates.keep_numbers()

    @property
    def inputs(self) -> list[object]:
        """Whatever may name a file that must not be overwritten."""
        return secondary_inputs(self._options.get("secondary"))

    @property
    def own_outputs(self) -> Mapping[str, str]:
        return own_outputs(predictor_class(self._method))

    @property
    def degree(self) -> int:
        """Of a polynomial trend that is asked for."""
        return int(getattr(self._predictor, "degree", 0))

    def groups(self) -> tuple[Modelling, Tuning]:
        """The options as they were given."""
        return self.modelling, pick(Tuning, self._options)

    def for_steps(self, parts: Sequence[Survey]) -> tuple[Self, list[str]]:
        """The recipe for each step of a series, and the reasons for whatever the automatic map has them share."""
        if self._method == "cokriging":
            raise InputError("--by cannot go with co-kriging (--secondary). Map one step at a time, with --where.")
        if self._predictor is not None:
            return self, []
        other = copy.copy(self)
        other._choose, reasons = plan_steps(parts, self.modelling, self._robust)
        return other, reasons

    def outputs(self, names: Iterable[str]) -> list[str]:
        """Check the names, as far as that can be done without the data."""
        of_classes = dict.fromkeys(filter(is_probability, output_names(names)), "")
        return list(titled_outputs(names, {**self.own_outputs, **of_classes}, ""))

    def titles(self, survey: Survey, outputs: Sequence[str]) -> dict[str, str]:
        """Of the outputs for a survey from `suited`. For classes, the default ones gain every probability."""
        if isinstance(survey, ClassSurvey):
            outputs = [*outputs, "probabilities"] if tuple(outputs) == DEFAULT_OUTPUTS else outputs
            return class_titles(survey.samples.name, survey.classes, outputs)
        check_no_probability(survey.samples.name, outputs)
        return titled_outputs(outputs, self.own_outputs, survey.samples.name)

    def suited(self, survey: Survey) -> tuple[Self, Survey]:
        """Settle whether the values are classes. If so, and no other method is named, it is indicator kriging."""
        if self._is_suited:
            return self, survey
        denied = survey.covariates.categorical is False
        declared = False if denied else survey.covariates.declares(survey.values) or None  # None leaves it open
        is_indicator = self._method == "indicator"
        has_classes = not denied and self.named_method is None and (declared or is_of_classes(survey))
        if not (is_indicator or has_classes):
            check_amounts(survey, self.named_method and "To map classes, use --method indicator.")
            warn_of_categories(survey)
            return self, survey
        if not is_indicator and (unused := sorted(self._options.keys() - options_of("indicator"))):
            raise InputError(
                f"The values are classes, whose map by indicator kriging takes no {spelled(unused[0])}. Leave it out."
            )
        other, survey = copy.copy(self), for_indicators(survey, declared if is_indicator else True)
        other._method, other._is_suited = "indicator", True
        options = self._options | {"categorical": isinstance(survey, ClassSurvey)}
        other._predictor = build_predictor("indicator", options)
        return other, survey

    def suited_to(self, survey: Survey) -> Self:
        return self.suited(survey)[0]

    def check_simulates(self) -> None:
        """Refuse a method that draws no realisations. Only its fit tells whether the automatic map co-kriges."""
        if self._predictor is not None and (self._method not in SIMULATING or self._options.get("nonnegative")):
            raise cannot_simulate(self._method)

    def observed(self, survey: Survey) -> Observations:
        return survey.observations if self._predictor is None else observed_for(self._predictor, survey)

    def fit(self, survey: Survey) -> Predictor:
        if self._predictor is not None and self._method not in METHODS:
            return fit_to(self._predictor, self.observed(survey).announced())
        check_size(for_kriging(self.modelling.neighbours, len(survey.observations)), len(survey.observations))
        warn_of_angles(survey.observations)
        if self._predictor is None:
            return with_secondary(self._choose, survey, self._options.get("secondary"))
        check_classes(self._method, survey.observations, survey.covariates)
        return fit_to(self._predictor, survey.observations.announced())


def predictor_options(modelling: Modelling, tuning: Mapping[str, Any], covariates: Covariates) -> dict[str, Any]:
    """All the options that were given for a predictor."""
    options = {**given(modelling), **tuning, "covariates": covariates if covariates.names else None}
    return {name: value for name, value in options.items() if value is not None}


def check_classes(method: str, observations: Observations, covariates: Covariates) -> None:
    if observations.classes and "categorical" not in options_of(method):
        raise InputError(ONLY_DRIFT_TAKES_CLASSES.format(name=covariates.names[min(observations.classes)]))


def takes_only_amounts(method: str) -> bool:
    """Whether it takes covariates, but none that hold classes."""
    return "covariates" in options_of(method) and "categorical" not in options_of(method)


def options_of(method: str) -> list[str]:
    return option_names(predictor_class(method))


def build_predictor(method: str, options: Mapping[str, Any]) -> Predictor:
    """The predictor that `--method` names."""
    if unknown := sorted(options.keys() - options_of(method)):
        remedy = remedy_for(unknown[0]) or f"It takes: {listed(options_of(method))}."
        raise InputError(f"The method {method!r} has no option {spelled(unknown[0])}. {remedy}")
    predictor: Predictor = predictor_class(method)(**options)
    return predictor


def remedy_for(option: str) -> str | None:
    """What to do with an option that the methods at hand do not take, if it belongs anywhere."""
    if takers := [method for method in ALL_METHODS if option in options_of(method)]:
        return f"Leave it out, or use a method that it belongs to: {listed(takers)}."
    if option in option_names(Reading):
        return f"It says how to read the points: pass ge.read_points(points, {option}=...) in their place."
    return None


def implied_method(options: Mapping[str, Any]) -> str:
    """Ordinary kriging, or external drift with covariates; unless an option belongs to another method."""
    if "secondary" in options or isinstance(options.get("model"), Coregionalisation):
        return "cokriging"
    likely = ["drift" if "covariates" in options else "ordinary", *METHODS]
    return next((name for name in likely if options.keys() <= set(options_of(name))), likely[0])
