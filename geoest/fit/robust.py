"""The `robust` option: giving gross outliers a measurement error, so that they do not spread over the map."""

from dataclasses import replace

import numpy as np

from geoest.covariance.models import Model
from geoest.covariance.outliers import excess_variance
from geoest.covariance.residuals import residuals, suspects
from geoest.errors import counted, warn
from geoest.fit.drift import Drift
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows

# An outlier may be a real hot spot. One that is this many standard deviations out keeps half of its weight, and
# those further out keep ever less, so that none moves the map by more than half this many.
_HALF_TRUSTED = 6.0


def damped(observations: Observations, drift: Drift, model: Model) -> Observations:
    left = residuals(observations, drift.at_sites(len(observations)))
    excess = excess_variance(left, suspects(observations, left), model) / _HALF_TRUSTED**2
    if not excess.any():
        return observations
    rows = observations.labels[excess[observations.site] > 0]
    warn(
        f"{counted(int(np.count_nonzero(excess)), 'outlier')} far from the neighbouring values would drive the fit "
        f"({named_rows(rows)}), so the map gives them less weight. Check them. If they are real, "
        "--method ordinary honours them."
    )
    return replace(observations, noise=excess if observations.noise is None else excess + observations.noise)
