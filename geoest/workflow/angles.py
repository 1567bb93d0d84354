"""Noticing directions, which cannot be averaged as numbers."""

import numpy as np

from geoest.engine.neighbourhoods import Moving, Search
from geoest.errors import warn
from geoest.fit.neighbours import sites_of
from geoest.spatial.observations import Observations

_TURN = 360.0


def warn_of_angles(observations: Observations) -> None:
    """Values within one turn look like angles if neighbours that seem far apart are close across its two ends."""
    low, high = observations.values.min(), observations.values.max()
    within = (low >= 0 and high <= _TURN) or (low >= -_TURN / 2 and high <= _TURN / 2)
    if not within or high - low < 0.9 * _TURN or len(observations) < 10:
        return
    sample = observations.sample(2_000)
    near = Moving(sites_of(sample), Search(3)).find(sample.position, np.arange(len(sample)))[0]
    apart = np.abs(sample.values[near] - sample.values)
    across_the_ends, opposite = (apart > 0.85 * _TURN).sum(), (np.abs(apart - _TURN / 2) < 0.15 * _TURN).sum()
    if across_the_ends >= 6 and across_the_ends > 2 * opposite:
        warn(
            f"The values of {observations.name!r} look like directions in degrees, where {high:g} lies next to "
            f"{low:g}. Averaged as numbers, they give the opposite direction. Map their sine and cosine, and take "
            "arctan2 of the two maps: see Angles in docs/recipes.md."
        )
