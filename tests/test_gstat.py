"""The public API against R gstat. reference/gstat.R made the stored answers."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge

REFERENCE = json.loads((Path(__file__).parent / "reference" / "gstat.json").read_text())
TARGETS = {
    each["id"]: gpd.GeoDataFrame(each, geometry=gpd.points_from_xy(each["x"], each["y"]))
    for each in REFERENCE["targets"]
}
TOLERANCE = 1e-8

pytestmark = pytest.mark.filterwarnings("ignore:.*(neighbour|outside the data's range):geoest.GeoestWarning")


def cases(section):
    return pytest.mark.parametrize("case", REFERENCE[section], ids=lambda case: case["id"])


def predictor(case):
    neighbours = "all" if case["neighbours"] == "all" else ge.Search(**case["neighbours"])
    model = ge.parse_model(case.get("model", "Nugget(1)"))  # inverse distance's prediction needs none
    return getattr(ge, case["class"])(model, neighbours=neighbours, **case.get("options", {}))


def assert_equals_gstat(actual, stored):
    """Relative to each value, or absolute for values below 1. gstat's NA must be NaN."""
    expected = np.array(stored, dtype=float)
    size = np.fmax(np.abs(expected), 1)
    assert_allclose(actual.to_numpy() / size, expected / size, rtol=0, atol=TOLERANCE)


@cases("variogram")
def test_variogram(case, request):
    table = ge.variogram(request.getfixturevalue(case["data"]), case["column"], **case["options"]).table
    assert list(table.columns) == list(case["table"])
    for column, expected in case["table"].items():
        assert_equals_gstat(table[column], expected)


@cases("kriging")
@pytest.mark.parametrize("extra", [(), ("sparsity",)], ids=["without_weights", "with_weights"])
def test_kriging(case, extra, request):
    fitted = predictor(case).fit(request.getfixturevalue(case["data"]), case["column"])
    result = fitted.predict(TARGETS[case["data"]], outputs=("prediction", "variance", *extra))
    assert_equals_gstat(result["prediction"], case["prediction"])
    assert_equals_gstat(result["variance"], case["variance"])


@cases("external_drift")
@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_external_drift(case, meuse):
    fitted = predictor(case).fit(meuse, case["column"])
    result = fitted.predict(TARGETS["meuse"], outputs=("prediction", "variance", "drift"))
    assert_equals_gstat(result["prediction"], case["prediction"])
    assert_equals_gstat(result["variance"], case["variance"])
    assert_equals_gstat(result["drift"], case["trend"])
    if "coefficients" in case:
        assert list(fitted.coefficients.index) == ["intercept", *case["options"]["covariates"]]
        assert_equals_gstat(fitted.coefficients["estimate"], case["coefficients"])


@cases("inverse_distance")
def test_inverse_distance(case, request):
    fitted = predictor(case).fit(request.getfixturevalue(case["data"]), case["column"])
    assert_equals_gstat(fitted.predict(TARGETS[case["data"]])["prediction"], case["prediction"])


@cases("leave_one_out")
@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_leave_one_out(case, meuse):
    table = ge.cross_validate(predictor(case), meuse, case["column"]).table
    assert_equals_gstat(table["prediction"], case["prediction"])
    assert_equals_gstat(table["variance"], case["variance"])


@pytest.mark.parametrize("data", TARGETS)
def test_the_stored_minimum_leaves_some_targets_empty_and_fills_others(data):
    case = next(each for each in REFERENCE["kriging"] if each["id"] == f"{data}-ordinary-nested-radius_minimum")
    assert 2 <= case["prediction"].count(None) <= len(case["prediction"]) - 4
