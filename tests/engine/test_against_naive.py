import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.covariance.compiled import compile_model
from geoest.engine.kernels.covariances import covariance_matrix
from geoest.engine.system import Sites
from geoest.engine.vecchia import Vecchia
from tests import naive
from tests.fields import observe

pytestmark = pytest.mark.filterwarnings("ignore:No prediction")

NESTED = (
    ge.Nugget(0.05)
    + ge.Spherical(0.6, range=500, ratio=0.4, azimuth=30)
    + ge.Matern(0.4, range=300, smoothness=0.8, ratio=0.7, azimuth=115)
)
SEARCHES = [
    ge.Search(),
    ge.Search(13),
    ge.Search(radius=220, minimum=8),
    ge.Search(radius=700),
    ge.Search(12, radius=200, minimum=7),
    ge.Search(16, sectors=4, minimum=7),
    ge.Search(22, sectors=8, azimuth=20, minimum=7),
    ge.Search(18, sectors=2, minimum=7),
    ge.Search(15, radius=900, ratio=0.3, azimuth=60, minimum=7),
]


def assert_same(predictor, xy, z, targets, expected):
    fitted = predictor.fit(xy, z)
    for outputs in (list(expected), ["prediction", "variance"]):
        found = fitted.predict(targets, outputs=outputs)
        for name in outputs:
            assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize("degree", [-1, 0, 1, 2])
def test_every_output_of_kriging(search, degree):
    xy, z, targets = naive.survey()
    expected = naive.outputs(naive.kriging(degree), NESTED, xy, z, targets, search, mean=4.0)
    kinds = {-1: (ge.SimpleKriging, {"mean": 4.0}), 0: (ge.OrdinaryKriging, {})}
    kind, options = kinds.get(degree, (ge.UniversalKriging, {"degree": degree}))
    assert_same(kind(NESTED, neighbours=search, **options), xy, z, targets, expected)


@pytest.mark.parametrize("search", SEARCHES[:3], ids=repr)
@pytest.mark.parametrize("exponent", [0.3, 1.0, 1.9])
def test_power_variogram(search, exponent):
    xy, z, targets = naive.survey()
    model = ge.Nugget(0.1) + ge.Power(100.0**-exponent, exponent, ratio=0.5, azimuth=70)
    expected = naive.outputs(naive.kriging(0), model, xy, z, targets, search)
    assert_same(ge.OrdinaryKriging(model, neighbours=search), xy, z, targets, expected)


@pytest.mark.parametrize(
    "model",
    [
        *(family(range=90) for family in (ge.Spherical, ge.Exponential, ge.Gaussian, ge.HoleEffect)),
        *(ge.Matern(range=90, smoothness=v) for v in (0.05, 0.5, 1, 2.3, 12)),
    ],
    ids=repr,
)
def test_tabulated_covariances_are_exact_to_rounding(model):
    xy = np.geomspace(1e-3, 1e4, 150)[:, None] * [0.6, 0.8]
    observations = observe(xy, np.zeros(len(xy)))
    found = covariance_matrix(compile_model(model, observations), observations.position, None)
    assert_allclose(found, naive.covariance(model, observations.xy, observations.xy), rtol=0, atol=5e-13)


@pytest.mark.parametrize("count", [1, 3, 6, 10])
def test_ties_go_to_the_lowest_x_then_y(count):
    xy = np.mgrid[:12, :12].reshape(2, -1).T * 10.0
    z = np.random.default_rng(1).normal(size=len(xy))
    targets = np.mgrid[5:110:10, 5:110:5].reshape(2, -1).T * 1.0
    expected = naive.outputs(naive.kriging(0), NESTED, xy, z, targets, ge.Search(count))
    assert_same(ge.OrdinaryKriging(NESTED, neighbours=count), xy, z, targets, expected)


def test_search_among_tight_clusters_and_from_far_away():
    rng = np.random.default_rng(2)
    xy = np.concatenate([rng.normal(rng.uniform(0, 1000, 2), 10.0**-size, (700, 2)) for size in (-2, 0, 1)])
    z, targets = rng.normal(size=len(xy)), rng.uniform(-3000, 3000, (60, 2))
    expected = naive.outputs(naive.kriging(0), NESTED, xy, z, targets, ge.Search(20))
    assert_same(ge.OrdinaryKriging(NESTED, neighbours=20), xy, z, targets, expected)


@pytest.mark.parametrize("search", SEARCHES[:2], ids=repr)
def test_weights_are_indexed_like_the_rows(search):
    xy, z, targets = naive.survey()
    fitted = pickle.loads(pickle.dumps(ge.OrdinaryKriging(NESTED, neighbours=search).fit(xy, z)))
    near = naive.neighbours(xy, targets[0], search)
    K, c = naive.covariance(NESTED, xy[near], xy[near]), naive.covariance(NESTED, xy[near], targets[:1])[:, 0]
    expected = np.zeros(len(xy))
    expected[near] = naive.kriging(0)(K, c, xy[near], targets[0])
    assert_allclose(fitted.weights(targets[0]), expected, atol=1e-12)


@pytest.mark.parametrize("neighbours", ["all", 10])
def test_the_default_mean_is_the_generalised_least_squares_one(neighbours):
    xy, z, _ = naive.survey()
    ones = np.linalg.solve(naive.covariance(NESTED, xy, xy), np.ones(len(z)))
    assert ge.SimpleKriging(NESTED, neighbours=neighbours).fit(xy, z).mean == pytest.approx(ones @ z / ones.sum())


def test_vecchia_with_every_predecessor_is_exact():
    observations = observe(*naive.survey(40)[:2])
    sites, K = (
        Sites(observations.position, observations.values),
        naive.covariance(NESTED, *[observations.xy] * 2),
    )
    vecchia = Vecchia.of(sites, count=39, most=40)
    (white,), variances = vecchia.whiten(compile_model(NESTED, observations), sites.values[None])
    assert white @ white == pytest.approx(sites.values @ np.linalg.solve(K, sites.values))
    assert np.log(variances).sum() == pytest.approx(np.linalg.slogdet(K)[1])
