import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")

MODEL = ge.Nugget(0.05) + ge.Exponential(1, range=500)
BOTH = [ge.KernelRegression, ge.KernelAutoregression]
SHAPES = {
    "uniform": lambda u: 1.0,
    "triangular": lambda u: 1 - u,
    "epanechnikov": lambda u: 1 - u**2,
    "biweight": lambda u: (1 - u**2) ** 2,
    "triweight": lambda u: (1 - u**2) ** 3,
    "tricube": lambda u: (1 - u**3) ** 3,
}


def weights(xy, target, site, gaps=0.0, kernel="epanechnikov"):
    first, second = (np.where(u < 1, SHAPES[kernel](u), 0) for u in (np.hypot(*(xy - target).T) / site, gaps))
    w = first * second
    return w / w.sum() if w.any() else np.full(len(xy), 1 / len(xy))


def variance(model, xy, target, w):
    places, error = np.vstack([xy, target]), np.append(w, -1)
    return error @ naive.covariance(model, places, places) @ error


def table(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T), crs=32631)


def ranked_gaps(xy, z, target):
    def pattern(place):
        distance = np.hypot(*(xy - place).T).round(9)
        order = np.lexsort((xy[:, 1], xy[:, 0], distance))
        return z[order[distance[order] > 0][:4]]

    return np.sqrt(((np.array([pattern(each) for each in xy]) - pattern(target)) ** 2).mean(axis=1))


def offset_gaps(xy, z, target):
    known = dict(zip(map(tuple, xy), z, strict=True))
    steps = [step for step in np.array([(-50, 0), (50, 0), (0, -50), (0, 50)]) if tuple(target + step) in known]
    if not steps:
        return ranked_gaps(xy, z, target)
    own = [known[tuple(target + step)] for step in steps]
    theirs = np.array([[known.get(tuple(each + step), np.inf) for step in steps] for each in xy])
    return np.sqrt(((theirs - own) ** 2).mean(axis=1))


def layout(lattice):
    """Sites, values, targets, and the naive distance between patterns."""
    if not lattice:
        xy, z, targets = naive.survey(60)
        return xy, z, np.vstack([targets, xy[:3]]), ranked_gaps
    rng = np.random.default_rng(1)
    nodes = rng.permutation(50.0 * np.indices((9, 9)).reshape(2, -1).T)
    targets = np.vstack([nodes[:12], [(-50, 100), (-150, 100), (125, 175)], rng.uniform(0, 400, (5, 2))])
    return nodes[8:], naive.simulate(MODEL, nodes[8:], rng), targets, offset_gaps


@pytest.mark.parametrize("neighbours", ["all", 60])
@pytest.mark.parametrize("kernel", SHAPES)
def test_regression_follows_the_formula(kernel, neighbours):
    xy, z, targets = naive.survey()
    x = np.random.default_rng(2).normal(size=(len(xy) + len(targets), 2)) * [1, 300]
    near, here = x[: len(xy)], x[len(xy) :]
    options = {"site_bandwidth": 200, "value_bandwidth": 0.8, "kernel": kernel, "neighbours": neighbours}
    fitted = ge.KernelRegression(MODEL, covariates=["a", "b"], **options)
    fitted.fit(table(xy, a=near[:, 0], b=near[:, 1]), z)
    found = fitted.predict(table(targets, a=here[:, 0], b=here[:, 1]))
    for target, own, row in zip(targets, here, found.itertuples(), strict=True):
        w = weights(xy, target, 200, np.linalg.norm((near - own) / near.std(axis=0), axis=1) / 0.8, kernel)
        assert_allclose([row.prediction, row.variance], [w @ z, variance(MODEL, xy, target, w)], rtol=1e-8)


@pytest.mark.parametrize("neighbours", ["all", 50])
@pytest.mark.parametrize("lattice", [False, True])
def test_autoregression_follows_the_formula_and_hides_a_left_out_value(lattice, neighbours):
    xy, z, targets, gaps = layout(lattice)
    site = 160 if lattice else 300
    fitted = ge.KernelAutoregression(MODEL, neighbours=neighbours, site_bandwidth=site, value_bandwidth=0.7).fit(xy, z)

    def expected(sites, values, target):
        w = weights(sites, target, site, gaps(sites, values, target) / (0.7 * z.std()))
        return w @ values, variance(MODEL, sites, target, w)

    found = fitted.predict(targets, outputs=["prediction", "variance"])
    assert_allclose(found, [expected(xy, z, target) for target in targets], rtol=1e-8)
    left, _ = fitted._fitted.leave_one_out(["prediction", "variance"])
    refits = [expected(np.delete(xy, i, axis=0), np.delete(z, i), xy[i]) for i in range(len(z))]
    assert_allclose(np.column_stack(list(left.values()))[fitted._fitted.observations.site], refits, rtol=1e-8)


