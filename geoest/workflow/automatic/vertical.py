"""Choosing the trend in z."""

import numpy as np

from geoest.covariance.models import Model, spatial_structures
from geoest.fit.drift import Drift
from geoest.fit.gls import regress
from geoest.fit.latent import fit_model_of
from geoest.fit.setting import Setting
from geoest.options import Modelling
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.transform import Trial

_MOST_DEGREE = 2  # a cubic swings too far beyond the last sample
_LEAST_STRENGTH = 3.0  # in standard errors


def choose_vertical_trend(trial: Trial, options: Modelling, *, robust: bool) -> tuple[int, str, Trial]:
    """The highest degree whose last term is clear of zero, why, and the trial with that trend."""
    assert trial.scaled.vertical is not None
    name, levels = trial.scaled.vertical.name, len(np.unique(trial.scaled.places[:, 2]))
    for degree in range(min(_MOST_DEGREE, levels - 1), 0, -1):
        sites = trial.scaled.with_vertical_degree(degree)
        drift = Drift.of(sites, 0)
        fit, sites = fit_model_of(sites, drift, options, robust=robust, rough=True, after=trial.fit)
        estimate, covariance = regress(Setting.of(sites, fit.model, 32), drift, exact=500)
        strength = abs(estimate[-1]) / np.sqrt(covariance[-1, -1] + 1e-300)
        if strength > _LEAST_STRENGTH:
            shape, term = ("linear", "slope") if degree == 1 else ("quadratic", "curvature")
            reason = f"A {shape} trend in {name}: its {term} is {min(strength, 1e3):.3g} times its error."
            return degree, reason, Trial(trial.name, fit, sites)
    return 0, f"No trend in {name}: the covariance explains how the levels differ.", trial


def range_reason(model: Model, observations: Observations) -> str:
    """The vertical ranges in words, since the model's text gives only ratios; nothing for points in a plane."""
    ranges = [f"{part.range * part.vertical_ratio:.3g}" for part in spatial_structures(model)]
    if observations.vertical is None or not ranges:
        return ""
    subject = "range is" if len(ranges) == 1 else "ranges are"
    return f"The vertical {subject} {' and '.join(ranges)}, in the unit of {observations.vertical.name}."
