import itertools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore:No prediction")

MODEL = ge.Nugget(0.05) + ge.Spherical(0.6, range=500, ratio=0.4, azimuth=30) + ge.Exponential(0.4, range=300)
SEARCHES = [ge.Search(), ge.Search(11), ge.Search(radius=130, minimum=2)]


def inverse_distance(power):
    def rule(K, c, near, target):
        w = np.hypot(*(near - target).T) ** -power
        return w / w.sum()

    return rule


def krylov(steps):
    def rule(K, c, near, target):
        basis = np.linalg.qr(np.column_stack([np.linalg.matrix_power(K, i) @ c for i in range(steps)]))[0]
        return basis @ np.linalg.solve(basis.T @ K @ basis, basis.T @ c)

    return rule


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize(
    ("kind", "options", "rule"),
    [
        *((ge.InverseDistance, {"power": power}, inverse_distance(power)) for power in (0, 1, 2, 3.5)),
        *((ge.SpatialPLS, {"components": steps, "mean": 4}, krylov(steps)) for steps in (1, 2, 4)),
        (ge.RedundancyAnalysis, {"mean": 4}, naive.kriging(-1)),
    ],
)
def test_every_output_against_the_formula(kind, options, rule, search):
    xy, z, targets = naive.survey()
    expected = naive.outputs(rule, MODEL, xy, z, targets, search, mean=4.0)
    found = kind(MODEL, neighbours=search, **options).fit(xy, z).predict(targets, outputs=expected)
    for name in expected:
        assert_allclose(found[name], expected[name], atol=1e-9, err_msg=name)


def test_the_redundancy_is_the_share_of_variance_that_simple_kriging_removes():
    xy, z, targets = naive.survey()
    redundancy = ge.RedundancyAnalysis(MODEL).fit(xy, z).predict(targets, outputs=["prediction", "redundancy"])
    kriged = ge.SimpleKriging(MODEL).fit(xy, z).predict(targets)
    assert_allclose(redundancy["prediction"], kriged["prediction"])
    assert_allclose(redundancy["redundancy"], 1 - kriged["variance"] / MODEL.sill)


@pytest.mark.parametrize("neighbours", ["all", 40])
def test_pls_moves_steadily_to_simple_kriging(neighbours):
    xy, z, targets = naive.survey(60)
    model = ge.Nugget(1e-5) + ge.Matern(1, range=900, smoothness=2.5)
    steps = (1, 2, 5, 10, 20, 30, 60)
    found = [ge.SpatialPLS(model, neighbours=neighbours, components=k).fit(xy, z).predict(targets) for k in steps]
    assert (np.diff([each["variance"] for each in found], axis=0) <= 1e-12).all()
    assert_allclose(found[-1], ge.SimpleKriging(model, neighbours=neighbours).fit(xy, z).predict(targets), atol=1e-8)


def test_many_components_equal_the_krylov_solution_in_high_precision():
    xy, z, targets = naive.survey(24)
    model = ge.Nugget(1e-3) + ge.Gaussian(1, range=700)
    with mpmath.workdps(120):
        K, c = mpmath.matrix(naive.covariance(model, xy, xy)), mpmath.matrix(naive.covariance(model, xy, targets[:1]))
        basis = mpmath.matrix([list(v) for v in itertools.accumulate(range(15), lambda v, _: K * v, initial=c)]).T
        expected = basis * mpmath.lu_solve(basis.T * K * basis, basis.T * c)
    found = ge.SpatialPLS(model, components=16).fit(xy, z).weights(targets[0])
    assert_allclose(found, [float(w) for w in expected], atol=1e-8)


@pytest.mark.parametrize("search", SEARCHES[:2], ids=repr)
@pytest.mark.parametrize("model", [MODEL, ge.Power(0.01, 1.5), ge.Matern(1, range=400, smoothness=2)], ids=repr)
def test_nonnegative_weights_meet_the_conditions_of_the_optimum(model, search):
    xy, z, targets = naive.survey()
    fitted = ge.OrdinaryKriging(model, neighbours=search, nonnegative=True).fit(xy, z)
    together = fitted.predict(targets)
    for number, target in enumerate(targets):
        near = naive.neighbours(xy, target, search)
        w = fitted.weights(target).to_numpy()[near]
        gradient = naive.covariance(model, xy[near], xy[near]) @ w - naive.covariance(model, xy[near], [target])[:, 0]
        assert w.min() >= 0
        assert w.sum() == pytest.approx(1, abs=1e-12)
        assert_allclose(gradient[w > 0], gradient.min(), atol=1e-9)
        assert together["prediction"][number] == pytest.approx(w @ z[near], abs=1e-8)


@pytest.mark.parametrize("count", [None, 40])
def test_the_pls_threshold_is_a_neighbourhood_for_any_predictor(count):
    xy, z, targets = naive.survey()
    reduced = ge.OrdinaryKriging(MODEL, neighbours=ge.Search(count, pls_threshold=0.02)).fit(xy, z).predict(targets)
    pls = ge.SpatialPLS(MODEL, neighbours=ge.Search(count)).fit(xy, z)
    for number, target in enumerate(targets):
        kept = (pls.weights(target) > 0.02).to_numpy()
        expected = naive.outputs(naive.kriging(0), MODEL, xy[kept], z[kept], [target])
        assert_allclose(reduced.iloc[number], [expected[name][0] for name in reduced], atol=1e-10)


@pytest.mark.parametrize("neighbours", ["all", 8])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (ge.SimpleKriging, {"mean": 0}),
        (ge.OrdinaryKriging, {}),
        (ge.OrdinaryKriging, {"nonnegative": True}),
        (ge.UniversalKriging, {}),
        (ge.RedundancyAnalysis, {"mean": 0}),
        (ge.SpatialPLS, {"mean": 0}),
        (ge.SpatialPLS, {"mean": 0, "components": 3}),
        (ge.InverseDistance, {}),
    ],
)
def test_the_variance_is_the_real_squared_error_on_simulated_fields(kind, options, neighbours):
    xy, _, targets = naive.survey(50, targets=6)
    fields = naive.simulate(MODEL, np.vstack([xy, targets]), np.random.default_rng(3), fields=20_000)
    fitted = kind(MODEL, neighbours=neighbours, **options).fit(xy, fields[:50, 0])
    weights, found = np.array([fitted.weights(target) for target in targets]), fitted.predict(targets)
    assert_allclose(found["prediction"], weights @ fields[:50, 0], atol=1e-10)
    assert_allclose(((weights @ fields[:50] - fields[50:]) ** 2).mean(axis=1), found["variance"], rtol=0.04)
