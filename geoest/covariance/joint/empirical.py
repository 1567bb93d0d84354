"""The empirical cross-variogram."""

from dataclasses import replace

import numpy as np

from geoest.covariance.empirical import Variogram, checked_variogram
from geoest.covariance.joint.twins import twins_among
from geoest.errors import InputError, counted, silenced
from geoest.options import Lagging
from geoest.spatial.observations import Observations


def cross_variogram(first: Observations, second: Observations, lagging: Lagging, seed: int = 0) -> Variogram:
    """Half the mean product of two variables' differences, among the sites that have both.

    It is a quarter of the variogram of their sum less that of their difference, which serves either estimator.
    """
    twins = twins_among(first, second)
    if (shared := twins >= 0).sum() < 2:
        raise InputError(
            f"A cross-variogram needs places where both {first.name!r} and {second.name!r} were measured, and they "
            f"share {counted(int(shared.sum()), 'site')}. Co-kriging needs none: it fits its model by likelihood."
        )
    sites = first.subset(shared)
    own, other = sites.values - sites.centre, second.values[twins[shared]] - second.centre
    factor = float(own.std() / other.std()) if np.ptp(own) and np.ptp(other) else 1.0
    total = checked_variogram(replace(sites, values=own + factor * other), lagging, seed)
    with silenced():
        difference = checked_variogram(replace(sites, values=own - factor * other), lagging, seed)
    table = total.table.assign(gamma=(total.table["gamma"] - difference.table["gamma"]) / (4 * factor))
    return replace(total, table=table, name=f"{first.name} with {second.name}")
