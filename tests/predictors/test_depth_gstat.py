"""Kriging in 3-D equals gstat, given the model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoest as ge
from geoest.predictors.registry import predictor_class

STORED = json.loads((Path(__file__).parents[1] / "reference" / "depth.json").read_text(encoding="utf-8"))
CORES, TARGETS = pd.DataFrame(STORED["cores"]), pd.DataFrame(STORED["targets"])

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


def assert_equal(found, stored):
    for output in ("prediction", "variance"):
        np.testing.assert_allclose(found[output], stored[output], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", STORED["cases"])
def test_predictions_and_variances_equal_gstat(name):
    case = STORED["cases"][name]
    neighbours = ge.Search(**case["search"]) if case["search"] else "all"
    predictor = predictor_class(case["method"])(case["model"], neighbours=neighbours, **case["options"] or {})
    assert_equal(predictor.fit(CORES, "clay", z="z").predict(TARGETS), case)


def test_an_array_of_three_columns_is_in_depth():
    case = STORED["cases"]["nested"]
    fitted = ge.OrdinaryKriging(case["model"]).fit(CORES[["x", "y", "z"]].to_numpy(), CORES["clay"].to_numpy())
    assert_equal(fitted.predict(TARGETS[["x", "y", "z"]].to_numpy()), case)


def test_cross_validation_leaves_out_each_borehole_as_gstat_does():
    result = ge.cross_validate(ge.OrdinaryKriging(STORED["by_hole"]["model"]), CORES, "clay", z="z")
    assert result.scheme == "18 folds of 18 whole boreholes"
    assert_equal(result.table, STORED["by_hole"])
