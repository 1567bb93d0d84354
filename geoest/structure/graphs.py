"""Neighbour graphs of points and polygons."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from geoest._types import Integers
from geoest.errors import InputError, check_choice, check_integer, check_number, counted, warn
from geoest.spatial.places import Places, PointsLike
from geoest.structure import proximity
from geoest.structure.polygons import contiguity_links, locate_centres
from geoest.structure.weights import check_unique

if TYPE_CHECKING:
    from libpysal.graph import Graph

KINDS = ("knn", "distance", "delaunay", "gabriel", "queen", "rook")
_USUAL_K = 4


def neighbour_graph(
    points: PointsLike, kind: str = "knn", *, k: int | None = None, distance: float | None = None
) -> "Graph":
    """Link each site to its neighbours.

    Parameters
    ----------
    points
        A GeoDataFrame of points or polygons, or an (n, 2) array. A row without a geometry gets no neighbours.
    kind
        "knn", "distance", "delaunay" or "gabriel", for which polygons stand at their centroids;
        or "queen" (polygons that share a point) or "rook" (a stretch of border).
    k
        For "knn", the number of neighbours: 4 by default. Ties break by coordinates. Points that share a
        place are each other's neighbours and are taken all together, which can give more than `k`.
    distance
        For "distance", the longest link, in the CRS's unit or in metres for longitude and latitude.
        By default, the least that isolates nobody.

    Returns
    -------
    libpysal.graph.Graph
        Weights of 1, with the index of `points` as ids.

    Examples
    --------
    >>> import geoest as ge
    >>> graph = ge.neighbour_graph([[0, 0], [1, 0], [3, 0], [7, 0]], "knn", k=1)
    >>> graph.neighbors
    {0: (1,), 1: (0,), 2: (1,), 3: (2,)}
    """
    check_choice("kind of graph", kind, KINDS)
    for name, value, owner in (("k", k, "knn"), ("distance", distance, "distance")):
        if value is not None and kind != owner:
            raise InputError(f"{name} belongs to a {owner} graph, not a {kind} graph. Leave it out or change the kind.")
    places = locate_centres(points)
    check_unique(places.labels)
    size, located = len(places.labels), int(places.located.sum())
    if located < 2:
        raise InputError(f"A graph needs at least 2 sites with a geometry, not {located}. Check the coordinates.")
    if kind in ("queen", "rook"):
        matrix = _matrix(contiguity_links(points, kind), (size, size))
    else:
        matrix = _among_points(places, kind, k, distance)
    if located < size:
        warn(f"{counted(size - located, 'row')} without a geometry got no neighbours.")
    return as_graph(matrix, places.labels)


def as_graph(matrix: csr_array, ids: pd.Index) -> "Graph":
    """A Graph of a matrix's links between different rows, with isolates marked as libpysal expects."""
    from libpysal.graph import Graph

    links = matrix.tocoo()
    used = (links.row != links.col) & (links.data != 0)
    alone = np.flatnonzero(np.bincount(links.row[used], minlength=len(ids)) == 0)
    rows, columns = np.append(links.row[used], alone), np.append(links.col[used], alone)
    weights = np.append(links.data[used], np.zeros(len(alone)))
    links = csr_array((weights, (rows, columns)), shape=matrix.shape).tocoo()  # in order, with the zeros
    index = pd.MultiIndex([ids.to_flat_index()] * 2, [links.row, links.col], names=["focal", "neighbor"])
    return Graph(pd.Series(links.data, index, name="weight"), is_sorted=True)


def _among_points(places: Places, kind: str, k: int | None, distance: float | None) -> csr_array:
    """Link the distinct sites, then give each point the links of its site and to its own copies."""
    rows = np.flatnonzero(places.located)
    sites = proximity.DistinctPlaces.of(places.xy[rows], places.crs)
    size = len(sites.position)
    if size < len(rows):
        warn(
            f"{counted(len(rows), 'row')} lie at {counted(size, 'place')}. Rows at one place are each other's "
            "neighbours, so repeated visits pass for spatial structure. To average them, use --each-place-once; in "
            'Python, points.dissolve(points.geometry.to_wkt(), "mean", numeric_only=True).'
        )
    links = _matrix(_site_links(sites, kind, k, distance), (size, size)) + eye_array(size, dtype=bool)
    proximity.check_density(sites.copies @ (links @ sites.copies))
    members = _matrix(np.stack([rows, sites.of_point]), (len(places.xy), size))
    return members @ links @ members.T


def _site_links(sites: proximity.DistinctPlaces, kind: str, k: int | None, distance: float | None) -> Integers:
    if kind == "knn":
        others = len(sites.of_point) - 1
        return proximity.nearest_links(
            sites, check_integer("k", min(_USUAL_K, others) if k is None else k, most=others)
        )
    if kind == "distance":
        reach = None if distance is None else check_number("distance", distance, above=0)
        return proximity.distance_links(sites, reach)
    return proximity.delaunay_links(sites) if kind == "delaunay" else proximity.gabriel_links(sites)


def _matrix(links: Integers, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(links.shape[1], bool), tuple(links)), shape=shape)
