"""What a user gives to be mapped, read once: points, their values, and whatever else is known at them."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd

from geoest._types import Floats
from geoest.fit.covariates import Covariates
from geoest.io.observed import values_without_codes, with_heights
from geoest.io.points import Loaded, load_points
from geoest.options import Observing, Reading
from geoest.spatial.observations import Observations, Samples, ValuesLike
from geoest.spatial.places import PointsLike


class Survey:
    """Nothing is read until it is needed, so a job can check its options and destinations first."""

    def __init__(
        self, source: Any, values: ValuesLike, observing: Observing | None = None, reading: Reading | None = None
    ) -> None:
        self.source, self.values = source, values
        self.observing, self.reading = observing or Observing(), reading or Reading()
        # A predictor's own `fit` has no options for reading, and takes points that are in memory as they are.
        self._surveyed = reading is not None or not isinstance(source, gpd.GeoDataFrame)
        offered = self.observing.covariates
        self.covariates = (
            offered if isinstance(offered, Covariates) else Covariates(offered, nodata=self.reading.nodata)
        )
        self._at_points: dict[str, Floats] = {}

    @property
    def inputs(self) -> list[object]:
        """Whatever may name a file that must not be overwritten."""
        return [self.source, *self.covariates.given.values()]

    @cached_property
    def loaded(self) -> Loaded:
        loaded = load_points(self.source, self.reading, self.values, surveyed=self._surveyed)
        return loaded._replace(points=with_heights(loaded.points, self.values))

    @property
    def table(self) -> PointsLike:
        return self.loaded.points

    @cached_property
    def samples(self) -> Samples:
        values = self.values if isinstance(self.values, str) else values_without_codes(self.values, self.reading.nodata)
        samples = Samples.read(with_heights(self.table, values), values, self.observing.error_variance)
        if not self._at_points:
            self._at_points.update(self.covariates.at_points(self.table, samples.places))
        return replace(samples, covariates=self._at_points)

    @cached_property
    def observations(self) -> Observations:
        """The sites that have a value of every covariate. Their notes are for whoever uses them to announce."""
        return self.covariates.observe(self.samples)

    def of(self, values: ValuesLike) -> Self:
        """Other values at the same points. The points and their covariates are read once for all."""
        other = copy.copy(self)
        vars(other).pop("samples", None)
        vars(other).pop("observations", None)
        other.values, other.loaded = values, self.loaded
        return other
