"""What `cross_validate` and `compare` share: test points, and fitting again in each fold."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from geoest.errors import InputError
from geoest.fit.fitted import Refit
from geoest.fit.indicators.reading import for_indicators
from geoest.fit.survey import Survey
from geoest.io.points import load_targets
from geoest.options import Folding
from geoest.predictors.base import Predictor, asked_of, fit_to, observed_for, state_of
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.choice import choose_again
from geoest.workflow.automatic.secondary import refit_with_secondary

TESTED = "separate test points"


def survey_to_test(survey: Survey, folding: Folding, *, classes: bool = False) -> Survey | None:
    """The points that `test` names, with the same columns as the survey; or a pair of points and values."""
    if folding.test is None:
        return None
    if folding.folds is not None or folding.blocks not in (None, False):
        raise InputError("Test points take the place of folds: leave out --folds and --blocks.")
    points, values = folding.test if isinstance(folding.test, tuple) else (folding.test, survey.values)
    if not isinstance(values, str) and not isinstance(folding.test, tuple):
        raise InputError("The values are an array, so the test points need their own: test=(points, values).")
    file = ""
    if isinstance(points, str | os.PathLike):
        file, points = f"{points}: ", load_targets(points, survey.reading)
    test = Survey(points, values, replace(survey.observing, covariates=survey.covariates))
    try:
        sites_to_test(test, classes).announced()
    except InputError as error:
        raise InputError(f"In the test points: {file}{error}") from None
    return test


def sites_to_test(test: Survey, classes: bool) -> Observations:
    return for_indicators(test, classes).observations


def refit_of_choice(survey: Survey, asked: Mapping[str, Any]) -> Refit:
    """What makes every choice of the automatic map afresh."""
    if asked.get("secondary"):
        return refit_with_secondary(survey, asked)
    return Refit(survey.observations, survey.covariates.names, partial(choose_again, survey.covariates, asked))


def refit_of(predictor: Predictor, survey: Survey) -> Refit:
    """From the options as they were given. For the automatic map, that makes every choice afresh."""
    if (asked := asked_of(predictor)) is not None:
        return refit_of_choice(survey, asked)
    return Refit(
        observed_for(predictor, survey), survey.covariates.names, lambda rest: state_of(fit_to(predictor, rest))
    )
