"""Many targets from one matrix, by the far field of each tile, against one dense solve."""

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.engine.tiles import engine
from tests.engine.surveys import SIDE, clusters, dense, polynomial, scattered, survey, tracks, with_a_hole

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the data's range:geoest.GeoestWarning")
OUTPUTS = ["prediction", "variance", "sparsity", "negative_weight", "weight_count"]


@pytest.fixture(autouse=True)
def tiles_are_used(monkeypatch):
    real, calls = engine._Kriging.solved, []
    monkeypatch.setattr(engine._Kriging, "solved", lambda *arguments: calls.append(1) or real(*arguments))
    yield
    assert calls


def cell_centres(grid):
    return np.array(np.meshgrid(grid.x, grid.y)).reshape(2, -1).T


@pytest.mark.parametrize(
    ("layout", "model", "degree"),
    [
        (scattered, ge.Nugget(0.1) + ge.Exponential(1, range=150), 0),
        (clusters, ge.Nugget(0.1) + ge.Spherical(1, range=150), 1),
        (tracks, ge.Exponential(0.5, range=300, ratio=0.3, azimuth=30) + ge.Gaussian(0.5, range=200), 2),
        (with_a_hole, ge.Nugget(0.001) + ge.Gaussian(1, range=150), -1),
    ],
)
def test_every_output_is_exact(layout, model, degree):
    xy, z = survey(layout, 800)
    kriging = {-1: ge.SimpleKriging(model, mean=0.0), 0: ge.OrdinaryKriging(model)}
    fitted = (kriging.get(degree) or ge.UniversalKriging(model, degree=degree)).fit(xy, z)
    grid = ge.Grid.around(xy, resolution=SIDE / 190)
    targets = np.vstack([cell_centres(grid), xy[:5]])
    some = np.append(np.arange(0, len(targets) - 5, 97), np.arange(-5, 0))
    weights, variance = dense(model, xy, targets[some], polynomial(xy, degree), polynomial(targets[some], degree))
    exact = np.array([z @ weights, variance])
    at_points = fitted.predict(targets, outputs=OUTPUTS[:2], threads=1).to_numpy().T
    assert_allclose(at_points[:, some], exact, rtol=0, atol=1e-8)
    on_grid = fitted.surface(grid, outputs=OUTPUTS, threads=1).to_array().to_numpy().reshape(5, -1)[:, some[:-5]]
    assert_allclose(on_grid[:2], exact[:, :-5], rtol=0, atol=1e-6)
    sizes, root = np.abs(weights[:, :-5]), np.sqrt(len(xy))
    sparsity = (root - sizes.sum(axis=0) / np.linalg.norm(sizes, axis=0)) / (root - 1)
    assert_allclose(on_grid[2], sparsity, atol=1e-4)
    assert_allclose(on_grid[3], (sizes - weights[:, :-5]).sum(axis=0) / 2, atol=1e-4, rtol=1e-4)
    assert ((sizes > 0.01 + 1e-4).sum(axis=0) <= on_grid[4]).all()
    assert (on_grid[4] <= (sizes > 0.01 - 1e-4).sum(axis=0)).all()
    assert np.mean(on_grid[4] == (sizes > 0.01).sum(axis=0)) > 0.99


def test_longitude_and_latitude_and_chunks():
    xy, z = survey(scattered, 600)
    points = gpd.GeoSeries.from_xy(xy[:, 0] / 8 - 20, xy[:, 1] / 14, crs=4326)
    fitted = ge.OrdinaryKriging("Nugget(0.05) + Exponential(1, range=2e6)").fit(points, z)
    grid = ge.Grid.around(points, resolution=0.5)
    one_by_one = fitted.predict(cell_centres(grid)[::131]).to_numpy().T
    for options in ({"threads": 1}, {"chunks": (70, 110)}):
        found = fitted.surface(grid, **options).to_array().to_numpy().reshape(3, -1)[:, ::131]
        assert_allclose(found[:2], one_by_one[:2], rtol=0, atol=1e-6)
        assert_allclose(found[2], one_by_one[2], rtol=0, atol=1e-4)
