"""Results at a user's own places: as cells that touch if the places form a lattice, and else as squares."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoest._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

_NEIGHBOURS = 24
_SLACK = 0.1  # of a step
_PROBES = 200
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def cell_outlines(xy: Floats) -> Floats | None:
    """The (n, 4, 2) corners of the cells of a lattice, which may be turned, oblong or incomplete; or None."""
    distinct = np.unique(xy, axis=0)
    if len(distinct) < 9:
        return None
    tree = KDTree(distinct)
    probes = distinct[np.random.default_rng(0).permutation(len(distinct))[:_PROBES]]
    for origin in probes[:5]:  # one may be at an edge, or alone
        steps = _steps(distinct[tree.query(origin, min(_NEIGHBOURS, len(distinct)))[1][1:]] - origin)
        if steps is not None and all(_repeats(tree, probes, step) for step in steps):
            shortest = np.linalg.norm(steps[0])
            if tree.query(distinct, 2)[0][:, 1].min() > shortest / 2:  # or one cell would hide another
                return np.asarray(xy[:, np.newaxis] + _CORNERS @ steps)
    return None


def draw_targets(
    ax: "Axes", xy: Floats, values: Floats, outlines: Floats | None, style: dict[str, Any]
) -> "Collection":
    from matplotlib.collections import PolyCollection

    if outlines is None:
        area = float(np.clip(30_000 / max(len(xy), 1), 3, 60))
        return ax.scatter(xy[:, 0], xy[:, 1], area, values, marker="s", linewidths=0, rasterized=True, **style)
    cells = PolyCollection(list(outlines), edgecolors="face", linewidths=0.5, antialiaseds=False, **style)
    cells.set(array=np.ma.masked_invalid(values), rasterized=True)
    ax.add_collection(cells, autolim=False)
    return cells


def draw_polygons(ax: "Axes", shapes: Any, values: Floats, style: dict[str, Any]) -> "Collection":
    """The large ones first, so that they hide none."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    order = np.argsort(-shapely.area(shapes))
    rings = (shapely.get_rings(shapely.get_parts(each)) for each in shapely.normalize(shapes[order]))
    paths = [Path.make_compound_path(*(Path(shapely.get_coordinates(ring)) for ring in own)) for own in rings]
    drawn = PathCollection(paths, edgecolor="white", linewidth=0.5 * (len(paths) < 500), **style)
    drawn.set(array=np.ma.masked_invalid(values[order]), rasterized=len(paths) >= 500)
    ax.add_collection(drawn, autolim=False)
    return drawn


def _steps(offsets: Floats) -> Floats | None:
    """The shortest offset, and the shortest that is not along it."""
    first = offsets[0]
    sines = np.abs(offsets @ (first[1], -first[0])) / np.linalg.norm(offsets, axis=1) / np.linalg.norm(first)
    return np.array([first, offsets[(sines > 0.5).argmax()]]) if (sines > 0.5).any() else None


def _repeats(tree: KDTree, probes: Floats, step: Floats) -> bool:
    """Whether nearly every place has another one step ahead or behind."""
    misses = np.minimum(tree.query(probes + step)[0], tree.query(probes - step)[0])
    return bool(np.mean(misses < _SLACK * np.linalg.norm(step)) > 0.9)
