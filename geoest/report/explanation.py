"""Maps of the weights at one place, one for each method."""

import math
from typing import TYPE_CHECKING

import numpy as np

from geoest._types import Floats
from geoest.diagnostics.explanation import Explanation
from geoest.diagnostics.place import describe, weight_columns
from geoest.predictors.registry import METHODS
from geoest.report.canvas import figure_or_new, stretch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POSITIVE, _NEGATIVE = "#2166ac", "#d6604d"
_LARGEST_AREA = 420.0  # square points
_NOTABLE_SHARE = 0.05  # of a method's largest weight: the maps show every observation that has more


def plot_weights(explanation: Explanation, *, figure: "Figure | None" = None) -> "Figure":
    """Map each method's weights around the place: area shows size, on one scale for all, and colour shows sign.

    Without `figure`, a new pyplot figure is made.
    """
    rows, columns = _layout(explanation)
    figure = figure_or_new(figure, figure_size(explanation))
    largest = float(weight_columns(explanation.weights).abs().max().max()) or 1.0
    for number, method in enumerate(explanation.table.index):
        ax = figure.add_subplot(rows, columns, number + 1)
        _draw(ax, explanation, method, largest)
        _frame(ax, explanation)
        ax.tick_params(labelleft=number % columns == 0, labelbottom=number + columns >= len(explanation.table))
    figure.suptitle(f"Weights at {describe(explanation.at)}")
    _legend(figure, largest)
    return figure


def figure_size(explanation: Explanation) -> tuple[float, float]:
    rows, columns = _layout(explanation)
    return max(3.0 * columns + 0.7, 5.5), 3.45 * rows + 1.0


def _layout(explanation: Explanation) -> tuple[int, int]:
    count = len(explanation.table)
    rows = 1 if count <= 3 else math.ceil(count / 4) if count > 4 else 2
    return rows, math.ceil(count / rows)


def _draw(ax: "Axes", explanation: Explanation, method: str, largest: float) -> None:
    x, y, weights = (explanation.weights[name].to_numpy() for name in ("x", "y", method))
    ax.plot(x, y, ".", color="0.7", markersize=2, zorder=1, rasterized=len(x) > 5_000)
    used = np.flatnonzero(weights)
    used = used[np.argsort(-np.abs(weights[used]))]
    colours = np.where(weights[used] > 0, _POSITIVE, _NEGATIVE)
    ax.scatter(x[used], y[used], _LARGEST_AREA * np.abs(weights[used]) / largest, colours, alpha=0.8, linewidths=0)
    ax.plot(*explanation.at, "+", color="black", markersize=10)
    outputs, title = explanation.table.loc[method], METHODS[method].title
    numbers = f"{outputs['prediction']:.5g}, variance {outputs['variance']:.5g}"
    ax.set_title(f"{title[0].upper()}{title[1:]}\n{numbers}", fontsize="medium")


def _frame(ax: "Axes", explanation: Explanation) -> None:
    (x, y), crs = explanation.at, explanation.crs
    shrink = 1 / stretch(crs, y)
    offsets = np.maximum(shrink * np.abs(explanation.weights["x"] - x), np.abs(explanation.weights["y"] - y))
    reach = _reach(np.asarray(offsets), weight_columns(explanation.weights).abs().to_numpy())
    ax.set(xlim=(x - reach / shrink, x + reach / shrink), ylim=(y - reach, y + reach), aspect=1 / shrink)
    ax.locator_params(nbins=4)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize="x-small")


def _reach(offsets: Floats, sizes: Floats) -> float:
    """Half the side of a square that holds the notable weights, and at least the five nearest observations."""
    notable = (sizes > _NOTABLE_SHARE * sizes.max(axis=0)).any(axis=1)
    return 1.15 * float(offsets[notable].max(initial=np.sort(offsets)[:5][-1])) or 1.0


def _legend(figure: "Figure", largest: float) -> None:
    from matplotlib.lines import Line2D

    def dot(weight: float) -> Line2D:
        size, colour = math.sqrt(_LARGEST_AREA * abs(weight) / largest), _POSITIVE if weight > 0 else _NEGATIVE
        return Line2D([], [], linestyle="", marker="o", markersize=size, color=colour, mew=0, label=f"{weight:+g}")

    handles = [dot(float(f"{share * largest:.1g}")) for share in (0.7, 0.1, -0.1)]
    handles.append(Line2D([], [], linestyle="", marker="+", markersize=10, color="black", label="the place"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, borderpad=0.8)
