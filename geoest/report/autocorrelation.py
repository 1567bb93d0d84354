"""The Moran scatterplot, and the map of local clusters."""

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import Floats
from geoest.errors import InputError
from geoest.io.write.categories import Category
from geoest.report.canvas import axes_or_new
from geoest.report.cartography.colours import legend_of_classes
from geoest.report.cartography.frame import fitted_size, frame_map, shape_of, surround
from geoest.report.graph import plot_graph
from geoest.spatial.crs import as_crs, compact_longitudes
from geoest.structure.autocorrelation import Moran
from geoest.structure.findings import Finding
from geoest.structure.local import LEVEL, QUADRANTS, clusters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = dict(zip(QUADRANTS, ("#b2182b", "#f4a582", "#92c5de", "#2166ac"), strict=True))


def plot_moran(result: Moran, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each value against the mean of its neighbours.

    The line is the least-squares fit. Its slope is Moran's I if the weights are row-standardised and every
    site has a neighbour.

    Parameters
    ----------
    result
        What `moran` returns for one column.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> result = ge.moran(sites["zinc"], ge.neighbour_graph(sites))
    >>> ge.plot_moran(result).get_title()
    "Moran's I = 0.49, p = 0.001"
    """
    if not isinstance(result, Moran) or result.values.size > len(result.values):
        raise InputError("plot_moran draws the result of moran for one column: plot_moran(moran(values, graph)).")
    ax = axes_or_new(ax)
    values, lag = result.values.to_numpy().ravel(), result.lag.to_numpy().ravel()
    for rule in (ax.axvline, ax.axhline):
        rule(values.mean(), color="0.7", linewidth=0.8, linestyle="--")
    values, lag = values[~np.isnan(lag)], lag[~np.isnan(lag)]
    ax.scatter(values, lag, _dot_area(len(values)), alpha=0.7, linewidths=0, rasterized=len(values) > 5000)
    if np.ptp(values) > 0:
        ax.plot(*np.polynomial.Polynomial.fit(values, lag, 1).linspace(2), color="0.2")
    row = result.table.iloc[0]
    ax.set_title(f"Moran's I = {row['statistic']:.2f}, p = {row['p_value']:.2g}", fontsize="medium")
    ax.set_xlabel(str(row.name), parse_math=False)
    ax.set_ylabel("Mean of the neighbours")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_findings(canvas: "Figure", table: Any, graph: Any, findings: dict[str, Finding]) -> None:
    """A row for each column, with the graph on the left of the first. Sites without places get no maps."""
    has_graph = isinstance(table, gpd.GeoDataFrame)
    has_clusters = has_graph and all(each.local is not None for each in findings.values())
    widths = [4.0]
    if has_graph:
        width = max(fitted_size(shape_of(_outline(table.geometry), as_crs(table.crs)), 6, 3.6)[0], 1.5)
        widths = [width, 4.0, width] if has_clusters else [width, 4.0]
    margins = 0.9 * len(widths) + (1.9 if has_clusters else 0.0)  # inches for the labels, and for the legend
    canvas.set_size_inches(sum(widths) + margins, 4.7 * len(findings))
    cells = canvas.add_gridspec(len(findings), len(widths), width_ratios=widths)
    if has_graph:
        plot_graph(table, graph, ax=canvas.add_subplot(cells[0, 0]))
    for row, finding in enumerate(findings.values()):
        plot_moran(finding.moran, ax=canvas.add_subplot(cells[row, 1 if has_graph else 0]))
        if has_clusters and finding.local is not None:
            _plot_clusters(table, finding.local, canvas.add_subplot(cells[row, 2]))


def _outline(shapes: gpd.GeoSeries) -> Floats:
    return compact_longitudes(shapes.get_coordinates().to_numpy(), as_crs(shapes.crs))


def _plot_clusters(sites: gpd.GeoDataFrame, local: pd.DataFrame, ax: "Axes") -> None:
    """Map the sites that `local_moran` finds significant, coloured by quadrant."""
    colours, crs = {**_COLOURS, "not significant": "#d0d0d0"}, as_crs(sites.crs)
    found = clusters(local).astype(object).fillna("not significant")
    outline = _outline(shapes := sites.geometry.loc[local.index])
    shapes = gpd.GeoSeries(shapely.set_coordinates(shapely.force_2d(shapes.to_numpy()), outline))
    shapes.plot(ax=ax, color=found.map(colours).to_numpy(), markersize=_dot_area(len(local)), linewidth=0)
    surround(ax, outline, crs)
    frame_map(ax, crs)
    keys = [Category(f"{name} ({(found == name).sum():,})", colour) for name, colour in colours.items()]
    legend_of_classes(ax, keys, f"{LEVEL:.0%} false discovery rate")
    ax.set_title("Local Moran", fontsize="medium")


def _dot_area(count: int) -> float:
    return float(np.clip(6000 / count, 3, 28))
