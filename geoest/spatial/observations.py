"""Clean observations: located, finite, distinct, and in an order that ignores the order of the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pyproj import CRS

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, counted, warn
from geoest.spatial.crs import earth_radii, is_geographic, positions, upright_positions
from geoest.spatial.depth.boreholes import boreholes
from geoest.spatial.depth.vertical import Vertical
from geoest.spatial.values.classes import Legend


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

    def plain_fields(self) -> dict[str, Any]:
        """Without those that a subclass adds."""
        return {each.name: getattr(self, each.name) for each in fields(Observations)}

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


def only_flat(what: str) -> InputError:
    """`what` is such as "Realisations cannot be drawn"."""
    return InputError(f"{what} in 3-D. Leave out --z (z= in Python), and take the rows of one level with --where.")
