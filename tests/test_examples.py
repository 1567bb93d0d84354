"""Each example runs from another folder, saves its figure, and shows what it claims to show."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    """The variables of the script that the test is named after."""
    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    plt.close("all")
    assert [path.name for path in tmp_path.iterdir()] == [f"{name}.png"]
    assert (plt.imread(f"{name}.png")[..., :3] < 1).mean() > 0.03
    return SimpleNamespace(**variables)


def test_every_example_has_a_test():
    assert not [path.name for path in EXAMPLES.glob("*.py") if f"test_{path.stem}" not in globals()]


@pytest.mark.filterwarnings("error:Dropped")  # the scores must come from the same samples
def test_meuse_drift(example):
    ordinary, drift = example.surfaces.values()
    assert max(example.errors.values()) < 0.6 * example.points["log zinc"].std()
    assert drift.prediction.count() == ordinary.prediction.count() == 3103  # the cells of sp's meuse.grid
    assert drift.variance.max() < ordinary.variance.max()
    inside = drift.prediction.notnull().values
    assert np.corrcoef(drift.prediction.values[inside], example.river.values[inside])[0, 1] < -0.8


def test_walker_methods(example):
    assert example.scores["rmse"].idxmin() == "ordinary"
    kriging, pls, idw = example.surfaces.values()
    assert (kriging.variance <= idw.variance + 1e-6).all()  # no weights that sum to 1 do better
    assert pls.sparsity.mean() < kriging.sparsity.mean()
    assert 0 <= idw.prediction.min() < idw.prediction.max() <= example.points["V"].max()


def test_stability(example):
    weights = example.result.weights
    xy = weights[["x", "y"]].to_numpy()
    covariances = 90_000 * np.exp(-3 * ((xy[:, None] - xy) ** 2).sum(axis=2) / 35**2) + 100 * np.eye(len(xy))
    assert example.result.condition_number == pytest.approx(np.linalg.cond(covariances))
    changes = example.result.table["weight_change"]
    assert changes["simple"] > 2 * changes["pls"]


def test_multispati_maps(example):
    assert len(example.axes.loadings) == 11
    at_sites = {name: example.sites[name].to_xarray() for name in "xy"}
    for name, scores in example.axes.scores.items():
        mapped = example.maps[name].sel(at_sites, method="nearest")
        assert np.corrcoef(mapped, scores)[0, 1] > 0.8


def test_fill_gaps(example):
    known, filled = example.holed.notnull().values, example.filled.prediction
    np.testing.assert_array_equal(filled.values[known], example.whole.values[known])
    np.testing.assert_array_equal(filled.notnull(), example.whole.notnull())
    assert example.error.count() > 250
    assert np.sqrt((example.error**2).mean()) < 0.1 * example.whole.std()


def test_dask_surface(example):
    assert example.lazy.prediction.chunks
    assert example.lazy.prediction.size > 10e6
    cells = example.window.prediction[::50, ::50].to_series()
    direct = example.kriging.predict(cells.index.to_frame()[["x", "y"]].to_numpy())
    assert len(cells) == 64
    np.testing.assert_allclose(cells, direct["prediction"], rtol=1e-9)
