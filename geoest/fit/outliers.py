"""Telling the user of the values that a robust fit set aside."""

from geoest.errors import listed, warn
from geoest.fit.estimator import Estimator
from geoest.fit.robust import MOST_QUOTED, named_outliers


def warn_of_outliers(estimator: Estimator) -> None:
    if estimator.doubts is None:
        return
    observations, sites = estimator.observations, estimator.doubts.sites
    sites = sites[observations.first_rows()[sites].argsort()]
    mapped = estimator.at_sites(observations, sites, ["prediction"])["prediction"]
    quotes = [
        f"{measured:.4g} is mapped as {value:.4g}"
        for measured, value in zip(observations.values[sites], mapped, strict=True)
    ]
    warn(
        f"{named_outliers(observations, sites)}: {listed(quotes, MOST_QUOTED)}. "
        "The variance, quantiles and exceedance nearby allow that they are real. "
        "Check them. If they are, --no-robust (robust=False in Python) makes the map pass through them."
    )
