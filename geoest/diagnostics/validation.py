"""Cross-validation: predicting each site without it, and scoring the errors."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoest._types import Booleans, Integers
from geoest.diagnostics.folds import Folds
from geoest.errors import InputError, counted, warn
from geoest.fit.estimator import Evaluated
from geoest.fit.events import report_events
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.scores import compared_classes, score_classes
from geoest.fit.scores import SCORED_OUTPUTS, compared, score
from geoest.spatial.crs import reproject
from geoest.spatial.observations import Observations

_REMEDY = "The other sites are too few or too far: use a wider search, smaller folds or a simpler drift."


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """The result of `cross_validate`.

    Attributes
    ----------
    table
        For each row that was used, in input order: observed, prediction, variance, error (prediction less
        observed), standardised_error, lower and upper (the 95% interval) and, except in leave-one-out, fold.
        Coincident rows repeat their site's. For classes: observed, prediction, variance, probability (of the
        observed class) and brier (the summed squared error of the probabilities).
    scores
        Over the sites that have a prediction: rmse, mae, bias (the mean error), standardised_error (its
        root mean square, ideally 1), coverage (of the 95% interval) and count. For classes: accuracy, brier,
        expected_brier (the mean variance) and count.
    name, scheme
        The variable, and the folds in words.
    """

    table: pd.DataFrame
    scores: pd.Series
    name: str
    scheme: str

    def __repr__(self) -> str:
        scores = ", ".join(f"{name}={value:.4g}" for name, value in self.scores.drop("count").items())
        return f"<Validation of {self.name!r} at {counted(int(self.scores['count']), 'site')}, {self.scheme}: {scores}>"


def validation_of(sites: pd.DataFrame, observations: Observations, scheme: str) -> Validation:
    """From a row for each scored site of the observations."""
    if missing := int(sites["prediction"].isna().sum()):
        warn(f"No prediction at {missing:,} of {counted(len(sites), 'site')}, which the scores leave out. {_REMEDY}")
    rows = np.isin(observations.site, sites.index)
    table = sites.loc[observations.site[rows]].set_axis(observations.labels[rows])
    return Validation(table, scores_of(sites), observations.name, scheme)


def scores_of(sites: pd.DataFrame) -> pd.Series:
    """Of numbers or of classes, whichever the rows hold."""
    return score_classes(sites) if "brier" in sites else score(sites)


def held_out(fitted: Fitted, folds: Folds, most: int | None = None) -> pd.DataFrame:
    """A row for each site, from the other folds with the fit held fixed. Leave-one-out takes up to `most` sites."""
    observations = fitted.observations
    if folds.number is None:
        sites = np.arange(0, len(observations), math.ceil(len(observations) / (most or len(observations))))
        return _table(observations, sites, fitted.leave_one_out(_outputs(observations), sites))

    def predict(_: int, held: Booleans) -> Evaluated:
        rest = fitted.method.estimator(observations.subset(~held))
        return rest.evaluate_all(observations.places[held], observations.covariates[:, held], _outputs(observations))

    return _by_folds(observations, folds, predict)


def refitted(refit_for: Callable[[int], Refit], folds: Folds) -> pd.DataFrame:
    """A row for each site, from a fit to the other folds alone. `refit_for` is given the number of the fold."""

    def predict(fold: int, held: Booleans) -> Evaluated:
        refit = refit_for(fold)
        return refit.predict(held, np.flatnonzero(held), _outputs(refit.observations))

    return _by_folds(refit_for(0).observations, folds, predict)


def tested(fitted: Fitted, test: Observations, covariates: list[str]) -> pd.DataFrame:
    """A row for each site of other observations, which carry the named covariates."""
    own = test.covariates[[covariates.index(name) for name in fitted.covariates.names]]
    xy = reproject(test.xy, test.crs, fitted.observations.crs)
    if (test.z is None) != (fitted.observations.z is None):
        raise InputError("Only one of the two sets of points has a z. Give it to both, or to neither.")
    xy = xy if test.z is None else np.column_stack([xy, test.z])
    evaluated = fitted.evaluate_all(xy, own, _outputs(fitted.observations))
    return _table(test, np.arange(len(test)), evaluated, fitted.observations)


def _by_folds(observations: Observations, folds: Folds, predict: Callable[[int, Booleans], Evaluated]) -> pd.DataFrame:
    sites = np.arange(len(observations))
    number = sites if folds.number is None else folds.number
    results = {name: np.empty(len(sites)) for name in _outputs(observations)}
    events: Counter[str] = Counter()
    for fold in range(number.max() + 1):
        try:
            found, met = predict(fold, number == fold)
        except InputError as error:
            raise InputError(f"With one of the {number.max() + 1:,} folds left out: {error}") from None
        events += met
        for name in results:
            results[name][number == fold] = found[name]
    table = _table(observations, sites, (results, events))
    return table if folds.number is None else table.assign(fold=number)


def _outputs(observations: Observations) -> list[str]:
    if isinstance(observations, Classified):
        return ["prediction", "variance", *observations.probabilities]
    return SCORED_OUTPUTS


def _table(
    observations: Observations, sites: Integers, evaluated: Evaluated, training: Observations | None = None
) -> pd.DataFrame:
    """`training` are the observations behind the outputs, if they are others."""
    results, events = evaluated
    if np.isnan(results["prediction"]).all():
        raise InputError(f"None of the {len(sites):,} sites can be predicted once it is left out. {_REMEDY}")
    for event in ("starved", "below", "above"):  # gaps are counted by the caller, and overshoot shows in the errors
        events.pop(event, None)
    report_events(events, observations.values, "held-out site")
    training = training or observations
    if isinstance(training, Classified) and isinstance(observations, Classified):
        return compared_classes(training, observations, sites, results)
    if isinstance(training, Classified) or isinstance(observations, Classified):
        raise InputError("Only one of the two sets of points was read as classes. Say categorical=True or False.")
    return compared(observations, sites, results)
