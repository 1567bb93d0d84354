"""Clean observations: located, finite, distinct, and in an order that ignores the order of the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, check_number, counted, listed, warn
from geoest.spatial.censored import censored_column
from geoest.spatial.classes import MIXED, Legend
from geoest.spatial.coincident import coincidence_tolerance, group_coincident
from geoest.spatial.columns import find_column
from geoest.spatial.crs import (
    compact_longitudes,
    earth_radii,
    is_geographic,
    looks_like_degrees,
    positions,
    upright_positions,
)
from geoest.spatial.depth.arrays import BARE_NAME
from geoest.spatial.depth.boreholes import boreholes
from geoest.spatial.depth.vertical import Vertical
from geoest.spatial.merging import Merger
from geoest.spatial.places import Places, PointsLike, locate
from geoest.spatial.rows import named_rows

ValuesLike: TypeAlias = Any
"""The name of a column of the points, or an array with one number a point."""

MERGED = "Merged"
"""The first word of the note on coincident rows."""
_COULD_BE_DEGREES = (
    "The points have no CRS and could be degrees; they are treated as a plane. If they are "
    "longitude and latitude, say so with --crs EPSG:4326 (in Python, pass a GeoDataFrame that has that CRS)."
)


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
    bounds
        (2, n), or None: the interval in which each true value lies, or NaN where it is the value itself.
    standard
        Whether the true values are known to have mean 0 and variance 1, as the scores of ranks do.
    notes
        What cleaning did to the rows. They become warnings once these observations are the ones in use.
    classes
        The legend of each covariate whose values are the codes of classes, by its row.
    z, vertical
        In 3-D, each site's third coordinate, and how it enters the positions. Those then lie in a flat space.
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
    bounds: Floats | None = None
    standard: bool = False
    notes: tuple[str, ...] = ()
    classes: Mapping[int, Legend] = field(default_factory=dict)
    z: Floats | None = None
    vertical: Vertical | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def geographic(self) -> bool:
        """Whether the positions lie on the Earth's surface."""
        return is_geographic(self.crs) and self.vertical is None

    @property
    def radii(self) -> tuple[float, float, float] | None:
        return earth_radii(self.crs) if self.geographic else None

    @cached_property
    def places(self) -> Floats:
        """The sites as targets: `xy`, and in 3-D their z as a third column."""
        return self.xy if self.z is None else np.column_stack([self.xy, self.z])

    @cached_property
    def borehole(self) -> Integers:
        """Sites with one number are held out together. Only in 3-D do any share it."""
        return np.arange(len(self)) if self.vertical is None else boreholes(self.position)

    def positions(self, places: Floats) -> Floats:
        """(3, m), for places like the sites' own."""
        if places.shape[1] == 2:
            self.check_flat("This cannot be done")
        return positions(places, self.crs) if self.vertical is None else self.vertical.positions(places, self.crs)

    def check_flat(self, what: str) -> None:
        if self.vertical is not None:
            raise only_flat(what)

    def with_vertical_degree(self, degree: int | None) -> Self:
        """With a polynomial in z in every drift."""
        if self.z is None or self.vertical is None:
            if degree:
                raise InputError("A vertical trend needs z. Name its column with --z (z= in Python).")
            return self
        if degree and degree >= (levels := len(np.unique(self.z))):
            raise InputError(
                f"{self.vertical.name!r} has {counted(levels, 'value')}, too few for a vertical trend of degree "
                f"{degree}. Give a lower --vertical-degree."
            )
        return replace(self, vertical=replace(self.vertical, degree=degree or 0))

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the box around the sites, in units of distance. It is the same on any meridian."""
        if self.vertical is not None:
            return float(np.linalg.norm(np.ptp(self.position[:2], axis=1)))
        return float(np.linalg.norm(np.ptp(upright_positions(self.xy, self.position, self.crs), axis=1)))

    @cached_property
    def centre(self) -> float:
        """A central value, which is exact if all the values are equal."""
        values = self.values
        return float(values[0] + (values - values[0]).mean())

    @property
    def bounded(self) -> Booleans:
        """The sites whose value is known only to lie in an interval."""
        return np.zeros(len(self), dtype=bool) if self.bounds is None else ~np.isnan(self.bounds[0])

    def announced(self) -> Self:
        for note in self.notes:
            warn(note)
        return self

    def with_covariates(self, numbers: Sequence[int]) -> Self:
        classes = {row: self.classes[number] for row, number in enumerate(numbers) if number in self.classes}
        return replace(self, covariates=self.covariates[list(numbers)], classes=classes)

    def first_rows(self) -> Integers:
        """For each site, the position in `labels` of its first row."""
        return np.unique(self.site, return_index=True)[1]

    def subset(self, keep: Booleans) -> Self:
        rows = keep[self.site]
        return replace(
            self,
            xy=self.xy[keep],
            z=None if self.z is None else self.z[keep],
            position=np.ascontiguousarray(self.position[:, keep]),
            values=self.values[keep],
            covariates=self.covariates[:, keep],
            noise=None if self.noise is None else self.noise[keep],
            bounds=None if self.bounds is None else self.bounds[:, keep],
            labels=self.labels[rows],
            site=(np.cumsum(keep) - 1)[self.site[rows]],
        )

    def scattered(self, count: int) -> Floats:
        """Places at random over the box around the sites; the same ones each time."""
        low, high = self.places.min(axis=0), self.places.max(axis=0)
        return np.random.default_rng(0).uniform(low, high, (count, len(low)))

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
    sides: Floats | None = None
    """-1 where the true value is below the number, 1 where it is above, and else 0."""
    legends: Mapping[str, Legend] = field(default_factory=dict)
    """Of the covariates that hold classes."""
    z: Floats | None = None
    z_name: str = BARE_NAME

    @classmethod
    def read(cls, points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Self:
        places = locate(points)
        name, numbers, sides = _read_values(points, values, places.labels)
        noise = _read_noise(points, error_variance, places.labels)
        return cls(places, name, numbers, {}, noise, isinstance(points, pd.DataFrame), sides)

    def with_z(self, points: PointsLike, z: ValuesLike) -> Self:
        """From a column of the points, or an array."""
        name, heights = read_z(points, z, self.places.labels)
        if np.array_equal(heights, self.values, equal_nan=True):
            raise InputError(
                f"z holds the very values that are to be mapped, {self.name!r}. For a surface of them, leave out --z "
                "(in Python, z= or the third column of the array)."
            )
        return replace(self, z=heights, z_name=name)

    def subset(self, rows: Integers) -> Self:
        return replace(
            self,
            z=None if self.z is None else self.z[rows],
            places=Places(self.places.xy[rows], self.places.labels[rows], self.places.crs),
            values=self.values[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            noise=None if self.noise is None else self.noise[rows],
            sides=None if self.sides is None else self.sides[rows],
        )


def only_flat(what: str) -> InputError:
    """`what` is such as "Realisations cannot be drawn"."""
    return InputError(f"{what} in 3-D. Leave out --z (z= in Python), and take the rows of one level with --where.")


def observe(points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Observations:
    """Read and clean, with a warning for each note."""
    return clean(Samples.read(points, values, error_variance)).announced()


def clean(samples: Samples) -> Observations:
    """Drop the rows that cannot be used and average coincident ones. The notes count them."""
    usable, notes = _usable_rows(samples)
    if not usable.all():
        samples = samples.subset(np.flatnonzero(usable))
    for label, column in [(samples.name, samples.values), *samples.covariates.items()]:
        _check_magnitude(label, column)
    crs, xy = samples.places.crs, compact_longitudes(samples.places.xy, samples.places.crs)
    if crs is None and samples.from_table and looks_like_degrees(xy):
        notes.append(_COULD_BE_DEGREES)
    position, vertical = _positioned(samples, xy)
    tolerance = coincidence_tolerance(position)
    site, first = group_coincident(position if vertical else upright_positions(xy, position, crs), tolerance)
    merger = Merger(site, first, samples.noise)
    if len(first) < len(site):
        notes.append(_merging_note(site, by_precision=samples.noise is not None))
    values, bounds = _merged_values(samples, merger)
    if samples.sides is not None and bounds is not None:
        notes.append(_censoring_note(samples.name, samples.values, samples.sides, samples.places.labels))
    covariates = [
        merger.agreed(each, MIXED) if name in samples.legends else merger.mean(each)
        for name, each in samples.covariates.items()
    ]
    return Observations(
        name=samples.name,
        crs=crs,
        xy=xy.take(first, axis=0),
        position=position.take(first, axis=1),
        values=values,
        covariates=np.array(covariates).reshape(-1, len(first)),
        noise=None if samples.noise is None else merger.error_variance(samples.noise),
        labels=samples.places.labels,
        site=site,
        tolerance=tolerance,
        bounds=bounds,
        notes=tuple(notes),
        classes={row: samples.legends[name] for row, name in enumerate(samples.covariates) if name in samples.legends},
        z=None if samples.z is None else samples.z[first],
        vertical=vertical,
    )


def _positioned(samples: Samples, xy: Floats) -> tuple[Floats, Vertical | None]:
    """Each row's position, and in 3-D the vertical axis."""
    crs = samples.places.crs
    if samples.z is None:
        return positions(xy, crs), None
    _check_magnitude(samples.z_name, samples.z)
    xyz = np.column_stack([xy, samples.z])
    vertical = Vertical.of(samples.z_name, xyz, crs)
    return vertical.positions(xyz, crs), vertical


