"""Finding the few values that are so unlike their neighbours that they would swamp a fit."""

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.compiled import compile_model
from geoest.covariance.models import Model
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order
from geoest.spatial.observations import Observations

_NEIGHBOURS = 8
_AT_ONCE = 2**15
_GROSS = 5.0  # in median differences between neighbours: nearly five standard deviations of Gaussian noise
_ALONE = 4.0  # in deviations of the neighbours among themselves, so that rough ground is not mistaken for it
_CONFIRMED = 5.0  # in kriging standard deviations
_MOST_SHARE = 0.05
_WITNESSES = 3  # the nearest neighbours
_WITNESS = 3.5  # how far one must stand out, in median differences between neighbours
_WITNESS_SHARE = 0.2  # and as a share of how far the value itself does


def gross_outliers(observations: Observations, *, lone: bool = False) -> Booleans:
    """Without a model, flag values far from their neighbours' median: the worst 5% at most, or the worst two.

    With `lone`, a value is spared if a close neighbour bears it out, by standing out the same way.
    """
    values, flagged = observations.values, np.zeros(len(observations), dtype=bool)
    if len(values) <= _NEIGHBOURS + 2:
        return flagged
    search = Moving(Sites(observations.position, values), Search(_NEIGHBOURS))

    def compare(own: Integers) -> Floats:
        near = np.sort(values[search.find(observations.position[:, own], own)[0].T], axis=1)
        middle, one = near[:, 3:5].mean(axis=1), near[np.arange(len(own)), own % _NEIGHBOURS]
        scatter = (near[:, -2] - near[:, 1]) / 1.7  # the second extremes of eight normal values are this far apart
        return np.stack([np.abs(values[own] - middle), scatter, np.abs(values[own] - one)])

    found = np.empty((3, len(values)))
    batches = [search.walk[start : start + _AT_ONCE] for start in range(0, len(values), _AT_ONCE)]
    for own, compared in zip(batches, map_in_order(compare, batches), strict=True):
        found[:, own] = compared
    departure, scatter, difference = found
    worst = np.argsort(departure, kind="stable")[-max(2, int(_MOST_SHARE * len(values))) :]
    flagged[worst] = departure[worst] > np.maximum(_GROSS * np.median(difference), _ALONE * scatter[worst])
    if lone and flagged.any():
        flagged[flagged] = ~_borne_out(search, np.flatnonzero(flagged), float(np.median(difference)))
    return flagged & (np.ptp(values[~flagged]) > 0)


def _borne_out(search: Moving, sites: Integers, usual_difference: float) -> Booleans:
    position, values = search.sites.position, search.sites.values
    near = search.find(position[:, sites], sites)[0]
    level = np.median(values[near], axis=0)
    order = np.argsort(((position[:, near] - position[:, None, sites]) ** 2).sum(axis=0), axis=0, kind="stable")
    witnesses = values[np.take_along_axis(near, order[:_WITNESSES], axis=0)]
    departure = values[sites] - level
    support = ((witnesses - level) * np.sign(departure)).max(axis=0)
    return np.asarray(support > np.maximum(_WITNESS * usual_difference, _WITNESS_SHARE * np.abs(departure)))


def excess_variance(observations: Observations, suspects: Booleans, model: Model) -> Floats:
    """For each suspect that the other sites cannot explain under the model, its squared error. Elsewhere 0."""
    excess = np.zeros(len(observations))
    if not (suspects.any() and model.sill):
        return excess
    bulk, covariance = observations.subset(~suspects), compile_model(model, observations)
    search = Moving(Sites(bulk.position, bulk.values, bulk.noise), Search(24))
    for sites in np.array_split(np.flatnonzero(suspects), suspects.sum() // 2048 + 1):
        system = search.system(covariance, Targets.at(observations.position[:, sites]).padded())
        found = system.krige(np.ones((1, 1, 1)), np.ones((1, 1)), 0.0, weights=False).outputs
        squared = (found["prediction"][: len(sites)] - observations.values[sites]) ** 2
        variance = found["variance"][: len(sites)] + (0.0 if observations.noise is None else observations.noise[sites])
        excess[sites] = np.where(squared > _CONFIRMED**2 * variance, squared, 0.0)
    return excess
