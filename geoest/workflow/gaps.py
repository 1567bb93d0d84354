"""Filling the gaps of a raster: its own grid, on which its known cells keep their values."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoest._types import Floats
from geoest.errors import GeoestWarning, warn
from geoest.io.cells import is_raster
from geoest.predictors.fitted import Evaluated
from geoest.predictors.maps import Mapper
from geoest.spatial.grid import Grid, Window
from geoest.spatial.places import PointsLike


def own_grid(source: Any, points: PointsLike, to_crs: object, **gridding: Any) -> Grid | None:
    """The grid of the raster that `points` were read from, unless there is none or the options ask for another."""
    asked = (to_crs, gridding["like"], gridding["resolution"], gridding["bounds"])
    if not is_raster(source) or any(option is not None for option in asked):
        return None
    with warnings.catch_warnings(action="ignore", category=GeoestWarning):  # reading the cells gave them already
        grid = replace(Grid.like(source), crs=points.crs)
    if len(points) == math.prod(grid.shape):
        warn("The raster has no gaps to fill. If a value marks them, declare it as the raster's nodata value.")
    return grid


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
    """For a map on `own_grid`: no smoothing or rounding touches a known cell, unless it has a measurement error."""
    observations = mapper.fitted.observations
    if mapper.fitted.setting.observations.noise is not None:
        return mapper
    known = np.full(mapper.layout.grid.shape, np.nan)
    known.flat[observations.labels.to_numpy()] = observations.values[observations.site]
    return _GapMapper(**vars(mapper), known=known)
