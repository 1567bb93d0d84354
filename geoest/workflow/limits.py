"""Sizes that are refused or questioned before any fit starts."""

import math
import warnings
from typing import Any, cast

from geoest.engine.neighbourhoods import MOST_NEIGHBOURS
from geoest.errors import GeoestWarning, warn
from geoest.predictors.base import Predictor
from geoest.predictors.neighbours import NeighboursLike, build_neighbourhood, check_neighbours
from geoest.spatial.crs import unit_name
from geoest.spatial.grid import Grid, describe_grid
from geoest.spatial.observations import Observations, ValuesLike
from geoest.spatial.places import PointsLike

_MOST_USUAL_CELLS = 200_000_000


def question_resolution(grid: Grid) -> None:
    """Warn of a map whose size suggests a resolution in the wrong unit."""
    cells = math.prod(grid.shape)
    if max(grid.shape) <= 2 or cells > _MOST_USUAL_CELLS:  # points astride a cell's edge get two a side
        verdict, way = ("will take long", "larger") if cells > _MOST_USUAL_CELLS else ("shows no pattern", "smaller")
        warn(
            f"The map has {describe_grid(grid)}, and {verdict}. The resolution is in the unit of the coordinates "
            f"({unit_name(grid.crs)}); if you meant another, give a {way} --resolution."
        )


def check_neighbourhood(neighbours: NeighboursLike, observations: Observations) -> None:
    """Refuse a neighbourhood of too many points."""
    if _may_be_too_large(neighbours):
        build_neighbourhood(neighbours, observations, cast(Any, None))  # only "auto" consults the model


def check_neighbourhood_of(predictor: Predictor, points: PointsLike, values: ValuesLike, noise: ValuesLike) -> None:
    """The same, for points that are yet to be cleaned."""
    if _may_be_too_large(predictor.neighbours):
        with warnings.catch_warnings(action="ignore", category=GeoestWarning):  # the fit will give them
            check_neighbourhood(predictor.neighbours, predictor._observe(points, values, noise))


def _may_be_too_large(neighbours: NeighboursLike) -> bool:
    search = check_neighbours(neighbours)
    if isinstance(search, str):
        return search == "all"
    return search.radius is None and (search.count or math.inf) > MOST_NEIGHBOURS
