"""A fit in 3-D over a grid, level by level."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError, listed, warn
from geoest.fit.estimator import Evaluated
from geoest.fit.fitted import Fitted
from geoest.io.masks import Area
from geoest.io.write.layout import GRID_MAPPING
from geoest.io.write.surfaces import portable_name
from geoest.mapping.mapper import Mapper
from geoest.spatial.depth.levels import LevelsLike, check_levels, level_steps, usual_levels
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations
from geoest.spatial.steps import Steps

NO_Z = "Levels are values of z, and the points have none. Name its column with --z (z= in Python)."
_MARGIN = 0.25  # of the sampled span of z: further beyond it, a level is an extrapolation

LevelWindow = tuple[int, slice, slice]


@dataclass(frozen=True)
class LevelMapper(Mapper):
    """Its layout has a step for each level, and the number of one comes before each window."""

    @classmethod
    def through(cls, plane: Mapper, fitted: Fitted, steps: Steps) -> Self:
        """`plane` maps any one level of the fit."""
        return cls(fitted, replace(plane.layout, steps=steps), plane.mask)

    @property
    def steps(self) -> Steps:
        assert self.layout.steps is not None
        return self.layout.steps

    @cached_property
    def planes(self) -> list[Mapper]:
        flat = replace(self.layout, steps=None)
        return [Mapper(self.fitted.at_level(level), flat, self.mask) for level in self.steps.values]

    def windows(self, shape: tuple[int, int] | None = None, threads: int | None = None) -> Iterator[LevelWindow]:  # type: ignore[override]
        windows = list(super().windows(shape, threads))
        return ((step, *window) for step in range(len(self.planes)) for window in windows)

    def compute(self, window: LevelWindow) -> Evaluated:  # type: ignore[override]
        return self.planes[window[0]].compute(window[1:])

    def some_cells(self) -> tuple[Floats, Floats]:
        """With (m, 3) places, which take the levels in turn."""
        xy, covariates = super().some_cells()
        return np.column_stack([xy, np.resize(self.steps.values, len(xy))]), covariates


def mapper_for(
    fitted: Fitted, grid: Grid, mask: Area | None, outputs: list[str], support: str, levels: LevelsLike
) -> Mapper:
    """For one map; or, in 3-D, for one at each level."""
    if (steps := steps_at(fitted.observations, levels, outputs)) is None:
        return Mapper.of(fitted, grid, mask, outputs, support)
    warn_of_reach(fitted.observations, steps.values)
    return LevelMapper.through(Mapper.of(fitted.at_level(steps.values[0]), grid, mask, outputs, support), fitted, steps)


def steps_at(observations: Observations, levels: LevelsLike, outputs: list[str]) -> Steps | None:
    """The vertical axis of a map, if the observations have one."""
    if observations.vertical is None or observations.z is None:
        if levels is not None:
            raise InputError(NO_Z)
        return None
    column, values = observations.vertical.name, check_levels(levels)
    dimension = portable_name(column.removeprefix("geometry."))
    if dimension.casefold() in ("x", "y", GRID_MAPPING, *outputs):
        raise InputError(f"The axis of the levels would be called {dimension!r}, like another. Rename that column.")
    return level_steps(dimension, column, usual_levels(observations.z) if values is None else values, observations.z)


def warn_of_reach(observations: Observations, z: Floats) -> None:
    """Of levels or targets far above or below all the samples, as when their sign or their unit is another."""
    assert observations.z is not None
    assert observations.vertical is not None
    low, high = observations.z.min(), observations.z.max()
    beyond = np.unique(z[(z < low - _MARGIN * (high - low)) | (z > high + _MARGIN * (high - low))])
    if len(beyond):
        warn(
            f"The samples have {observations.vertical.name!r} from {low:g} to {high:g}, so at "
            f"{listed((f'{each:g}' for each in beyond), 5)} the prediction is an extrapolation. Check the sign and "
            "the unit."
        )
