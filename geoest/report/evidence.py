"""What the report sets beside a fit, computed in bounded time: its variogram, and the errors of simpler maps."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geoest.covariance.empirical import Variogram, empirical_variogram
from geoest.covariance.models import Nugget, spatial_structures
from geoest.covariance.residuals import residuals
from geoest.fit.fitted import Fitted
from geoest.predictors.base import fit_to, state_of
from geoest.predictors.inverse_distance import InverseDistance
from geoest.spatial.observations import Observations

BASELINE_NEIGHBOURS = 12
_MOST_PAIRED = 10_000


def baseline_errors(fitted: Fitted, sites: pd.DataFrame) -> pd.DataFrame:
    """At the sites that were left out one at a time, the errors of the "map", "inverse distance" and the "mean"."""
    observations = fitted.observations
    plain = replace(observations.with_covariates([]), noise=None)
    baseline = state_of(fit_to(InverseDistance(Nugget(1), neighbours=BASELINE_NEIGHBOURS), plain))
    weighted = baseline.leave_one_out(["prediction"], sites.index.to_numpy())[0]["prediction"]
    errors = {
        "map": sites["error"],
        "inverse distance": weighted - sites["observed"],
        "mean": (plain.centre - sites["observed"]) * len(plain) / (len(plain) - 1),
    }
    return pd.DataFrame(errors)


def modelled_variogram(fitted: Fitted) -> Variogram | None:
    """The variogram of what the model describes, along and across any anisotropy. None if it shows nothing."""
    sample = _undamped(fitted).sample(_MOST_PAIRED)
    if len(sample) < 2 or np.ptp(sample.values) == 0:
        return None
    drift = fitted.method.drift(sample).at_sites(len(sample))
    name = sample.name if fitted.transform.is_identity else f"{sample.name} ({fitted.transform})"
    sample = replace(residuals(sample, drift), name=f"{name}, less the drift" if len(drift) > 1 else name)
    structures = list(spatial_structures(fitted.model))
    azimuths = [[part.azimuth % 180, (part.azimuth + 90) % 180] for part in structures if part.ratio != 1]
    reach = max((part.range for part in structures), default=math.inf)
    cutoff = min(sample.diameter / 3, max(3 * reach, 10 * sample.diameter / math.sqrt(len(sample))))
    found = empirical_variogram(sample, cutoff=cutoff, azimuth=azimuths[0] if azimuths else None)
    return None if found.table.empty else found


def _undamped(fitted: Fitted) -> Observations:
    """The sites on the model's scale, without the outliers that a robust fit set aside."""
    scaled = fitted.setting.observations
    if scaled.noise is None or not fitted.method.options.get("robust"):
        return scaled
    stated = fitted.transform.applied(fitted.observations).noise
    return scaled.subset(scaled.noise <= (0.0 if stated is None else stated))
