"""Classes as the variable, from the command and from `interpolate`."""

import base64
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geoest as ge

MODEL = "Nugget(0.05) + Exponential(sill=0.2, range=60)"
NAMES = np.array(["clay", "peat, wet", "sand/gravel"])
CHANCES = ["probability_clay", "probability_peat_ wet", "probability_sand_gravel"]
QUICK = ["--model", MODEL, "--resolution", 10]


@pytest.fixture
def table(tmp_path):
    """Three strips, of which the last was not visited in the second year."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 90, (2, 48)).round(1)
    strip = (x // 30).astype(int)
    year = np.where((strip < 2) & (np.arange(48) % 2 == 0), 2002, 2001)
    columns = {"x": 500 + x, "y": 500 + y, "soil": NAMES[strip], "code": 10 * strip, "ph": 5 + x / 50, "year": year}
    table = pd.DataFrame(columns)
    table.to_csv(tmp_path / "soil.csv", index=False)
    return table


def by_ordinary_kriging(table, xy):
    """Each class's indicator kriged apart, and made valid."""
    kriged = [
        ge.OrdinaryKriging(MODEL).fit(table, 1.0 * (table["soil"] == name)).predict(xy)["prediction"].clip(0)
        if name in set(table["soil"])
        else np.zeros(len(xy))
        for name in NAMES
    ]
    return np.array(kriged) / np.sum(kriged, axis=0)


def centres(surface):
    return np.column_stack([each.ravel() for each in np.meshgrid(surface["x"], surface["y"])])


def test_words_give_an_integer_geotiff_with_its_style_and_every_probability(geoest, table):
    arguments = ["soil.csv", "soil", "-o", "map.tif", *QUICK, "--radius", 25, "--bounds", 500, 500, 650, 590, "--json"]
    facts = json.loads(geoest("interpolate", *arguments).stdout)
    assert facts["files"] == ["map.tif", *(f"map_{name}.tif" for name in ["variance", "sparsity", *CHANCES])]
    with rasterio.open("map.tif") as raster:
        codes, tags = raster.read(1), raster.tags(1)
        assert (raster.dtypes, raster.nodata) == (("int32",), -1)
    assert json.loads(tags["legend"]) == facts["legend"] == {"1": "clay", "2": "peat, wet", "3": "sand/gravel"}
    assert (tags["flag_values"], tags["STATISTICS_MINIMUM"]) == ("1 2 3", "1")
    assert_array_equal(codes[4, [1, 4, 7, 14]], [1, 2, 3, -1])
    assert re.findall(r'paletteEntry value="\d" label="(.*?)"', Path("map.qml").read_text()) == list(NAMES)
    drift = ge.ExternalDriftKriging(MODEL, covariates={"soil": "map.tif"}).fit(table, "ph")
    assert {term.removeprefix("soil=") for term in drift.coefficients.index[1:]} < set(NAMES)


@pytest.mark.parametrize("ending", ["tif", "nc", "zarr"])
def test_a_surface_of_classes_is_written_as_integers(table, tmp_path, ending):
    with pytest.warns(ge.GeoestWarning):
        surface = ge.interpolate(
            table, "soil", model=MODEL, resolution=15, bounds=(500, 500, 650, 590), neighbours=ge.Search(radius=25)
        )
    codes, path = surface["prediction"], tmp_path / f"map.{ending}"
    assert set(np.unique(codes)) == {-1, 1, 2, 3}
    ge.write_surface(surface, path)
    if ending == "tif":
        with rasterio.open(path) as raster:
            assert_array_equal(raster.read(1), codes, strict=True)
        return
    stored = xr.load_dataset(path, mask_and_scale=False)["prediction"]
    assert_array_equal(stored, codes, strict=True)
    assert (stored.attrs["_FillValue"], list(stored.attrs["flag_values"])) == (-1, [1, 2, 3])
    ge.write_surface(xr.load_dataset(path), tmp_path / "again.nc")
    assert_array_equal(xr.load_dataset(tmp_path / "again.nc", mask_and_scale=False)["prediction"], codes, strict=True)


def test_what_is_computed_from_codes_is_not_rounded_to_them(table, tmp_path):
    codes = ge.interpolate(table, list(table["soil"]), model=MODEL, resolution=15)["prediction"]
    ge.write_surface((codes / 2).assign_attrs(codes.attrs), tmp_path / "half.nc")
    assert_array_equal(xr.load_dataset(tmp_path / "half.nc")["prediction"], codes / 2)


