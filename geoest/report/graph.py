"""The figure of a neighbour graph."""

from typing import TYPE_CHECKING

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError, counted
from geoest.report.canvas import axes_or_new
from geoest.report.cartography.frame import drawn_xy, frame_map, surround
from geoest.spatial.crs import full_turn
from geoest.spatial.places import Places, PointsLike
from geoest.structure.polygons import locate_centres
from geoest.structure.weights import GraphLike, aligned_links

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_graph(points: PointsLike, graph: GraphLike, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the sites and their links. One-way links are dashed, and isolates are crosses.

    Parameters
    ----------
    points
        The sites, indexed like the graph. Polygons stand at their centroids.
    graph
        What `neighbour_graph` or `read_graph` returns.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> ge.plot_graph(sites, ge.neighbour_graph(sites, "gabriel")).get_title()
    '155 sites, 628 links'
    """
    from matplotlib.collections import LineCollection

    places = locate_centres(points)
    if not places.located.any():
        raise InputError("No site has a geometry, so the graph cannot be drawn. Check the coordinates.")
    labels = places.labels if hasattr(points, "iloc") else None
    linked = aligned_links(graph, labels, len(places.xy))[0].astype(bool)
    ax = axes_or_new(ax)
    xy = drawn_xy(places)
    thin = min(1.0, 25 / len(xy) ** 0.5)
    for links, style in ((linked.multiply(linked.T), "solid"), (linked > linked.T, "dashed")):
        start, end = links.nonzero()
        once = (start < end) | (style == "dashed")
        lines = list(_segments(xy[start[once]], xy[end[once]], places))
        ax.add_collection(LineCollection(lines, colors="0.5", linewidths=0.8 * thin, linestyles=style), autolim=False)
    alone = np.diff(linked.indptr) == 0
    x, y = xy.T
    ax.scatter(x[~alone], y[~alone], 14 * thin**2, color="C0", linewidths=0, zorder=3)
    if alone.any():
        ax.scatter(x[alone], y[alone], 30, color="C3", marker="x", zorder=3, label=counted(int(alone.sum()), "isolate"))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")  # or its cross would pass for a site
    ax.set_title(f"{counted(len(xy), 'site')}, {counted(linked.nnz, 'link')}", fontsize="medium")
    surround(ax, xy, places.crs)
    frame_map(ax, places.crs)
    return ax


def _segments(start: Floats, end: Floats, places: Places) -> Floats:
    """A link across the edge of a world map leaves on one side and comes back on the other."""
    shift = np.zeros_like(start)
    if places.crs is not None and places.crs.is_geographic:
        turn = full_turn(places.crs)
        shift[:, 0] = turn * np.round((end - start)[:, 0] / turn)
    returning = np.stack([start + shift, end], axis=1)[shift[:, 0] != 0]
    return np.concatenate([np.stack([start, end - shift], axis=1), returning])
