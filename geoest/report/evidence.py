"""What the report sets beside a fit, computed in bounded time: its variograms, and the errors of simpler maps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoest.covariance.compiled import local_axes
from geoest.covariance.empirical import Variogram, empirical_variogram
from geoest.covariance.models import Model, Nugget, Structure, spatial_structures
from geoest.covariance.residuals import residuals
from geoest.errors import InputError
from geoest.fit.drift import Drift
from geoest.fit.fitted import Fitted
from geoest.fit.holdout import across_gaps
from geoest.fit.scores import nearest_possible
from geoest.mapping.accuracy import Accuracy, mean_errors
from geoest.predictors.base import fit_to, state_of
from geoest.predictors.inverse_distance import InverseDistance
from geoest.spatial.observations import Observations

BASELINE_NEIGHBOURS = 12
LESS_THE_DRIFT = ", less the drift"
_MOST_PAIRED = 10_000
_FEWEST_MAPPED = 60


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
    if (sample := _modelled(fitted)) is None:
        return None
    cutoff = _cutoff(fitted.model, sample)
    if stretched := [part for part in spatial_structures(fitted.model) if part.ratio != 1]:
        major = round(max(stretched, key=lambda part: _contrast(part, cutoff)).azimuth)
        found = _directional(sample, cutoff=cutoff, azimuth=[major % 180, (major + 90) % 180])
    else:
        found = empirical_variogram(sample, cutoff=cutoff)
    return None if found.table.empty else found


def modelled_directions(fitted: Fitted) -> Variogram | None:
    """The same in every direction, for a variogram map. None if the sites are few, or north turns across them."""
    sample = _modelled(fitted)
    if sample is None or len(sample) < _FEWEST_MAPPED or local_axes(sample) is None:
        return None
    return in_every_direction(sample, _cutoff(fitted.model, sample))


def in_every_direction(sites: Observations, cutoff: float) -> Variogram:
    """For a variogram map, in classes that are wider the fewer the sites are."""
    count = int(np.clip(math.sqrt(len(sites)) / 2, 4, 12))
    azimuths, step = np.linspace(0, 180, count, endpoint=False, retstep=True)
    return _directional(sites, cutoff=cutoff, width=cutoff / count, azimuth=azimuths, tolerance=step / 2)


def less_the_drift(sites: Observations, drift: Drift) -> Observations:
    """The least-squares residuals, under a name that says so."""
    terms = drift.at_sites(len(sites))
    return replace(residuals(sites, terms), name=sites.name + LESS_THE_DRIFT) if len(terms) > 1 else sites


def _modelled(fitted: Fitted) -> Observations | None:
    sample = _undamped(fitted).sample(_MOST_PAIRED)
    if len(sample) < 2 or np.ptp(sample.values) == 0:
        return None
    name = sample.name if str(fitted.transform) == "none" else f"{sample.name} ({fitted.transform})"
    return less_the_drift(replace(sample, name=name), fitted.method.drift(sample))


def _cutoff(model: Model, sites: Observations) -> float:
    reach = max((part.range for part in spatial_structures(model)), default=math.inf)
    return min(sites.diameter / 3, max(3 * reach, 10 * sites.diameter / math.sqrt(len(sites))))


def _contrast(part: Structure, cutoff: float) -> float:
    """How far a structure parts its two axes over the lags that are drawn."""
    lags = np.linspace(0, cutoff, 50)
    return float(np.sum(part.variogram(lags, azimuth=part.azimuth + 90) - part.variogram(lags)))


def _directional(sites: Observations, **classes: Any) -> Variogram:
    """Longitudes and latitudes become metres east and north of their middle, where a model measures directions."""
    if not sites.geographic:
        return empirical_variogram(sites, **classes)
    if (axes := local_axes(sites)) is None:
        raise InputError(
            "A variogram map needs a projected CRS where the points span over 2,000 km or lie near a pole, since "
            "north then turns across them. Project them with --to-crs."
        )
    position = axes @ sites.position * [[1], [1], [0]]
    plane = replace(sites, crs=None, xy=position[:2].T, position=position)
    return replace(empirical_variogram(plane, **classes), unit="metre")


def _undamped(fitted: Fitted) -> Observations:
    """The sites on the model's scale, without the outliers that a robust fit set aside."""
    scaled = fitted.setting.observations
    return scaled if fitted.doubts is None else scaled.subset(~np.isin(np.arange(len(scaled)), fitted.doubts.sites))
