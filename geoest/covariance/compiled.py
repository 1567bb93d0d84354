"""A model in the form that the engine's kernels read."""

import functools
import math

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import HoleEffect, Model, Power, Structure, spatial_structures
from geoest.engine.kernels.covariances import OSCILLATING, Covariance, aligned, metric_of
from geoest.engine.kernels.lanes import LANES
from geoest.engine.kernels.polynomials import PIECES, tabulate
from geoest.engine.neighbourhoods import rotation
from geoest.errors import InputError
from geoest.spatial.crs import full_turn
from geoest.spatial.observations import Observations

_UPPER = np.triu_indices(3)
_WIDEST_FLAT = 2e6  # metres
_MOST_LATITUDE = math.radians(80)


def compile_model(model: Model, observations: Observations) -> Covariance:
    parts = list(spatial_structures(model))
    axes = local_axes(observations) if any(part.ratio != 1 for part in parts) else np.eye(3)
    if axes is None:
        raise InputError(
            "Anisotropy needs a projected CRS where the points span over 2,000 km or lie near a pole, since north "
            "then turns across them. Project them (--to-crs; points.to_crs in Python), or use ratio=1."
        )
    terms, tables = np.empty((len(parts), 8)), aligned((len(parts), PIECES, LANES))
    for number, part in enumerate(parts):
        sill = part.slope if isinstance(part, Power) else part.sill
        upright = part.vertical_ratio * observations.vertical.stretch if observations.vertical else 1.0
        terms[number] = term(sill, part.scale, part.ratio, part.azimuth, number, axes, upright)
        if isinstance(part, HoleEffect):
            terms[number, -1] = OSCILLATING
        else:
            tables[number] = correlation_table(part)
    bounded = [part for part in model.structures if not isinstance(part, Power)]
    variance = sum((part.sill for part in bounded), 0.0)
    return Covariance(terms, tables, variance, observations.tolerance, len(bounded) < len(model.structures))


def local_axes(observations: Observations) -> Floats | None:
    """Rows for east, north and up at the middle of the sites; or None if no one direction is north for them all."""
    if not observations.geographic:
        return np.eye(3)
    low, high = observations.xy.min(axis=0), observations.xy.max(axis=0)
    assert observations.crs is not None
    radians = 2 * math.pi / full_turn(observations.crs)
    if observations.diameter > _WIDEST_FLAT or max(-low[1], high[1]) * radians > _MOST_LATITUDE:
        return None
    longitude, latitude = (low + high) / 2 * radians
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    up = np.array([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
    return np.array([east, np.cross(up, east), up])


def term(
    sill: float, scale: float, ratio: float, azimuth: float, table: int, axes: Floats, upright: float = 1.0
) -> list[float]:
    """A row of `Covariance.terms`. A triangular matrix gives an offset the same length in fewer products.

    In 3-D, `upright` is the vertical ratio among the stretched positions.
    """
    triangle = np.eye(3) if ratio == 1 else np.linalg.qr(rotation(azimuth, ratio) @ axes, mode="r")
    return [sill, *(triangle / np.array([1, 1, upright]))[_UPPER] / scale, table]


def upright_ratio(covariance: Covariance) -> float:
    """The `upright` of the term with the greatest sill; or 1 for a nugget alone."""
    if not len(covariance.terms):
        return 1.0
    triangle = metric_of(covariance.terms[covariance.terms[:, 0].argmax()])
    return float(np.linalg.norm(triangle[:2, :2], -2) / abs(triangle[2, 2]))


def correlation_table(part: Structure) -> Floats:
    """The table of a structure's correlation, which depends on its family and shape alone."""
    sizes = {"slope": 1.0} if isinstance(part, Power) else {"sill": 1.0, "scale": 1.0}
    return _table(part._replace(ratio=1.0, azimuth=0.0, vertical_ratio=1.0, **sizes))


@functools.lru_cache(maxsize=64)
def _table(shape: Structure) -> Floats:
    return tabulate(shape._correlation)
