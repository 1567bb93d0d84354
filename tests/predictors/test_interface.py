import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geoest as ge
from tests import naive

MODEL = ge.Nugget(0.05) + ge.Exponential(1, range=500)
GLOBAL = gpd.GeoSeries.from_xy([0, 40, 80], [0, 30, 10], crs=4326)


def test_a_surface_holds_the_predictions_at_cell_centres(meuse):
    fitted = ge.OrdinaryKriging(MODEL, neighbours=12).fit(meuse, "zinc")
    surface = fitted.surface(ge.Grid.around(meuse, resolution=40))
    x, y = np.meshgrid(surface.x, surface.y)
    expected = fitted.predict(np.column_stack([x.ravel(), y.ravel()]))
    for name in ("prediction", "variance", "sparsity"):
        assert_array_equal(surface[name].to_numpy().ravel(), expected[name])
    assert surface.rio.crs.to_epsg() == 28992
    assert ge.parse_model(surface.attrs["model"]) == MODEL


def test_targets_and_grids_in_another_crs_are_reprojected(meuse):
    fitted = ge.OrdinaryKriging(MODEL).fit(meuse, "zinc")
    surface = fitted.surface(ge.Grid.around(meuse.to_crs(4326), resolution=0.005))
    centre = gpd.GeoSeries.from_xy([surface.x[3]], [surface.y[4]], crs=4326, index=["well"])
    assert surface.prediction[4, 3] == pytest.approx(fitted.predict(centre).loc["well", "prediction"])
    assert_allclose(fitted.predict(centre), fitted.predict(centre.to_crs(28992)))


def test_a_later_fit_changes_nothing_that_was_returned():
    xy, z, targets = naive.survey()
    kriging = ge.SimpleKriging()
    first = kriging.fit(xy, z)
    before = first.predict(targets)
    kriging.fit(xy, 10 * z)
    assert_array_equal(first.predict(targets), before)
    assert_allclose(kriging.predict(targets)["prediction"], 10 * before["prediction"], rtol=1e-3)


def test_a_later_fit_settles_the_options_afresh():
    xy, z, _ = naive.survey()
    kriging = ge.OrdinaryKriging(MODEL, transform="box-cox")
    skewed = kriging.fit(xy, np.exp(2 * z)).transform
    assert kriging.fit(xy, z).transform == ge.OrdinaryKriging(MODEL, transform="box-cox").fit(xy, z).transform != skewed
    with pytest.raises(AttributeError, match="Make a new OrdinaryKriging"):
        kriging.model = ge.Nugget(1)


def test_a_target_without_geometry_keeps_its_row(meuse):
    targets = meuse.geometry.iloc[:3].copy()
    targets.iloc[1] = None
    with pytest.warns(ge.GeoestWarning, match="1 target without usable coordinates"):
        found = ge.OrdinaryKriging(MODEL).fit(meuse, "zinc").predict(targets)
    assert_array_equal(found["prediction"], [meuse["zinc"][0], np.nan, meuse["zinc"][2]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: ge.OrdinaryKriging().predict(p), "call fit"),
        (lambda p: ge.OrdinaryKriging().fit(p, "tin"), "cadmium, copper"),
        (lambda p: ge.OrdinaryKriging().fit(p, [1, 2]), "one value a point"),
        (lambda p: ge.OrdinaryKriging(neighbours=0), "count of neighbours"),
        (lambda p: ge.OrdinaryKriging(neighbours="many"), "a count or a Search"),
        (lambda p: ge.OrdinaryKriging("Nugget(0)").fit(p, "zinc"), "no variance"),
        (lambda p: ge.SimpleKriging(ge.Power(1, 1)), "needs a model with a sill"),
        (lambda p: ge.OrdinaryKriging(MODEL).fit(p, "zinc").predict(p, outputs=["sd"]), "Unknown output"),
        (
            lambda p: ge.OrdinaryKriging(ge.Spherical(range=9, ratio=0.5)).fit(GLOBAL, [1, 2, 3]),
            "projected",
        ),
        (lambda p: ge.interpolate(p, "zinc", method="ordinary", degree=2), "belongs to: universal"),
    ],
)
def test_bad_input_is_named(meuse, call, message):
    with pytest.raises(ge.InputError, match=message):
        call(meuse)
