"""What the report sets beside a fit, computed in bounded time: its variogram, and the errors of simpler maps."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geoest.covariance.empirical import Variogram, empirical_variogram
from geoest.covariance.models import Nugget, spatial_structures
from geoest.covariance.residuals import residuals
from geoest.fit.fitted import Fitted
from geoest.fit.holdout import across_gaps
from geoest.fit.scores import nearest_possible
from geoest.mapping.accuracy import Accuracy, mean_errors
from geoest.predictors.base import fit_to, state_of
from geoest.predictors.inverse_distance import InverseDistance
from geoest.spatial.observations import Observations

BASELINE_NEIGHBOURS = 12
_MOST_PAIRED = 10_000


def baseline_errors(fitted: Fitted, accuracy: Accuracy) -> pd.DataFrame:
    """At the sites that were held out, the errors of the "map", "inverse distance" and the "mean"."""
    plain, gaps = replace(fitted.observations.with_covariates([]), noise=None, bounds=None), accuracy.gaps
    baseline = state_of(fit_to(InverseDistance(Nugget(1), neighbours=BASELINE_NEIGHBOURS), plain))
    weighted = across_gaps(baseline, baseline.method.rule, gaps, ["prediction"])["prediction"]
    errors = {
        "map": accuracy.sites["error"].to_numpy(),
        "inverse distance": weighted - nearest_possible(fitted.observations, gaps.sites, weighted),
        "mean": mean_errors(fitted, gaps),
    }
    return pd.DataFrame(errors, index=gaps.sites)


def modelled_variogram(fitted: Fitted) -> Variogram | None:
    """The variogram of what the model describes, along and across any anisotropy. None if it shows nothing."""
    sample = _undamped(fitted).sample(_MOST_PAIRED)
    if len(sample) < 2 or np.ptp(sample.values) == 0:
        return None
    drift = fitted.method.drift(sample).at_sites(len(sample))
    name = sample.name if str(fitted.transform) == "none" else f"{sample.name} ({fitted.transform})"
    sample = replace(residuals(sample, drift), name=f"{name}, less the drift" if len(drift) > 1 else name)
    structures = list(spatial_structures(fitted.model))
    azimuths = [[part.azimuth % 180, (part.azimuth + 90) % 180] for part in structures if part.ratio != 1]
    reach = max((part.range for part in structures), default=math.inf)
    cutoff = min(sample.diameter / 3, max(3 * reach, 10 * sample.diameter / math.sqrt(len(sample))))
    found = empirical_variogram(
        sample, cutoff=cutoff, azimuth=azimuths[-1] if azimuths and not sample.geographic else None
    )
    return None if found.table.empty else found


def _undamped(fitted: Fitted) -> Observations:
    """The sites on the model's scale, without the outliers that a robust fit set aside."""
    scaled = fitted.setting.observations
    return scaled if fitted.doubts is None else scaled.subset(~np.isin(np.arange(len(scaled)), fitted.doubts.sites))
