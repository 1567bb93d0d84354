"""A fitted predictor's realisations, as xarray and pandas hold them."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from geoest.errors import InputError
from geoest.fit.events import report_events
from geoest.fit.fitted import Fitted
from geoest.fit.simulation import Simulator, check_count
from geoest.io.masks import MaskLike, read_mask
from geoest.io.write.layout import gathered
from geoest.mapping.dask.lazy import ChunksLike, lazy_realisations
from geoest.mapping.mapper import Mapper, settled_grid
from geoest.mapping.realisations import DIMENSION, VARIABLE, RealisationMapper
from geoest.spatial.grid import Grid
from geoest.spatial.places import PointsLike, are_polygons

if TYPE_CHECKING:
    import xarray as xr


def simulate_grid(
    fitted: Fitted, grid: Grid, mask: MaskLike | None, count: int, seed: int, chunks: ChunksLike | None
) -> "xr.DataArray":
    grid = settled_grid(grid, fitted.observations)
    count = check_count(count, math.prod(grid.shape) if chunks is None else 0)
    mapper = Mapper.of(fitted, grid, None if mask is None else read_mask(mask, grid.crs), ["prediction"])
    cube = RealisationMapper.simulating(mapper, count, seed)
    found = gathered(cube.layout, cube.tiles()) if chunks is None else lazy_realisations(cube, chunks)
    return found[VARIABLE].assign_attrs(found.attrs)


def simulate_points(fitted: Fitted, points: PointsLike, count: int, seed: int) -> pd.DataFrame:
    if are_polygons(points):
        raise InputError(
            "Realisations are at points or on a grid. For polygons, use summarise, or predict their means."
        )
    targets = fitted.locate(points)
    count = check_count(count, len(targets.xy))
    values, events = Simulator.of(fitted, seed).at(targets.xy, targets.covariates, count)
    report_events(events, fitted.observations.values, "target")
    return pd.DataFrame(values.T, targets.labels, pd.RangeIndex(count, name=DIMENSION))
