"""The vertical axis of a survey, and the flat space in which its positions lie.

Heights are stretched so that the samples of a borehole lie about as far apart as the holes do. A search that knows no
model then finds both kinds of neighbour, whatever the unit of z. A model's covariance undoes the stretch.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geoest._types import Floats
from geoest.errors import InputError
from geoest.spatial.crs import full_turn, is_geographic, positions
from geoest.spatial.depth.boreholes import boreholes, check_several, collars, sample_interval

MOST_DEGREE = 3
_WIDEST = 2e6  # metres, over which the flat map keeps distances to 0.3%


@dataclass(frozen=True)
class Vertical:
    """A position's third coordinate is ``(z - middle) * stretch``.

    Attributes
    ----------
    name
        Of the column that holds z, in the points and in any targets.
    centre
        For longitudes and latitudes, those of the place at which they are laid flat.
    degree
        Of the polynomial in z that the mean has.
    """

    name: str
    middle: float
    stretch: float = 1.0
    centre: tuple[float, float] | None = None
    degree: int = 0

    @classmethod
    def of(cls, name: str, xyz: Floats, crs: CRS | None) -> Self:
        low, high = float(xyz[:, 2].min()), float(xyz[:, 2].max())
        if low == high:
            raise InputError(f"{name!r} is {low:g} in every row, so all lie in a plane. Leave out --z (z= in Python).")
        plain = cls(name, (low + high) / 2, centre=_centre(xyz[:, :2], crs))
        position = plain.positions(xyz, crs)
        if plain.centre is not None and 2 * np.hypot(*position[:2]).max() > _WIDEST:
            raise InputError(
                "Kriging in 3-D needs a projected CRS where the points span over 2,000 km. Project them "
                "(--to-crs; points.to_crs in Python), or map each level alone with --by."
            )
        hole = boreholes(position)
        check_several(hole)
        if (interval := sample_interval(position[2], hole)) is None:
            return replace(plain, stretch=float(np.ptp(position[:2], axis=1).max()) / (high - low))
        return replace(plain, stretch=_spacing(collars(position, hole)) / interval)

    def positions(self, xyz: Floats, crs: CRS | None) -> Floats:
        """(3, n), for (n, 3) coordinates."""
        plan = xyz[:, :2].T if self.centre is None or crs is None else _laid_flat(xyz[:, :2], self.centre, crs)
        return np.stack([*plan, (xyz[:, 2] - self.middle) * self.stretch])

    def terms(self, position: Floats) -> Floats:
        """The (degree, n) terms of the trend. Powers are taken about the middle, so that they differ."""
        offset = position[2] / self.stretch
        powers = [offset + self.middle, *(offset**power for power in range(2, self.degree + 1))]
        return np.array(powers)[: self.degree]

    @property
    def term_names(self) -> list[str]:
        offset = f"({self.name} {'-' if self.middle >= 0 else '+'} {abs(self.middle):.10g})"
        return [self.name if power == 1 else f"{offset}^{power}" for power in range(1, self.degree + 1)]


def _centre(xy: Floats, crs: CRS | None) -> tuple[float, float] | None:
    if crs is None or not is_geographic(crs):
        return None
    x, y, z = np.sort(positions(xy, crs), axis=1).mean(axis=1)  # sorted, so that the order of the rows cannot show
    per_radian = full_turn(crs) / (2 * math.pi)
    return math.atan2(y, x) * per_radian, math.atan2(z, math.hypot(x, y)) * per_radian


def _laid_flat(xy: Floats, centre: tuple[float, float], crs: CRS) -> Floats:
    """(2, n) metres east and north. Each place keeps its direction from the centre, and its chord to it."""
    longitude, latitude = np.multiply(centre, 2 * math.pi / full_turn(crs))
    x, y, z = chord = positions(xy, crs) - positions(np.array([centre]), crs)
    outward = math.cos(longitude) * x + math.sin(longitude) * y
    east = math.cos(longitude) * y - math.sin(longitude) * x
    north = math.cos(latitude) * z - math.sin(latitude) * outward
    return np.asarray(np.stack([east, north]) * np.linalg.norm(chord, axis=0) / np.maximum(np.hypot(east, north), 1e-9))


def _spacing(places: Floats) -> float:
    """The usual distance from a hole to its third nearest, which twin holes do not shorten."""
    rank = min(3, places.shape[1] - 1)
    return float(np.median(KDTree(places.T).query(places.T, [rank + 1])[0]))
