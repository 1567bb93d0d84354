"""Whether points lie in the region that their CRS was made for, and what went wrong if they do not."""

import functools
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geoest._types import Floats
from geoest.spatial.crs import HOW_TO_SWAP, authority_of, crs_name, distance_unit, full_turn, looks_like_degrees

_BORDER = 0.5  # degrees: a survey may run over the edge of a zone or a country
_FAR = (15, 5)  # degrees of longitude and latitude: one zone often serves a whole country
_DEGREES = CRS.from_epsg(4326)


def misplacement(xy: Floats, crs: CRS | None) -> str | None:
    """A warning, if the middle of the (n, 2) points is not where the CRS is used."""
    area = None if crs is None or not len(xy) else _area(crs.srs)
    if crs is None or area is None:
        return None
    middle = np.sort(xy[:: 1 + len(xy) // 10_000], axis=0)
    middle = middle[len(middle) // 2]
    place, name = _in_degrees(middle, crs), crs_name(crs)
    beyond = _beyond(place, area)
    fit_as_degrees = not _beyond(middle, area).any()
    if crs.is_projected and looks_like_degrees(xy) and (beyond.any() or fit_as_degrees):
        return (
            f"The coordinates look like degrees, but {name} is in {distance_unit(crs)}, which puts the points "
            f"{_where(place)}. If they are longitude and latitude, give --crs EPSG:4326, and for a projected map "
            f"--to-crs {name if fit_as_degrees and ':' in name else 'utm'} (crs= and to_crs= in Python)."
        )
    outside = f"In {name} the points lie {_where(place)}, outside the area of that CRS ({area.name.split('.')[0][:60]})"
    if beyond.max() > _BORDER and _beyond(_in_degrees(middle[::-1], crs), area).max() <= _BORDER / 5:
        return f"{outside}, but they fit it once x and y are swapped: x must run east. {HOW_TO_SWAP}"
    if (beyond > _FAR).any():
        return f"{outside}. Check the signs and the unit of the coordinates, or give their real CRS with --crs."
    return None


@functools.lru_cache(maxsize=32)
def _area(definition: str) -> Any:
    """A .prj file states no area, so that of the CRS which it stands for is taken."""
    crs = CRS(definition)
    if crs.geodetic_crs is None or (crs.is_geographic and crs.is_derived):
        return None
    if crs.area_of_use is None and (code := authority_of(definition)):
        return CRS.from_authority(*code).area_of_use
    return crs.area_of_use


def _in_degrees(place: Floats, crs: CRS) -> Floats:
    """Longitude from Greenwich and latitude, on the CRS's own datum."""
    own = crs.geodetic_crs or _DEGREES
    try:
        angles = np.array(Transformer.from_crs(crs, own, always_xy=True).transform(*place)) * 360 / full_turn(own)
    except ProjError:
        return np.full(2, np.inf)
    meridian: Any = own.prime_meridian
    angles[0] += np.degrees(meridian.longitude * meridian.unit_conversion_factor) if meridian else 0
    return np.asarray(angles)


def _beyond(place: Floats, area: Any) -> Floats:
    """How many degrees of longitude and of latitude a place is outside the area."""
    if not np.isfinite(place).all():
        return np.full(2, np.inf)
    width = area.east - area.west + 360 * (area.east < area.west)
    past_east = (place[0] - area.west) % 360 - width
    sideways = min(past_east, 360 - width - past_east)
    return np.maximum([sideways, max(area.south - place[1], place[1] - area.north)], 0)


def _where(place: Floats) -> str:
    if not np.isfinite(place).all():
        return "off the globe"
    east, north = (place[0] + 180) % 360 - 180, place[1]
    return f"at {abs(east):.1f} {'W' if east < 0 else 'E'}, {abs(north):.1f} {'S' if north < 0 else 'N'}"
