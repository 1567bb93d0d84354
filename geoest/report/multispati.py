"""The figure of a MULTISPATI analysis."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.optimize import isotonic_regression

from geoest._types import Floats
from geoest.errors import InputError
from geoest.io.write.ramps import centred_ramp
from geoest.report.canvas import check_result, figure_or_new
from geoest.report.cartography.colours import Graded
from geoest.report.cartography.frame import drawn_xy, fitted_size, frame_map, shape_of, surround
from geoest.spatial.places import Places, PointsLike
from geoest.structure.duality import analysed_rows
from geoest.structure.multispati import Multispati, kept_ranks
from geoest.structure.polygons import locate_centres

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 12
_MOST_ARROWS = 500
_LINE = 0.06  # of the height of the loadings, for one label
_CHARTS, _MAPS = 3.8, 5.0  # inches for a row of each


def plot_multispati(axes: Multispati, points: PointsLike, *, figure: "Figure | None" = None) -> "Figure":
    """Draw the eigenvalues, the loadings, the scores with arrows to their lags, and a map of each axis.

    Loadings and arrows show the first two axes.

    Parameters
    ----------
    axes
        What `multispati` returns.
    points
        The sites, indexed like the analysed table. Polygons are drawn at their centres.
    figure
        An empty figure to draw in. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> axes = ge.multispati(ge.pca(sites[["copper", "zinc", "elev"]]), ge.neighbour_graph(sites))
    >>> figure = ge.plot_multispati(axes, sites)
    >>> figure.axes[3].get_title()
    "axis1: Moran's I 0.46"
    """
    check_result(axes, Multispati, "multispati")
    places, scores = _places(points, axes), axes.scores
    size, xy = figure_size(scores.shape[1]), drawn_xy(places)
    figure = figure_or_new(figure, size)
    bands = figure.add_gridspec(2, height_ratios=[_CHARTS, size[1] - _CHARTS])
    upper, lower = figure.add_subfigure(bands[0]), figure.add_subfigure(bands[1])
    _draw_eigenvalues(upper.add_subplot(1, 3, 1), axes)
    _draw_loadings(upper.add_subplot(1, 3, 2), axes.loadings)
    _draw_lags(upper.add_subplot(1, 3, 3), scores, axes.lagged_scores)
    rows, columns = _arrangement(scores.shape[1], shape_of(xy, places.crs))
    for cell, (name, moran) in enumerate(axes.summary()["moran"].items(), start=1):
        _draw_map(lower.add_subplot(rows, columns, cell), xy, places.crs, scores[name], moran)
    return figure


def figure_size(count: int) -> tuple[float, float]:
    """Inches for a figure of `count` axes."""
    return 12.0, _CHARTS + _MAPS * math.ceil(count / 3)


def _arrangement(count: int, shape: float) -> tuple[int, int]:
    """The rows and columns in which maps of this shape come out largest."""
    width, height = figure_size(count)

    def size(cells: tuple[int, int]) -> float:
        return fitted_size(shape, width / cells[1] - 1.6, (height - _CHARTS) / cells[0] - 1.1)[0]

    return max(((math.ceil(count / columns), columns) for columns in range(1, count + 1)), key=size)


def _places(points: PointsLike, axes: Multispati) -> Places:
    labels, size = analysed_rows(axes)
    if labels is not None and isinstance(points, pd.DataFrame | pd.Series) and not points.index.equals(labels):
        if not (points.index.is_unique and labels.isin(points.index).all()):
            raise InputError("The points' index does not match the analysed table's. Give both the same index.")
        points = points.loc[labels]
    places = locate_centres(points)
    if len(places.xy) != size:
        raise InputError(f"There are {len(places.xy):,} points for {size:,} analysed rows. Give one for each.")
    return places


def _draw_eigenvalues(ax: "Axes", axes: Multispati) -> None:
    values = axes.eigenvalues
    colours = ["C0" if rank in kept_ranks(axes) else "0.75" for rank in range(len(values))]
    ax.bar(np.arange(len(values)) + 1, values, color=colours)
    ax.axhline(0, color="0.3", linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    ax.set(title="Eigenvalues", xlabel="Axis", ylabel="Variance times Moran's I")


def _draw_loadings(ax: "Axes", loadings: pd.DataFrame) -> None:
    plane = loadings.iloc[:, :2]
    longest = plane.iloc[np.argsort(-np.linalg.norm(plane, axis=1))[:_MOST_LABELS]]
    ax.set_title("Loadings" if len(longest) == len(plane) else f"Loadings, the {_MOST_LABELS} largest labelled")
    if plane.shape[1] == 1:
        ax.barh(range(len(longest)), longest.iloc[:, 0])
        ax.set_yticks(range(len(longest)), [str(name) for name in longest.index], parse_math=False)
        ax.set_xlabel(plane.columns[0])
        return
    _draw_arrows(ax, np.zeros(plane.shape), plane.to_numpy())
    low, high = np.minimum(plane.min(), 0).to_numpy(), np.maximum(plane.max(), 0).to_numpy()
    side = max(2.0 * (high - low)[0], 1.15 * (high - low)[1])  # with room for a column of labels on either hand
    (left, bottom), leftwards = (low + high - side) / 2, longest.iloc[:, 0] < 0
    ax.set_adjustable("box")
    ax.set(xlim=(left, left + side), ylim=(bottom, bottom + side), xlabel=plane.columns[0], ylabel=plane.columns[1])
    _label_tips(ax, longest[leftwards], low[0] - 0.04 * side, "right")
    _label_tips(ax, longest[~leftwards], high[0] + 0.04 * side, "left")


def _label_tips(ax: "Axes", tips: pd.DataFrame, x: float, align: str) -> None:
    """In a column, each as near the height of its tip as a line of text between them allows."""
    if tips.empty:
        return
    tips, (bottom, top) = tips.iloc[np.argsort(tips.iloc[:, 1].to_numpy())], ax.get_ylim()
    line = _LINE * (top - bottom)
    lines = line * np.arange(len(tips))
    heights = isotonic_regression(tips.iloc[:, 1] - lines).x.clip(bottom + line, top - line - lines[-1]) + lines
    for name, (tip_x, tip_y), y in zip(tips.index, tips.to_numpy(), heights, strict=True):
        ax.plot([tip_x, x], [tip_y, y], color="C0", linewidth=0.5, linestyle=":")
        ax.text(x, y, str(name), size="x-small", ha=align, va="center", parse_math=False)


def _draw_lags(ax: "Axes", scores: pd.DataFrame, lagged: pd.DataFrame) -> None:
    step = math.ceil(len(scores) / _MOST_ARROWS)
    starts, ends = scores.to_numpy()[::step, :2], lagged.to_numpy()[::step, :2]
    ax.set(title="Scores and their lags" + (f", 1 site in {step}" if step > 1 else ""), xlabel=scores.columns[0])
    if scores.shape[1] == 1:
        ax.scatter(starts, ends, 10)
        ax.set_ylabel("Mean of the neighbours")
        return
    _draw_arrows(ax, starts, ends)
    ax.scatter(starts[:, 0], starts[:, 1], 10, zorder=3)
    ax.set_ylabel(scores.columns[1])


def _draw_arrows(ax: "Axes", starts: Any, ends: Any) -> None:
    ax.quiver(*starts.T, *(ends - starts).T, angles="xy", scale_units="xy", scale=1, color="0.6", width=0.004)
    ax.update_datalim(ends)
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()


def _draw_map(ax: "Axes", xy: Floats, crs: CRS | None, scores: pd.Series, moran: float) -> None:
    colours, many = Graded(centred_ramp(scores.to_numpy()), ""), len(scores) > 2000
    style: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0 if many else 0.3, "rasterized": many}
    dots = ax.scatter(xy[:, 0], xy[:, 1], np.clip(7000 / len(scores), 2, 45), scores, **style, **colours.style())
    surround(ax, xy, crs)
    colours.legend(ax, dots, frame_map(ax, crs))
    ax.set_title(f"{scores.name}: Moran's I {moran:.2f}")
