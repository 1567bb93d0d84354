"""Covariates: columns that points and targets both carry, or rasters sampled at both."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, listed
from geoest.io.files.paths import split_choices
from geoest.io.observed import with_heights
from geoest.io.rasters.sampling import RasterSource
from geoest.options import spell_covariates
from geoest.spatial.columns import numeric_column
from geoest.spatial.nodata import declared_codes
from geoest.spatial.observations import Observations, Samples, clean
from geoest.spatial.places import Places, PointsLike

CovariatesLike: TypeAlias = "Sequence[str] | Mapping[str, Any] | Covariates | None"
"""Column names; or a mapping of name to raster (a path or a DataArray), where None stands for the column."""


class Covariates:
    """Each raster is opened once, when it is first needed.

    `whereabouts` gives the absolute paths that files had earlier, which serve for as long as they exist. `nodata`
    holds codes that the rasters do not declare themselves.
    """

    def __init__(
        self, covariates: Any = None, whereabouts: Mapping[str, str] | None = None, nodata: object = None
    ) -> None:
        if isinstance(covariates, str):
            covariates = [covariates]
        if isinstance(covariates, list | tuple | pd.Index) and all(isinstance(name, str) for name in covariates):
            covariates = dict.fromkeys(covariates)
        if not (covariates is None or isinstance(covariates, Mapping)):
            raise InputError('Covariates are a list of column names, or a mapping such as {"elevation": "dem.tif"}.')
        self.given: dict[str, Any] = {str(name): raster for name, raster in (covariates or {}).items()}
        self.names = list(self.given)
        self.columns = [name for name, raster in self.given.items() if raster is None]
        self.whereabouts = dict(whereabouts or {})
        self.nodata = declared_codes(nodata)
        self._rasters: dict[str, RasterSource] = {}

    def __str__(self) -> str:
        return listed(spell_covariates(self.given))

    def open(self) -> Self:
        """Open every raster now, so that a faulty one is found."""
        for name, raster in self.given.items():
            if raster is None or name in self._rasters:
                continue
            if name in self.whereabouts and split_choices(self.whereabouts[name]):
                raster = self.whereabouts[name]
            self._rasters[name] = RasterSource(raster).without(self.nodata)
            if isinstance(raster, str | os.PathLike) and (file := split_choices(raster)):
                self.whereabouts[name] = ":".join([str(file.path.absolute()), *file.choices])
        return self

    def only(self, names: Sequence[str]) -> "Covariates":
        """Some of them, with the rasters that are already open."""
        chosen = Covariates({name: self.given[name] for name in names}, nodata=self.nodata)
        chosen.whereabouts = {name: path for name, path in self.whereabouts.items() if name in names}
        chosen._rasters = {name: raster for name, raster in self._rasters.items() if name in names}
        return chosen

    def at(self, table: PointsLike, xy: Floats, crs: CRS | None) -> Floats:
        """The (p, m) values for the rows of a table, which lie at `xy`."""
        values, rasters = np.empty((len(self.names), len(xy))), self.open()._rasters
        for row, name in zip(values, self.names, strict=True):
            row[:] = rasters[name].sample(xy, crs) if name in rasters else _column(table, name)
        return values

    def at_points(self, points: PointsLike, places: Places) -> dict[str, Floats]:
        """Each one's value for every row of the observed points."""
        values = dict(zip(self.names, self.at(points, places.xy, places.crs), strict=True))
        for name, raster in self._rasters.items():
            if places.located.any() and np.isnan(values[name]).all():
                raise InputError(
                    f"The raster of the covariate {name!r} has no value at any point: they are all off its "
                    "extent or on nodata. Check that it covers the area, and that both have the right CRS."
                )
            raster.warn_of_codes(places.xy[places.located], places.crs)
        return values

    def observe(self, samples: Samples) -> Observations:
        """Clean samples that carry these covariates, and perhaps others, which then count for nothing."""
        observations = clean(replace(samples, covariates={name: samples.covariates[name] for name in self.names}))
        self._check_variation(observations)
        return observations

    def _check_variation(self, observations: Observations) -> None:
        for name, values in zip(self.names, observations.covariates, strict=True):
            if len(values) > 1 and np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise InputError(
                    f"The covariate {name!r} is constant ({values[0]:g}) at the points, so it explains nothing. "
                    "Leave it out."
                )

    def check_mappable(self) -> None:
        if columns := self.columns:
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
        return numeric_column(with_heights(table, name), name)
    except InputError as error:
        raise InputError(f"For the covariate {name!r}: {error}") from None
