"""Covariates: columns that points and targets both carry, or rasters and polygons sampled at both."""

import copy
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, counted, listed, warn
from geoest.io.files.paths import split_choices
from geoest.io.observed import with_heights
from geoest.io.polygons import PolygonSource, covariate_numbers, is_polygon_layer
from geoest.io.rasters.sampling import RasterSource
from geoest.options import spell_covariates
from geoest.spatial.cleaning import clean
from geoest.spatial.observations import Observations
from geoest.spatial.places import Places, PointsLike
from geoest.spatial.samples import Samples
from geoest.spatial.values.classes import (
    LEAST_SITES,
    Legend,
    class_codes,
    common_classes,
    holds_classes,
    holds_text,
    likely_codes,
    warn_of_case,
)
from geoest.spatial.values.columns import find_column, matching_names
from geoest.spatial.values.nodata import declared_codes

CovariatesLike: TypeAlias = "Sequence[str] | Mapping[str, Any] | Covariates | None"
"""Column names; or a mapping of name to a raster or polygons, where None stands for the column."""
CategoricalLike: TypeAlias = "Sequence[str] | str | bool | None"
"""The covariates and mapped columns whose numbers are classes.

True says so of whatever is mapped. False takes even a raster with a colour table, or a category of numbers, as amounts.
"""

ONLY_DRIFT_TAKES_CLASSES = (
    "The covariate {name!r} holds classes, which only kriging with external drift takes. Use --method drift "
    "(ExternalDriftKriging in Python), or leave it out."
)
_UNKNOWN = "unknown class of "


class AtPoints(NamedTuple):
    """The covariates' values for every row, and the legends of those that hold classes."""

    values: dict[str, Floats]
    legends: dict[str, Legend]


