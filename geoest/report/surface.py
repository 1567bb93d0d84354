"""The map of one output, on a grid or at scattered targets."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, check_choice
from geoest.io.rasters.labelled import as_plane, labelled_frame, map_variables, unpacked
from geoest.io.write.ramps import ramp_name
from geoest.report.canvas import axes_or_new, stretch
from geoest.spatial.crs import reproject, unit_name, wrap_longitudes
from geoest.spatial.places import PointsLike, locate

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

MOST_DOTS = 3_000
_MOST_PIXELS_PER_SIDE = 2_000
_THINNEST = 1 / 25  # a transect is widened to this shape, or it would be a hairline


def plot_surface(
    surface: "xr.Dataset", output: str = "prediction", *, points: PointsLike = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one output of a surface as a map, with a colour bar.

    Parameters
    ----------
    surface
        What `interpolate` or a predictor's `surface` returns. Beyond 2,000 cells a side, it is thinned.
    output
        One of its variables, or "standard_deviation" for the square root of its variance.
    points
        Samples to mark, reprojected if need be. Of more than 3,000 on the map, that many are drawn.
    ax
        Where to draw. By default, a new pyplot figure is made.
    """
    layer, label = _layer(surface, output)
    transform, (rows, columns), crs = labelled_frame(layer, "The surface")
    places = None if points is None else locate(points)
    step = math.ceil(max(rows, columns) / _MOST_PIXELS_PER_SIDE)
    values = unpacked(as_plane(layer, "The surface")[::step, ::step])
    if output not in surface:
        values = np.sqrt(values)
    ax = axes_or_new(ax)
    x, y = (transform.c, transform.c + transform.a * columns), (transform.f + transform.e * rows, transform.f)
    image = ax.imshow(values, extent=(*x, *y), origin="upper", interpolation="nearest", **_colours(values, output))
    ax.set(xlim=sorted(x), ylim=sorted(y))
    _finish(ax, image, label, crs)
    if places is not None:
        mark_samples(ax, reproject(places.xy, places.crs, crs), crs)
    return ax


def plot_targets(xy: Floats, values: Floats, crs: CRS | None, output: str, label: str, ax: "Axes") -> None:
    """Draw an output at scattered places, as coloured squares."""
    area = float(np.clip(30_000 / max(len(xy), 1), 8, 60))
    x, y = xy.T
    dots = ax.scatter(x, y, area, values, marker="s", linewidths=0, rasterized=True, **_colours(values, output))
    _finish(ax, dots, label, crs)


def mark_samples(ax: "Axes", xy: Floats, crs: CRS | None) -> None:
    """Mark the places that lie on the map, or a fixed random choice of them, in dots that show on any colour."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    x, y = wrap_longitudes(xy, crs, (west + east) / 2).T
    shown = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
    if len(shown) > MOST_DOTS:
        shown = np.random.default_rng(0).choice(shown, MOST_DOTS, replace=False)
    size = float(np.clip(45 / math.sqrt(len(shown) or 1), 1.1, 4.5))
    style: dict[str, Any] = {"ms": size, "mfc": "white", "mec": "0.1", "mew": size / 6, "rasterized": len(shown) > 500}
    ax.plot(x[shown], y[shown], "o", scalex=False, scaley=False, clip_on=False, **style)


def _layer(surface: "xr.Dataset", output: str) -> "tuple[xr.DataArray, str]":
    """The variable to draw, or to take the root of, and the output's title."""
    if not hasattr(surface, "data_vars"):
        raise InputError(f"plot_surface draws a Dataset, as interpolate returns, not a {type(surface).__name__}.")
    layers = map_variables(surface, "The surface")
    check_choice("output", output, dict.fromkeys([*layers, *(["standard_deviation"] if "variance" in layers else [])]))
    if output in layers:
        return layers[output], str(layers[output].attrs.get("long_name", output))
    title = str(layers["variance"].attrs.get("long_name", "variance"))
    return layers["variance"], title.removeprefix("error ").replace("variance", "standard deviation", 1)


def _colours(values: Floats, output: str) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size and not output.startswith("exceedance_") else (0.0, 1.0)
    if high - low <= 1e-12 * abs(high):  # rounding error must not pass for a pattern
        low, high = (low - 0.1 * abs(low), high + 0.1 * abs(high)) if high else (0.0, 1.0)
    return {"cmap": ramp_name(output), "vmin": low, "vmax": high}


def _finish(ax: "Axes", colours: "ScalarMappable", label: str, crs: CRS | None) -> None:
    shape = ax.get_data_ratio() * stretch(crs, sum(ax.get_ylim()) / 2)  # height over width
    shape = float(np.clip(shape, _THINNEST, 1 / _THINNEST))
    ax.set_aspect(shape / ax.get_data_ratio())
    unit = {"metre": " (m)", "unit": ""}.get(unit_name(crs), f" ({unit_name(crs)})")
    names = ("Longitude", "Latitude") if crs is not None and crs.is_geographic else (f"x{unit}", f"y{unit}")
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=max(1, round(4 / max(shape, 1))))
    ax.locator_params(axis="y", nbins=max(1, round(5 * min(shape, 1))))
    ax.tick_params(labelsize="small")
    height = max(1.0, 0.5 / shape)  # a flat map still needs a bar that can be read
    beside = ax.inset_axes((1 + 0.03 * max(shape, 1), (1 - height) / 2, 0.04 * max(shape, 1), height))
    bar = ax.figure.colorbar(colours, cax=beside)
    bar.set_label(label, parse_math=False)
    bar.ax.tick_params(labelsize="small")
