"""Telling the user of the values that a robust fit set aside."""

from geoest.errors import counted, listed, warn
from geoest.fit.estimator import Estimator
from geoest.spatial.rows import named_rows

_MOST_QUOTED = 5


def warn_of_outliers(estimator: Estimator) -> None:
    if estimator.doubts is None:
        return
    observations, sites = estimator.observations, estimator.doubts.sites
    first = observations.first_rows()[sites]
    sites, labels = sites[first.argsort()], observations.labels[sorted(first)]
    mapped = estimator.evaluate(observations.places[sites], observations.covariates[:, sites], ["prediction"])[0][
        "prediction"
    ]
    quotes = [
        f"{measured:.4g} is mapped as {value:.4g}"
        for measured, value in zip(observations.values[sites], mapped, strict=True)
    ]
    warn(
        f"{counted(len(sites), 'outlier')} that no neighbour bears out ({named_rows(labels, _MOST_QUOTED)}): "
        f"{listed(quotes, _MOST_QUOTED)}. The variance, quantiles and exceedance nearby allow that they are real. "
        "Check them. If they are, --no-robust (robust=False in Python) makes the map pass through them."
    )
