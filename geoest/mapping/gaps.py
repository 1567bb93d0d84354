"""Filling the gaps of a raster, whose known cells keep their values."""

import math
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.errors import warn
from geoest.fit.distributions.distribution import make_certain
from geoest.fit.estimator import Evaluated
from geoest.mapping.mapper import Mapper
from geoest.spatial.grid import Window


@dataclass(frozen=True, kw_only=True)
class _GapMapper(Mapper):
    known: Floats

    def compute(self, window: Window) -> Evaluated:
        results, events = super().compute(window)
        make_certain(results, self.known[window], sparsity=1.0)
        return results, events

    def _some_centres(self) -> Floats:
        """Of the gaps alone."""
        rows, columns = np.nonzero(np.isnan(self.known))
        return np.column_stack([self.layout.grid.x[columns], self.layout.grid.y[rows]])


def keeping_known_cells(mapper: Mapper) -> Mapper:
    """For a map on the raster's own grid: nothing touches a known cell, unless it has a measurement error."""
    observations = mapper.fitted.observations
    if len(observations.labels) == math.prod(mapper.layout.grid.shape):
        warn("The raster has no gaps to fill. If a value marks them, give it with --nodata (nodata= in Python).")
    if observations.noise is not None or mapper.fitted.doubts is not None:
        return mapper
    known = np.full(mapper.layout.grid.shape, np.nan)
    known.flat[observations.labels.to_numpy()] = observations.values[observations.site]
    return _GapMapper(**vars(mapper), known=known)