def _merged_values(samples: Samples, merger: Merger) -> tuple[Floats, Floats | None]:
    """Each site's value, and the bounds if any row is censored."""
    if samples.sides is None or not samples.sides.any():
        return merger.mean(samples.values), None
    values, bounds = merger.censored(samples.values, samples.sides)
    if not np.isnan(bounds).any():
        raise InputError(
            f"Every value of {samples.name!r} is censored, as <0.5 is, so there is nothing to measure the rest by. "
            "To map which side each sample is on, give a column of 0 and 1."
        )
    return values, bounds


def _merging_note(site: Integers, *, by_precision: bool) -> str:
    copies = np.bincount(site)
    shared, how = copies[copies > 1], " by their precision" if by_precision else ""
    return (
        f"{MERGED} {counted(int(shared.sum()), 'coincident point')} into {counted(len(shared), 'site')}, "
        f"averaging their values{how}."
    )


def _censoring_note(name: str, values: Floats, sides: Floats, labels: pd.Index) -> str:
    first = int(np.flatnonzero(sides)[0])
    example = f"{'<' if sides[first] < 0 else '>'}{values[first]:g}"
    return (
        f"{name!r} has {counted(int(np.count_nonzero(sides)), 'censored value')}, such as {example!r} in "
        f"{named_rows(labels[[first]])}. A map takes each to lie somewhere beyond its number."
    )


