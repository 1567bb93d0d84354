"""Reading the values, z and error variances of the points, from columns or arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.errors import InputError, check_number, counted
from geoest.spatial.depth.arrays import BARE_NAME
from geoest.spatial.places import Places, PointsLike, locate
from geoest.spatial.values.censored import censored_column
from geoest.spatial.values.classes import Legend
from geoest.spatial.values.columns import find_column

ValuesLike: TypeAlias = Any
"""The name of a column of the points, or an array with one number a point."""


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


def _read_noise(points: PointsLike, error_variance: ValuesLike, labels: pd.Index) -> Floats | None:
    if error_variance is None:
        return None
    if np.ndim(error_variance) == 0 and not isinstance(error_variance, str):
        return np.full(len(labels), check_number("The error variance", error_variance, least=0))
    name, noise, sides = _read_values(points, error_variance, labels)
    if sides is not None:
        raise InputError(f"The error variance {name!r} has cells such as <1, which give no size. Write numbers there.")
    if negative := int((noise < 0).sum()):
        raise InputError(f"The error variance is negative in {counted(negative, 'row')}. Give squared standard errors.")
    return noise
