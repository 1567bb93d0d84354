"""A neighbourhood that reaches across gaps: near sites all round, and a few from each coarser thinning.

The nearest sites alone may all lie in one cluster or on one track. The map then jumps wherever the search
changes from one to the next. Far sites that stay in the neighbourhood for long smooth those seams away.
"""

import copy
from typing import Self

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.engine.kernels.nearest import Plan
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import Sites, transformed

_GROWTH = 3.0  # in spacing, from one thinning to the next


class Layered(Moving):
    """About `count` sites: half from eight sectors of the finest layer, and half from the coarser ones."""

    def __init__(self, sites: Sites, count: int, layers: Integers, curved: bool, metric: Floats | None = None) -> None:
        super().__init__(sites, Search(count), curved, layers, metric)
        self._coarse = int(layers.max())
        self._share(count)

    @classmethod
    def of(cls, sites: Sites, count: int, metric: Floats | None = None) -> Self:
        position = sites.position if metric is None else transformed(metric, sites.position)
        return cls(sites, count, thinning_layers(position), sites.radii is not None, metric)

    def resized(self, count: int) -> Self:
        other = copy.copy(self)
        other._share(count)
        return other

    def _share(self, count: int) -> None:
        self.count, coarse = count, self._coarse
        quota = max(1, round(count / 8 / max(1, coarse)))
        stages = [(0, count // 16, sector, 8) for sector in range(8)]
        stages += [(layer, quota, sector, 4) for layer in range(1, coarse + 1) for sector in range(4)]
        self._stages = np.array(stages)
        self.size = int(self._stages[:, 1].sum())
        self.search = Search(self.size)

    def _plan(self, room: int) -> Plan:
        return Plan(self._stages, self.size, np.inf, self._tree.rounding, self._curved)


def thinning_layers(position: Floats) -> Integers:
    """Number each site's layer from 0, the finest. A coarser layer has one site in each cell of a lattice."""
    size = position.shape[1]
    order = np.random.default_rng(0).permutation(size)
    unit = (position[:, order] - position.min(axis=1, keepdims=True)) / np.ptp(position, axis=1).max()
    layers, cells, earlier = np.zeros(size, dtype=np.int64), 2.2360679, 1
    while cells < 2**19:
        x, y, z = (unit * cells + 0.2928932).astype(np.int64)  # no row of sites falls on these cells' edges
        free = np.flatnonzero(layers == 0)
        chosen = free[~pd.Index((x << 40 | y << 20 | z)[free]).duplicated()]
        if len(chosen) > size / 5:
            break
        if len(chosen) >= 4 * earlier:
            layers[chosen], earlier = layers.max() + 1, len(chosen)
        cells *= _GROWTH if layers[chosen[0]] else _GROWTH**0.5
    found = np.empty_like(layers)
    found[order] = layers
    return found
