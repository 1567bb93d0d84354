"""Finding the few values that are so unlike their neighbours that they would swamp a variogram."""

import numpy as np

from geoest._types import Booleans
from geoest.spatial.observations import Observations

_NEIGHBOURS = 6
_GROSS = 6.0  # in median differences between neighbours: nearly six standard deviations of Gaussian noise
_MOST_SHARE = 0.01


def gross_outliers(observations: Observations) -> Booleans:
    """Flag values far from the median of their neighbours: the worst 1% at most, or the worst two."""
    from scipy.spatial import KDTree

    values, places = observations.values, observations.position.T
    flagged = np.zeros(len(values), dtype=bool)
    if len(values) <= _NEIGHBOURS + 1:
        return flagged
    neighbours = KDTree(places).query(places, _NEIGHBOURS + 1)[1][:, 1:]
    differences = values[:, None] - values[neighbours]
    departure = np.abs(np.median(differences, axis=1))
    worst = np.argsort(departure, kind="stable")[-max(2, int(_MOST_SHARE * len(values))) :]
    flagged[worst] = departure[worst] > _GROSS * np.median(np.abs(differences))
    return flagged
