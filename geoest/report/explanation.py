"""Maps of the weights at one place, one for each method."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import pdist

from geoest._types import Booleans, Floats
from geoest.diagnostics.explanation import Explanation
from geoest.diagnostics.place import weight_columns
from geoest.predictors.registry import ALL_METHODS
from geoest.report.canvas import capitalised, check_result, figure_or_new, number, place_label, stretch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POSITIVE, _NEGATIVE = "#2166ac", "#d6604d"
_LARGEST_AREAS = 70.0, 420.0  # square points: the least and the most that the heaviest weight gets
_SIDE = 190.0  # points: about that of a map
_HEAVIEST = 12  # of each method's weights: the maps hold those that are notable, and keep them apart
_NOTABLE_SHARE = 0.05  # of the largest weight of all


def plot_weights(explanation: Explanation, *, figure: "Figure | None" = None) -> "Figure":
    """Map each method's weights around the place: area shows size, on one scale for all, and colour shows sign.

    The maps close in on the heaviest weights, and each says how much of its method's weight lies beyond it.

    Parameters
    ----------
    explanation
        What `explain` returns.
    figure
        An empty figure to draw in. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> model = "Nugget(0.5) + Spherical(sill=0.7, range=900)"
    >>> result = ge.explain(sites, "elev", (179_500, 331_000), methods=["ordinary", "idw"], model=model)
    >>> figure = ge.plot_weights(result)
    >>> print(figure.axes[0].get_title())
    Ordinary kriging
    7.313, variance 0.757
    """
    check_result(explanation, Explanation, "explain")
    rows, columns = _layout(explanation)
    figure = figure_or_new(figure, figure_size(explanation))
    sizes = weight_columns(explanation.weights).abs().to_numpy()
    shrink = 1 / stretch(explanation.crs, explanation.at[1])
    offsets = (explanation.weights[["x", "y"]].to_numpy() - explanation.at) * (shrink, 1)
    away = np.abs(offsets).max(axis=1)
    largest, reach = float(sizes.max()) or 1.0, _reach(away, sizes)
    unit_area = _largest_area(offsets * _SIDE / (2 * reach), sizes / largest) / largest
    for index, method in enumerate(explanation.table.index):
        ax = figure.add_subplot(rows, columns, index + 1)
        _draw(ax, explanation, method, unit_area, away > reach)
        _frame(ax, explanation.at, reach, shrink)
        ax.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= len(explanation.table))
    figure.suptitle(f"Weights at {place_label(explanation.at, reach)}")
    _legend(figure, largest, unit_area)
    return figure


def figure_size(explanation: Explanation) -> tuple[float, float]:
    rows, columns = _layout(explanation)
    return max(3.0 * columns + 0.7, 5.5), 3.6 * rows + 1.0


def _layout(explanation: Explanation) -> tuple[int, int]:
    count = len(explanation.table)
    rows = 1 if count <= 3 else max(2, math.ceil(count / 4))
    return rows, math.ceil(count / rows)


def _draw(ax: "Axes", explanation: Explanation, method: str, unit_area: float, beyond: Booleans) -> None:
    """Smaller discs lie on larger ones, and each has an outline, so that none is lost where they overlap."""
    x, y, weights = (explanation.weights[name].to_numpy() for name in ("x", "y", method))
    ax.plot(x, y, ".", color="0.7", markersize=2, zorder=1, rasterized=len(x) > 5_000)
    used = np.flatnonzero(weights)
    used = used[np.argsort(-np.abs(weights[used]))]
    colours, areas = np.where(weights[used] > 0, _POSITIVE, _NEGATIVE), unit_area * np.abs(weights[used])
    outlines = np.minimum(np.sqrt(areas) / 8, 0.8)
    ax.scatter(x[used], y[used], areas, colours, alpha=0.85, edgecolors="white", linewidths=outlines, zorder=2)
    ax.plot(*explanation.at, "+", color="black", markersize=10, zorder=3)
    outputs, title = explanation.table.loc[method], ALL_METHODS[method].title
    numbers = f"{number(outputs['prediction'], 4)}, variance {number(outputs['variance'])}"
    ax.set_title(f"{capitalised(title)}\n{numbers}", fontsize="medium")
    if (unseen := np.abs(weights[beyond]).sum() / (np.abs(weights).sum() or 1.0)) >= 0.005:
        ax.set_xlabel(f"{unseen:.0%} of the weight lies beyond this map", size="small", color="0.3")


def _frame(ax: "Axes", at: tuple[float, float], reach: float, shrink: float) -> None:
    x, y = at
    ax.set(xlim=(x - reach / shrink, x + reach / shrink), ylim=(y - reach, y + reach), aspect=1 / shrink)
    ax.locator_params(nbins=3)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize="x-small")


def _reach(offsets: Floats, sizes: Floats) -> float:
    """Half the side of a square that holds the notable weights, and at least the five nearest observations."""
    heavy = np.argsort(-sizes, axis=0)[:_HEAVIEST]
    notable = heavy[np.take_along_axis(sizes, heavy, axis=0) > _NOTABLE_SHARE * sizes.max()]
    return 1.2 * float(offsets[notable].max(initial=np.sort(offsets)[:5][-1])) or 1.0


def _largest_area(places: Floats, shares: Floats) -> float:
    """The area for the heaviest weight at which each method's heavy discs stay apart. `places` are in points."""
    areas = [_LARGEST_AREAS[1]]
    for column in shares.T:
        heavy = np.argsort(-column)[: min(_HEAVIEST, np.count_nonzero(column))]
        radii, (first, second) = np.sqrt(column[heavy]) / 2, np.triu_indices(len(heavy), 1)
        gaps = pdist(places[heavy])
        areas += list((gaps / (radii[first] + radii[second]))[gaps > 0] ** 2)
    return max(min(areas), _LARGEST_AREAS[0])


def _legend(figure: "Figure", largest: float, unit_area: float) -> None:
    from matplotlib.lines import Line2D

    def dot(weight: float) -> Line2D:
        size, colour = math.sqrt(unit_area * abs(weight)), _POSITIVE if weight > 0 else _NEGATIVE
        return Line2D([], [], linestyle="", marker="o", markersize=size, color=colour, mew=0, label=f"{weight:+g}")

    handles = [dot(float(f"{share * largest:.1g}")) for share in (0.7, 0.1, -0.1)]
    handles.append(Line2D([], [], linestyle="", marker="+", markersize=10, color="black", label="the place"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, borderpad=0.8)
