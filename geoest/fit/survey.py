"""What a user gives to be mapped, read once: points, their values, and whatever else is known at them."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd

from geoest._types import Integers
from geoest.errors import InputError
from geoest.fit.covariates import AtPoints, Covariates
from geoest.io.observed import values_without_codes, with_heights
from geoest.io.points import Loaded, load_points
from geoest.io.rasters.cells import is_raster
from geoest.options import Observing, Reading
from geoest.spatial.depth.arrays import split_z
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike
from geoest.spatial.repeats import advice_on_repeats, with_advice
from geoest.spatial.samples import Samples, ValuesLike
from geoest.spatial.values.columns import matching_names


class Survey:
    """Nothing is read until it is needed, so a job can check its options and destinations first."""

    def __init__(
        self,
        source: Any,
        values: ValuesLike,
        observing: Observing | None = None,
        reading: Reading | None = None,
        first: Reading | None = None,
    ) -> None:
        """For `first`, see `load_points`."""
        self.source, self.values, self._first = source, values, first
        self.observing, self.reading = observing or Observing(), reading or Reading()
        # A predictor's own `fit` has no options for reading, and takes points that are in memory as they are.
        self._surveyed = reading is not None or not isinstance(source, gpd.GeoDataFrame)
        offered = self.observing.covariates
        self.covariates = (
            offered
            if isinstance(offered, Covariates)
            else Covariates(offered, nodata=self.reading.nodata).with_classes(self.observing.categorical, values)
        )
        self._points, bare = split_z(source)
        if bare is not None and self.observing.z is not None:
            raise InputError("The third column of the points is their z already. Leave out z=, or pass only x and y.")
        self.z: ValuesLike = self.observing.z if bare is None else bare
        if isinstance(self.z, str) and matching_names(self.covariates.columns, self.z):
            raise InputError(f"{self.z!r} is z, and cannot be a covariate too. For a trend, give --vertical-degree 1.")
        self._is_part = self._averaged = False
        self._at_points: list[AtPoints] = []  # shared with the surveys of other columns, once it is known

    @property
    def inputs(self) -> list[object]:
        """Whatever may name a file that must not be overwritten."""
        return [self.source, *self.covariates.given.values()]

    @cached_property
    def loaded(self) -> Loaded:
        loaded = load_points(self._points, self.reading, self.values, surveyed=self._surveyed, first=self._first)
        return loaded._replace(points=with_heights(loaded.points, self.values))

    @property
    def table(self) -> PointsLike:
        return self.loaded.points

    @cached_property
    def samples(self) -> Samples:
        values = self.values if isinstance(self.values, str) else values_without_codes(self.values, self.reading.nodata)
        samples = Samples.read(with_heights(self.table, values), values, self.observing.error_variance)
        if self.z is not None:
            if self.loaded.grid is not None:
                raise InputError("--z takes a column of a table, and this is a raster. Leave it out.")
            z = self.z if isinstance(self.z, str) else values_without_codes(self.z, self.reading.nodata)
            samples = samples.with_z(with_heights(self.table, z), z)
        if not self._at_points:
            self._at_points.append(self.covariates.at_points(self.table, samples.places))
        return replace(samples, covariates=self._at_points[0].values, legends=self._at_points[0].legends)

    @cached_property
    def observations(self) -> Observations:
        """The sites that have a value of every covariate. Their notes are for whoever uses them to announce."""
        return self.observed_with(self.covariates)

    def observed_with(self, covariates: Covariates) -> Observations:
        """The same for some of the covariates: rows that lack only the others come back."""
        observations = covariates.observe(self.samples)
        if not isinstance(self.table, gpd.GeoDataFrame):
            return observations
        advice = advice_on_repeats(observations, self.table, dates=not self._is_part)
        return with_advice(observations, advice, expected=self._averaged)

    def of(self, values: ValuesLike) -> Self:
        """Other values at the same points. The points and their covariates are read once for all."""
        if isinstance(values, str) and is_raster(self.source):  # each band has points of its own
            return self.unread(values)
        other = self._blank()
        other.values = values
        return other

    def unread(self, values: ValuesLike) -> Self:
        """Other values from the same source, which is still to be read for them."""
        return type(self)(self.source, values, replace(self.observing, covariates=self.covariates), self.reading)

    def part(self, rows: Integers, *, averaged: bool) -> Self:
        """One step's rows, by their positions. If they are to be `averaged`, that they share places is no news."""
        other = self._blank()
        other.samples, other._is_part, other._averaged = self.samples.subset(rows), True, averaged
        return other

    def _blank(self) -> Self:
        other = copy.copy(self)
        vars(other).pop("samples", None)
        vars(other).pop("observations", None)
        other.loaded = self.loaded
        return other
