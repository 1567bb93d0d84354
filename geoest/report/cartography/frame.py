"""What surrounds any map: its shape, its axes and its scale bar."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import silenced
from geoest.report.canvas import distance_label, number, stretch
from geoest.spatial.crs import compact_longitudes, is_geographic, positions, reproject, unit_name
from geoest.spatial.places import Places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THINNEST = 1 / 25  # a transect is widened to this shape, or it would be a hairline
_EVEN_SCALE, _USABLE_SCALE = 1.05, 1.3  # the greatest scale on a map over the least
_TICK_GAPS = 0.75, 0.6  # inches, along x and y
_MARGIN = 0.04  # of the longer side


def shape_of(xy: Floats, crs: CRS | None) -> float:
    """The height over the width, on the ground, of the box around some places."""
    (west, south), (east, north) = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    if east == west:
        return math.inf if north > south else 1.0
    return float((north - south) / (east - west) * stretch(crs, (north + south) / 2))


def drawn_xy(places: Places) -> Floats:
    """Their coordinates, in one piece if they lie across the date line."""
    xy = places.xy.copy()
    xy[places.located] = compact_longitudes(xy[places.located], places.crs)
    return xy


def fitted_size(shape: float, width: float, height: float) -> tuple[float, float]:
    """The largest map of this shape within a rectangle."""
    shape = float(np.clip(shape, _THINNEST, 1 / _THINNEST))
    return min(width, height / shape), min(height, width * shape)


def inches(ax: "Axes", shape: float) -> tuple[float, float]:
    """About how large a map of this shape will be drawn."""
    return fitted_size(shape, *np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size) / ax.figure.dpi)


def surround(ax: "Axes", xy: Floats, crs: CRS | None) -> None:
    """Limit the axes to some places, with one margin all round."""
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    to_ground = np.array([1.0, stretch(crs, (low[1] + high[1]) / 2)])
    margin = (_MARGIN * ((high - low) * to_ground).max() or 1.0) / to_ground
    ax.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]))


def frame_map(ax: "Axes", crs: CRS | None, note: str = "") -> float:
    """Give the axes the shape of their limits, labels, a scale bar and any note. Returns their height over width."""
    true = shape_of(np.transpose([ax.get_xlim(), ax.get_ylim()]), crs)
    shape = float(np.clip(true, _THINNEST, 1 / _THINNEST))
    ax.set_aspect(shape / ax.get_data_ratio(), adjustable="box")
    names = ("Longitude", "Latitude") if is_geographic(crs) else [distance_label(axis, unit_name(crs)) for axis in "xy"]
    ax.set_xlabel(names[0], parse_math=False, size="small")
    ax.set_ylabel(names[1], parse_math=False, size="small")
    ax.ticklabel_format(style="plain", useOffset=False)
    across, down = np.clip(np.divide(inches(ax, shape), _TICK_GAPS), 1, 6).astype(int)
    ticks: dict[str, Any] = {"min_n_ticks": 1, "steps": [1, 2, 2.5, 5, 10]}
    ax.locator_params(axis="x", nbins=across, **ticks)
    ax.locator_params(axis="y", nbins=down, **ticks)
    ax.tick_params(labelsize="small")
    if not math.isclose(shape, true):
        _footer(ax, None, [f"Widened {number(max(true / shape, shape / true), 2)} times", note])
    else:
        _footer(ax, _scale_bar(ax, crs, min(0.25 * max(shape, 1), 0.9)), [note])
    return shape


def _scale_bar(ax: "Axes", crs: CRS | None, share: float) -> tuple[float, str] | None:
    """Its length along x, at most a share of the map's, and its label. None if no one scale holds over the map."""
    width = float(np.ptp(ax.get_xlim()))
    if crs is None or crs.geodetic_crs is None:
        length, unit = _round_down(share * width), unit_name(crs)
        return length, f"{length:,.12g} {'m' if unit == 'metre' else 'unit' if length == 1 else 'units'}"
    scales = _metres_per_unit(ax, crs)
    if not (np.isfinite(scales).all() and scales.max() < _USABLE_SCALE * scales.min()):
        return None
    middle = float(scales[len(scales) // 2])
    metres = _round_down(share * width * middle)
    label = f"{metres / 1000:,.12g} km" if metres >= 1000 else f"{metres:.12g} m"
    return metres / middle, label if scales.max() < _EVEN_SCALE * scales.min() else f"{label} at the centre"


def _metres_per_unit(ax: "Axes", crs: CRS) -> Floats:
    """On the ground along x, at nine places. A metre of a projection such as Mercator's is not a metre."""
    x, y = (np.linspace(*limits, 3) for limits in (ax.get_xlim(), ax.get_ylim()))
    places, step = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), (x[-1] - x[0]) / 1000
    earth = crs if crs.is_geographic else crs.geodetic_crs
    with silenced():
        start, end = (positions(reproject(places + np.array([shift, 0]), crs, earth), earth) for shift in (0, step))
    return np.asarray(np.linalg.norm(end - start, axis=0) / abs(step))


def _round_down(length: float) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return max(step * power for step in (0.5, 1, 2, 5) if step * power <= length)


def _footer(ax: "Axes", bar: tuple[float, str] | None, notes: list[str]) -> None:
    """It hangs under the label of x, where it hides nothing of the map."""
    from matplotlib.lines import Line2D
    from matplotlib.offsetbox import AnnotationBbox, AuxTransformBox, HPacker, TextArea, VPacker

    rows: list[HPacker | TextArea] = [
        TextArea(note, textprops={"size": "x-small", "color": "0.3"}) for note in notes if note
    ]
    if bar is not None:
        line = AuxTransformBox(ax.transData)
        line.add_artist(Line2D([0, bar[0]], [0, 0], color="0.15", linewidth=3, solid_capstyle="butt", gid="scale"))
        rows.insert(
            0, HPacker(children=[line, TextArea(bar[1], textprops={"size": "small"})], align="center", pad=0, sep=4)
        )
    if rows:
        stack = VPacker(children=list(rows), align="center", pad=0, sep=3)
        place: dict[str, Any] = {"xycoords": ax.xaxis.label, "boxcoords": "offset points", "box_alignment": (0.5, 1)}
        ax.add_artist(AnnotationBbox(stack, (0.5, 0), (0, -4), frameon=False, pad=0, annotation_clip=False, **place))
