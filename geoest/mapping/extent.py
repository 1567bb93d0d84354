"""Choosing the cells of a map."""

import math

import numpy as np

from geoest.errors import InputError, warn
from geoest.io.masks import Area, read_mask
from geoest.mapping.mapper import check_support, settled_grid
from geoest.options import Gridding
from geoest.spatial.crs import unit_name
from geoest.spatial.grid import Grid, covering_grid, describe_grid, snapped_grid
from geoest.spatial.observations import Observations

_MOST_USUAL_CELLS = 200_000_000


class Extent:
    """The options of a grid, with its template and its mask read once for all the maps of one set of points."""

    def __init__(self, gridding: Gridding) -> None:
        if gridding.like is not None and (gridding.resolution is not None or gridding.bounds is not None):
            raise InputError("A template (--like) fixes the cells: leave out --resolution and --bounds.")
        check_support(gridding.support)
        self.gridding = gridding
        self.mask: Area | None = None
        """Once there is a grid, in its CRS."""
        self._template = gridding.like if isinstance(gridding.like, Grid) else None

    @property
    def inputs(self) -> list[object]:
        return [self.gridding.like, self.gridding.mask]

    @property
    def leaves_cells_open(self) -> bool:
        return self.gridding.like is None and self.gridding.resolution is None and self.gridding.bounds is None

    def grid(self, observations: Observations, own: Grid | None = None) -> Grid:
        """The first of: a raster's `own` grid, the template's, and one over the bounds, the mask or the sites."""
        gridding, crs = self.gridding, observations.crs
        if gridding.like is not None and self._template is None:
            self._template = Grid.like(gridding.like)
        places = observations.xy if observations.vertical is None else np.unique(observations.xy, axis=0)
        fixed = own or self._template
        if gridding.mask is not None and self.mask is None:
            self.mask = read_mask(gridding.mask, (fixed and fixed.crs) or crs)
        if fixed is not None:
            grid = fixed
        elif gridding.bounds is not None:
            grid = Grid.from_bounds(gridding.bounds, gridding.resolution, crs)
        elif self.mask is not None:
            grid = snapped_grid(self.mask.bounds, gridding.resolution, len(places), crs, self.mask.area)
        else:
            grid = covering_grid(places, gridding.resolution, crs)
        return settled_grid(grid, observations)


def question_resolution(grid: Grid) -> None:
    """Warn of a map whose size suggests a resolution in the wrong unit."""
    cells = math.prod(grid.shape)
    if max(grid.shape) <= 2 or cells > _MOST_USUAL_CELLS:  # points astride a cell's edge get two a side
        verdict, way = ("will take long", "larger") if cells > _MOST_USUAL_CELLS else ("shows no pattern", "smaller")
        warn(
            f"The map has {describe_grid(grid)}, and {verdict}. The resolution is in the unit of the coordinates "
            f"({unit_name(grid.crs)}); if you meant another, give a {way} --resolution."
        )
