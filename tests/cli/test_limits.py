"""Limits, and the safety of inputs and of users' text, through every command."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine

import geoest as ge
from geoest.predictors.base import Predictor

MEUSE = "{data}/meuse/meuse.shp"
MODEL = "Spherical(sill=1, range=900)"


@pytest.fixture
def no_fit(monkeypatch):
    def fail(*_, **__):
        pytest.fail("a fit started")

    monkeypatch.setattr(Predictor, "_model_for", fail)
    monkeypatch.setattr("geoest.workflow.recipe.fit_chosen", fail)


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize(
    ("words", "way_out"),
    [
        (["--resolution", "0.04"], "larger --resolution"),
        (["--to-crs", "EPSG:4326", "--resolution", "40"], "--to-crs utm"),
        (["--model", "Nugget(1) + " * 1000], "past 10,000"),
        (["--model", "Nugget(" * 1000], "Write it like"),
    ],
)
def test_limits_of_options(geoest, words, way_out):
    assert way_out in geoest("interpolate", MEUSE, "zinc", "-o", "out.tif", *words, status=2).stderr


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize("command", [["interpolate", "-o", "out.tif"], ["cross-validate"], ["compare"], ["explain"]])
@pytest.mark.parametrize(("neighbours", "way_out"), [("all", "--neighbours 64"), ("5000", "smaller count")])
def test_limits_of_neighbourhoods(geoest, command, neighbours, way_out):
    command = [*command, "--methods" if command == ["compare"] else "--method", "pls"]  # kriging takes any number
    np.savetxt("many.txt", np.random.default_rng(0).uniform(1e3, 1e4, (10_001, 3)), "%.3f", header="x y z", comments="")
    assert way_out in geoest(*command, "many.txt", "z", "--neighbours", neighbours, status=2).stderr


@pytest.mark.usefixtures("no_fit")
def test_the_limit_of_a_map_in_memory(meuse):
    with pytest.raises(ge.InputError, match="tile by tile"):
        ge.interpolate(meuse, "zinc", resolution=0.1)


def test_the_limit_of_a_raster_of_observations(geoest):
    size = {"width": 40_000, "height": 40_000, "count": 1, "dtype": "uint8"}
    rasterio.open("vast.tif", "w", **size, transform=Affine(2, 0, 0, 0, -2, 9), tiled=True, sparse_ok=True).close()
    assert "Cut out" in geoest("interpolate", "vast.tif", "z", "-o", "out.tif", status=2).stderr


def test_the_limit_of_a_zip(geoest):
    with zipfile.ZipFile("vast.zip", "w") as archive:
        archive.writestr("points.csv", "x,y,z\n")
        archive.infolist()[0].file_size = 5 * 2**30
    assert "Unpack it" in geoest("interpolate", "vast.zip", "z", "-o", "out.tif", status=2).stderr


def test_a_map_of_one_cell_is_questioned(geoest):
    result = geoest("interpolate", MEUSE, "zinc", "-o", "out.tif", "--model", MODEL, "--resolution", "40000")
    assert "smaller --resolution" in result.stderr


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize(
    "line",
    [
        "interpolate in.csv z --at other.csv -o in.csv",
        "interpolate other.csv z --at in.csv -o in.csv",
        "interpolate other.csv z --like in.tif -o in.tif",
        "interpolate other.csv z --covariate a=in_variance.tif:1 -o in.tif",
        "interpolate other.csv z --mask in.html -o out.tif --report in.html",
        "variogram in.png z --figure in.png",
        "stability in.png z --figure in.png",
        "compare other.csv z --covariate a=in.png --figure in.png",
        "cross-validate in.csv z -o in.csv",
        "cross-validate other.csv z --method drift --covariate a=in.png --figure in.png",
        "explain in.csv z -o in.csv",
        "explain other.csv z --covariate a=in.png --figure in.png",
        "autocorrelation other.csv z --graph in.csv -o in.csv",
        "autocorrelation in.png z --figure in.png",
        "multispati other.csv --graph in.csv -o in.csv",
        "multispati other.csv --mask in.csv --maps out.tif -o in.csv",
        "multispati other.csv --like in_axis2.tif --maps in.tif",
    ],
)
def test_no_command_overwrites_an_input(geoest, data_folder, line):
    names = ["other.csv", "in.csv", "in.tif", "in_variance.tif", "in_axis2.tif", "in.html", "in.png"]
    raster = (data_folder / "meuse" / "river_distance.tif").read_bytes()
    for name in names:
        Path(name).write_bytes(raster)
    assert "would overwrite the input" in geoest(*line.split(), status=2).stderr
    assert {file.name: file.read_bytes() for file in Path().iterdir()} == dict.fromkeys(names, raster)


@pytest.mark.parametrize("output", ["out.tif", "out.nc"])
def test_a_column_s_name_stays_text(geoest, meuse, output):
    name = "[red]<b>&amp;$x^$ {0} %s \x1b[2J=1"
    meuse.rename(columns={"zinc": name}).to_parquet("points.parquet")
    result = geoest("interpolate", "points.parquet", name, "-o", output, "--model", MODEL, "--resolution", "400")
    assert name.replace("\x1b", "\\x1b") in result.stdout
    assert "\x1b" not in result.stdout + result.stderr
    with rasterio.open(output if output == "out.tif" else "netcdf:out.nc:prediction") as file:
        tags = file.tags()
    assert tags.get("variable", tags.get("NC_GLOBAL#variable")).replace("\x1b", "") == name.replace("\x1b", "")


def test_gpx_kmz_and_a_bare_dbf(geoest, meuse):
    points = meuse[["zinc", "geometry"]].to_crs(4326).head(20)
    points.to_file("plain.gpkg")
    points.rename(columns={"zinc": "ele"}).to_file("waypoints.gpx", driver="GPX")
    points.to_file("doc.kml", driver="KML")
    with zipfile.ZipFile("earth.kmz", "w") as archive:
        archive.write("doc.kml")
    points.assign(lon=points.geometry.x, lat=points.geometry.y).to_file("whole.shp")
    shutil.copy("whole.dbf", "bare.dbf")

    def error(name, column="zinc"):
        return json.loads(geoest("cross-validate", name, column, "--model", MODEL, "--json").stdout)["scores"]["rmse"]

    found = [error("waypoints.gpx", "ele"), error("earth.kmz"), error("bare.dbf")]
    np.testing.assert_allclose(found, error("plain.gpkg"), rtol=1e-6)
