"""Coordinate systems, and the Cartesian positions in which distances are measured."""

import functools
import math
import re

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geoest._types import Booleans, Floats
from geoest.errors import InputError, counted, silenced, warn

_PLACEHOLDER = re.compile(r"(gcs_)?undefined[ _]((geographic|cartesian)[ _])?srs", re.IGNORECASE)
_GUESSED_SHIFT = re.compile(r"Ballpark geo(graphic|centric)")

HOW_TO_SWAP = (
    "For a table, name the columns the other way round with --x and --y (x= and y= in Python). "
    "For geometries, use Swap X and Y coordinates in QGIS, or points.transform(lambda xy: xy[:, ::-1]) as the geometry."
)


def as_crs(crs: object) -> CRS | None:
    """Parse anything that names a CRS. The "undefined" placeholders of GeoPackage count as none."""
    if crs is None:
        return None
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"{crs!r} is not a known CRS. Give a code such as EPSG:4326, or WKT.") from None
    return None if _PLACEHOLDER.match(parsed.name) else parsed


def is_geographic(crs: CRS | None) -> bool:
    return crs is not None and crs.is_geographic


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    """Whether coordinates need no conversion. A missing CRS is taken to be the other one."""
    if first is None or second is None or first.equals(second, ignore_axis_order=True):
        return True
    code = authority_of(first.srs)  # a .prj cannot put northing first, and so differs from such a CRS's definition
    return code is not None and code == authority_of(second.srs)


@functools.lru_cache(maxsize=32)
def authority_of(definition: str) -> tuple[str, str] | None:
    code: tuple[str, str] | None = CRS(definition).to_authority(min_confidence=90)
    return code


def crs_name(crs: CRS | None) -> str:
    """A short name for summaries."""
    if crs is None:
        return "no CRS"
    authority = crs.to_authority()
    if authority:
        return ":".join(authority)
    if crs.name.lower() not in ("undefined", "unknown", "unnamed"):
        return crs.name
    return f"an unnamed {crs.coordinate_operation.method_name if crs.coordinate_operation else 'geographic'} CRS"


def unit_name(crs: CRS | None) -> str:
    """The unit of the coordinates, such as "metre" or "degree"."""
    return crs.axis_info[0].unit_name if crs is not None and crs.axis_info else "unit"


def distance_unit(crs: CRS | None) -> str:
    """The unit of distances, in the plural. Between longitudes and latitudes they are metres."""
    unit = "metre" if is_geographic(crs) else unit_name(crs)
    if unit in ("unit", "unknown"):
        return "units of the coordinates"
    return unit.replace("foot", "feet") if "foot" in unit else f"{unit}s"


def full_turn(crs: CRS) -> float:
    """A whole circle in the angular unit of a geographic CRS: 360, or 400 for grads."""
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 9)


