import json
from pathlib import Path

import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose

import geoest as ge

MEUSE = "{data}/meuse/meuse.shp"
MODEL = "Nugget(25000) + Spherical(sill=135000, range=830)"


def test_the_main_job_writes_three_rasters_that_match_the_library(geoest, meuse):
    printed = geoest("interpolate", MEUSE, "zinc", "-o", "zinc.tif").stdout
    expected = ge.interpolate(meuse, "zinc")
    for name in expected:
        file = "zinc.tif" if name == "prediction" else f"zinc_{name}.tif"
        with rioxarray.open_rasterio(file) as raster:
            assert_allclose(raster[0], expected[name], rtol=1e-6)
            assert raster.rio.crs.to_epsg() == 28992
            assert raster.rio.bounds() == expected.rio.bounds()
            assert raster.attrs["model"] == expected.attrs["model"]
        assert file in printed
    assert "155 used" in printed
    assert expected.attrs["model"] in printed


def test_options_reach_the_predictor_and_the_grid(geoest, meuse):
    options = "--method universal --degree 2 --neighbors 40 --sectors 4 --resolution 50 --outputs variance,weight_count"
    mask = "{data}/meuse/floodplain.shp"
    result = geoest(
        "interpolate",
        MEUSE,
        "zinc",
        "-o",
        "z.nc",
        "--model",
        MODEL,
        "--mask",
        mask,
        "--json",
        *options.split(),
    )
    facts = json.loads(result.stdout)
    fitted = ge.UniversalKriging(MODEL, degree=2, neighbours=ge.Search(40, sectors=4)).fit(meuse, "zinc")
    expected = fitted.surface(ge.Grid.from_bounds(facts["grid"]["bounds"], 50))["variance"]
    with xr.open_dataset("z.nc") as found:
        assert list(found) == ["variance", "weight_count"]
        assert_allclose(found["variance"], expected.where(found["variance"].notnull()))
        assert int(found["variance"].count()) * 50**2 == pytest.approx(4_964_800, rel=0.01)


def test_prediction_at_points(geoest, meuse):
    Path("wells.csv").write_text("name,x,y\nA,179500,331000\nB,181072,333611\n")
    geoest("interpolate", MEUSE, "zinc", "--at", "wells.csv", "-o", "out.csv", "--model", MODEL)
    found = pd.read_csv("out.csv")
    expected = ge.OrdinaryKriging(MODEL).fit(meuse, "zinc").predict(found[["x", "y"]])
    assert list(found["name"]) == ["A", "B"]
    assert_allclose(found[expected.columns], expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.shp", "zinc"], "nowhere.shp"),
        ([MEUSE, "tin"], "cadmium, copper"),
        ([MEUSE, "landuse", "--method", "ordinary"], "landuse"),
        ([MEUSE, "zinc", "--model", "__import__('os')"], "Unknown structure"),
        ([MEUSE, "zinc", "--resolution", "0.0001"], "larger --resolution"),
        ([MEUSE, "zinc", "--bounds", "1", "2", "0", "3"], "west, south, east, north"),
        ([MEUSE, "zinc", "--neighbours", "some"], "a count, all or auto"),
        ([MEUSE, "zinc", "--mask", MEUSE], "olygon"),
        ([MEUSE, "zinc", "--to-crs", "mars"], "not a known CRS"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_no_file(geoest, arguments, message):
    result = geoest("interpolate", *arguments, "-o", "zinc.tif", status=2)
    assert message in result.stderr
    assert not result.stdout
    assert not list(Path().iterdir())


def test_variogram_prints_and_draws(geoest, meuse):
    result = geoest("variogram", MEUSE, "zinc", "--cutoff", 1500, "--width", 100, "--figure", "v.png", "--json")
    facts = json.loads(result.stdout)
    assert_allclose(pd.DataFrame(facts["table"]), ge.variogram(meuse, "zinc", cutoff=1500, width=100).table)
    assert ge.parse_model(facts["model"]) == ge.fit_model(meuse, "zinc", method="least-squares")
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_variogram_of_transformed_values(geoest, meuse):
    facts = json.loads(
        geoest("variogram", MEUSE, "zinc", "--transform", "log", "--family", "spherical", "--json").stdout
    )
    assert_allclose(pd.DataFrame(facts["table"]), ge.variogram(meuse, "log_zinc").table)
    assert ge.parse_model(facts["model"]) == ge.fit_model(
        meuse, "log_zinc", method="least-squares", families=["Spherical"]
    )


def test_cross_validation_of_the_automatic_choice(geoest, meuse):
    facts = json.loads(geoest("cross-validate", MEUSE, "zinc", "--method", "auto", "--json").stdout)
    expected = ge.cross_validate(ge.choose_predictor(meuse, "zinc"), meuse, "zinc").scores
    assert facts["scores"] == pytest.approx(expected.to_dict())


def test_a_figure_a_title_and_units(geoest):
    shown = "--figure", "z.png", "--title", "Lot 7", "--units", "mg/kg"
    options = "-o", "z.tif", "--resolution", 200, "--model", "Spherical(sill=1e5, range=900)", "--json"
    facts = json.loads(geoest("interpolate", MEUSE, "zinc", *options, *shown).stdout)
    assert facts["files"][-1] == "z.png"
    assert Path("z.png").read_bytes().startswith(b"\x89PNG")
    assert '--title "Lot 7" --units mg/kg' in facts["repeat"]
    for name, units in (("z", "mg/kg"), ("z_variance", "(mg/kg)^2"), ("z_sparsity", None)):
        with rasterio.open(f"{name}.tif") as raster:
            assert raster.units == (units,)
