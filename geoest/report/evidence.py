"""What the report shows of a fitted predictor, computed in bounded time: maps, variogram and held-out errors."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geoest.covariance.empirical import Variogram, empirical_variogram
from geoest.covariance.fitting import residuals
from geoest.covariance.models import Nugget, spatial_structures
from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.validation import Validation, held_out, score
from geoest.errors import InputError
from geoest.predictors.base import Predictor
from geoest.predictors.inverse_distance import InverseDistance
from geoest.spatial.grid import Grid, coarsened
from geoest.spatial.observations import Observations

BASELINE_NEIGHBOURS = 12
_MOST_PAIRED = 10_000


def preview_grid(predictor: Predictor, grid: Grid) -> Grid:
    """The grid, with no more cells than a page can show, and fewer where each is costly."""
    return coarsened(grid, int(np.clip(math.sqrt(50 * predictor._fitted.task_size), 150, 500)))


def held_out_errors(predictor: Predictor, most: int) -> tuple[Validation, pd.DataFrame] | None:
    """Leave-one-out results, and on the same sites the errors of the "map", "inverse distance" and the "mean".

    None if no site can be predicted without itself.
    """
    observations = predictor._fitted.observations
    folds = make_folds(observations)
    try:
        sites = held_out(predictor, folds, most).dropna(subset="prediction")
    except InputError:
        return None
    plain = replace(observations, covariates=observations.covariates[:0], noise=None)
    baseline = InverseDistance(Nugget(1), neighbours=BASELINE_NEIGHBOURS)._fitted_to(plain)
    errors = {
        "map": sites["error"],
        "inverse distance": baseline._leave_one_out(["prediction"], sites.index.to_numpy())[0]["prediction"]
        - sites["observed"],
        "mean": (baseline._fitted.setting.centre - sites["observed"]) * len(plain) / (len(plain) - 1),
    }
    return Validation(sites, score(sites), observations.name, folds.description), pd.DataFrame(errors)


def modelled_variogram(predictor: Predictor) -> Variogram | None:
    """The variogram of what the model describes, along and across any anisotropy. None if it shows nothing."""
    sample = _undamped(predictor).sample(_MOST_PAIRED)
    if len(sample) < 2 or np.ptp(sample.values) == 0:
        return None
    drift = predictor._drift(sample).at_sites(len(sample))
    name = sample.name if predictor.transform is None else f"{sample.name} ({predictor.transform})"
    sample = replace(residuals(sample, drift), name=f"{name}, less the drift" if len(drift) > 1 else name)
    structures = list(spatial_structures(predictor._fitted.setting.model))
    azimuths = [[part.azimuth % 180, (part.azimuth + 90) % 180] for part in structures if part.ratio != 1]
    reach = max((part.range for part in structures), default=math.inf)
    cutoff = min(sample.diameter / 3, max(3 * reach, 10 * sample.diameter / math.sqrt(len(sample))))
    found = empirical_variogram(sample, cutoff=cutoff, azimuth=azimuths[0] if azimuths else None)
    return None if found.table.empty else found


def _undamped(predictor: Predictor) -> Observations:
    """The sites on the model's scale, without the outliers that a robust fit set aside."""
    fitted = predictor._fitted
    scaled = fitted.setting.observations
    if scaled.noise is None or not predictor.robust:
        return scaled
    stated = fitted.transform.applied(fitted.observations).noise
    return scaled.subset(scaled.noise <= (0.0 if stated is None else stated))
