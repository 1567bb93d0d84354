"""Indicator kriging against gstat and ordinary kriging, and the laws of its probabilities."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geoest as ge
from geoest.diagnostics.folds import LEAVE_ONE_OUT, Folds
from geoest.diagnostics.validation import held_out, validation_of
from geoest.predictors.base import state_of
from tests.fields import related_fields

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "cokriging.json").read_text())
MODEL, PLACES = "Nugget(0.02) + Spherical(sill=0.2, range=800)", REFERENCE["targets"]
SOILS = {1: "calcareous meadow", 2: "heavy {clay}", 3: "red brick"}
each_neighbourhood = pytest.mark.parametrize("neighbours", ["all", 12])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def soils(meuse):
    return meuse.assign(soil=meuse["soil"].astype(int), kind=meuse["soil"].astype(int).map(SOILS))


@each_neighbourhood
def test_probabilities_are_gstats_made_valid(soils, neighbours):
    kriged = pd.DataFrame(REFERENCE["indicators"]["all" if neighbours == "all" else "count"])
    assert (kriged < -1e-3).any(axis=None)
    expected = kriged.clip(0).div(kriged.clip(0).sum(axis=1), axis=0).to_numpy()
    fitted = ge.IndicatorKriging(MODEL, neighbours=neighbours).fit(soils, "kind")
    found = fitted.predict(PLACES, outputs=["probabilities", "prediction", "variance", "sparsity"])
    assert_allclose(found[[f"probability_{name}" for name in SOILS.values()]], expected, atol=1e-8)
    assert list(found["prediction"]) == [SOILS[number + 1] for number in expected.argmax(axis=1)]
    assert_allclose(found["variance"], (expected * (1 - expected)).sum(axis=1), atol=1e-8)
    ordinary = ge.OrdinaryKriging(MODEL, neighbours=neighbours).fit(soils, "zinc")
    assert_allclose(found["sparsity"], ordinary.predict(PLACES)["sparsity"])


def test_the_map_of_classes_is_an_integer_raster_with_its_legend(soils, data_folder, tmp_path):
    fitted = pickle.loads(pickle.dumps(ge.IndicatorKriging(MODEL).fit(soils, "kind")))
    grid, mask = ge.Grid.around(soils, 200), data_folder / "meuse" / "floodplain.shp"
    surface = fitted.surface(grid, mask=mask)
    codes = surface["prediction"]
    assert (codes.dtype, codes.rio.nodata, codes.rio.crs) == (np.int32, -1, soils.crs)
    assert ((codes == -1) == surface["variance"].isnull()).all()
    assert codes.attrs["flag_meanings"] == "calcareous_meadow heavy_clay_ red_brick"
    legend, cells = json.loads(codes.attrs["legend"]), codes.to_series()[lambda codes: codes > 0].reset_index()
    assert [legend[str(code)] for code in cells["prediction"]] == list(
        fitted.predict(cells[["x", "y"]].to_numpy())["prediction"]
    )
    assert fitted.surface(grid, mask=mask, chunks=8).compute().identical(surface)
    surface.to_netcdf(tmp_path / "soils.nc")
    assert xr.load_dataset(tmp_path / "soils.nc", mask_and_scale=False)["prediction"].equals(codes)


def test_whole_numbers_keep_their_own_codes(soils):
    with pytest.warns(ge.GeoestWarning, match="only 3 whole numbers, so they are taken for classes"):
        fitted = ge.IndicatorKriging(MODEL).fit(soils, 10 * soils["soil"])
    assert fitted.classes == (10, 20, 30)
    assert set(np.unique(fitted.surface(ge.Grid.around(soils, 200))["prediction"])) == {10, 20, 30}
    found = fitted.predict(PLACES, outputs=["exceedance_10", "probability_10"])
    assert_allclose(found.sum(axis=1), 1)
    assert ge.IndicatorKriging(MODEL, categorical=False).fit(soils, "soil").classes == ()


def test_coincident_rows_share_their_site_and_blank_ones_are_dropped():
    xy, classes = [(0, 0), (0, 0), (0, 0), (500, 0), (0, 500)], ["b", "a ", "b", "c", " "]
    with pytest.warns(ge.GeoestWarning, match="Dropped 1 of 5|share of each class"):
        fitted = ge.IndicatorKriging(MODEL).fit(xy, classes)
    assert_allclose(fitted.predict((0, 0), outputs="probabilities,variance"), [[1 / 3, 2 / 3, 0, 4 / 9]])


def test_one_class_is_certain_everywhere(soils):
    with pytest.warns(ge.GeoestWarning, match="the map is constant"):
        fitted = ge.IndicatorKriging().fit(soils, ["sand"] * 155)
    assert_allclose(fitted.predict(PLACES, outputs="probability_sand,variance"), [[1, 0]] * len(PLACES))


@each_neighbourhood
def test_exceedances_are_in_order_whichever_are_asked_for(meuse, neighbours):
    fitted = ge.IndicatorKriging("Nugget(0.01) + Gaussian(range=600)", neighbours=neighbours).fit(meuse, "zinc")
    thresholds = np.r_[0, np.unique(meuse["zinc"])]
    found = fitted.predict(PLACES, outputs=[f"exceedance_{each}" for each in thresholds]).to_numpy()
    assert np.diff(found).max() <= 1e-15
    assert_allclose(found[:, [0, -1]], [[1, 0]] * len(PLACES), atol=1e-15)
    alone = fitted.predict(PLACES, outputs=[f"exceedance_{thresholds[70]}", "prediction", "quantile_0.3"]).to_numpy()
    assert_allclose(alone[:, 0], found[:, 70])
    assert_allclose(alone[:, 1], found[:, :-1] @ np.diff(thresholds))
    assert_allclose(alone[:, 2], thresholds[np.argmax(found <= 0.7, axis=1)])
    assert_allclose(alone[-5:, 1], meuse["zinc"][39:44])


def test_without_negative_weights_an_exceedance_is_the_kriged_indicator(meuse):
    options = {"model": "Nugget(1) + Exponential(0.3, range=900)", "neighbours": 6}
    expected = ge.OrdinaryKriging(**options).fit(meuse, 1.0 * (meuse["cadmium"] > 0.8))
    assert (expected.predict(PLACES, outputs=["negative_weight"]) == 0).all(axis=None)
    found = ge.IndicatorKriging(**options).fit(meuse, "cadmium").predict(PLACES, outputs=["exceedance_0.8"])
    assert_allclose(found, expected.predict(PLACES, outputs=["prediction"]), atol=1e-12)


def test_cross_validation_scores_what_a_fit_without_the_site_predicts(soils):
    soils = soils.iloc[::4]
    fitted = state_of(ge.IndicatorKriging(MODEL).fit(soils, "kind"))
    result = validation_of(held_out(fitted, LEAVE_ONE_OUT), fitted.observations, "")
    rest = ge.IndicatorKriging(MODEL).fit(soils.drop(100), "kind").predict(soils.loc[[100]], outputs="probabilities")
    errors = rest.iloc[0] - (rest.columns == f"probability_{soils.loc[100, 'kind']}")
    assert result.table.loc[100, "brier"] == pytest.approx(errors @ errors)
    assert result.scores["accuracy"] == (result.table["prediction"] == soils["kind"]).mean()
    folds = validation_of(held_out(fitted, Folds(np.arange(len(soils)), "")), fitted.observations, "")
    assert_allclose(folds.scores, result.scores)


def test_the_fitted_model_gives_honest_and_useful_probabilities():
    xy, fields = related_fields(900, correlation=0, noise=0.1)
    classes = np.array(["marl", "sand", "silt", "till"])[(fields[0] > 0) + 2 * (fields[1] > 0.5)]
    fitted = ge.IndicatorKriging().fit(xy[:300], classes[:300])
    found = fitted.predict(xy[300:], outputs="probabilities,variance")
    truth = classes[300:, None] == fitted.classes
    brier = ((found.iloc[:, :4] - truth) ** 2).sum(axis=1).mean()
    assert brier < 0.5 * truth.var(axis=0).sum()
    assert found["variance"].mean() == pytest.approx(brier, rel=0.25)


@pytest.mark.parametrize(
    ("options", "column", "output", "message"),
    [
        ({"transform": "log"}, "zinc", "prediction", "no use for transform"),
        ({}, "rock", "prediction", "no column 'rock'"),
        ({}, "kind", "probability_peat", "Choose from: .*probability_red brick"),
        ({}, "kind", "exceedance_2", "have no order"),
        ({}, "zinc", "probability_100", "read as amounts"),
        ({}, "censored", "prediction", "has censored values"),
        ({}, "mistyped", "prediction", "cannot be read as a number"),
    ],
)
def test_bad_input_is_refused_by_name(soils, options, column, output, message):
    text = soils["cadmium"].astype(str)
    soils = soils.assign(censored=text.replace("0.2", "<0.4"), mistyped=text.replace("0.2", "lost"))
    with pytest.raises(ge.InputError, match=message):
        ge.IndicatorKriging(MODEL, **options).fit(soils, column).predict(PLACES, outputs=[output])
