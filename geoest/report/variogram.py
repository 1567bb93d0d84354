"""The figures of an empirical variogram and its model: by distance, and as a map of directions."""

import re
import textwrap
from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.covariance.empirical import Variogram
from geoest.covariance.joint.model import Coregionalisation
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.errors import InputError
from geoest.io.write.ramps import ramp_for
from geoest.report.canvas import axes_or_new, check_result, distance_label, legend_below
from geoest.report.cartography.colours import Graded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST_DIRECTIONS = 4
_FEWEST_PAIRS = 5
_RISES = np.array([0.5, 0.75, 0.9])  # of the model, from its nugget to its least value at the edge of the map


def plot_variogram(variogram: Variogram, model: Model | str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the semivariances as dots whose area shows their number of pairs, and `model` as a line.

    Parameters
    ----------
    variogram
        What `variogram` returns. Each of its directions has its own colour and its own line.
    model
        A model, or its text.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> found = ge.variogram("data/meuse/meuse.shp", "zinc", transform="log")
    >>> ax = ge.plot_variogram(found, "Nugget(0.05) + Spherical(sill=0.59, range=900)")
    >>> ax.get_ylabel()
    'Semivariance of zinc (log)'
    """
    check_result(variogram, Variogram, "variogram")
    model = None if model is None else as_model(model)
    ax = axes_or_new(ax)
    directions = _directions(variogram.table)
    for index, (azimuth, rows) in enumerate(directions):
        area = 10 + 50 * rows["pairs"] / variogram.table["pairs"].max()
        label = f"{variogram.estimator.capitalize()} estimate" if azimuth is None else f"{azimuth:.4g}°"
        ax.scatter(rows["lag"], rows["gamma"], area, color=f"C{index}", label=label, zorder=3, linewidths=0)
    if model is not None:
        _draw_model(ax, model, [azimuth for azimuth, _ in directions], variogram)
    _label(ax, variogram)
    return ax


def plot_variogram_map(variogram: Variogram, model: Model | str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the semivariance by direction and distance, as a map about its centre, and `model` as contours.

    Values are most alike along the direction in which the dark colours reach furthest. If the model's anisotropy is
    right, its contours are stretched the same way. A cell with fewer than five pairs is blank.

    Parameters
    ----------
    variogram
        What `variogram` returns for four directions or more, best spread evenly with a tolerance of half their step.
    model
        A model, or its text.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> found = ge.variogram("data/walker/walker.csv", "V", azimuth=range(0, 180, 15), tolerance=7.5)
    >>> model = "Nugget(20000) + Spherical(sill=70000, range=50, ratio=0.5, azimuth=160)"
    >>> ge.plot_variogram_map(found, model).get_ylabel()
    'Distance north'
    """
    from matplotlib.collections import PolyCollection

    check_result(variogram, Variogram, "variogram")
    if not is_mappable(variogram):
        raise InputError(
            f"A variogram map needs {_FEWEST_DIRECTIONS} directions or more with {_FEWEST_PAIRS} pairs in some class. "
            "Give variogram azimuth=range(0, 180, 15) and tolerance=7.5; with few points, a larger width too."
        )
    model = None if model is None else as_model(model)
    ax, rows = axes_or_new(ax), _well_paired(variogram)
    gamma, sectors = rows["gamma"].to_numpy(), _sectors(variogram, rows)
    colours = Graded(ramp_for("semivariance", "", gamma), f"Semivariance of {variogram.name}")
    cells = PolyCollection([*sectors, *-sectors], edgecolors="face", linewidths=0.3, **colours.style())
    cells.set_array(np.tile(gamma, 2))
    ax.add_collection(cells)
    limits = (-1.02 * variogram.cutoff, 1.02 * variogram.cutoff)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    if model is not None:
        _draw_contours(ax, model, variogram.cutoff)
    ax.set_xlabel(distance_label("Distance east", variogram.unit), parse_math=False)
    ax.set_ylabel(distance_label("Distance north", variogram.unit), parse_math=False)
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small")
    colours.legend(ax, cells, 1.0)
    return ax


def plot_variograms(figure: "Figure", variogram: Variogram, directional: Variogram | None, model: Model) -> None:
    """The variogram, and beside it the map of any `directional` one."""
    if directional is None:
        plot_variogram(variogram, model, ax=figure.subplots())
        return
    if not is_mappable(directional):
        raise InputError(
            f"A variogram map needs {_FEWEST_PAIRS} pairs of points in each of {_FEWEST_DIRECTIONS} directions. Give a "
            "longer --cutoff; or, if the points are few or on a line, leave the map out."
        )
    figure.set_size_inches(12.0, 5.0)
    left, right = figure.subplots(1, 2, width_ratios=[1.3, 1])
    plot_variogram(variogram, model, ax=left)
    plot_variogram_map(directional, model, ax=right)


def is_mappable(variogram: Variogram) -> bool:
    return "azimuth" in variogram.table and (_well_paired(variogram)["azimuth"] % 180).nunique() >= _FEWEST_DIRECTIONS


def _well_paired(variogram: Variogram) -> pd.DataFrame:
    return variogram.table[variogram.table["pairs"] >= _FEWEST_PAIRS]


def _sectors(variogram: Variogram, rows: pd.DataFrame) -> Floats:
    """The outline of each row's class, as wide as the least step between directions."""
    azimuths = np.unique(variogram.table["azimuth"] % 180)
    step = np.diff(azimuths, append=azimuths[0] + 180).min()
    angles = np.radians(rows[["azimuth"]].to_numpy() + step * np.linspace(-0.5, 0.5, 6))
    arcs = np.stack([np.sin(angles), np.cos(angles)], axis=-1)
    outer = np.ceil(rows["lag"].to_numpy() / variogram.width * (1 - 1e-9)).reshape(-1, 1, 1) * variogram.width
    return np.hstack([np.minimum(outer, variogram.cutoff) * arcs, (outer - variogram.width) * arcs[:, ::-1]])


def _draw_contours(ax: "Axes", model: Model, cutoff: float) -> None:
    from matplotlib.patheffects import withStroke

    azimuths, lags = np.linspace(0, 360, 181), cutoff * np.linspace(1e-9, 1, 100)
    gamma = np.array([model.variogram(lags, azimuth=azimuth) for azimuth in azimuths])
    if (rise := gamma[:, -1].min() - model.nugget) > 1e-9 * model.nugget:
        east, north = (np.outer(part(np.radians(azimuths)), lags) for part in (np.sin, np.cos))
        lines = ax.contour(east, north, gamma, model.nugget + rise * _RISES, colors="white", linewidths=1)
        lines.set_path_effects([withStroke(linewidth=2, foreground="0.1")])


def _short(part: Model) -> str:
    """With three digits to each number."""
    return re.sub(r"(?<==)[-+.\de]+", lambda found: f"{float(f'{float(found[0]):.3g}'):.12g}", str(part))


def _directions(table: pd.DataFrame) -> list[tuple[float | None, pd.DataFrame]]:
    return list(table.groupby("azimuth", sort=False)) if "azimuth" in table else [(None, table)]


def _draw_model(ax: "Axes", model: Model, azimuths: list[float | None], variogram: Variogram) -> None:
    lags = variogram.cutoff * np.linspace(1e-9, 1, 400)  # from just past 0, so that the line starts at the nugget
    curve: Callable[..., Floats] = model.variogram
    if isinstance(model, Coregionalisation):
        curve = partial(model.variogram, between=_variables_of(variogram, model))
    else:
        ax.set_title("\n+ ".join(map(_short, model.structures)), loc="left", fontsize="small")
    if all(part.ratio == 1 for part in model.structures):
        ax.plot(lags, curve(lags), color="0.2", label="Model")
        return
    for index, azimuth in enumerate(azimuths):
        label = "Model, along its major axis" if azimuth is None else None
        ax.plot(lags, curve(lags, azimuth=azimuth), color=f"C{index}", label=label)


def _variables_of(variogram: Variogram, model: Coregionalisation) -> tuple[str, str]:
    """By its name, which may end in a transform. One of unnamed values is of the model's first variable."""
    pairs = {f"{first} with {second}": (first, second) for first, second in permutations(model.variables, 2)}
    pairs |= {name: (name, name) for name in model.variables}
    return pairs.get(variogram.name) or pairs.get(variogram.name.rpartition(" (")[0]) or pairs[model.variables[0]]


def _label(ax: "Axes", variogram: Variogram) -> None:
    ax.set_xlabel(distance_label("Distance", variogram.unit), parse_math=False)
    ax.set_ylabel(textwrap.fill(f"Semivariance of {variogram.name}", 40), parse_math=False)
    ax.set_xlim(0, variogram.cutoff)
    ax.locator_params(axis="x", nbins=5)
    low, high = min(ax.dataLim.ymin, 0.0), max(ax.dataLim.ymax, 0.0)  # a cross-variogram may be negative
    ax.set_ylim(1.08 * low, 1.08 * high if high > low else 1)
    ax.spines[["top", "right"]].set_visible(False)
    legend_below(ax, 6, title="Azimuth" if "azimuth" in variogram.table else None)
