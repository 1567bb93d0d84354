"""Pooling sites that lie so close together that they differ only by their noise.

A search of a few dozen sites cannot average the noise away as thousands do, and so overstates the variance. A pool
stands for all its sites, with their joint precision, at their centre.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geoest._types import Floats
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.sums.chart import DEPTH, Chart, isotropic_parts, morton_keys
from geoest.engine.sums.profile import at_distances, nugget_of, sill_of
from geoest.engine.sums.schedule import runs
from geoest.engine.system import Sites, transformed

_MOST_RISE = 0.18  # of the variogram across a pool, as a share of the pool's error variance


@dataclass(frozen=True)
class Pools:
    """Sites whose noise includes the nugget, and their (p, n) drift terms."""

    sites: Sites
    terms: Floats

    @classmethod
    def of(cls, model: Covariance, sites: Sites, terms: Floats, chart: Chart) -> Self:
        """Take the largest boxes of a quadtree that are uniform enough."""
        size, origin = len(sites.values), sites.position[:, :1]
        noise = np.full(size, nugget_of(model)) + (0.0 if sites.noise is None else sites.noise)
        if not noise.any():
            return cls(Sites(sites.position, np.zeros(size), None, sites.radii, np.ones(size)), terms)
        keys = morton_keys(*chart.flattened(sites.position)[:2])
        order, parts = np.argsort(keys, kind="stable"), isotropic_parts(model)
        # Rows: the precision relative to the greatest noise, the members, the position and the terms.
        keys, unit = keys[order], float(noise.max())
        precision = unit / np.maximum(noise, 1e-100 * unit)
        open_ = np.vstack([precision, np.ones(size), sites.position - origin, terms]).take(order, axis=1)
        found, earlier = [], 0
        for depth in range(DEPTH + 1):
            start, stop = runs(keys >> 2 * (DEPTH - depth))
            if len(start) == earlier and depth < DEPTH:
                continue
            precision, members = np.add.reduceat(open_[:2], start, axis=1)
            means = np.add.reduceat(open_[2:] * open_[0], start, axis=1) / precision
            offsets, rise = open_[2:5] - np.repeat(means[:3], stop - start, axis=1), np.zeros(len(start))
            for part in parts:
                squares = np.add.reduceat((transformed(part.metric, offsets) ** 2).sum(axis=0), start) / members
                rise += sill_of(part.model) - at_distances(part.model, np.sqrt(squares))
            uniform = (rise * precision <= _MOST_RISE * unit) | (members == 1) | (depth == DEPTH)
            found.append(np.vstack([precision, members, means])[:, uniform])
            rest = np.repeat(~uniform, stop - start)
            keys, open_, earlier = keys[rest], open_.compress(rest, axis=1), int((~uniform).sum())
            if not len(keys):
                break
        pools = np.hstack(found)
        pooled = Sites(pools[2:5] + origin, np.zeros(len(pools.T)), unit / pools[0], sites.radii, pools[1].copy())
        return cls(pooled, pools[5:].copy())
