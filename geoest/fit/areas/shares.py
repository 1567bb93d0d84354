"""The share of each zone that lies above a value, in each realisation."""

from collections.abc import Sequence

import numpy as np
import shapely

from geoest._types import Floats, Integers
from geoest.engine.progress import advance
from geoest.fit.areas.nodes import LEAST_NODES
from geoest.fit.areas.polygons import Zones
from geoest.fit.simulation import Simulator
from geoest.spatial.crs import reproject

_NODES = 150_000  # for all the zones, unless their sites call for more
_USUAL, _MOST = 1_600, 50_000  # for one zone
_FOR_EACH_SITE = 8


def shares_above(simulator: Simulator, zones: Zones, limits: Sequence[float], count: int) -> Floats:
    """(limits, count, zones). The nodes only sample a zone, which widens the spread of its shares a little."""
    xy, covariates, shares, owner = _nodes(simulator, zones)
    above, known = np.zeros((len(limits), count, len(zones.polygons))), np.zeros(len(zones.polygons))
    for numbers in simulator.groups(count, 256):
        for part, values, _ in simulator.realisations(numbers).in_parts(xy, covariates):
            advance("Simulating the zones", (numbers.start + len(numbers) * min(part.stop / len(xy), 1)) / count)
            starts = np.flatnonzero(np.diff(owner[part], prepend=-1))
            own, weights = owner[part][starts], shares[part] * np.isfinite(values[0])
            if not numbers.start:
                known[own] += np.add.reduceat(weights, starts)
            for total, limit in zip(above, limits, strict=True):
                total[numbers.start : numbers.stop, own] += np.add.reduceat((values > limit) * weights, starts, axis=1)
    return np.asarray(above / np.where(known > 0, known, np.nan))


def _nodes(simulator: Simulator, zones: Zones) -> tuple[Floats, Floats, Floats, Integers]:
    """Their places in the observations' CRS, covariates, shares and zones."""
    fitted, polygons = simulator.fitted, zones.polygons
    crs, some = fitted.observations.crs or polygons.crs, fitted.observations.sample(20_000)
    sites = shapely.STRtree(shapely.points(reproject(some.xy, crs, polygons.crs)))
    held = np.bincount(sites.query(polygons.shapes, "intersects")[0], minlength=len(polygons))
    least = np.clip(_NODES / len(polygons), LEAST_NODES, _USUAL)
    wanted = np.clip(_FOR_EACH_SITE * held * len(fitted.observations) / len(some), 1, _MOST)
    levels = np.maximum(np.floor(np.log2(least / LEAST_NODES) / 2), np.ceil(np.log2(wanted / LEAST_NODES) / 2))
    levels, found = levels.astype(np.int64), []
    for level in np.unique(levels):
        nodes = polygons.nodes(which := np.flatnonzero(levels == level), level)
        found.append(np.column_stack([nodes.xy, nodes.shares, which.repeat(nodes.counts)]))
    table = np.vstack(found)
    xy = reproject(table[:, :2].copy(), polygons.crs, crs)
    return xy, fitted.covariates.sampled(xy, crs), table[:, 2], table[:, 3].astype(np.int64)
