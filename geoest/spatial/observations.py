"""Clean observations: located, finite, distinct, and in an order that ignores the order of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, check_number, counted, listed, warn
from geoest.spatial.coincident import coincidence_tolerance, group_coincident
from geoest.spatial.columns import find_column, numeric_column
from geoest.spatial.crs import compact_longitudes, is_geographic, looks_like_degrees, positions
from geoest.spatial.places import Places, PointsLike, locate

ValuesLike: TypeAlias = Any
"""The name of a column of the points, or an array with one number a point."""


@dataclass(frozen=True)
class Observations:
    """The n distinct sites that carry a value.

    Attributes
    ----------
    xy
        (n, 2) map coordinates. Longitudes form one interval.
    position
        (3, n) Cartesian positions, for distances.
    covariates
        (p, n) values of the covariates.
    noise
        Variance of each value's known measurement error, or None.
    labels, site
        For each input row that was used, in input order: its label, and the site it belongs to.
    tolerance
        Places closer than this are one place.
    notes
        What cleaning did to the rows. They become warnings once these observations are the ones in use.
    """

    name: str
    crs: CRS | None
    xy: Floats
    position: Floats
    values: Floats
    covariates: Floats
    noise: Floats | None
    labels: pd.Index
    site: Integers
    tolerance: float
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def geographic(self) -> bool:
        return is_geographic(self.crs)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the box around the sites, in units of distance. It is the same on any meridian."""
        return float(np.linalg.norm(np.ptp(_upright(self.xy, self.position, self.crs), axis=1)))

    @cached_property
    def centre(self) -> float:
        """A central value, which is exact if all the values are equal."""
        values = self.values
        return float(values[0] + (values - values[0]).mean())

    def announced(self) -> Self:
        for note in self.notes:
            warn(note)
        return self

    def with_covariates(self, numbers: Sequence[int]) -> Self:
        return replace(self, covariates=self.covariates[list(numbers)])

    def first_rows(self) -> Integers:
        """For each site, the position in `labels` of its first row."""
        return np.unique(self.site, return_index=True)[1]

    def subset(self, keep: Booleans) -> Self:
        rows = keep[self.site]
        return replace(
            self,
            xy=self.xy[keep],
            position=np.ascontiguousarray(self.position[:, keep]),
            values=self.values[keep],
            covariates=self.covariates[:, keep],
            noise=None if self.noise is None else self.noise[keep],
            labels=self.labels[rows],
            site=(np.cumsum(keep) - 1)[self.site[rows]],
        )

    def scattered(self, count: int) -> Floats:
        """Map coordinates of places at random over the box around the sites; the same ones each time."""
        return np.random.default_rng(0).uniform(self.xy.min(axis=0), self.xy.max(axis=0), (count, 2))

    def sample(self, count: int, seed: int = 0) -> Self:
        """At most `count` sites, drawn at random."""
        if len(self) <= count:
            return self
        keep = np.zeros(len(self), dtype=bool)
        keep[np.random.default_rng(seed).choice(len(self), count, replace=False)] = True
        return self.subset(keep)


