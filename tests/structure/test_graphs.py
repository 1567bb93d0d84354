"""Neighbour graphs against spdep and against their definitions."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

import geoest as ge

POINT_KINDS = ["knn", "distance", "delaunay", "gabriel"]
LATTICE = np.mgrid[:5, :5].reshape(2, -1).T.astype(float)


def dense(*arguments, **options):
    return ge.neighbour_graph(*arguments, **options).sparse.toarray() > 0


def degrees(x, y):
    return gpd.GeoSeries.from_xy(x, y, crs=4326)


@pytest.mark.parametrize("kind", POINT_KINDS)
def test_equals_spdep(kind):
    answers = json.loads((Path(__file__).parents[1] / "reference" / "graphs.json").read_text())
    assert [np.flatnonzero(row).tolist() for row in dense(answers["xy"], kind)] == answers[kind]


@pytest.mark.parametrize("kind", POINT_KINDS)
def test_row_order_is_irrelevant_and_copies_are_alike(kind):
    xy = np.vstack([LATTICE, LATTICE[[12, 12]]])
    order = np.random.default_rng(0).permutation(len(xy))
    links = dense(xy, kind)
    assert (dense(xy[order], kind) == links[np.ix_(order, order)]).all()
    assert not links.diagonal().any()
    closed = links | np.eye(len(xy), dtype=bool)
    assert (closed[[25, 26]] == closed[12]).all()
    assert (closed.T[[25, 26]] == closed.T[12]).all()


@pytest.mark.parametrize("k", [1, 2, 5, 24])
def test_ties_go_to_the_lesser_coordinates(k):
    nearest = np.argsort(cdist(LATTICE, LATTICE), kind="stable")[:, 1 : k + 1]
    assert (np.nonzero(dense(LATTICE, k=k))[1] == np.sort(nearest).ravel()).all()


def test_a_turned_lattice():
    xy = LATTICE @ [[0.8, 0.6], [-0.6, 0.8]] + [5e5, 6e6]
    assert (dense(xy, "gabriel") == (cdist(LATTICE, LATTICE) == 1)).all()
    assert (dense(xy, "distance") == (cdist(LATTICE, LATTICE) == 1)).all()
    assert dense(xy, "delaunay").sum() == 2 * (40 + 16)


@pytest.mark.parametrize("kind", ["delaunay", "gabriel"])
@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_transect_is_a_chain(kind, size):
    steps = np.random.default_rng(1).permutation(size)
    for points in (np.outer(steps, [0.1, 0.3]), degrees(np.full(size, 10), steps)):
        assert (dense(points, kind) == (abs(steps[:, None] - steps) == 1)).all()


@pytest.mark.parametrize("kind", POINT_KINDS)
@pytest.mark.parametrize("south", [-90, 40, 85])
def test_longitude_has_no_edge(kind, south):
    x, y = np.random.default_rng(2).uniform([-180, south], [180, 90], (60, 2)).T
    assert (dense(degrees(x, y), kind) == dense(degrees(x % 360 - 180, y), kind)).all()


def test_the_globe_is_triangulated_by_its_hull():
    unit = np.random.default_rng(3).normal(size=(40, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    x, y = np.degrees([np.arctan2(unit[:, 1], unit[:, 0]), np.arcsin(unit[:, 2])])
    links = dense(gpd.GeoSeries.from_xy(x, y, crs="+proj=longlat +R=6371000"), "delaunay")
    faces = ConvexHull(unit).simplices
    assert links[faces, np.roll(faces, 1, axis=1)].all()
    assert links.sum() == 3 * len(faces)


def test_distances_in_degrees_are_metres():
    graph = ge.neighbour_graph(degrees([179.95, -179.95, 179.95], [60, 60, 60.1]), "distance", distance=6000)
    assert graph.neighbors == {0: (1,), 1: (0,), 2: ()}


@pytest.mark.parametrize(("kind", "metric"), [("rook", "cityblock"), ("queen", "chebyshev")])
def test_contiguity(kind, metric):
    expected = cdist(LATTICE, LATTICE, metric) == 1
    x, y = LATTICE.T
    assert (dense(gpd.GeoSeries(shapely.box(x * 0.1, y * 0.1, x * 0.1 + 0.1, y * 0.1 + 0.1)), kind) == expected).all()
    west = (x + 358) % 360 - 180
    assert (dense(gpd.GeoSeries(shapely.box(west, y, west + 1, y + 1), crs=4326), kind) == expected).all()


def test_a_polygon_split_by_the_date_line_stands_on_it():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    shapes = gpd.GeoSeries([split, shapely.box(0, 0, 1, 1), shapely.box(170, 0, 171, 1)], crs=4326)
    assert ge.neighbour_graph(shapes, k=1).neighbors[0] == (2,)


def test_ids_and_missing_geometry():
    points = gpd.GeoSeries([shapely.Point(0, 0), None, shapely.Point(1, 0)], index=["z", "m", "a"])
    with pytest.warns(ge.GeoestWarning, match="1 row without"):
        graph = ge.neighbour_graph(points)
    assert graph.neighbors == {"z": ("a",), "m": (), "a": ("z",)}
    assert list(graph.unique_ids) == ["z", "m", "a"]
    ax = ge.plot_graph(points[::-1], graph, ax=Figure().subplots())
    assert ax.collections[0].get_segments()[0].tolist() == [[1, 0], [0, 0]]


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (LATTICE, {"k": 25}, "from 1 to 24"),
        (LATTICE, {"distance": 2}, "belongs to a distance graph"),
        (LATTICE, {"kind": "rook"}, "needs polygons"),
        (LATTICE[:1], {}, "at least 2"),
        (gpd.GeoSeries.from_xy([0, 1], [0, 1], index=[7, 7]), {}, "1 duplicated id"),
        (np.zeros((8000, 2)), {}, "memory"),
        (np.mgrid[:90, :90].reshape(2, -1).T, {"kind": "distance", "distance": 200}, "memory"),
    ],
)
def test_refusals(points, options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.neighbour_graph(points, **options)
