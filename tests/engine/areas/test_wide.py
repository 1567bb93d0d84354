"""Areas that are cut into parts."""

import shapely
from numpy.testing import assert_allclose

import geoest as ge
from tests.engine.surveys import scattered, survey


def test_parts_that_share_all_the_sites_add_up_to_the_whole(monkeypatch):
    """With very many sites, a near search may cut an area whose parts are then kriged from all the pools."""
    fitted = ge.UniversalKriging("Nugget(0.02) + Exponential(1, range=400)").fit(*survey(scattered, 60))
    area = shapely.box(200, 200, 500, 400)
    whole = fitted.predict(area)
    monkeypatch.setattr("geoest.engine.areas.wide._WIDE", -1.0)
    assert_allclose(fitted.predict(area), whole, rtol=1e-8)
