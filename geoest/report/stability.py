"""The figure of weights before and after a perturbation of the model."""

from typing import TYPE_CHECKING

from geoest.diagnostics.stability import Stability
from geoest.report.canvas import check_result, figure_or_new, number, place_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURE_SIZE = (9.0, 4.2)


def plot_stability(stability: Stability, *, figure: "Figure | None" = None) -> "Figure":
    """Draw each neighbour's weight against its distance, before and after, for kriging and for PLS.

    Parameters
    ----------
    stability
        What `stability` returns.
    figure
        An empty figure to draw in. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.5) + Spherical(sill=0.7, range=900)"
    >>> result = ge.stability("data/meuse/meuse.shp", "elev", (179_500, 331_000), model=model)
    >>> ge.plot_stability(result).get_suptitle()
    'Stability at (179500, 331000): condition number 21.7'
    """
    check_result(stability, Stability, "stability")
    figure = figure_or_new(figure, FIGURE_SIZE)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw(left, stability, "simple", "Simple kriging")
    _draw(right, stability, "pls", "Spatial PLS")
    left.set_xlim(0, _reach(stability))
    left.locator_params(axis="x", nbins=4)
    left.set_ylabel("Weight")
    figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize="small")
    offsets = (stability.weights[["x", "y"]] - list(stability.at)).abs()
    place = place_label(stability.at, float(offsets.median().max()) or 1.0)
    figure.suptitle(f"Stability at {place}: condition number {number(stability.condition_number)}")
    return figure


def _draw(ax: "Axes", stability: Stability, method: str, title: str) -> None:
    distance, before, after = (stability.weights[name] for name in ("distance", method, f"perturbed_{method}"))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.vlines(distance, before, after, color="0.5", linewidth=0.8)
    ax.scatter(distance, before, 34, facecolors="none", edgecolors="C0", label="Model")
    ax.scatter(distance, after, 12, color="C1", linewidths=0, label="Perturbed model", zorder=3)
    changes = stability.table.loc[method]
    ax.set_title(
        f"{title}: weights change by {changes['weight_change']:.1%},\n"
        f"prediction by {changes['prediction_change']:.1%}, variance by {changes['variance_change']:.1%}",
        fontsize="medium",
    )
    ax.set_xlabel(f"Distance from the place, in {stability.distance_unit}", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def _reach(stability: Stability) -> float:
    """A little beyond the last weight that is a hundredth of its method's largest."""
    sizes = stability.weights[["simple", "perturbed_simple", "pls", "perturbed_pls"]].abs()
    return 1.1 * float(stability.weights["distance"][(sizes >= 0.01 * sizes.max()).any(axis=1)].max()) or 1.0
