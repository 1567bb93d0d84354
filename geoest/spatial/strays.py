"""Rows whose coordinates cannot be right: off the globe, at (0, 0), or alone and far from all the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoest._types import Booleans, Floats
from geoest.spatial.crs import check_angles, compact_longitudes, is_geographic, off_the_globe, positions
from geoest.spatial.places import Places
from geoest.spatial.rows import named_rows

_FEWEST_PLACES = 5  # to show where a survey is
_REMOTE = 3  # widths of the survey, beyond which a place is named
_ABSURD = 20  # and beyond which it is left out, even if no slip explains it

_OFF_THE_GLOBE = "is off the globe"
_ZERO = "is probably a missing position, written as zeros"
_FAR = "is far from all the other points"
_IF_RIGHT = " If they are right, give --keep-remote (keep_remote=True in read_points or interpolate)."
_SLIPS: dict[str, Callable[[float, float], list[tuple[float, float]]]] = {
    "x and y look swapped": lambda x, y: [(y, x)],
    "a sign looks wrong": lambda x, y: [(-x, y), (x, -y), (-x, -y)],
    "a decimal mark looks misplaced, or a digit lost or added": lambda x, y: [
        place
        for factor in 10.0 ** np.arange(-8, 9)
        for place in ((x * factor, y), (x, y * factor), (x * factor, y * factor))
    ],
}


class Strays(NamedTuple):
    """The rows to leave out, and what to tell the user."""

    rows: Booleans
    messages: list[str]


def find_strays(places: Places, *, surveyed: bool, keep_remote: bool = False) -> Strays:
    """Only places that were `surveyed` are expected to lie together. If many are off the globe, the CRS is at fault."""
    xy, located = places.xy, places.located
    off = located & off_the_globe(xy, places.crs)
    if off.any() and not _are_exceptions(xy[off], xy[located & ~off]):
        check_angles(xy[located], places.crs)
    left_out, doubtful = {_OFF_THE_GLOBE: off}, np.zeros_like(off)
    rest = located & ~off
    if surveyed:
        zero = rest & (xy[:, 0] == 0) & (xy[:, 1] == 0)
        if zero.any() and _is_away_from_zero(xy[rest & ~zero], places):
            left_out[_ZERO], rest = zero, rest & ~zero
        wrong, doubtful = _remote(places, rest)
        rest = rest & ~wrong & ~doubtful
        if keep_remote:
            doubtful = doubtful | wrong
        else:
            left_out[_FAR] = wrong
    messages = [
        f"Left out {_described(places, rows, fault, rest)}. Correct the coordinates to have them used."
        + (_IF_RIGHT if fault == _FAR else "")
        for fault, rows in left_out.items()
        if rows.any()
    ]
    if doubtful.any():
        messages.append(
            f"Check {_described(places, doubtful, _FAR, rest)}. It is used as it is; if it is right, "
            "--bounds or --mask keeps the map to the rest."
        )
    return Strays(np.logical_or.reduce(list(left_out.values())), messages)


def _are_exceptions(off: Floats, rest: Floats) -> bool:
    """Whether the rows off the globe are a few slips, and not the far end of a survey whose axes are swapped."""
    if len(off) >= len(rest) or len(np.unique(off, axis=0)) > max(1, len(rest) / 4):
        return False
    low, high = rest.min(axis=0), rest.max(axis=0)
    adjoining = (np.maximum(low - off, off - high) <= (high - low) / 2).all(axis=1)
    fit_once_swapped = max(np.abs(off[:, 0]).max(), -low[0], high[0]) <= 90 and np.abs(off[:, 1]).max() <= 360
    return not (fit_once_swapped and adjoining.any())


def _is_away_from_zero(xy: Floats, places: Places) -> bool:
    """A local grid may have a point at its origin, so the others must keep well clear of it."""
    if len(xy) < _FEWEST_PLACES - 2:
        return False
    position = positions(xy, places.crs)
    nearest = np.linalg.norm(position - positions(np.zeros((1, 2)), places.crs), axis=0).min()
    width = np.linalg.norm(np.subtract(*np.quantile(position, (0.95, 0.05), axis=1)))
    if not is_geographic(places.crs):
        return bool(nearest > _REMOTE * width > 0)
    nearest_degrees = np.hypot(*xy.T).min()
    return bool(nearest > width / 2 and nearest_degrees > 10)


def _remote(places: Places, rest: Booleans) -> tuple[Booleans, Booleans]:
    """The remote rows that cannot be right, and those that may be. Several without a slip are a second survey."""
    wrong, doubtful = np.zeros_like(rest), np.zeros_like(rest)
    if rest.sum() <= _FEWEST_PLACES:
        return wrong, doubtful
    position = positions(places.xy[rest], places.crs)
    distance = np.zeros(len(rest))
    middle = np.median(position, axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        distance[rest] = np.linalg.norm(position - middle, axis=0)
    rings = np.unique(distance[rest])
    fewest = max(_FEWEST_PLACES, 3 * len(rings) // 4)
    breaks = np.flatnonzero(rings[fewest:] > (1 + 2 * _REMOTE) * rings[fewest - 1 : -1])
    if not len(breaks):
        return wrong, doubtful
    radius = rings[fewest - 1 + breaks[0]]
    remote = distance > radius
    box = _box(places, rest & ~remote)
    distinct, copy_of = np.unique(places.xy[remote], axis=0, return_inverse=True)
    few = max(2, len(rings) // 100)
    if len(distinct) > 10 * few:
        return wrong, doubtful
    explained = np.array([_slip(place, box) is not None for place in distinct])
    wrong[remote] = explained[copy_of.ravel()]
    if (~explained).sum() <= few:
        wrong |= distance > (1 + 2 * _ABSURD) * radius
        doubtful = remote & ~wrong
    return wrong, doubtful


def _box(places: Places, rows: Booleans) -> tuple[Floats, Floats]:
    """The corners of a box around the rows, with a margin."""
    xy = compact_longitudes(places.xy[rows], places.crs)
    margin = np.ptp(xy, axis=0).max() / 4
    return xy.min(axis=0) - margin, xy.max(axis=0) + margin


def _slip(place: Floats, box: tuple[Floats, Floats]) -> str | None:
    """The slip of the hand that would have taken a point from the box to this place."""
    low, high = box
    if ((low < 0) & (high > 0)).all():  # any number that is divided enough ends there
        return None
    for slip, undone in _SLIPS.items():
        candidates = np.array(undone(*place.tolist()))
        if ((candidates >= low) & (candidates <= high)).all(axis=1).any():
            return slip
    return None


def _described(places: Places, rows: Booleans, fault: str, rest: Booleans) -> str:
    first = places.xy[rows][0]
    slip = None if fault == _ZERO else _slip(first, _box(places, rest))
    example = f"({first[0]:.10g}, {first[1]:.10g}){'' if rows.sum() == 1 else ', the first,'}"
    return f"{named_rows(places.labels[rows])}: {example} {fault}{f', and {slip}' if slip else ''}"