@dataclass(frozen=True)
class Samples:
    """The input as it was read: a place, a value, each covariate and any error variance for every row."""

    places: Places
    name: str
    values: Floats
    covariates: dict[str, Floats]
    noise: Floats | None
    from_table: bool

    @classmethod
    def read(cls, points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Self:
        places = locate(points)
        name, numbers = read_values(points, values, places.labels)
        noise = _read_noise(points, error_variance, places.labels)
        return cls(places, name, numbers, {}, noise, isinstance(points, pd.DataFrame))


def observe(points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Observations:
    """Read and clean, with a warning for each note."""
    return clean(Samples.read(points, values, error_variance)).announced()


def clean(samples: Samples) -> Observations:
    """Drop the rows that cannot be used and average coincident ones. The notes count them."""
    places, (usable, notes) = samples.places, _usable_rows(samples)
    rows = slice(None) if usable.all() else usable
    for label, column in [(samples.name, samples.values), *samples.covariates.items()]:
        _check_magnitude(label, column[rows])
    xy = compact_longitudes(places.xy[rows], places.crs)
    if places.crs is None and samples.from_table and looks_like_degrees(xy):
        notes.append(
            "The points have no CRS and could be degrees; they are treated as a plane. If they are "
            "longitude and latitude, say so with --crs EPSG:4326 (crs= in Python)."
        )
    position = positions(xy, places.crs)
    tolerance = coincidence_tolerance(position)
    site, first = group_coincident(_upright(xy, position, places.crs), tolerance)
    copies = np.bincount(site)
    if len(first) < len(site):
        notes.append(
            f"Merged {counted(int(copies[copies > 1].sum()), 'coincident point')} into "
            f"{counted(int((copies > 1).sum()), 'site')}, averaging their values."
        )

    def averaged(column: Floats) -> Floats:
        if len(first) == len(site):
            return column[rows][first]
        lowest = np.full(len(first), np.inf)  # as the origin, it keeps the mean of equal values exact
        np.minimum.at(lowest, site, column[rows])
        excess = column[rows] - lowest[site]
        order = np.argsort(excess)  # rounding in a sum depends on the order of its terms
        return np.asarray(lowest + np.bincount(site[order], excess[order]) / copies)

    return Observations(
        name=samples.name,
        crs=places.crs,
        xy=xy.take(first, axis=0),
        position=position.take(first, axis=1),
        values=averaged(samples.values),
        covariates=np.array([averaged(column) for column in samples.covariates.values()]).reshape(-1, len(first)),
        noise=None if samples.noise is None else averaged(samples.noise) / copies,
        labels=places.labels[rows],
        site=site,
        tolerance=tolerance,
        notes=tuple(notes),
    )


def _upright(xy: Floats, position: Floats, crs: CRS | None) -> Floats:
    """The positions, turned so that their middle meridian is 0: the same for a survey at any longitude."""
    return positions(xy - [(xy[:, 0].min() + xy[:, 0].max()) / 2, 0], crs) if is_geographic(crs) else position


def read_values(points: PointsLike, values: ValuesLike, labels: pd.Index) -> tuple[str, Floats]:
    """Return the name and the numbers of a column or an array, one for each point."""
    if isinstance(values, str):
        if not isinstance(points, pd.DataFrame):
            raise InputError(f"The points are bare coordinates, with no column {values!r}. Pass its values.")
        return str(find_column(points, values)), numeric_column(points, values)
    if np.shape(values) != (len(labels),):
        raise InputError(
            f"There are {counted(len(labels), 'point')}, but the values have shape {np.shape(values)}. "
            "Give one value a point."
        )
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if not isinstance(values, pd.Series):
        values = pd.Series(values, index=labels)
    elif isinstance(points, pd.DataFrame | pd.Series) and not values.index.equals(labels):
        if not (values.index.is_unique and labels.isin(values.index).all()):
            raise InputError(
                "The values are a Series with other row labels than the points. Give it the same index, "
                "or pass values.to_numpy() to match by position."
            )
        values = values.loc[labels]
    name = "value" if values.name is None else str(values.name)
    return name, numeric_column(values.to_frame(name), name)


def _check_magnitude(name: str, values: Floats) -> None:
    """Fitting takes fourth powers, which must neither overflow nor vanish."""
    largest = max(values.max(), -values.min())
    if largest and not 1e-60 <= largest <= 1e60:
        raise InputError(
            f"The values of {name!r} reach a size of {largest:.3g}; it must be from 1e-60 to 1e60. "
            "Use another unit, or blank the value if it stands for missing data."
        )


def _read_noise(points: PointsLike, error_variance: ValuesLike, labels: pd.Index) -> Floats | None:
    if error_variance is None:
        return None
    if np.ndim(error_variance) == 0 and not isinstance(error_variance, str):
        return np.full(len(labels), check_number("The error variance", error_variance, least=0))
    noise = read_values(points, error_variance, labels)[1]
    if negative := int((noise < 0).sum()):
        raise InputError(f"The error variance is negative in {counted(negative, 'row')}. Give squared standard errors.")
    return noise


def _usable_rows(samples: Samples) -> tuple[Booleans, list[str]]:
    """The rows that have all they need, and a note if there are others."""
    name, values, noise = samples.name, samples.values, samples.noise
    faults = {
        "no geometry": ~samples.places.located,
        f"no value of {name!r}": np.isnan(values),
        f"an infinite value of {name!r}": np.isinf(values),
        **{f"no value of the covariate {key!r}": ~np.isfinite(each) for key, each in samples.covariates.items()},
        **({} if noise is None else {"no error variance": ~np.isfinite(noise)}),
    }
    usable = np.ones(len(values), dtype=bool)
    reasons = []
    for reason, faulty in faults.items():
        if count := int((faulty & usable).sum()):
            reasons.append(f"{count:,} with {reason}")
            usable &= ~faulty
    if not usable.any():
        found = f"there are {listed(reasons)}" if reasons else "the table is empty"
        raise InputError(f"No row can be used: {found}. Each row needs a place and a number.")
    note = f"Dropped {int((~usable).sum()):,} of {counted(len(usable), 'row')}: {listed(reasons)}."
    return usable, [note] if reasons else []
