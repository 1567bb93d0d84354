"""The figure of a MULTISPATI analysis."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geoest.errors import InputError
from geoest.report.canvas import figure_or_new, stretch
from geoest.spatial.places import Places, PointsLike
from geoest.structure.duality import analysed_rows
from geoest.structure.multispati import Multispati, kept_ranks
from geoest.structure.polygons import locate_centres

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 12
_MOST_ARROWS = 500


def plot_multispati(axes: Multispati, points: PointsLike, *, figure: "Figure | None" = None) -> "Figure":
    """Draw the eigenvalues, the loadings, the scores with arrows to their lags, and a map of each axis.

    `points` are the sites, indexed like the analysed table; polygons are drawn at their centres. Loadings and
    arrows show the first two axes. Without `figure`, a new pyplot figure is made.
    """
    if not isinstance(axes, Multispati):
        raise InputError(f"axes must be the result of multispati, not this {type(axes).__name__}.")
    places, scores = _places(points, axes), axes.scores
    figure = figure_or_new(figure, figure_size(scores.shape[1]))
    grid = figure.add_gridspec(_rows(scores.shape[1]), 3)
    _draw_eigenvalues(figure.add_subplot(grid[0]), axes)
    _draw_loadings(figure.add_subplot(grid[1]), axes.loadings)
    _draw_lags(figure.add_subplot(grid[2]), scores, axes.lagged_scores)
    for cell, (name, moran) in enumerate(axes.summary()["moran"].items(), start=3):
        _draw_map(figure.add_subplot(grid[cell]), places, scores[name], moran)
    return figure


def figure_size(count: int) -> tuple[float, float]:
    """Inches for a figure of `count` axes."""
    return 12.0, 3.8 * _rows(count)


def _rows(count: int) -> int:
    return 1 + math.ceil(count / 3)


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
    for name, (x, y) in zip(longest.index, longest.to_numpy(), strict=True):
        ax.text(x, y, str(name), size="x-small", ha="center", va="bottom" if y > 0 else "top", parse_math=False)
    ax.set(xlabel=plane.columns[0], ylabel=plane.columns[1])
    ax.set_adjustable("box")
    ax.margins(0.15)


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


def _draw_map(ax: "Axes", places: Places, scores: pd.Series, moran: float) -> None:
    limit, many = scores.abs().max(), len(scores) > 2000
    style: dict[str, Any] = {"cmap": "RdBu_r", "edgecolors": "0.3", "linewidths": 0 if many else 0.3}
    area = np.clip(5000 / len(scores), 1, 40)
    x, y = places.xy.T
    dots = ax.scatter(x, y, area, scores, vmin=-limit, vmax=limit, rasterized=many, **style)
    ax.figure.colorbar(dots, ax=ax, shrink=0.8)
    ax.set_aspect(stretch(places.crs, float(np.nanmean(y))), adjustable="datalim")
    ax.locator_params(nbins=4)
    ax.set_title(f"{scores.name}: Moran's I {moran:.2f}")
