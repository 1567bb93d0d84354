"""Covariates: columns that points and targets both carry, or rasters sampled at both."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, listed
from geoest.io.sampling import RasterSource
from geoest.spatial.columns import numeric_column
from geoest.spatial.observations import Observations, ValuesLike, observe
from geoest.spatial.places import PointsLike, locate

CovariatesLike: TypeAlias = Sequence[str] | Mapping[str, Any] | None
"""Column names; or a mapping of name to raster (a path or a DataArray), where None stands for the column."""


class Covariates:
    def __init__(self, covariates: CovariatesLike) -> None:
        if isinstance(covariates, str):
            covariates = [covariates]
        if isinstance(covariates, list | tuple | pd.Index) and all(isinstance(name, str) for name in covariates):
            covariates = dict.fromkeys(covariates)
        if not (covariates is None or isinstance(covariates, Mapping)):
            raise InputError('Covariates are a list of column names, or a mapping such as {"elevation": "dem.tif"}.')
        self.given: dict[str, Any] = {str(name): raster for name, raster in (covariates or {}).items()}
        self.names = list(self.given)
        self._rasters = {name: RasterSource(raster) for name, raster in self.given.items() if raster is not None}

    def __str__(self) -> str:
        return listed(self.arguments())

    def arguments(self) -> list[str]:
        """Each as `--covariate` takes it."""
        files = {name: raster for name, raster in self.given.items() if isinstance(raster, str | os.PathLike)}
        return [f"{name}={files[name]}" if name in files else name for name in self.names]

    def at(self, table: PointsLike, xy: Floats, crs: CRS | None) -> Floats:
        """The (p, m) values for the rows of a table, which lie at `xy`."""
        values = np.empty((len(self.names), len(xy)))
        for row, name in zip(values, self.names, strict=True):
            row[:] = self._rasters[name].sample(xy, crs) if name in self._rasters else _column(table, name)
        return values

    def observe(self, points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Observations:
        observations = observe(points, values, self._at_observations(points), error_variance)
        self._check_variation(observations)
        return observations

    def _at_observations(self, points: PointsLike) -> dict[str, Floats]:
        if not self.names:
            return {}
        places = locate(points)
        values = dict(zip(self.names, self.at(points, places.xy, places.crs), strict=True))
        for name in self._rasters:
            if places.located.any() and np.isnan(values[name]).all():
                raise InputError(
                    f"The raster of the covariate {name!r} has no value at any point: they are all off its "
                    "extent or on nodata. Check that it covers the area, and that both have the right CRS."
                )
        return values

    def _check_variation(self, observations: Observations) -> None:
        for name, values in zip(self.names, observations.covariates, strict=True):
            if len(values) > 1 and np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise InputError(
                    f"The covariate {name!r} is constant ({values[0]:g}) at the points, so it explains nothing. "
                    "Leave it out."
                )

    def check_mappable(self) -> None:
        if columns := [name for name in self.names if name not in self._rasters]:
            raise InputError(
                f"A map needs each covariate at every cell, but {listed(map(repr, columns))} is only a column of "
                "the points. Give a raster (--covariate NAME=RASTER), or predict at points that carry it (--at)."
            )


def _column(table: PointsLike, name: str) -> Floats:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The covariate {name!r} is a column, so points and targets must be GeoDataFrames that have it."
        )
    try:
        return numeric_column(table, name)
    except InputError as error:
        raise InputError(f"For the covariate {name!r}: {error}") from None