@functools.lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def reproject(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Convert (n, 2) coordinates. A place that the target CRS cannot show becomes NaN."""
    if source is None or target is None or same_crs(source, target):
        return xy
    try:
        moved = np.column_stack(_transformer(source.srs, target.srs).transform(xy[:, 0], xy[:, 1]))
    except ProjError:
        raise InputError(
            f"There is no conversion from {crs_name(source)} to {crs_name(target)}. "
            "Give every input a CRS that is tied to the Earth."
        ) from None
    shown = np.isfinite(moved).all(axis=1)
    moved[~shown] = np.nan
    if shown.any() and _guesses_datum_shift(source.srs, target.srs, *xy[shown.argmax()]):
        warn(
            f"No shift between the datums of {crs_name(source)} and {crs_name(target)} is known here, so none is "
            "made, and places may be off by up to several hundred metres. If a CRS lacks its datum, give its "
            "full code: with --crs for the points, and in the file itself for a raster or a mask."
        )
    return moved


def _guesses_datum_shift(source: str, target: str, x: float, y: float) -> bool:
    """Whether PROJ falls back on a "ballpark" conversion at this place. It chooses among operations by place."""
    transformer = _transformer(source, target)
    if not transformer.definition.startswith("unavailable"):
        return _GUESSED_SHIFT.search(transformer.description) is not None
    transformer.transform(x, y)
    try:
        return _GUESSED_SHIFT.search(transformer.get_last_used_operation().description) is not None
    except ProjError:
        return False


def off_the_globe(xy: Floats, crs: CRS | None) -> Booleans:
    if crs is None or not crs.is_geographic:
        return np.zeros(len(xy), dtype=bool)
    turn = full_turn(crs) * (1 + 1e-12)
    return (np.abs(xy[:, 0]) > turn) | (np.abs(xy[:, 1]) > turn / 4)


def check_angles(xy: Floats, crs: CRS | None) -> None:
    """Refuse longitudes and latitudes that are not on the Earth, naming the likely cause."""
    outside = off_the_globe(xy, crs)
    if crs is None or not outside.any():
        return
    turn, size = full_turn(crs), np.abs(xy)
    swapped = np.nanmax(size[:, 0]) <= turn / 4 and np.nanmax(size[:, 1]) <= turn
    cause = (
        f"Latitude and longitude look swapped: x must be the longitude. {HOW_TO_SWAP}"
        if swapped
        else "They look like projected coordinates: give their real CRS with --crs (crs= in Python)."
    )
    if not swapped and (size <= (18_000, 9_000)).all() and (size % 100 < 60).all() and len(xy) > 1:
        cause += " If they are a GPS's degrees and minutes, as in 4807.038, put a space between the two."
    x, y = xy[outside][0]
    raise InputError(
        f"{crs_name(crs)} is in degrees, but that puts {counted(int(outside.sum()), 'point')} off the "
        f"globe, such as longitude {x:,.10g}, latitude {y:,.10g}. {cause}"
    )


def assume_crs(xy: Floats, crs: CRS, owner: str) -> None:
    """Warn that points without a CRS are taken to be in that of `owner`, or refuse if they cannot be."""
    remedy = "Give the points their CRS with --crs (in Python, pass a GeoDataFrame that has one)."
    if off_the_globe(xy, crs).any():
        raise InputError(f"The points have no CRS, and are not in the degrees of {owner} ({crs_name(crs)}). {remedy}")
    warn(f"The points have no CRS, so they are taken to be in {crs_name(crs)}, like {owner}. {remedy}")


def looks_like_degrees(xy: Floats) -> bool:
    """Whether coordinates without a CRS would all be valid longitudes and latitudes."""
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return bool(low[0] >= -180 and high[0] <= 360 and low[1] >= -90 and high[1] <= 90)


def wrap_longitudes(xy: Floats, crs: CRS | None, centre: float) -> Floats:
    """Shift longitudes by whole turns to within half a turn of `centre`."""
    if crs is None or not crs.is_geographic:
        return xy
    turn = full_turn(crs)
    return np.column_stack([xy[:, 0] - turn * np.floor((xy[:, 0] - centre) / turn + 0.5), xy[:, 1]])


def reproject_near(xy: Floats, source: CRS | None, target: CRS | None, centre: float) -> Floats:
    """Convert coordinates for a layer whose middle x is `centre`. Any longitudes come within half a turn of it."""
    with np.errstate(invalid="ignore"):
        return wrap_longitudes(reproject(xy, source, target), target or source, centre)


def compact_longitudes(xy: Floats, crs: CRS | None) -> Floats:
    """Rewrite longitudes so that a region on the date line or the prime meridian is one interval."""
    if crs is None or not crs.is_geographic:
        return xy
    turn = full_turn(crs)
    east = np.sort(wrap_longitudes(xy, crs, 0)[:, 0])
    gaps = np.diff(east, prepend=east[-1] - turn)
    widest = int(gaps.argmax())
    if gaps[widest] < turn / 4:  # the points circle the globe
        return wrap_longitudes(xy, crs, 0)
    if np.ptp(xy[:, 0]) <= turn - gaps[widest] + 1e-9:
        return xy
    return wrap_longitudes(xy, crs, east[widest] + (turn - gaps[widest]) / 2)


def circles_the_axis(xy: Floats, crs: CRS | None) -> bool:
    """Whether compact longitudes span more than half a turn, so that the places surround a pole or the globe."""
    return crs is not None and crs.is_geographic and bool(np.ptp(xy[:, 0]) > full_turn(crs) / 2)


def earth_radii(crs: CRS | None) -> tuple[float, float, float] | None:
    """The radii of the ellipsoid that `positions` lie on, along their three axes; or None if they are flat."""
    if crs is None or not crs.is_geographic or crs.ellipsoid is None:
        return None
    return crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre


def positions(xy: Floats, crs: CRS | None) -> Floats:
    """Return (3, n) Cartesian positions, between which every distance is Euclidean.

    Projected coordinates keep their unit and get a third coordinate of 0. Longitudes and latitudes
    become metres from the Earth's centre, so that distances are chords of the ellipsoid.
    """
    if crs is None or (radii := earth_radii(crs)) is None:
        return np.stack([xy[:, 0], xy[:, 1], np.zeros(len(xy))])
    longitude, latitude = xy.T * (2 * math.pi / full_turn(crs))
    major, squashed = radii[0], (radii[2] / radii[0]) ** 2
    sine = np.sin(latitude)
    normal = major / np.sqrt(1 - (1 - squashed) * sine**2)
    ring = normal * np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), normal * squashed * sine])


def upright_positions(xy: Floats, position: Floats, crs: CRS | None) -> Floats:
    """The positions, turned so that their middle meridian is 0: the same for a survey at any longitude."""
    return positions(xy - [(xy[:, 0].min() + xy[:, 0].max()) / 2, 0], crs) if is_geographic(crs) else position


def utm_zone(xy: Floats, crs: CRS) -> CRS:
    """The UTM zone, or polar stereographic cap, at the middle of the points."""
    degrees = CRS.from_epsg(4326)
    with silenced():  # a guessed datum shift is too small to change the zone
        places = compact_longitudes(reproject(xy, crs, degrees), degrees)
    longitude, latitude = (places.min(axis=0) + places.max(axis=0)) / 2
    if not -80 <= latitude <= 84:
        return CRS.from_epsg(32661 if latitude > 0 else 32761)
    if np.ptp(places[:, 0]) > 30:
        raise InputError(
            f"The points span {np.ptp(places[:, 0]):.0f} degrees of longitude, too wide for one UTM zone. "
            "Leave out --to-crs, or name a projection made for the region."
        )
    return CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6))
