"""Castelier's identities, and what external drift says about its covariates."""

import warnings

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from tests import naive

MODEL = ge.Nugget(0.05) + ge.Exponential(1, range=400)


def frame(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.transpose(xy)), crs=32631)


@pytest.fixture
def points():
    xy, z, _ = naive.survey(60)
    f, g = np.sin(xy[:, 0] / 300) * 40 + 100, np.cos(xy[:, 1] / 250)
    return frame(xy, z=z + 0.1 * f, f=f, g=g)


def inverse_of_ordinary_kriging(model, points):
    xy, ones = points.get_coordinates().to_numpy(), np.ones((len(points), 1))
    inverse = np.linalg.inv(np.block([[naive.covariance(model, xy, xy), ones], [ones.T, np.zeros((1, 1))]]))
    return inverse[:-1, :-1], inverse[-1, :-1]


@pytest.mark.filterwarnings("ignore:.*dominate")
@pytest.mark.parametrize("model", [MODEL, ge.Nugget(0.1) + ge.Power(0.01, 1.2)], ids=repr)
def test_slope_intercept_and_influence(points, model):
    fitted = ge.ExternalDriftKriging(model, covariates=["f"]).fit(points, "z")
    (A, mean), z, f = inverse_of_ordinary_kriging(model, points), points["z"], points["f"]
    slope = z @ A @ f / (f @ A @ f)
    assert_allclose(fitted.coefficients.loc["f"], [slope, (f @ A @ f) ** -0.5])
    assert_allclose(fitted.influence["f"], (A @ f) ** 2 / np.diag(A), atol=1e-8)
    expected = [mean @ z - slope * (mean @ f), mean @ z] if model is MODEL else [np.nan, np.nan]
    assert_allclose([fitted.coefficients.loc["intercept", "estimate"], fitted.kriged_mean], expected)


def test_a_pure_nugget_gives_least_squares(points):
    fitted = ge.ExternalDriftKriging(ge.Nugget(1), covariates=["f"]).fit(points, "z")
    assert_allclose(fitted.coefficients["estimate"], np.polyfit(points["f"], points["z"], 1)[::-1])
    assert_allclose(fitted.influence["f"], 60 / 59 * (points["f"] - points["f"].mean()) ** 2)


def test_a_close_pair_and_a_far_point():
    z, f, model = np.array([3.0, 1.0, 1.5]), np.array([2.0, 7.0, 6.0]), ge.Spherical(1, range=100)
    e = float(model.variogram(1))

    def form(a, b):
        return (a[1] - a[2]) * (b[1] - b[2]) / (2 * e) + 2 / (4 - e) * (a[0] - a[1:].mean()) * (b[0] - b[1:].mean())

    fitted = ge.ExternalDriftKriging(model, covariates=["f"]).fit(frame([[900, 0], [0, 0], [0, 1]], z=z, f=f), "z")
    assert fitted.coefficients.loc["f", "estimate"] == pytest.approx(form(z, f) / form(f, f))


@pytest.mark.parametrize("neighbours", ["all", 15])
def test_drift_and_residual_add_up(points, neighbours):
    fitted = ge.ExternalDriftKriging(MODEL, neighbours=neighbours, covariates=["f", "g"]).fit(points[:50], "z")
    found = fitted.predict(points[45:], outputs=["prediction", "drift", "residual"])
    assert_allclose(found["drift"] + found["residual"], found["prediction"])
    if neighbours == "all":
        estimate = fitted.coefficients["estimate"]
        assert_allclose(found["drift"], estimate["intercept"] + points[45:][["f", "g"]] @ estimate[1:])


def test_the_variance_is_the_real_squared_error(points):
    xy = points.get_coordinates().to_numpy()
    fields = naive.simulate(MODEL, xy, np.random.default_rng(0), 20_000) + 3 * points[["f"]].to_numpy()
    fitted = ge.ExternalDriftKriging(MODEL, covariates=["f"]).fit(points[:55], fields[:55, 0])
    weights = np.array([fitted.weights(points[row : row + 1]) for row in range(55, 60)])
    errors = weights @ fields[:55] - fields[55:]
    assert_allclose((errors**2).mean(axis=1), fitted.predict(points[55:])["variance"], rtol=0.04)


def test_a_fitted_model_describes_the_residuals(points):
    steep = points.assign(z=points["z"] + 50 * points["f"])
    assert ge.ExternalDriftKriging(covariates=["f"]).fit(steep, "z").model.sill < 1e-4 * steep["z"].var()


def test_a_smooth_covariate_draws_no_warning(points):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ge.ExternalDriftKriging(MODEL, covariates=["f", "g"]).fit(points, "z")
    assert not caught


@pytest.mark.filterwarnings("ignore:The covariate 'f' is rougher")
def test_dominant_observations_are_named(points):
    spiked = points.assign(f=points["f"].mask(points.index == 7, 2000))
    with pytest.warns(ge.GeoestWarning, match=r"One observation \(row 7\) can dominate"):
        ge.ExternalDriftKriging(MODEL, covariates=["f"]).fit(spiked, "z")
    points.loc[8, ["geometry", "f"]] = points.translate(0.1, 0)[7], points["f"][7] + 10
    with pytest.warns(ge.GeoestWarning, match=r"close pair .*rows (7, 8|8, 7)"):
        ge.ExternalDriftKriging(ge.Exponential(1, range=400), covariates=["f"]).fit(points, "z")


def test_a_rough_covariate_is_named(points):
    points["f"] = np.random.default_rng(0).uniform(size=len(points))
    with pytest.warns(ge.GeoestWarning, match="'f' is rougher than the residual"):
        ge.ExternalDriftKriging(ge.Nugget(0.05) + ge.Matern(1, range=600), covariates=["f"]).fit(points, "z")


def test_faulty_covariates_get_a_clear_message(points, data_folder):
    def fit(covariates, **columns):
        return ge.ExternalDriftKriging(MODEL, covariates=covariates).fit(points.assign(**columns), "z")

    with pytest.raises(ge.InputError, match="'k' is constant"):
        fit(["f", "k"], k=3.0)
    with pytest.raises(ge.InputError, match="'f', 'k' are collinear"):
        fit(["f", "g", "k"], k=2 * points["f"] + 1)
    with pytest.raises(ge.InputError, match="off its extent"):
        fit({"river": data_folder / "meuse" / "river_distance.tif"})
    with pytest.warns(ge.GeoestWarning, match="4 with no value of the covariate 'f'"):
        fitted = fit(["f"], f=points["f"].mask(points.index < 4))
    with pytest.raises(ge.InputError, match="only a column"):
        fitted.surface(ge.Grid.around(points))