def _read_values(points: PointsLike, values: ValuesLike, labels: pd.Index) -> tuple[str, Floats, Floats | None]:
    """The name of a column or an array, its number for each point, and the sides of any that are censored."""
    if isinstance(values, str):
        if not isinstance(points, pd.DataFrame):
            raise InputError(f"The points are bare coordinates, with no column {values!r}. Pass its values.")
        return str(find_column(points, values)), *censored_column(points, values)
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
    return name, *censored_column(values.to_frame(name), name)


def read_z(points: PointsLike, z: ValuesLike, labels: pd.Index) -> tuple[str, Floats]:
    """The name under which targets carry z, and its number for each point."""
    try:
        name, numbers, sides = _read_values(points, z, labels)
    except InputError as error:
        raise InputError(f"For z: {error}") from None
    if sides is not None and sides.any():
        raise InputError(f"For z: {name!r} has cells such as >2, which give no place. Write a number, or empty them.")
    return name if isinstance(z, str) or getattr(z, "name", None) is not None else BARE_NAME, numbers


def _check_magnitude(name: str, values: Floats) -> None:
    """Fitting takes fourth powers, which must neither overflow nor vanish."""
    largest = max(values.max(), -values.min())
    if largest and not 1e-60 <= largest <= 1e60:
        raise InputError(
            f"The values of {name!r} reach a size of {largest:.3g}; it must be from 1e-60 to 1e60. "
            "Use another unit, or give the value with --nodata (nodata= in read_points) if it stands for missing data."
        )


def _read_noise(points: PointsLike, error_variance: ValuesLike, labels: pd.Index) -> Floats | None:
    if error_variance is None:
        return None
    if np.ndim(error_variance) == 0 and not isinstance(error_variance, str):
        return np.full(len(labels), check_number("The error variance", error_variance, least=0))
    _, noise, _ = _read_values(points, error_variance, labels)
    if negative := int((noise < 0).sum()):
        raise InputError(f"The error variance is negative in {counted(negative, 'row')}. Give squared standard errors.")
    return noise


def _usable_rows(samples: Samples) -> tuple[Booleans, list[str]]:
    """The rows that have all they need, and a note if there are others."""
    name, values, noise = samples.name, samples.values, samples.noise
    faults = {
        "no geometry": ~samples.places.located,
        **({} if samples.z is None else {f"no {samples.z_name!r}": ~np.isfinite(samples.z)}),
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
