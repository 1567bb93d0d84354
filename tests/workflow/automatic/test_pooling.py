"""The steps of an automatic series share a shape of model, unless that predicts worse."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import geoest as ge
from geoest.workflow.automatic.shape import Replicate, pooled_shape
from tests.fields import observe

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


def field(xy, random, scale=200.0, nugget=0.2):
    lags = np.linalg.norm(xy[:, None] - xy, axis=2)
    return np.linalg.cholesky(np.exp(-lags / scale) + nugget * np.eye(len(xy))) @ random.normal(size=len(xy))


def test_the_pooled_shape_maximises_the_joint_likelihood():
    random = np.random.default_rng(0)
    places = [random.uniform(0, 1000, (25, 2)) for _ in range(30)]
    values = [random.normal(0, 50) + random.uniform(1, 30) * field(xy, random) for xy in places]

    def misfit(logs):
        total, levels = 0.0, []
        for xy, own in zip(places, values, strict=True):
            matrix = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / np.exp(logs[0])) + np.exp(logs[1]) * np.eye(25)
            inverse = np.linalg.inv(matrix)
            left = own - inverse.sum(axis=0) @ own / inverse.sum()
            levels.append(left @ inverse @ left / 24)
            total += 24 * np.log(levels[-1]) + np.linalg.slogdet(matrix)[1] + np.log(inverse.sum())
        return total / 2, levels

    replicates = [Replicate.of(observe(*each), 0, robust=False) for each in zip(places, values, strict=True)]
    shape = pooled_shape(replicates, ["Exponential"], isotropic=False)
    found = np.log([shape.structures[1].scale, shape.nugget])
    best = optimize.minimize(lambda logs: misfit(logs)[0], np.log([200, 0.2]), tol=1e-2)
    assert shape.structures[1].ratio == 1
    assert misfit(found)[0] < best.fun + 0.3  # the priors pull a little
    assert replicates[0].model(shape).structures[1].sill == pytest.approx(misfit(found)[1][0] * 24 / 22, rel=1e-4)


def series(fields, xy):
    return pd.concat([pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "day": day, "v": v}) for day, v in enumerate(fields)])


def test_alike_steps_share_a_shape_and_limits(monkeypatch):
    monkeypatch.setattr("geoest.workflow.automatic.pooling._TRIALS", 6)
    random = np.random.default_rng(0)
    xy = random.uniform(1000, 2000, (14, 2))
    fields = [10 * day + (1 + day) * field(xy, random) for day in range(8)]
    cube = ge.interpolate(series([*fields, np.full(14, 3.0)], xy), "v", by="day", resolution=250)
    models = [ge.parse_model(text) for text in cube["model"].values[:8]]
    assert len({model.structures[1].range for model in models}) == 1
    assert models[7].sill > 10 * models[0].sill
    assert "No limits" in cube.attrs["reasons"]
    assert (cube["expected_rmse"][:8] > 0).all()
    np.testing.assert_allclose(cube["prediction"][8], 3.0)


def test_unlike_steps_keep_their_own(monkeypatch):
    monkeypatch.setattr("geoest.workflow.automatic.pooling._TRIALS", 4)
    random = np.random.default_rng(0)
    xy = random.uniform(1000, 2000, (60, 2))
    table = series([np.sin(xy[:, 0] / 150) + np.cos(xy[:, 1] / 200), random.normal(size=60)], xy)
    options = {"resolution": 250, "calibrated": False, "transform": "none", "isotropic": True}
    cube = ge.interpolate(table, "v", by="day", **options)
    assert "Each step has its own choices and model: pooling" in cube.attrs["reasons"]
    np.testing.assert_allclose(
        cube["prediction"][0], ge.interpolate(table, "v", where="day=0", **options)["prediction"]
    )
