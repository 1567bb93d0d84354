"""Where further samples would teach the most.

A value is a series in Hermite's polynomials of its error on the model's scale. Samples that explain a share t of that
error's variance explain, on average, the share t^k of the term of order k. So the variance that they will leave, of the
value or of its being above a limit, is known before they are taken.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.neighbourhoods import Global
from geoest.engine.progress import tracked
from geoest.engine.sums.profile import between, without_nugget
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.errors import InputError
from geoest.fit.fitted import Fitted
from geoest.fit.neighbours import sites_of

_MOST_SITES = 3_000
_AT_ONCE = 256


class Design(NamedTuple):
    """The places that were picked, in order; and the mean variance before any, and after each."""

    picked: Integers
    left: Floats


def design(fitted: Fitted, xy: Floats, covariates: Floats, shares: Floats, count: int, above: float | None) -> Design:
    """Pick from (m, 2) places, which stand for these shares of the map, one after another."""
    targets = fitted.targets(xy, covariates)
    found = fitted.engine.evaluate(targets, ["prediction", "variance"])
    distribution = fitted.distribution(targets, found["prediction"], found["variance"])
    terms = np.nan_to_num(distribution.series() if above is None else distribution.exceedance_series(above)) ** 2
    terms *= shares / shares[np.isfinite(found["variance"])].sum()
    negligible = 0.0 if above is None else 1e-9  # only a probability has a scale of its own
    if not (fitted.model.sill and terms.sum() > negligible):
        doubt = "The values are all alike" if above is None else f"The map is nowhere in doubt about {above:g}"
        raise InputError(f"{doubt}, so no place is better to sample than another.")
    errors, nugget = _error_covariances(fitted, targets)
    noise = nugget + (0.0 if (own := fitted.setting.observations.noise) is None else float(np.median(own)))
    floor = 1e-10 * np.diag(errors).max()
    before, explained = np.diag(errors) + nugget + floor, np.zeros(len(xy))
    picked, left = list[int](), [float(terms.sum())]
    for _ in tracked("Placing samples", range(count), count):
        measured = np.maximum(np.diag(errors), 0.0) + noise + floor
        runs = (slice(start, start + _AT_ONCE) for start in range(0, len(xy), _AT_ONCE))
        gains = np.concatenate(
            [_explained(terms, explained + errors[run] ** 2 / measured[run, None] / before) for run in runs]
        )
        gains[picked] = -np.inf
        picked.append(best := int(gains.argmax()))
        left.append(left[0] - float(gains[best]))
        step = errors[best] / np.sqrt(measured[best])
        explained += step**2 / before
        errors -= np.outer(step, step)
    return Design(np.array(picked), np.array(left))


def _explained(terms: Floats, shares: Floats) -> Floats:
    """For each row of explained shares."""
    np.minimum(shares, 1.0, out=shares)
    power, total = shares.copy(), np.zeros(len(shares))
    last_notable = np.flatnonzero(terms.sum(axis=1) > 1e-4 * terms.sum()).max()
    for order in terms[: last_notable + 1]:
        total += power @ order
        power *= shares
    return total


def _error_covariances(fitted: Fitted, targets: Targets) -> tuple[Floats, float]:
    """Among the errors of kriging the targets, without the nugget; and that nugget."""
    observations, model, drift = fitted.setting.observations, Covariance(*fitted.setting.covariance), fitted.drift
    every, smooth = sites_of(observations), without_nugget(model)
    near, nugget = _nearest(every, targets), model.variance - smooth.variance
    noise = np.full(len(near), nugget + 1e-10 * smooth.variance) + (0.0 if every.noise is None else every.noise[near])
    sites, padded = Sites(every.position[:, near], every.values[near], noise, every.radii), targets.padded()
    system = Global(sites).system(smooth, padded)
    terms = drift.at_sites(len(every.values))[:, near, None]
    weights = system.krige(terms, drift.at(padded), 0.0, weights=True).weights
    assert weights is not None
    half = (weights.T @ (system.times(weights) / 2 - system.covariances))[: len(targets), : len(targets)]
    return between(smooth, targets.position, targets.position) + half + half.T, nugget


def _nearest(sites: Sites, targets: Targets) -> Integers:
    """All the sites; or of very many, as many of each target's nearest as a matrix holds."""
    if len(sites.values) <= _MOST_SITES:
        return np.arange(len(sites.values))
    ranked = KDTree(sites.position.T).query(targets.position.T, 32)[1].T.ravel()
    return np.sort(pd.unique(ranked)[:_MOST_SITES])