def test_numbers_are_classes_once_named_and_the_run_repeats(geoest, table):
    refusal = geoest("interpolate", "soil.csv", "code", "-o", "map.nc", "--outputs", "probabilities", status=2).stderr
    remedy = re.search(r"say (--\S+ \S+)", refusal)[1].split()
    facts = json.loads(geoest("interpolate", "soil.csv", "code", "-o", "map.nc", *QUICK, *remedy, "--json").stdout)
    first = xr.load_dataset("map.nc")
    assert set(np.unique(first["prediction"])) == {0, 10, 20}
    assert_allclose(first["probability_10"].values.ravel(), by_ordinary_kriging(table, centres(first))[1], atol=1e-9)
    assert "taken for classes" not in geoest(*shlex.split(facts["repeat"])[1:]).stderr
    xr.testing.assert_equal(xr.load_dataset("map.nc"), first)


def test_each_step_has_the_classes_of_all_beside_a_column_of_amounts(geoest, table):
    words = ["interpolate", "soil.csv", "soil", "ph", "--by", "year", "--model", MODEL]
    assert re.search(r"RMSE .* right", geoest(*words, "--resolution", 15, "-o", "cube.nc").stdout)
    cube = xr.load_dataset("cube.nc", mask_and_scale=False)
    assert (cube["soil"].dtype, cube["ph"].dtype) == (np.int32, np.float64)
    for year, rows in table.groupby("year"):
        expected, step = by_ordinary_kriging(rows, centres(cube)), cube.sel(year=year)
        assert_allclose([step[f"soil_{name}"].values.ravel() for name in CHANCES], expected, atol=1e-9)
        assert_array_equal(step["soil"].values.ravel(), 1 + expected.argmax(axis=0))
    table[["x", "y"]].to_csv("places.csv", index=False)
    geoest(*words, "--at", "places.csv", "-o", "found.csv", "-q")
    assert list(pd.read_csv("found.csv").merge(table[["x", "y", "year"]]).sort_values("ph")["soil"]) == list(
        table.sort_values("ph")["soil"]
    )


def test_the_report_shows_the_classes_and_how_often_they_are_right(geoest, table):
    words = ["soil.csv", "soil", "--at", "soil.csv", "-o", "found.csv", "--model", MODEL, "--outputs", "prediction"]
    scores = json.loads(geoest("interpolate", *words, "--report", "r.html", "--json").stdout)["held_out_classes"]
    assert scores["accuracy"] > 0.7 > scores["commonest"]
    page = Path("r.html").read_text()
    assert f"is the true one <b>{scores['accuracy']:.0%}</b>" in page
    assert not re.search("Standard deviation|Variogram|range from", page)
    drawing = base64.b64decode(re.search(r'base64,(.*?)"', page)[1]).decode()
    assert all(name in drawing for name in NAMES)


def test_classes_that_would_share_a_file_get_their_own(table):
    with pytest.warns(ge.GeoestWarning) as heard:
        surface = ge.interpolate(
            table, table["soil"].replace({"peat, wet": "Clay", "sand/gravel": "n/a"}), model=MODEL, resolution=30
        )
    assert "both 'Clay' and 'clay'" in str(heard[0].message)
    assert list(surface)[3:] == ["probability_Clay_1", "probability_clay_2"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cells: cells.mask(cells.index == 3, "5.o"),
        lambda cells: cells.mask(cells.index > 5, "n.d."),
        lambda cells: cells.str[0] + " mg",
        lambda cells: "site " + cells.index.astype(str),
    ],
    ids=["a slip", "mostly not detected", "units", "identifiers"],
)
def test_text_that_may_not_be_classes_is_refused(geoest, table, spoil):
    table.assign(ph=spoil(table["ph"].astype(str))).to_csv("soil.csv", index=False)
    assert "cannot be read as a number" in geoest("interpolate", "soil.csv", "ph", "-o", "map.nc", status=2).stderr
    assert not Path("map.nc").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["soil", "--method", "ordinary"], "use --method indicator"),
        (["soil", "--transform", "log"], "no use for transform"),
        (["soil", "--z", "ph"], "does not work in 3-D"),
        (["soil", "--units", "m"], "Classes have no units"),
        (["soil", "--by", "year", "--units", "m"], "Classes have no units"),
        (["soil", "--outputs", "probability_loam"], "probability_sand_gravel"),
        (["code", "--categorical", "code", "--method", "ordinary"], "this needs amounts"),
        (["code", "--categorical", "ph"], "nor a column to map"),
        (["soil", "--support", "cell"], "no mean over an area"),
    ],
)
def test_what_classes_cannot_have_is_refused_by_name(geoest, table, tmp_path, words, message):
    assert message in geoest("interpolate", "soil.csv", *words, "-o", "map.tif", *QUICK, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["soil.csv"]
