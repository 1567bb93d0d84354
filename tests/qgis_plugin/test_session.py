"""What only QGIS's Python can show. One test, so that parallel workers do not each start the session."""

import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from matplotlib.image import imread

import geoest as ge
from geoest.predictors.registry import ALL_METHODS, METHODS
from geoest.structure.graphs import KINDS

MEUSE = Path(__file__).parents[2] / "data/meuse/meuse.shp"
STYLED = "singlebandpseudocolor"
SLOPE = np.linspace(-5, 20, 12).reshape(4, 3)


def test_a_desktop_session(qgis_python, parcels, tmp_path):
    values = {"slope": SLOPE, "variance": SLOPE, "constant": SLOPE * 0 + 0.1, "empty": SLOPE * np.nan}
    cells = {"y": [35.0, 25.0, 15.0, 5.0], "x": [5.0, 15.0, 25.0]}
    surface = xr.Dataset({name: (("y", "x"), each) for name, each in values.items()}, cells)
    ge.write_surface(surface, tmp_path / "drawn.tif")
    classes = (surface["slope"] > 0).assign_attrs(flag_values=[0, 1], flag_meanings="clay sand")
    (tmp_path / "unstyled.csv").touch()  # which leaves no room for a style
    for name in ("drawn_classes.tif", "unstyled.tif"):
        ge.write_surface(classes, tmp_path / name)
    sites = gpd.read_file(MEUSE)
    sites.assign(code=sites["soil"].map({"1": 40, "2": 7, "3": 120})).to_file(tmp_path / "sites.gpkg")
    river = save_covariates(tmp_path)
    done = qgis_python(Path(__file__).with_name("session.py"), MEUSE, tmp_path)
    assert done.returncode == 0, done.stderr
    facts = json.loads(done.stdout)

    assert facts["methods"] == ["auto", *ALL_METHODS]
    assert facts["compared"] == ["auto", *METHODS, "cokriging"]
    assert facts["graphs"] == list(KINDS)
    check_the_selection_of_a_memory_layer(facts, tmp_path)
    check_results_are_styled(facts)
    check_colours(tmp_path)
    check_surveys_and_zones_are_styled(facts)
    check_the_words_of_advanced_parameters(facts, tmp_path)
    check_covariates_are_read_as_shown(facts, tmp_path, river)
    assert facts["formats"] == [["GTiff", "tif"], ["GTiff", "tiff"]]
    assert "'gold'" in facts["error"]
    assert "input.gpkg" not in facts["error"]
    assert "would overwrite the input" in facts["overwriting"]
    assert "would overwrite the input" in facts["overwriting_zones"]
    message, progress = facts["cancelled"]
    assert "Cancelled" in message
    assert 0 < progress < 100
    assert not list((tmp_path / "cancelled").iterdir())


def check_the_selection_of_a_memory_layer(facts, folder):
    selected = gpd.read_file(MEUSE).query("zinc < 400")
    grid = ge.Grid.from_bounds((178600, 329700, 181400, 333700), 100, crs=selected.crs)
    fitted = ge.InverseDistance(ge.Spherical(sill=1, range=900)).fit(selected, "zinc")
    expected = fitted.surface(grid, mask=MEUSE.with_stem("floodplain")).prediction
    with rasterio.open(folder / "low.tif") as raster:
        np.testing.assert_allclose(raster.read(1), expected, rtol=1e-6)
    assert facts["clusters"] == ["zinc_cluster", len(selected)]


def save_covariates(folder):
    """One raster twice: with a wrong CRS and undeclared nodata, which the session puts right, and in a NetCDF file."""
    cells = {"y": np.arange(334_000.0, 329_000, -100), "x": np.arange(178_000.0, 182_000, 100)}
    values = np.random.default_rng(0).random((50, 40))
    values[20:24, 18:22] = np.nan
    river = xr.DataArray(values, cells, ("y", "x"), name="river").rio.write_crs(28992)
    river.fillna(-5).rio.write_crs(32631).rio.to_raster(folder / "coded.tif")
    ge.write_surface(xr.Dataset({"other": -river, "river": river}), folder / "two.nc")
    return river


def check_covariates_are_read_as_shown(facts, folder, river):
    options = {"method": "drift", "model": "Spherical(sill=1, range=900)", "transform": "none", "resolution": 100}
    expected = ge.interpolate(MEUSE, "zinc", covariates={"river": river}, **options).prediction
    for name in ("with_coded", "with_variable"):
        assert facts[name] == {}
        with rasterio.open(folder / f"{name}.tif") as raster:
            np.testing.assert_allclose(raster.read(1), expected, rtol=1e-5)


def check_results_are_styled(facts):
    assert facts["interpolate"] == dict.fromkeys(["Prediction", "low_variance", "low_sparsity"], STYLED)
    maps = [f"multispati_axis1{name}" for name in ("", "_variance", "_sparsity")]
    assert facts["multispati"] == {"Scores": "graduatedSymbol", **dict.fromkeys(maps, STYLED)}
    assert facts["scores"] == ["axis1", 7]
    assert facts["classes"] == [[0, "clay"], [1, "sand"]]


def check_surveys_and_zones_are_styled(facts):
    low, high = "#440154", "#fde725"
    assert facts["soils"] == ["1", "2", "3"]
    assert facts["several"] == {"zinc": STYLED, "lead": STYLED, "code": "paletted"}
    assert facts["codes"] == [[7, "7"], [40, "40"], [120, "120"]]
    assert facts["zones"] == ["zinc_mean", [low, high]]
    assert facts["series"][0].lower() == """case when "lime" = '0' then "zinc" end"""
    assert facts["series"][1] == [low, high, None, None]  # the later step would hide the first
    assert facts["labels"] == [True, "order"]


def check_the_words_of_advanced_parameters(facts, folder):
    inputs = ["INPUT", "FIELD", "METHOD", "RESOLUTION", "MASK", "EXTENT", "COVARIATES"]
    assert facts["everyday"] == [*inputs, "OUTPUT", "REPORT", "FIGURE"]
    assert "Give two limits" in facts["one_limit"]
    assert "its fields (OTHER_FIELDS)" in facts["no_fields"]
    words = {re.sub(r"=[^=]*(other_points)", r"=\1", word) for word in facts["words"]}
    assert words > {"--z=elev", "--levels=-0.5,2", "--title=-Zinc", f"--report={folder / 'zinc.html'}"}
    assert words > {"--secondary=lead", "--secondary=copper=other_points.gpkg"}
    assert words > {f"--covariate=soil={folder / 'soil.tif'}", "--categorical=zinc,soil"}


def check_colours(folder):
    shares = (SLOPE - SLOPE.min()) / np.ptp(SLOPE)
    expected = {
        "slope": colormaps["viridis"](shares),
        "variance": colormaps["magma_r"](shares),
        "constant": colormaps["viridis"](np.full(SLOPE.shape, 0.5)),
        "classes": to_rgba_array(["#e69f00", "#56b4e9"])[(SLOPE > 0).astype(int)],
        "empty": np.ones((*SLOPE.shape, 4)),
    }
    for name, colours in expected.items():
        centres = imread(folder / f"drawn_{name}.png")[50::100, 50::100, :3]
        np.testing.assert_allclose(centres, colours[..., :3], atol=0.05, err_msg=name)  # nine stops stand for 256
