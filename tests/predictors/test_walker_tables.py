"""Tables 1 and 2 of Elkettani (2001): V at (211, 250) from the rest of Walker Lake's first campaign."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.engine.evaluation import Engine
from geoest.engine.global_system import GlobalSystem, SharedMatrix
from geoest.engine.targets import Targets

TARGET = np.array([211.0, 250.0])
MODEL = ge.Spherical(40000, range=30, ratio=25 / 30, azimuth=346) + ge.Spherical(
    45000, range=150, ratio=1 / 3, azimuth=346
)
PREDICTORS = [ge.InverseDistance(MODEL, power=1), ge.SimpleKriging(MODEL, mean=275), ge.SpatialPLS(MODEL, mean=275)]


@pytest.fixture
def campaign(walker):
    return walker[(walker["Id"] <= 195) & ~((walker["X"] == 211) & (walker["Y"] == 250))]


def as_computed_in_the_paper(first, second):
    """No valid model: the lags lose their signs, and the angle of 14 is taken in radians."""
    dx, dy = np.abs(first[:, None] - second[None]).transpose(2, 0, 1)
    u, v = dx * np.cos(14) + dy * np.sin(14), dy * np.cos(14) - dx * np.sin(14)
    lags = np.minimum([np.hypot(u / 25, v / 30), np.hypot(u / 50, v / 150)], 1)
    return np.tensordot([40000, 45000], 1 - 1.5 * lags + 0.5 * lags**3, 1)


def solve_with_the_papers_matrices(predictor, points):
    """Hand K and c to the predictor's own weight rule. Return prediction, variance and weights."""
    fitted = predictor.fit(points, "V")._fitted
    xy, engine = fitted.observations.xy, fitted.engine
    K, c = as_computed_in_the_paper(xy, xy), as_computed_in_the_paper(xy, TARGET[None])
    shared = SharedMatrix(engine.model, engine.neighbourhood.sites)
    shared.matrix, shared.whitener = K, np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(K)))
    system = GlobalSystem(shared, Targets.at(np.array([[211.0], [250.0], [0.0]])), np.array([-1]))
    system._cross = c.copy
    solution = Engine.solve(engine, system, weights=True)
    w = solution.weights[:, 0]
    by_row = w[fitted.observations.site]
    return solution.outputs["prediction"][0], 62500 - 2 * w @ c[:, 0] + w @ K @ w, by_row


def test_table_1(campaign):
    predictions, variances, weights = zip(
        *(solve_with_the_papers_matrices(each, campaign) for each in PREDICTORS), strict=True
    )
    assert_allclose(predictions, [238.859, 180.504, 171.215], atol=6e-4)
    assert_allclose(variances, [53308, 30145, 36067], atol=0.6)
    assert (np.count_nonzero(weights[2]), np.count_nonzero(weights[2] > 0.01)) == (34, 21)


def test_table_2(campaign):
    reduced = campaign[solve_with_the_papers_matrices(PREDICTORS[2], campaign)[2] > 0.01]
    predictions = [solve_with_the_papers_matrices(each, reduced)[0] for each in PREDICTORS]
    assert_allclose(predictions, [208.311, 182.330, 170.550], atol=6e-4)


def test_the_valid_model_through_the_public_interface(campaign):
    found = [each.fit(campaign, "V").predict(TARGET).iloc[0] for each in PREDICTORS]
    assert_allclose([each["prediction"] for each in found], [238.859, 264.418, 202.536], atol=6e-4)
    assert_allclose([each["variance"] for each in found], [74616.4, 51614.5, 58298.5], atol=0.06)
