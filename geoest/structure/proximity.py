"""Links among sites, by distance and by triangulation. Each function returns (2, links) site numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from geoest._types import Floats, Integers
from geoest.errors import InputError
from geoest.spatial.coincident import coincidence_tolerance, group_coincident
from geoest.spatial.crs import is_geographic, positions

MOST_LINKS = 50_000_000  # about 3 GB while the graph is built


@dataclass(frozen=True)
class DistinctPlaces:
    """The distinct places among points, as (n, 3) positions in an order that depends on coordinates alone."""

    position: Floats
    of_point: Integers
    tolerance: float
    spherical: bool

    @classmethod
    def of(cls, xy: Floats, crs: CRS | None) -> "DistinctPlaces":
        position = positions(xy, crs)
        tolerance = coincidence_tolerance(position)
        site, first = group_coincident(position, tolerance)
        order = np.lexsort(position[::-1, first])
        return cls(position.T[first[order]], np.argsort(order)[site], tolerance, is_geographic(crs))

    @cached_property
    def copies(self) -> Integers:
        return np.bincount(self.of_point)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.position)


def check_density(links: float) -> None:
    if links > MOST_LINKS:
        raise InputError(
            f"The graph would have about {links:,.0f} links, and over {MOST_LINKS:,} take too much memory. "
            "Use a smaller distance or k, or a delaunay graph, and merge points that share a place."
        )


def nearest_links(sites: DistinctPlaces, k: int) -> Integers:
    """Link each site to the nearest ones, until they and its own copies make `k` other points."""
    total = len(sites.position)
    check_density(total * k)
    rows, width, links = np.arange(total), k + 2, []
    while len(rows):
        width = min(width, total)
        distance, found = (each.reshape(-1, width) for each in sites.tree.query(sites.position[rows], width))
        rank = np.cumsum(np.diff(distance, prepend=0) > sites.tolerance / 2, axis=1)  # ties share a rank
        found = np.take_along_axis(found, np.lexsort((found, rank)), axis=1)
        copies = sites.copies[found]
        needed = np.cumsum(copies, axis=1) - copies <= k
        unsettled = (needed & (rank == rank[:, -1:])).any(axis=1) & (width < total)
        row, column = np.nonzero(needed & ~unsettled[:, None])
        links.append(np.stack([rows[row], found[row, column]]))
        rows, width = rows[unsettled], 2 * width
    return np.hstack(links)


def distance_links(sites: DistinctPlaces, distance: float | None) -> Integers:
    """Link sites up to `distance` apart: by default, the least that leaves no point alone."""
    if distance is None:
        distance = sites.tree.query(sites.position[sites.copies == 1], 2)[0][:, 1].max(initial=0)
    reach = distance + sites.tolerance / 2
    if len(sites.position) ** 2 > MOST_LINKS:
        sample = sites.position[:: max(1, len(sites.position) // 2000)]
        check_density(sites.tree.query_ball_point(sample, reach, return_length=True).mean() * len(sites.position))
    return both_ways(sites.tree.query_pairs(reach, output_type="ndarray").T)


def delaunay_links(sites: DistinctPlaces) -> Integers:
    """The sides of the Delaunay triangles, but for those of flat ones that run through another site."""
    edges = _triangulation(sites)
    if len(sites.position) > 2:
        first, second = _from_witness(sites, edges)
        offset = np.linalg.norm(np.cross(first, second), axis=1) / np.linalg.norm(first - second, axis=1)
        edges = edges[:, (offset > _rounding(sites)) | ((first * second).sum(axis=1) > 0)]
    return both_ways(edges)


def gabriel_links(sites: DistinctPlaces) -> Integers:
    """Link two sites if no other lies in or on the circle that has them as its diameter."""
    edges = _triangulation(sites)
    if len(sites.position) > 2:
        first, second = _from_witness(sites, edges)
        margin = _rounding(sites) * np.linalg.norm(first - second, axis=1)
        edges = edges[:, (first * second).sum(axis=1) > margin]
    return both_ways(edges)


def both_ways(edges: Integers) -> Integers:
    return np.hstack([edges, edges[::-1]])


def _rounding(sites: DistinctPlaces) -> float:
    return float(16 * np.spacing(np.abs(sites.position).max()))


def _from_witness(sites: DistinctPlaces, edges: Integers) -> tuple[Floats, Floats]:
    """The vectors to an edge's two ends from the other site that is nearest to its middle."""
    start, end = sites.position[edges]
    found = sites.tree.query((start + end) / 2, 3)[1]
    other = (found != edges[0, :, None]) & (found != edges[1, :, None])
    witness = sites.position[found[np.arange(len(found)), other.argmax(axis=1)]]
    return start - witness, end - witness


def _triangulation(sites: DistinctPlaces) -> Integers:
    if not sites.spherical:
        return _planar_edges(sites.position[:, :2], sites.tolerance)
    radius = np.linalg.norm(sites.position, axis=1, keepdims=True)
    unit = sites.position / radius
    middle = unit.mean(axis=0)
    if (unit @ middle).min() <= 1e-9:
        return _global_edges(unit)
    # The stereographic projection keeps circles, and with them the triangulation.
    frame = np.linalg.svd(middle[None])[2]
    local = unit @ frame.T
    return _planar_edges(2 * radius.mean() * local[:, 1:] / (1 + np.abs(local[:, :1])), sites.tolerance)


def _planar_edges(xy: Floats, tolerance: float) -> Integers:
    xy = xy - xy.mean(axis=0)
    across, along = (xy @ np.linalg.eigh(xy.T @ xy)[1]).T
    if len(xy) < 3 or np.ptp(across) <= tolerance:
        order = np.argsort(along)
        return np.stack([order[:-1], order[1:]])
    try:
        mesh = Delaunay(xy)
        if len(mesh.coplanar) == 0:
            return _sides(mesh.simplices)
    except QhullError:
        pass
    return _sides(Delaunay(xy, qhull_options="QJ Qbb").simplices)  # Qhull's repeatable nudge leaves no site out


def _global_edges(unit: Floats) -> Integers:
    """On a sphere the triangles are the faces of the convex hull that have the centre behind them."""
    centred = unit - unit.mean(axis=0)
    flat = centred @ np.linalg.eigh(centred.T @ centred)[1]
    if np.ptp(flat[:, 0]) < 1e-9:  # all on one circle
        order = np.argsort(np.arctan2(flat[:, 1], flat[:, 2]))
        return np.stack([order, np.roll(order, 1)])
    hull = ConvexHull(unit)
    if len(hull.vertices) < len(unit):
        hull = ConvexHull(unit, qhull_options="QJ")
    return _sides(hull.simplices[hull.equations[:, 3] < 1e-9])


def _sides(triangles: Integers) -> Integers:
    corners = np.sort(triangles, axis=1).astype(np.int64)
    size = corners.max() + 1
    return np.stack(np.divmod(np.unique(corners[:, [0, 0, 1]] * size + corners[:, [1, 2, 2]]), size))