@pytest.mark.parametrize("model", [MODEL, ge.Power(0.01, 1.2)])
def test_without_weight_the_mean_comes_with_its_own_variance(model):
    xy, z, _ = naive.survey()
    fitted, target = ge.KernelRegression(model, neighbours=8, site_bandwidth=90).fit(xy, z), np.array([1500, 0])
    with pytest.warns(ge.GeoestWarning, match="1 target"):
        found = fitted.predict([target, xy[0]]).iloc[0]
    assert found["prediction"] == pytest.approx(z.mean())
    assert found["variance"] == pytest.approx(variance(model, xy, target, np.full(len(z), 1 / len(z))))
    assert not fitted.weights(tuple(target)).any()


@pytest.mark.parametrize("predictor", BOTH)
def test_bandwidths_ignore_row_order_and_units(predictor):
    xy, z, targets = naive.survey()
    first, second = predictor(MODEL).fit(xy, z), predictor(MODEL).fit(xy[::-1] * 3.28, 7 - 1e4 * z[::-1])
    assert second.site_bandwidth == pytest.approx(3.28 * first.site_bandwidth)
    assert second.value_bandwidth == first.value_bandwidth
    assert_allclose(pickle.loads(pickle.dumps(first)).predict(targets), first.predict(targets))


@pytest.mark.parametrize("predictor", BOTH)
def test_the_error_falls_as_the_sample_grows(predictor):
    errors = []
    for size in (60, 400, 3000):
        xy, z, targets = naive.survey(size, targets=300)
        truth = 5 + np.sin(targets[:, 0] / 150) + np.cos(targets[:, 1] / 200)
        inside = (np.abs(targets - 500) < 500).all(axis=1)
        errors.append(np.mean((predictor(MODEL).fit(xy, z).predict(targets)["prediction"] - truth)[inside] ** 2))
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


def test_two_kernels_beat_either_alone_on_dependent_data():
    rng = np.random.default_rng(3)
    xy, x = rng.uniform(0, 1000, (900, 2)), rng.normal(size=900)
    points = table(xy, x=x, z=np.sin(2 * x) + naive.simulate(MODEL, xy, rng))

    def error(**options):
        fitted = ge.KernelRegression(MODEL, **options).fit(points[:600], "z")
        return np.mean((fitted.predict(points[600:])["prediction"] - points["z"][600:]) ** 2)

    assert error(covariates=["x"]) < 0.9 * min(error(covariates=["x"], site_bandwidth=1e9), error())


def test_the_automatic_neighbourhood_holds_the_site_kernel_or_says_so():
    xy, z, targets = naive.survey(3000)
    found = ge.KernelRegression(MODEL, site_bandwidth=110).fit(xy, z).predict(targets)
    assert_allclose(found["prediction"], [weights(xy, target, 110) @ z for target in targets])
    with pytest.warns(ge.GeoestWarning, match="only the nearest 256 get weight"):
        ge.KernelRegression(MODEL, site_bandwidth=400).fit(xy, z)


@pytest.mark.parametrize("predictor", BOTH)
def test_constant_values_and_degrees(predictor, meuse):
    assert_allclose(predictor().fit(meuse, np.full(155, 0.1)).predict(meuse)[["prediction", "variance"]] - [0.1, 0], 0)
    flat, curved = (predictor(MODEL).fit(points, "log_zinc") for points in (meuse, meuse.to_crs(4326)))
    assert curved.site_bandwidth == pytest.approx(flat.site_bandwidth, rel=1e-3)
    assert_allclose(curved.predict(meuse)["prediction"], flat.predict(meuse)["prediction"], rtol=1e-3)


def test_two_points():
    xy, z = np.array([(0.0, 0.0), (10.0, 0.0)]), [1.0, 3.0]
    assert ge.KernelRegression(MODEL).fit(xy, z).predict([(5, 0)])["prediction"][0] == pytest.approx(2)
    with pytest.raises(ge.InputError, match="at least 6 points"):
        ge.KernelAutoregression(MODEL).fit(xy, z)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"kernel": "gauss"}, "tricube"), ({"site_bandwidth": 0}, "site bandwidth"), ({"value_bandwidth": 1}, "are none")],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.KernelRegression(**options)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_strong_covariate_leaves_the_mean_unbiased_and_the_variance_right(transform):
    random, pairs = np.random.default_rng(0), []
    for _ in range(3):
        xy, c = random.uniform(0, 1000, (900, 2)), random.uniform(-1.5, 1.5, 900)
        z = c + naive.simulate(ge.Nugget(0.03) + ge.Exponential(0.25, range=300), xy, random)
        table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "c": c, "z": np.exp(z) if transform else z + 5})
        fitted = ge.KernelRegression(covariates=["c"], transform=transform, isotropic=True).fit(table[:300], "z")
        pairs.append(fitted.predict(table[300:]).assign(truth=table["z"][300:]))
    found = pd.concat(pairs)
    assert found["prediction"].mean() == pytest.approx(found["truth"].mean(), rel=0.06)
    assert found["variance"].mean() == pytest.approx(((found["prediction"] - found["truth"]) ** 2).mean(), rel=0.25)
