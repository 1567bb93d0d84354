import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geoest as ge
from geoest.predictors.registry import METHODS, predictor_class
from tests import naive

MODEL = ge.Nugget(0.05) + ge.Exponential(0.5, range=400)


def test_lognormal_ordinary_kriging_has_the_textbook_correction():
    xy, y, targets = naive.survey(40)
    found = ge.OrdinaryKriging(MODEL, transform="log").fit(xy, np.exp(y)).predict(targets)
    K, c = naive.covariance(MODEL, xy, xy), naive.covariance(MODEL, xy, targets)
    system = np.block([[K, np.ones((40, 1))], [np.ones(40), 0]])
    *w, multiplier = np.linalg.solve(system, np.vstack([c, np.ones(len(targets))]))
    variance = MODEL.sill - (w * c).sum(axis=0) - multiplier
    assert_allclose(found["prediction"], np.exp(y @ w + variance / 2 + multiplier))


@pytest.mark.parametrize("kind", [ge.OrdinaryKriging, ge.InverseDistance, ge.SpatialPLS])
@pytest.mark.parametrize(("transform", "inverse"), [("log", np.exp), ("box-cox:0.5", lambda y: (1 + y / 2) ** 2)])
def test_means_are_unbiased_and_variances_are_the_squared_errors(kind, transform, inverse):
    """One call predicts on 40,000 copies of a small survey, too far apart to see one another."""
    xy, _, targets = naive.survey(6, targets=1)
    places = np.vstack([xy, targets]) / 2
    values = inverse(2 + naive.simulate(MODEL, places, np.random.default_rng(0), fields=40_000)).T
    copies = places + 1e4 * np.mgrid[:200, :200].reshape(2, -1).T[:, None]
    options = {"mean": 2} if kind is ge.SpatialPLS else {}
    fitted = kind(MODEL, neighbours=6, transform=transform, **options)
    found = fitted.fit(copies[:, :6].reshape(-1, 2), values[:, :6].ravel()).predict(copies[:, 6])
    errors = found["prediction"] - values[:, 6]
    assert abs(errors.mean()) < 3 * errors.sem()
    assert (errors**2).mean() == pytest.approx(found["variance"].mean(), rel=0.06)


@pytest.mark.parametrize("transform", [None, "log", "box-cox", "normal-score"])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "drift"])
@pytest.mark.filterwarnings("ignore:No observation has weight")
def test_quantiles_and_exceedance_agree(method, transform):
    xy, y, targets = naive.survey(60)
    fitted = predictor_class(method)(MODEL, transform=transform).fit(xy, np.exp(y - 5))
    low, middle = fitted.predict(targets[:1], outputs=["quantile_0.3", "quantile_0.5"]).iloc[0]
    assert low < middle
    assert fitted.predict(targets[:1], outputs=[f"exceedance_{low}"]).iloc[0, 0] == pytest.approx(0.7)


def test_quantiles_without_a_transform_are_normal():
    xy, z, targets = naive.survey()
    found = (
        ge.OrdinaryKriging(MODEL).fit(xy, z).predict(targets, outputs="prediction,variance,quantile_0.95,exceedance_5")
    )
    normal = stats.norm(found["prediction"], np.sqrt(found["variance"]))
    assert_allclose(found[["quantile_0.95", "exceedance_5"]].T, [normal.ppf(0.95), normal.sf(5)])


@pytest.mark.parametrize("transform", ["log", "box-cox", "normal-score"])
def test_the_data_are_honoured(transform):
    xy, y, _ = naive.survey()
    found = ge.OrdinaryKriging(MODEL, transform=transform).fit(xy, np.exp(y)).predict(xy)
    assert_allclose(found["prediction"], np.exp(y), rtol=1e-12)
    assert not found["variance"].any()


def test_normal_scores_give_the_sample_mean_far_from_the_data():
    xy, y, _ = naive.survey(500)
    fitted = ge.SimpleKriging(ge.Spherical(1, range=100), mean=0, transform="normal-score").fit(xy, np.exp(y))
    assert_allclose(fitted.predict([[9e3, 9e3]]).iloc[0, :2], [np.exp(y).mean(), np.exp(y).var()], rtol=0.04)


@pytest.mark.parametrize("neighbours", ["all", 119])
def test_a_known_error_is_filtered(neighbours):
    xy, z, _ = naive.survey()
    noise = np.where(np.arange(len(z)) % 2, 0.3, 0.0)
    found = ge.OrdinaryKriging(MODEL, neighbours=neighbours).fit(xy, z, error_variance=noise).predict(xy[:2])
    assert list(found.iloc[0, :2]) == [z[0], 0]
    near = naive.neighbours(xy, xy[1], ge.Search(None if neighbours == "all" else neighbours))
    K = naive.covariance(MODEL, xy[near], xy[near])
    c, K = K[0], K + np.diag(noise[near])
    w = naive.kriging(0)(K, c, xy[near], xy[1])
    assert_allclose(found.iloc[1, :2], [w @ z[near], MODEL.sill - 2 * w @ c + w @ K @ w])


@pytest.mark.parametrize(
    ("options", "outputs", "message"),
    [
        ({"transform": "log"}, "prediction", "needs values above 0"),
        ({"transform": "sqrt"}, "prediction", "Unknown transform"),
        ({"transform": "box-cox:-1"}, "prediction", "at least 0"),
        ({}, "quantile_95", "below 1"),
        ({}, "exceedance_high", "needs a number"),
    ],
)
def test_bad_input_is_named(walker, options, outputs, message):
    with pytest.raises(ge.InputError, match=message):
        ge.OrdinaryKriging(MODEL, **options).fit(walker, "V").predict([[0, 0]], outputs=outputs)
