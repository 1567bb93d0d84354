"""Codes for no data: noticed by how they stand apart, and blanked when they are declared."""

import re

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

import geoest as ge
from geoest.spatial.values.nodata import likely_codes
from tests.io.samples import said, save_raster

RANDOM = np.random.default_rng(0)
WARM, HEIGHTS = RANDOM.uniform(7, 16, 60).round(1), RANDOM.uniform(0, 3000, 200).round()
MODEL = {"method": "ordinary", "model": "Exponential(range=500)", "transform": "none"}
pytestmark = pytest.mark.filterwarnings("ignore:About .* extrapolation")


@pytest.mark.parametrize(
    ("ordinary", "codes"),
    [
        (WARM, {-99.9: 4}),
        (WARM, {-999: 4, -999.9: 2}),
        (WARM, {-9999: 1, 9999: 1, -7777: 2}),
        (WARM, {-123.4: 2}),
        (WARM, {-99.9: 200}),
        (WARM + 100, {0: 3}),
        (WARM, {1e30: 1, -999: 1}),
        (HEIGHTS, {-8888: 5}),
        (HEIGHTS, {-32768: 1}),
        (HEIGHTS, {-500: 9}),
        (RANDOM.integers(0, 101, 500), {255: 40}),
    ],
)
def test_codes_stand_apart(ordinary, codes):
    assert likely_codes(np.concatenate([ordinary, np.repeat(list(codes), list(codes.values()))])) == codes


@pytest.mark.parametrize(
    "values",
    [
        np.append(RANDOM.lognormal(size=50), np.zeros(200)),
        np.append(RANDOM.uniform(30, 55, 50), np.zeros(20)),
        RANDOM.normal(2, 2, 300).round(),
        np.append(WARM, [-1.5, 480]),
        np.append(RANDOM.poisson(3, 100), [30, 30]),
        np.repeat(RANDOM.lognormal(size=40), 12),
        RANDOM.integers(0, 2, 50) * 100,
        -HEIGHTS,
    ],
    ids=["dry", "snow", "frost", "lone values", "tied counts", "stations", "presence", "depths"],
)
def test_real_zeros_negatives_and_tails_are_no_codes(values):
    assert likely_codes(values.astype(float)) == {}


@pytest.fixture
def table():
    x, y = np.random.default_rng(1).uniform(5, 395, (2, 60))
    return pd.DataFrame({"x": x, "y": y, "z": np.append(WARM[:58], [0, -2])})


def test_following_the_warning_gives_the_map_of_the_other_rows(geoest, table):
    table.assign(z=[-999, -999.9, -999, *table.z[3:]]).to_csv("points.csv", index=False)
    command = ["interpolate", "points.csv", "z", "-o", "map.tif", "--method", "idw", "--resolution", 50]
    advice = re.search(r"give (--nodata.*) \(", geoest(*command).stderr)[1]
    result = geoest(*command, *advice.split())
    assert "far from" not in result.stderr
    assert "57 used of 60 rows" in result.stdout
    assert advice in result.stdout
    with rasterio.open("map.tif") as raster:
        np.testing.assert_allclose(
            raster.read(1), ge.interpolate(table[3:], "z", method="idw", resolution=50).prediction, 1e-6
        )


@pytest.mark.parametrize("form", ["geometries", "array", "float32"])
def test_codes_in_memory(table, form):
    points = ge.read_points(table.assign(z=[-99.9, *table.z[1:]]))
    source, values = {
        "geometries": (points, "z"),
        "array": (table[["x", "y"]].to_numpy(), points.z.to_numpy()),
        "float32": (points.astype({"z": np.float32}), "z"),
    }[form]
    with pytest.warns(ge.GeoestWarning, match="Dropped 1 of 60"):
        surface = ge.interpolate(source, values, nodata=-99.9, **MODEL)
    np.testing.assert_allclose(surface.prediction, ge.interpolate(table[1:], "z", **MODEL).prediction, atol=1e-5)
    assert points.z[0] == -99.9


def test_a_code_spares_other_text_and_real_coordinates(tmp_path):
    (tmp_path / "points.csv").write_text("x,y,z\n0,1,<0.5\n1,0,0\n2,2,-999\n-999,3,4\n4,4,5\n")
    points = ge.read_points(tmp_path / "points.csv", nodata=[0, -999])
    assert points.z.fillna("").tolist() == ["<0.5", "", "", "4", "5"]
    assert points.geometry.isna().tolist() == [False, False, False, True, False]


@pytest.mark.parametrize("nodata", ["-999", [None], True])
def test_a_code_is_a_number(table, nodata):
    with pytest.raises(ge.InputError, match="nodata takes a number"):
        ge.read_points(table, nodata=nodata)


@pytest.mark.parametrize("code", [-9999.9, np.finfo(np.float32).min])
def test_codes_in_rasters(tmp_path, table, code):
    heights = np.add.outer(np.arange(40.0), np.arange(40.0) ** 1.5).astype(np.float32)
    heights[0, :2] = code  # in a corner, which no point samples
    coded, declared = (
        save_raster(tmp_path / f"{name}.tif", heights, Affine(10, 0, 0, 0, -10, 400), None, nodata=nodata)
        for name, nodata in (("coded", None), ("declared", float(np.float32(code))))
    )
    options = {**MODEL, "method": "drift", "like": declared}
    with pytest.warns(ge.GeoestWarning) as caught:
        ge.interpolate(table, "z", covariates={"height": coded}, **options)
    named = float(re.search(r"coded\.tif holds .*--nodata (\S+)", " ".join(str(each.message) for each in caught))[1])
    with said("covariate"):
        expected = ge.interpolate(table, "z", covariates={"height": declared}, **options)
        surface = ge.interpolate(table, "z", covariates={"height": coded}, nodata=[named], **options)
    np.testing.assert_array_equal(surface.prediction, expected.prediction)
    assert len(ge.read_points(coded, nodata=named)) == 40 * 40 - 2


def test_blanking_codes_keeps_all_else_about_a_geodataframe(meuse):
    points = meuse.rename_geometry("place").assign(outline=meuse.buffer(1)).set_axis(meuse.index // 2)
    points.attrs["survey"] = "spring"
    blanked = ge.read_points(points, nodata=1022)
    assert (blanked.active_geometry_name, blanked.crs, blanked.attrs) == ("place", meuse.crs, points.attrs)
    assert blanked.columns.equals(points.columns)
    assert blanked.index.equals(points.index)
    assert blanked.zinc.isna().tolist() == (points.zinc == 1022).tolist()
    assert points.zinc.notna().all()
