"""Cross-validation: predicting each site without it, and scoring the errors."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.diagnostics.folds import Folds
from geoest.errors import InputError, counted, warn
from geoest.fit.estimator import Evaluated
from geoest.fit.events import report_events
from geoest.fit.fitted import Fitted

_OUTPUTS = ["prediction", "variance", "quantile_0.025", "quantile_0.975"]
_REMEDY = "The other sites are too few or too far: use a wider search, smaller folds or a simpler drift."


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """The result of `cross_validate`.

    Attributes
    ----------
    table
        For each row that was used, in input order: observed, prediction, variance, error (prediction less
        observed), standardised_error, lower and upper (the 95% interval) and, except in leave-one-out, fold.
        Coincident rows repeat their site's.
    scores
        Over the sites that have a prediction: rmse, mae, bias (the mean error), standardised_error (its
        root mean square, ideally 1), coverage (of the 95% interval) and count.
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


def validate(fitted: Fitted, folds: Folds) -> Validation:
    """Cross-validate a fit on its own observations."""
    observations, sites = fitted.observations, held_out(fitted, folds)
    if missing := int(sites["prediction"].isna().sum()):
        warn(f"No prediction at {missing:,} of {counted(len(sites), 'site')}, which the scores leave out. {_REMEDY}")
    rows = np.isin(observations.site, sites.index)
    table = sites.loc[observations.site[rows]].set_axis(observations.labels[rows])
    return Validation(table, score(sites), observations.name, folds.description)


def held_out(fitted: Fitted, folds: Folds, most: int | None = None) -> pd.DataFrame:
    """A row for each site, with what the other folds predict there. Leave-one-out takes up to `most` sites."""
    observations = fitted.observations
    sites = np.arange(len(observations))
    if folds.number is None:
        sites = sites[:: math.ceil(len(sites) / (most or len(sites)))]
        results, events = fitted.leave_one_out(_OUTPUTS, sites)
    else:
        results, events = predict_held_out(fitted, folds, _OUTPUTS)
    if np.isnan(results["prediction"]).all():
        raise InputError(f"None of the {len(sites):,} sites can be predicted once it is left out. {_REMEDY}")
    for event in ("starved", "below", "above"):  # gaps are counted by the caller, and overshoot shows in the errors
        events.pop(event, None)
    report_events(events, fitted, "held-out site")
    noise = 0.0 if observations.noise is None else observations.noise[sites]
    table = pd.DataFrame(_compared(observations.values[sites], noise, *results.values()), index=sites)
    return table if folds.number is None else table.assign(fold=folds.number)


def _compared(
    observed: Floats, noise: Floats | float, prediction: Floats, variance: Floats, lower: Floats, upper: Floats
) -> dict[str, Floats]:
    """The table's columns. A known measurement error widens what is expected of the observed value."""
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = (prediction - observed) / np.sqrt(variance + noise)
    reach = (upper - lower) / 2
    extra = np.sqrt(reach**2 + NormalDist().inv_cdf(0.975) ** 2 * noise) - reach
    columns = {"observed": observed, "prediction": prediction, "variance": variance, "error": prediction - observed}
    return columns | {"standardised_error": standardised, "lower": lower - extra, "upper": upper + extra}


def score(sites: pd.DataFrame) -> pd.Series:
    """Summarise the rows of `held_out` that have a prediction."""
    sites = sites[sites["prediction"].notna()]
    error = sites["error"]
    scores = {
        "rmse": np.sqrt((error**2).mean()),
        "mae": error.abs().mean(),
        "bias": error.mean(),
        "standardised_error": np.sqrt((sites["standardised_error"] ** 2).mean()),
        "coverage": sites["observed"].between(sites["lower"], sites["upper"]).mean(),
        "count": len(sites),
    }
    return pd.Series(scores, dtype=float, name="score")


def predict_held_out(fitted: Fitted, folds: Folds, outputs: list[str]) -> Evaluated:
    """The outputs at each site from the sites of the other folds."""
    observations, number = fitted.observations, folds.number
    assert number is not None
    results = {name: np.empty(len(observations)) for name in outputs}
    events: Counter[str] = Counter()
    for fold in range(number.max() + 1):
        held = number == fold
        try:
            rest = fitted.method.estimator(observations.subset(~held))
        except InputError as error:
            raise InputError(f"With one of the {number.max() + 1:,} folds left out: {error}") from None
        found, met = rest.evaluate_all(observations.xy[held], observations.covariates[:, held], outputs)
        events += met
        for name in outputs:
            results[name][held] = found[name]
    return results, events
