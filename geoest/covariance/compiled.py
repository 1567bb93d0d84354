"""A model in the form that the engine's kernels read."""

import functools

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import HoleEffect, Model, Power, Structure, spatial_structures
from geoest.engine.kernels.covariances import OSCILLATING, Covariance, aligned
from geoest.engine.kernels.lanes import LANES
from geoest.engine.kernels.polynomials import PIECES, tabulate
from geoest.engine.neighbourhoods import rotation
from geoest.errors import InputError
from geoest.spatial.observations import Observations


def compile_model(model: Model, observations: Observations) -> Covariance:
    parts = list(spatial_structures(model))
    if observations.geographic and any(part.ratio != 1 for part in parts):
        raise InputError(
            "Anisotropy needs a projected CRS, and the points are in longitude and latitude. "
            "Project them (--to-crs utm; points.to_crs in Python), or use ratio=1."
        )
    terms, tables = np.empty((len(parts), 7)), aligned((len(parts), PIECES, LANES))
    for number, part in enumerate(parts):
        sill = part.slope if isinstance(part, Power) else part.sill
        terms[number] = term(sill, part.scale, part.ratio, part.azimuth, number)
        if isinstance(part, HoleEffect):
            terms[number, 6] = OSCILLATING
        else:
            tables[number] = correlation_table(part)
    bounded = [part for part in model.structures if not isinstance(part, Power)]
    variance = sum((part.sill for part in bounded), 0.0)
    return Covariance(terms, tables, variance, observations.tolerance, len(bounded) < len(model.structures))


def term(sill: float, scale: float, ratio: float, azimuth: float, table: int) -> list[float]:
    """A row of `Covariance.terms`."""
    return [sill, *(rotation(azimuth, ratio)[:2, :2] / scale).ravel(), 1 / scale, table]


def correlation_table(part: Structure) -> Floats:
    """The table of a structure's correlation, which depends on its family and shape alone."""
    sizes = {"slope": 1.0} if isinstance(part, Power) else {"sill": 1.0, "scale": 1.0}
    return _table(part._replace(ratio=1.0, azimuth=0.0, **sizes))


@functools.lru_cache(maxsize=64)
def _table(shape: Structure) -> Floats:
    return tabulate(shape._correlation)
