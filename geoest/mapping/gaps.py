"""Filling the gaps of a raster, whose known cells keep their values."""

import math
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.errors import warn
from geoest.fit.estimator import Evaluated
from geoest.mapping.mapper import Mapper
from geoest.spatial.grid import Window


@dataclass(frozen=True, kw_only=True)
class _GapMapper(Mapper):
    known: Floats

    def compute(self, window: Window) -> Evaluated:
        results, events = super().compute(window)
        known = self.known[window]
        for name, exact in (("prediction", known), ("variance", 0.0)):
            if name in results:
                results[name] = np.where(np.isnan(known) | np.isnan(results[name]), results[name], exact)
        return results, events


def keeping_known_cells(mapper: Mapper) -> Mapper:
    """For a map on the raster's own grid: nothing touches a known cell, unless it has a measurement error."""
    observations = mapper.fitted.observations
    if len(observations.labels) == math.prod(mapper.layout.grid.shape):
        warn("The raster has no gaps to fill. If a value marks them, declare it as the raster's nodata value.")
    if mapper.fitted.setting.observations.noise is not None:
        return mapper
    known = np.full(mapper.layout.grid.shape, np.nan)
    known.flat[observations.labels.to_numpy()] = observations.values[observations.site]
    return _GapMapper(**vars(mapper), known=known)
