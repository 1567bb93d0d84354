"""Co-kriging against R gstat. reference/cokriging.R made the stored answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.covariance.joint.empirical import cross_variogram
from geoest.diagnostics.folds import LEAVE_ONE_OUT
from geoest.diagnostics.validation import held_out, validation_of
from geoest.options import Lagging
from geoest.predictors.base import state_of
from tests.fields import observe

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "cokriging.json").read_text())
TERMS = zip(map(ge.parse_model, REFERENCE["structures"]), REFERENCE["sills"], strict=True)
MODEL = ge.Coregionalisation(["zinc", "lead", "copper"], list(TERMS))
CASES = REFERENCE["cases"]


def fitted_for(case, meuse):
    layout = REFERENCE["layouts"][case["layout"]]
    points = meuse.assign(**{name: np.log(meuse[name].iloc[rows]) for name, rows in layout.items()})
    return ge.CoKriging(MODEL, secondary=list(layout)[1:], neighbours=ge.Search(**case["search"])).fit(points, "zinc")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_prediction_and_variance(case, meuse):
    found = fitted_for(case, meuse).predict(REFERENCE["targets"])
    for name in ("prediction", "variance"):
        assert_allclose(found[name], case[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("case", [case for case in CASES if "left_out" in case], ids=lambda case: case["id"])
def test_leaving_out_a_site_leaves_out_every_variable_there(case, meuse):
    fitted = state_of(fitted_for(case, meuse))
    table = validation_of(held_out(fitted, LEAVE_ONE_OUT), fitted.observations, "").table
    for name, expected in case["left_out"].items():
        assert_allclose(table[name], expected, rtol=0, atol=1e-8)


def test_cross_variogram(meuse):
    zinc, lead = (observe(meuse, np.log(meuse[name])) for name in ("zinc", "lead"))
    found = cross_variogram(zinc, lead, Lagging(cutoff=1500, width=100))
    assert found.name == "zinc with lead"
    for name, expected in REFERENCE["cross_variogram"].items():
        assert_allclose(found.table[name], expected, rtol=1e-10)
