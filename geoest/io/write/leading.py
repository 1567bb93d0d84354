"""The leading dimension of a cube, as the coordinates that the CF conventions ask for."""

from typing import Any, NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.spatial.steps import Steps

BOUNDS = "bounds"
"""The dimension of an interval's two ends."""
_UNITS = {"days since 1970-01-01": "D", "seconds since 1970-01-01": "s"}


class Coordinate(NamedTuple):
    """The arguments of an xarray Variable."""

    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, str]
    encoding: dict[str, Any]


def step_coordinates(steps: Steps) -> dict[str, Coordinate]:
    """The axis, any bounds of its intervals, and the records."""
    along, values = (steps.name,), _stored(steps.values)
    attributes = {"long_name": steps.name, **steps.attrs}
    encoding: dict[str, Any] = {"_FillValue": None}
    if steps.are_dates:
        attributes |= {"standard_name": "time", "axis": "T"}
        days, seconds = _UNITS
        whole = all((as_counts(each, days) % 1 == 0).all() for each in (values, steps.ends) if each is not None)
        encoding |= {"units": days if whole else seconds, "calendar": "proleptic_gregorian", "dtype": "float64"}
    coordinates = {steps.name: Coordinate(along, values, attributes, encoding)}
    if steps.ends is not None:
        attributes["bounds"] = name = f"{steps.name}_{BOUNDS}"
        coordinates[name] = Coordinate((*along, BOUNDS), np.column_stack([values, _stored(steps.ends)]), {}, encoding)
    for name, record in steps.records.items():
        coordinates[name] = Coordinate(along, _stored(record), {"long_name": name.replace("_", " ")}, {})
    return coordinates


def as_counts(dates: np.ndarray, units: str) -> Floats:
    return np.asarray((dates - np.datetime64(0, "s")) / np.timedelta64(1, _UNITS[units]))  # type: ignore[call-overload]


def _stored(values: np.ndarray) -> np.ndarray:
    """CF 1.8 has no integers of 64 bits."""
    small = values.dtype.kind in "iu" and np.abs(values).max(initial=0) <= np.iinfo(np.int32).max
    return values.astype(np.int32) if small else values
