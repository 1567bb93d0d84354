"""The automatic choice of secondary variables."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.fit.survey import Survey
from geoest.predictors.base import state_of
from geoest.workflow.automatic.secondary import refit_with_secondary, with_secondary
from tests.fields import related_fields

pytestmark = pytest.mark.filterwarnings("ignore:Dropped:geoest.GeoestWarning")


def error(predictor, places, truth):
    return np.sqrt(np.mean((predictor.predict(places)["prediction"].to_numpy() - truth) ** 2))


def test_on_meuse_lead_is_kept_and_a_shuffled_column_is_not(meuse):
    hidden = meuse.iloc[1::2]
    points = meuse.assign(zinc=meuse["zinc"].iloc[::2], noise=np.random.default_rng(0).permutation(meuse["lead"]))
    single = ge.choose_predictor(points, "zinc")
    with pytest.warns(ge.GeoestWarning, match="Left out of co-kriging.*: noise"):
        chosen = with_secondary(lambda _: single, Survey(points, "zinc"), ["noise", "lead"])
    assert chosen.model.variables == ("zinc", "lead")
    assert error(chosen, hidden, hidden["zinc"]) < 0.6 * error(single, hidden, hidden["zinc"])
    again = pickle.loads(pickle.dumps(chosen))
    assert_allclose(again.predict(hidden), chosen.predict(hidden))
    assert again.reasons[1].startswith("Co-kriging with lead")


def test_a_dense_variable_at_other_sites_improves_the_map_which_knows_its_error():
    xy, (first, second) = related_fields(1_600)
    single = ge.choose_predictor(xy[:120], first[:120], isotropic=True)
    chosen = with_secondary(
        lambda _: single, Survey(xy[:120], first[:120]), {"other": (xy[120:600], np.exp(second[120:600]))}
    )
    assert chosen.secondary_transform == {"other": "log"}
    found = error(chosen, xy[600:], first[600:])
    assert found < 0.85 * error(single, xy[600:], first[600:])
    stated = chosen.surface(ge.Grid.from_bounds((0, 0, 100, 100), 10)).attrs["expected_rmse"]
    assert stated == pytest.approx(found, rel=0.25)


def test_a_copy_at_the_same_sites_tells_the_map_nothing():
    xy, (values, _) = related_fields(60)
    copy = values + np.random.default_rng(0).normal(0, 0.05, 60)
    single = ge.choose_predictor(xy, values, isotropic=True)
    before = single.reasons
    with pytest.warns(ge.GeoestWarning, match="Left out of co-kriging"):
        chosen = with_secondary(lambda _: single, Survey(xy, values), {"copy": (xy, copy)})
    assert type(chosen) is type(single)
    assert chosen.reasons[-1].startswith("No co-kriging")
    assert single.reasons == before


def test_a_held_out_site_takes_along_what_was_measured_beside_it():
    xy, (first, second) = related_fields(80)
    beside = xy[:40] + 0.01
    model = ge.Coregionalisation(["value", "other"], [(ge.Exponential(range=30), [[1, 0.5], [0.5, 1]])])
    places = np.vstack([beside, xy[40:] + np.array([101, 0])])
    setting = state_of(ge.CoKriging(model, secondary={"other": (places, second)}).fit(xy[:40], first[:40])).setting
    held = setting.observations.xy[:, 0] > 50
    left = setting.without(held, "all").observations.variables[1]
    assert sorted(left.labels) == [row for row in range(80) if row >= 40 or xy[row, 0] <= 50]


def test_choosing_again_sees_nothing_of_the_sites_that_are_held_out():
    xy, (first, second) = related_fields(90, noise=0.1)
    held, asked = xy[:30, 0] > 80, {"robust": False, "isotropic": True, "calibrated": False}
    refit = refit_with_secondary(Survey(xy[:30], first[:30]), asked | {"secondary": {"other": (xy, second)}})
    fitted = refit.fit(refit.observations.subset(refit.observations.xy[:, 0] <= 80))
    assert fitted.method.name == "cokriging"
    assert [len(each) for each in fitted.observations.variables] == [30 - held.sum(), 90 - held.sum()]


def test_a_variable_that_helps_only_beside_another_is_kept():
    """The probe reads the value plus the moisture, which by itself says nothing of the value."""
    xy, (value, moisture) = related_fields(90, correlation=0, noise=0.2)
    probe = value + moisture + np.random.default_rng(1).normal(0, 0.1, 90)
    secondary = {"probe": (xy, probe), "moisture": (xy, moisture)}
    chosen = ge.choose_predictor(xy[:40], value[:40], secondary=secondary, isotropic=True)
    assert list(chosen.secondary) == ["probe", "moisture"]
    assert np.std(chosen.predict(xy[40:])["prediction"] - value[40:]) < 0.15
