"""Setting predictions beside what was observed, and scoring the errors."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.spatial.observations import Observations

SCORED_OUTPUTS = ["prediction", "variance", "quantile_0.025", "quantile_0.975"]


def nearest_possible(observations: Observations, sites: Integers, prediction: Floats) -> Floats:
    """The observed values. A censored one is the value in its interval that is nearest to the prediction."""
    if observations.bounds is None:
        return observations.values[sites]
    return np.where(
        observations.bounded[sites], np.clip(prediction, *observations.bounds[:, sites]), observations.values[sites]
    )


def compared(observations: Observations, sites: Integers, found: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each of some sites, from the `SCORED_OUTPUTS` there. A known measurement error widens the interval."""
    prediction, variance, lower, upper = (found[name] for name in SCORED_OUTPUTS)
    noise = 0.0 if observations.noise is None else observations.noise[sites]
    observed = nearest_possible(observations, sites, np.clip(prediction, lower, upper))
    error = prediction - nearest_possible(observations, sites, prediction)
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = np.where((error == 0) & (variance == 0), 0.0, error / np.sqrt(variance + noise))
    reach = (upper - lower) / 2
    extra = np.sqrt(reach**2 + NormalDist().inv_cdf(0.975) ** 2 * noise) - reach
    columns = {"observed": observed, "prediction": prediction, "variance": variance, "error": error}
    interval = {"standardised_error": standardised, "lower": lower - extra, "upper": upper + extra}
    return pd.DataFrame(columns | interval, index=sites)


def score(sites: pd.DataFrame) -> pd.Series:
    """Summarise the rows of `compared` that have a prediction, by their "weight" if they have one."""
    sites = sites[sites["prediction"].notna()]
    error = sites["error"]

    def mean(terms: pd.Series) -> float:
        return float(np.average(terms, weights=sites.get("weight")))

    scores = {
        "rmse": np.sqrt(mean(error**2)),
        "mae": mean(error.abs()),
        "bias": mean(error),
        "standardised_error": np.sqrt(mean(sites["standardised_error"] ** 2)),
        "coverage": mean(sites["observed"].between(sites["lower"], sites["upper"])),
        "count": len(sites),
    }
    return pd.Series(scores, dtype=float, name="score")
