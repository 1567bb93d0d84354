"""Kriging inside scikit-learn."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

import geoest as ge
from geoest.regressor import KrigingRegressor

MODEL = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


def columns(points, *names):
    return points.get_coordinates().join(points[list(names)])


@parametrize_with_checks([KrigingRegressor(model="Nugget(1) + Exponential(range=1)")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_is_the_automatic_map(meuse):
    known, X = meuse[::2], columns(meuse, "dist").assign(constant=1)
    expected = ge.choose_predictor(known, "elev", covariates=["dist"]).predict(meuse[1::2])
    mean, deviation = KrigingRegressor().fit(X[::2], known["elev"]).predict(X[1::2], return_std=True)
    assert_allclose([mean, deviation**2], expected[["prediction", "variance"]].T)


def test_a_named_method_in_degrees(meuse):
    points, options = meuse.to_crs(4326), {"model": MODEL, "neighbours": 12, "transform": "log"}
    expected = ge.UniversalKriging(**options).fit(points[9:], "zinc").predict(points[:9])["prediction"]
    X = columns(points).set_axis(["lon", "lat"], axis=1)
    regressor = clone(KrigingRegressor("universal", crs=4326, **options))
    assert_allclose(regressor.fit(X[9:], points["zinc"][9:]).predict(X[:9]), expected)
    with pytest.raises(ge.InputError, match="which runs east, comes first"):
        regressor.fit(X[["lat", "lon"]], points["zinc"])
    with pytest.warns(ge.GeoestWarning, match="give crs=4326"):
        regressor.set_params(crs=None).fit(X, points["zinc"])


def test_a_search_over_a_pipeline(meuse):
    scaled = make_column_transformer(("passthrough", ["x", "y"]), (StandardScaler(), ["dist"]))
    pipeline = make_pipeline(scaled, KrigingRegressor(transform="none")).set_output(transform="pandas")
    models, folds = ["Nugget(1)", MODEL], [(np.arange(0, 155, 2), np.arange(1, 155, 2))]
    search = GridSearchCV(pipeline, {"krigingregressor__model": models}, cv=folds, scoring="neg_mean_squared_error")
    search.fit(X := columns(meuse, "dist"), z := meuse["log_zinc"])
    for model, score in zip(models, search.cv_results_["mean_test_score"], strict=True):
        found = ge.ExternalDriftKriging(model, covariates=["dist"]).fit(meuse[::2], "log_zinc").predict(meuse[1::2])
        assert -score == pytest.approx(np.mean((found["prediction"] - z[1::2]) ** 2))
    assert_allclose(search.best_estimator_.predict(X, return_std=True), [z, 0 * z], atol=1e-6)


def test_regression_kriging_takes_text_and_adds_the_kriged_errors_of_held_out_places(meuse):
    known, targets = meuse[::16], meuse[1::16]  # ten places, so each is a fold
    X, z = columns(known, "dist").assign(kind="a"), known["log_zinc"].to_numpy()
    errors = [
        z[row] - np.polyval(np.polyfit(np.delete(X["dist"], row), np.delete(z, row), 1), X["dist"].iloc[row])
        for row in range(10)
    ]
    kriged = ge.OrdinaryKriging(MODEL).fit(known, errors).predict(targets)
    line = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough"), LinearRegression()
    )
    fitted = KrigingRegressor("ordinary", MODEL, regressor=line).fit(X, z)
    mean, deviation = fitted.predict(columns(targets, "dist").assign(kind="a"), return_std=True)
    assert_allclose(mean, np.polyval(np.polyfit(X["dist"], z, 1), targets["dist"]) + kriged["prediction"])
    assert_allclose(deviation**2, kriged["variance"])


def test_a_regressor_that_memorises_does_not_shrink_the_stated_error():
    random = np.random.default_rng(0)
    X, noise = random.uniform(0, 100, (400, 3)), random.normal(size=400)
    regressor = KrigingRegressor(regressor=DecisionTreeRegressor()).set_params(regressor__random_state=0)
    regressor.fit(np.tile(X[:100], (2, 1)), np.tile(noise[:100], 2))  # each place twice
    mean, deviation = regressor.predict(X[100:], return_std=True)
    assert np.mean(np.abs(mean - noise[100:]) < 1.96 * deviation) > 0.88


@pytest.mark.parametrize(
    ("options", "names", "message"),
    [
        ({"method": "kriging"}, [], "Choose from: auto, simple"),
        ({"method": "ordinary"}, ["dist"], "takes no covariates"),
        ({"method": "drift"}, [], "needs a column of X that varies"),
        ({"regressor": "forest"}, ["dist"], "such as Ridge"),
        ({"regressor": LinearRegression(), "transform": "log"}, ["dist"], "TransformedTargetRegressor"),
    ],
)
def test_refusals(meuse, options, names, message):
    with pytest.raises(ge.InputError, match=message):
        KrigingRegressor(**options).fit(columns(meuse, *names), meuse["zinc"])


def test_a_geometry_is_not_taken_for_coordinates(meuse):
    with pytest.raises(ge.InputError, match="get_coordinates"):
        KrigingRegressor().fit(meuse[["lead", "dist", "geometry"]], pd.Series(meuse["zinc"]))


def test_without_scikit_learn_only_making_one_fails():
    script = """
import sys, geoest
assert "sklearn" not in sys.modules
sys.modules["sklearn"] = None
from geoest.regressor import KrigingRegressor
try:
    KrigingRegressor()
except geoest.InputError as error:
    print(error)
"""
    assert "geoest[sklearn]" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