class Covariates:
    """Each raster is opened once, when it is first needed.

    `whereabouts` gives the absolute paths that files had earlier, which serve for as long as they exist. `nodata`
    holds codes that the rasters do not declare themselves. Only covariates that come from `with_classes` may hold
    classes, so that no code is ever taken for an amount in silence.
    """

    def __init__(
        self, covariates: Any = None, whereabouts: Mapping[str, str] | None = None, nodata: object = None
    ) -> None:
        usage = 'Covariates are a list of column names, or a mapping such as {"elevation": "dem.tif"}.'
        self.given = sources_by_name(covariates, usage)
        self.names = list(self.given)
        self.columns = [name for name, raster in self.given.items() if raster is None]
        self.whereabouts = dict(whereabouts or {})
        self.nodata = declared_codes(nodata)
        self.categorical: list[str] | Literal[False] | None = None
        self._rasters: dict[str, RasterSource | PolygonSource] = {}
        self._mapped: list[str] | Literal[True] = []
        self._takes_classes = self._keeps_numbers = False
        self._common: dict[str, Floats] = {}

    def __str__(self) -> str:
        return listed(spell_covariates(self.given))

    def with_classes(self, categorical: CategoricalLike, values: object = None) -> Self:
        """The same, where text, colour tables and the covariates named here hold classes.

        If there are `values` to be mapped, those may be named too.
        """
        other, mapped = copy.copy(self), _names(getattr(values, "name", values)) or []
        other._takes_classes = True
        if categorical is False or (categorical is True and values is not None):
            other.categorical, other._mapped = (None, True) if categorical else (False, [])
            return other
        if (names := _names(categorical)) is None:
            raise InputError(f'categorical is a list of covariates, such as ["soil"], not {categorical!r:.60}.')
        other._mapped = [found for name in names for found in matching_names(mapped, name)]
        other.categorical = [self._named(name) for name in names if not matching_names(mapped, name)] or None
        return other

    def _named(self, name: str) -> str:
        if len(found := matching_names(self.names, name)) != 1:
            known = f"The covariates are: {listed(self.names)}. " if self.names else ""
            raise InputError(
                f"--categorical names {name!r}, which is not a covariate, nor a column to map. {known}Add it with "
                "--covariate (covariates= in Python)."
            )
        return found[0]

    def declares(self, values: object) -> bool:
        """Whether `categorical` said that these values, which are to be mapped, are classes."""
        name = getattr(values, "name", values)
        return self._mapped is True or (isinstance(name, str) and bool(matching_names(self._mapped, name)))

    def keep_numbers(self) -> None:
        """For a method that takes no classes, before anything is read: numbers are amounts unless they were named."""
        self._keeps_numbers = True

    def fitted_to(self, observations: Observations) -> Self:
        """The same, for targets: each covariate is read as it was at these observations."""
        other = copy.copy(self)
        other._common = {self.names[row]: common_classes(observations.covariates[row]) for row in observations.classes}
        return other

    def open(self) -> Self:
        """Open every raster now, so that a faulty one is found."""
        for name, raster in self.given.items():
            if raster is None or name in self._rasters:
                continue
            if name in self.whereabouts and split_choices(self.whereabouts[name]):
                raster = self.whereabouts[name]
            is_layer = is_polygon_layer(raster)
            self._rasters[name] = (
                PolygonSource(raster, name, self.nodata) if is_layer else RasterSource(raster).without(self.nodata)
            )
            if isinstance(raster, str | os.PathLike) and (file := split_choices(raster)):
                self.whereabouts[name] = ":".join([str(file.path.absolute()), *file.choices])
        return self

    def only(self, names: Sequence[str]) -> "Covariates":
        """Some of them, with the rasters that are already open."""
        chosen = Covariates({name: self.given[name] for name in names}, nodata=self.nodata)
        chosen.whereabouts = {name: path for name, path in self.whereabouts.items() if name in names}
        chosen._rasters = {name: raster for name, raster in self._rasters.items() if name in names}
        chosen._takes_classes, chosen._keeps_numbers = self._takes_classes, self._keeps_numbers
        chosen.categorical = self.categorical and ([name for name in self.categorical if name in names] or None)
        return chosen

    def at(self, table: PointsLike, xy: Floats, crs: CRS | None) -> Floats:
        """The (p, m) values for the rows of a table, which lie at `xy`."""
        values = self.sampled(xy, crs)
        if self.columns:
            values = np.fmax(values, self.in_columns(table))
        if table is not None:
            self.warn_of_unknown_classes(self.in_unknown_classes(values), "target")
        return values

    def sampled(self, xy: Floats, crs: CRS | None) -> Floats:
        """As `at`, with NaN for the columns."""
        values, rasters = np.full((len(self.names), len(xy)), np.nan), self.open()._rasters
        for name, raster in rasters.items():
            values[self.names.index(name)] = raster.sample(xy, crs, classes=name in self._common)
        return values

    def in_columns(self, table: PointsLike) -> Floats:
        """As `at`, with NaN for those that are sampled."""
        columns = {name: _column(_cells(table, name), name, name in self._common)[0] for name in self.columns}
        return np.array([columns.get(name, np.full(len(table), np.nan)) for name in self.names]).reshape(-1, len(table))

    def in_unknown_classes(self, values: Floats) -> Counter[str]:
        """For each covariate, how many of (p, m) values are classes that have no mean of their own."""
        rows = {name: values[self.names.index(name)] for name in self._common}
        known = {name: np.isin(row, self._common[name]) | np.isnan(row) for name, row in rows.items()}
        return Counter({_UNKNOWN + name: int((~each).sum()) for name, each in known.items()})

    def warn_of_unknown_classes(self, events: Counter[str], noun: str) -> None:
        for name in self._common:
            if count := events[_UNKNOWN + name]:
                warn(
                    f"At {counted(count, noun)}, {name!r} is a class that has fewer than {LEAST_SITES} sites, or none. "
                    "It takes the average of the classes, and the variance there does not allow for how they differ."
                )

    def at_points(self, points: PointsLike, places: Places) -> AtPoints:
        """Each one's value for every row of the observed points. It settles which of them hold classes."""
        found = {name: self._observed(name, points, places) for name in self.open().names}
        legends = {name: legend for name, (_, legend) in found.items() if legend is not None}
        for name, legend in legends.items():
            if not self._takes_classes:
                raise InputError(ONLY_DRIFT_TAKES_CLASSES.format(name=name))
            warn_of_case(f"The covariate {name!r}", legend.values())
        if self._takes_classes and not self._keeps_numbers and self.categorical is None:
            for name in (name for name in self.names if name not in legends):
                self._warn_of_likely_codes(name, found[name][0], places)
        return AtPoints({name: values for name, (values, _) in found.items()}, legends)

    def _observed(self, name: str, points: PointsLike, places: Places) -> tuple[Floats, Legend | None]:
        declared = name in (self.categorical or ())
        if (source := self._rasters.get(name)) is None:
            cells = _cells(points, name)
            if declared or not holds_classes(cells):
                return _column(cells, name, declared)
            return _column(cells, name, holds_text(cells, only=False) or self._heeds(name, "is a pandas category"))
        is_layer = isinstance(source, PolygonSource)
        classes = declared or (
            source.holds_classes and (is_layer or self._heeds(name, "has a colour table or a legend"))
        )
        values = source.sample(places.xy, places.crs, classes=classes)
        if places.located.any() and np.isnan(values).all():
            cause = "outside its polygons" if is_layer else "off its extent or on nodata"
            raise InputError(
                f"The {'layer' if is_layer else 'raster'} of the covariate {name!r} has no value at any point: they "
                f"are all {cause}. Check that it covers the area, and that both have the right CRS."
            )
        if isinstance(source, RasterSource) and not classes:
            source.warn_of_codes(places.xy[places.located], places.crs)
        return values, source.legend(values) if classes else None

    def _warn_of_likely_codes(self, name: str, values: Floats, places: Places) -> None:
        """Two codes need no warning, since a slope fits their means as well."""
        source = self._rasters.get(name)
        if isinstance(source, RasterSource) and np.isclose(values, values.round(), rtol=0).any():
            values = source.sample(places.xy, places.crs, classes=True)  # with no blends at the edges of classes
        if len(codes := likely_codes(values)) > 2:
            warn(
                f"The covariate {name!r} holds only {len(codes)} whole numbers at the points, which count as amounts. "
                f"If they stand for classes, name it with --categorical (categorical= in Python); if not, say "
                "--categorical none (categorical=False)."
            )

    def _heeds(self, name: str, sign: str) -> bool:
        """Whether a sign that a covariate's numbers are classes makes them so."""
        if self.categorical is False:
            return False
        if self._takes_classes and not self._keeps_numbers:
            return True
        warn(
            f"The covariate {name!r} {sign}, but kernel regression takes no classes, so its numbers count as amounts. "
            "If they stand for classes, use --method drift (ExternalDriftKriging in Python) alone."
        )
        return False

    def observe(self, samples: Samples) -> Observations:
        """Clean samples that carry these covariates, and perhaps others, which then count for nothing."""
        if self.declares(samples.name):
            raise InputError(
                f"--categorical says that {samples.name!r} holds classes, and this needs amounts. Classes are for "
                "interpolate and cross-validate, with --method auto or indicator."
            )
        observations = clean(replace(samples, covariates={name: samples.covariates[name] for name in self.names}))
        self._check_variation(observations)
        return observations

    def _check_variation(self, observations: Observations) -> None:
        for row, (name, values) in enumerate(zip(self.names, observations.covariates, strict=True)):
            if row not in observations.classes and len(values) > 1 and np.ptp(values) <= 1e-12 * np.abs(values).max():
                raise InputError(
                    f"The covariate {name!r} is constant ({values[0]:g}) at the points, so it explains nothing. "
                    "Leave it out."
                )

    def check_mappable(self) -> None:
        if columns := self.columns:
            raise InputError(
                f"A map needs each covariate at every cell, but {listed(map(repr, columns))} is only a column of "
                "the points. Give a raster (--covariate NAME=RASTER) or polygons (--covariate NAME=FILE:COLUMN), or "
                "predict at points that carry it (--at)."
            )


def sources_by_name(given: Any, usage: str) -> dict[str, Any]:
    """From a mapping; or from names of columns, whose source is None. `usage` is the error for anything else."""
    if (names := _names(given)) is not None:
        given = dict.fromkeys(names)
    if not isinstance(given, Mapping):
        raise InputError(usage)
    return {str(name): source for name, source in given.items()}


def _names(given: Any) -> list[str] | None:
    """None if it is neither a name, nor several, nor nothing."""
    names = [] if given is None else [given] if isinstance(given, str) else given
    are_names = isinstance(names, list | tuple | pd.Index) and all(isinstance(name, str) for name in names)
    return list(names) if are_names else None


def _cells(table: PointsLike, name: str) -> pd.Series:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The covariate {name!r} is a column, so points and targets must be GeoDataFrames that have it."
        )
    try:
        table = with_heights(table, name)
        return table[find_column(table, name)]
    except InputError as error:
        raise InputError(f"For the covariate {name!r}: {error}") from None


def _column(cells: pd.Series, name: str, classes: bool) -> tuple[Floats, Legend | None]:
    return class_codes(cells) if classes else (covariate_numbers(cells, name), None)
