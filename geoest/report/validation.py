"""The figures of a cross-validation and of a comparison."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geoest.diagnostics.validation import Validation
from geoest.errors import InputError
from geoest.fit.scores import score
from geoest.report.canvas import axes_or_new, capitalised, check_result, legend_below, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VECTOR_DOTS = 5_000
_WIDEST_ERROR = 6.0  # standard deviations; larger errors join the outermost bars


def plot_validation(result: Validation, *, ax: "Axes | None" = None) -> "Axes":
    """Draw observed against predicted values, and mark those outside their 95% interval.

    Parameters
    ----------
    result
        What `cross_validate` returns for numbers.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> kriging = ge.OrdinaryKriging("Nugget(0.05) + Spherical(sill=0.59, range=900)", transform="log")
    >>> result = ge.cross_validate(kriging, "data/meuse/meuse.shp", "zinc")
    >>> ge.plot_validation(result).get_title("left")
    'Leave-one-out: RMSE 218'
    """
    check_result(result, Validation, "cross_validate")
    if "brier" in result.table:
        raise InputError(
            "plot_validation draws numbers, and these are classes. To see which are confused, use "
            'pandas.crosstab(result.table["observed"], result.table["prediction"]).'
        )
    ax = axes_or_new(ax)
    table = result.table.dropna(subset="prediction")
    inside = table["observed"].between(table["lower"], table["upper"]).to_numpy()
    area, many = float(np.clip(4_000 / len(table), 2, 20)), len(table) > _MOST_VECTOR_DOTS
    for rows, colour, label in ((table[inside], "C0", "Inside its 95% interval"), (table[~inside], "C1", "Outside")):
        ax.scatter(rows["prediction"], rows["observed"], area, color=colour, label=label, lw=0, rasterized=many)
    low, high = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot([low, high], [low, high], color="0.4", linewidth=1, zorder=0)
    ax.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    legend_below(ax, 2, markerscale=math.sqrt(20 / area))
    _label(ax, f"Predicted {result.name}", f"Observed {result.name}")
    _title(ax, f"{result.scheme}: RMSE {number(result.scores['rmse'])}")
    return ax


def plot_errors(result: Validation, ax: "Axes") -> None:
    """Draw a histogram of the standardised errors, and the normal density that honest variances give."""
    errors = result.table["standardised_error"].dropna().to_numpy().clip(-_WIDEST_ERROR, _WIDEST_ERROR)
    reach = np.ceil(np.abs(errors).max(initial=3.0))
    if len(errors):
        ax.hist(errors, int(4 * reach), range=(-reach, reach), density=True, color="C0", edgecolor="white")
    steps = np.linspace(-reach, reach, 200)
    ax.plot(steps, np.exp(-(steps**2) / 2) / np.sqrt(2 * np.pi), color="0.2", label="Normal")
    legend_below(ax, 1)
    _label(ax, "Error / standard deviation", "Density")
    title = f"Root mean square {number(result.scores['standardised_error'], 2)}"
    title += f", coverage {result.scores['coverage']:.0%}"
    sizes = result.table["standardised_error"].abs()
    if (wild := (sizes > _WIDEST_ERROR).sum()) and len(rest := result.table[sizes <= _WIDEST_ERROR]):
        title += f"\n{number(score(rest)['standardised_error'], 2)} without the {wild:,} beyond ±{_WIDEST_ERROR:g}"
    _title(ax, title)


def plot_comparison(scores: pd.DataFrame, ax: "Axes") -> None:
    """Draw each method's RMSE as a bar, the best on top, from the table of `compare`."""
    bars = ax.barh(list(scores.index), scores["rmse"], color=["C0"] + ["0.7"] * (len(scores) - 1))
    labels = [f"{number(rmse)} ({share:.0%})" for rmse, share in scores[["rmse", "coverage"]].to_numpy()]
    ax.bar_label(bars, labels, padding=4)
    ax.invert_yaxis()
    ax.set_xlim(0, 1.25 * scores["rmse"].max() or 1)
    _label(ax, f"RMSE of {scores.attrs['variable']} (and coverage of the 95% interval)", "")
    _title(ax, scores.attrs["scheme"])


def _label(ax: "Axes", x: str, y: str) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def _title(ax: "Axes", text: str) -> None:
    ax.set_title(capitalised(text), loc="left", fontsize="medium", parse_math=False)
