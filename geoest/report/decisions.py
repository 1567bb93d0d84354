"""The figures of a summary of zones, and of suggested samples."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from geoest.errors import silenced
from geoest.io.masks import Area
from geoest.predictors.base import Predictor, state_of
from geoest.report.cartography.samples import Marks
from geoest.report.surface import plot_grid, plot_polygons
from geoest.spatial.crs import reproject
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 30
_CELLS = 250  # along the longer side


def plot_zones(figure: "Figure", variables: Sequence[tuple[gpd.GeoDataFrame, Observations, Sequence[float]]]) -> None:
    """For each: a map of the means; and the intervals of the means, and of the share above each limit."""
    width = 3.5 + 2.6 * max(len(limits) for *_, limits in variables)
    figure.set_size_inches(5 + width, 5.5 * len(variables))
    rows: Any = figure.subfigures(len(variables), 2, width_ratios=[5, width], squeeze=False)
    for (left, right), variable in zip(rows, variables, strict=True):
        _plot_variable(left, right, *variable)


def _plot_variable(
    left: Any, right: Any, table: gpd.GeoDataFrame, observations: Observations, limits: Sequence[float]
) -> None:
    known = table[table["mean"].notna()]
    zones, whole = (known[:-1], known[-1:]) if len(known) > 1 else (known, known[:0])
    _map_zones(left.add_subplot(), zones, observations)
    ranked = known.loc[[*zones.sort_values("mean").index, *whole.index]]
    axes = right.subplots(1, 1 + len(limits), sharey=True, squeeze=False)[0]
    interval = f"with its {table.attrs['interval']:.0%} interval"
    _intervals(axes[0], ranked, "mean", 1.0, f"Mean of {observations.name},\n{interval}")
    for ax, limit in zip(axes[1:], limits, strict=True):
        _intervals(ax, ranked, f"area_above_{limit:.12g}", 100 / ranked["area"], f"Area above {limit:g} (%)")
        ax.set_xlim(-3, 103)
        if ranked["mean_low"].min() < limit < ranked["mean_high"].max():
            axes[0].axvline(limit, color="0.5", linewidth=0.8, linestyle="--")
    named = np.arange(len(ranked))[0 if len(ranked) <= _MOST_NAMED + 1 else -1 :]
    axes[0].set_yticks(named, [label[:24] for label in ranked["zone"].iloc[named]], parse_math=False, size="small")
    axes[0].set_ylabel("Zone" if len(named) == len(ranked) else f"{len(zones):,} zones, by their mean")


def _map_zones(ax: "Axes", zones: gpd.GeoDataFrame, observations: Observations) -> None:
    if zones.empty:
        ax.set_axis_off()
        return
    shapes, samples = zones.geometry.to_numpy(), Marks(reproject(observations.xy, observations.crs, zones.crs))
    title = {"long_name": f"Mean of {observations.name}"}
    plot_polygons(ax, shapes, zones["mean"].to_numpy(), zones.crs, "prediction", title, samples)
    for label, shape in zip(zones["zone"], shapes, strict=True) if 1 < len(zones) <= _MOST_NAMED else ():
        _label(ax, label[:12], shapely.get_coordinates(shapely.point_on_surface(shape))[0])


def _intervals(ax: "Axes", table: gpd.GeoDataFrame, name: str, factor: Any, label: str) -> None:
    rows, few = np.arange(len(table)), len(table) <= _MOST_NAMED + 1
    ax.hlines(
        rows, table[f"{name}_low"] * factor, table[f"{name}_high"] * factor, color="C0", linewidth=2 if few else 0.5
    )
    ax.plot(table[name] * factor, rows, "o", color="0.1", markersize=4 if few else 1)
    ax.set_xlabel(label, parse_math=False)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)


def plot_suggestions(
    figure: "Figure", table: gpd.GeoDataFrame, predictor: Predictor, region: Area, above: float | None
) -> None:
    """The places on a map of what is uncertain, and what each adds."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    observations, (west, south, east, north) = state_of(predictor).observations, region.bounds
    output = "standard_deviation" if above is None else f"exceedance_{above!r}"
    with silenced():
        grid = Grid.from_bounds(region.bounds, max(east - west, north - south) / _CELLS, observations.crs)
        surface = predictor.surface(grid, mask=region, outputs=[output])
    halves: Any = figure.subfigures(1, 2, width_ratios=[3, 2])
    ax, gains = (each.add_subplot() for each in halves)
    plot_grid(ax, surface, output, Marks(observations.xy))
    xy = shapely.get_coordinates(table.geometry.to_numpy())
    for order, place in zip(table["order"][:_MOST_NAMED], xy, strict=False):
        _label(ax, str(order), place)
    ax.plot(*xy[_MOST_NAMED:].T, "+", color="red", markersize=5, scalex=False, scaley=False)
    gains.plot([0, *table["order"]], [0, *table["total_gain"]], "o-", markersize=4 if len(table) < 50 else 0)
    what = "mean variance" if above is None else f"doubt about {above:g}"
    gains.set(xlabel="New samples", ylabel=f"Fall in the map's {what}", ylim=(0, None), xlim=(0, None))
    gains.xaxis.set_major_locator(MaxNLocator(integer=True))
    gains.yaxis.set_major_formatter(PercentFormatter(1))
    gains.grid(color="0.9")


def _label(ax: "Axes", text: str, place: Any) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.1", "linewidth": 0.5}
    ax.text(place[0], place[1], text, ha="center", va="center", size="x-small", bbox=box, parse_math=False, zorder=5)
