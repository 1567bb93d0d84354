"""Noticing that much of a map lies beyond the observations."""

import math

import numpy as np
import shapely

from geoest.errors import warn
from geoest.io.masks import cells_inside
from geoest.mapping.mapper import Mapper
from geoest.spatial.crs import circles_the_axis, positions, reproject, wrap_longitudes
from geoest.spatial.grid import cell_centres, coarsened

_MOST_SHARE = 0.25


def warn_of_extrapolation(mapper: Mapper) -> None:
    """Count the cells further outside the points' convex hull than half their mean spacing."""
    observations, grid = mapper.fitted.observations, coarsened(mapper.layout.grid, 100)
    window = slice(0, grid.shape[0]), slice(0, grid.shape[1])
    xy = reproject(cell_centres(grid, window), grid.crs, observations.crs)
    if mapper.mask is not None:
        xy = xy[cells_inside(mapper.mask, grid, window)]
    xy = xy[np.isfinite(mapper.fitted.covariates.at(None, xy, observations.crs)).all(axis=0)]  # the rest stay empty
    xy = wrap_longitudes(xy, observations.crs, mapper.fitted.middle)
    sites = observations.sample(50_000).xy
    if circles_the_axis(sites, observations.crs) and (np.vstack([sites, xy])[:, 1] * sites[0, 1] > 0).all():
        sites, xy = (positions(each, observations.crs)[:2].T for each in (sites, xy))  # as seen from above the pole
    hull = shapely.convex_hull(shapely.multipoints(sites))
    near = shapely.contains_xy(hull.buffer(math.sqrt(hull.area / len(observations)) / 2), *xy.T)
    if len(xy) and (share := 1 - float(np.mean(near))) > _MOST_SHARE:
        warn(
            f"About {share:.0%} of the map lies outside the area of the points, where it is extrapolation. "
            "Read the variance there, or limit the map with --mask or --bounds (mask= or bounds= in Python)."
        )
