"""The share of each zone that lies above a value, in each realisation."""

from collections.abc import Sequence

import numpy as np
import shapely

from geoest._types import Floats
from geoest.engine.progress import advance
from geoest.fit.areas.nodes import LEAST_NODES
from geoest.fit.areas.polygons import Zones
from geoest.fit.simulation import Simulator
from geoest.spatial.crs import reproject

_NODES = 150_000  # for all the zones, unless their sites call for more
_USUAL, _MOST = 1_600, 100_000  # for one zone
_FOR_EACH_SITE = 16


def shares_above(simulator: Simulator, zones: Zones, limits: Sequence[float], count: int) -> Floats:
    """(limits, count, zones).

    Nodes only sample a zone, which would widen the spread of its shares. Two halves of them tell by how much, and the
    spread is narrowed by that.
    """
    xy, covariates, shares, owner = _nodes(simulator, zones)
    half = (
        np.random.default_rng(0).integers(2, size=len(owner) // 2 + 1).repeat(2)[: len(owner)]
        ^ np.arange(len(owner)) % 2
    )
    above, known = np.zeros((len(limits), count, 2 * len(zones.polygons))), np.zeros(2 * len(zones.polygons))
    for numbers in simulator.groups(count, 256):
        for part, values, _ in simulator.realisations(numbers).in_parts(xy, covariates):
            advance("Simulating the zones", (numbers.start + len(numbers) * min(part.stop / len(xy), 1)) / count)
            halves, column = np.unique(2 * owner[part] + half[part], return_inverse=True)
            weights = np.zeros((len(column), len(halves)))
            weights[np.arange(len(column)), column] = shares[part] * np.isfinite(values[0])
            known[halves] += weights.sum(axis=0) * (not numbers.start)
            for own, limit in zip(above, limits, strict=True):
                own[numbers.start : numbers.stop, halves] += (values > limit) @ weights
    with np.errstate(invalid="ignore", divide="ignore"):
        found = (above[..., ::2] + above[..., 1::2]) / (known[::2] + known[1::2])
        sampling = np.var(above[..., ::2] / known[::2] - above[..., 1::2] / known[1::2], axis=1, keepdims=True) / 4
        kept = np.sqrt(np.clip(np.nan_to_num(1 - sampling / found.var(axis=1, keepdims=True), nan=1.0), 0.25, 1.0))
    mean = found.mean(axis=1, keepdims=True)
    return np.asarray(np.where((found == 0) | (found > 1 - 1e-9), found, mean + kept * (found - mean)))


def _nodes(simulator: Simulator, zones: Zones) -> tuple[Floats, Floats, Floats, np.ndarray]:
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
