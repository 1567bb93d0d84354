import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_rgb

import geoest as ge
from geoest.io.files.staging import staged
from geoest.io.write.ramps import DIVERGING, RAMPS
from geoest.io.write.styles import colour_stops


def write(path, low=1.0, high=9.0, names=("prediction",)):
    values = np.linspace(low, high, 6).reshape(2, 3)
    surface = xr.Dataset(dict.fromkeys(names, (("y", "x"), values)), {"y": [15.0, 5.0], "x": [5.0, 15.0, 25.0]})
    return ge.write_surface(surface, path)


def stops(path):
    return {float(item.get("value")): item.get("color") for item in ElementTree.parse(path).iter("item")}


@pytest.mark.parametrize("ramp", sorted({*RAMPS.values(), DIVERGING}))
def test_the_stops_are_matplotlibs(ramp):
    colours = colour_stops(ramp)
    table = colormaps[ramp.removesuffix("_r")](np.linspace(0, 1, len(colours)))[:, :3]
    expected = table[::-1] if ramp.endswith("_r") else table
    np.testing.assert_allclose([to_rgb(colour) for colour in colours], expected, atol=0.5 / 255, rtol=0)


def test_each_raster_gets_its_ramp_over_its_range(tmp_path):
    paths = write(tmp_path / "a&b.v2.tif", names=("prediction", "variance"))
    assert [path.suffix for path in paths] == [".tif", ".tif"]
    for name, ramp in (("a&b.v2.qml", "viridis"), ("a&b.v2_variance.qml", "magma_r")):
        assert stops(tmp_path / name) == dict(zip(range(1, 10), colour_stops(ramp), strict=True))


@pytest.mark.parametrize(("value", "expected"), [(3.0, [3.0]), (np.nan, list(np.linspace(0, 1, 9)))])
def test_a_constant_or_empty_map(tmp_path, value, expected):
    write(tmp_path / "map.tif", value, value)
    assert list(stops(tmp_path / "map.qml")) == expected


def test_an_untouched_style_follows_the_raster(tmp_path):
    write(tmp_path / "map.tif")
    write(tmp_path / "map.tif", high=17)
    assert max(stops(tmp_path / "map.qml")) == 17


@pytest.mark.parametrize(
    "edit", [lambda _: b"", lambda text: text.replace(b"#440154", b"#ff0000"), lambda text: text + b"<!-- mine -->"]
)
def test_a_foreign_or_edited_style_is_kept(tmp_path, edit):
    write(tmp_path / "map.tif")
    style = tmp_path / "map.qml"
    style.write_bytes(edited := edit(style.read_bytes()))
    write(tmp_path / "map.tif", high=17)
    assert style.read_bytes() == edited


@pytest.mark.parametrize("vector", ["map.shp", "map.GPKG", "map.csv"])
def test_no_style_appears_beside_a_vector_file_of_the_same_stem(tmp_path, vector):
    (tmp_path / vector).touch()
    write(tmp_path / "map.tif", names=("prediction", "variance"))
    assert [path.name for path in tmp_path.glob("*.qml")] == ["map_variance.qml"]


def test_styles_are_published_with_the_rasters(tmp_path):
    with staged():
        write(tmp_path / "map.tif")
        assert not list(tmp_path.glob("map.*"))
    assert {path.name for path in tmp_path.iterdir()} == {"map.tif", "map.qml"}


def test_styles_need_no_matplotlib():
    script = "import sys, geoest.io.write.styles; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def style_of(path, values, **attributes):
    cells = {"y": -np.arange(values.shape[0]) - 0.5, "x": np.arange(values.shape[1]) + 0.5}
    ge.write_surface(xr.DataArray(values, cells, name="prediction", attrs=attributes), path / "map.tif")
    return ElementTree.parse(path / "map.qml")


def test_the_legend_has_units_and_marks_what_lies_beyond(tmp_path):
    values = np.linspace(10, 90, 400).reshape(20, 20)
    values[0, :2] = -500, 2000
    style = style_of(tmp_path, values, units='<g/m^2> &\x07"')
    legend, units = next(style.iter("rampLegendSettings")), '<g/m²> &"'
    assert legend.get("minimumLabel") == f"≤ 10 {units} (down to -500)"
    assert legend.get("maximumLabel") == f"≥ 90 {units} (up to 2,000)"


def test_classes_get_a_palette(tmp_path):
    style = style_of(tmp_path, np.array([[1, 5], [5, 5]]), flag_values=np.array([1, 5]), flag_meanings="a&b wet_peat")
    assert next(style.iter("rasterrenderer")).get("type") == "paletted"
    entries = [(entry.get("value"), entry.get("label")) for entry in style.iter("paletteEntry")]
    assert entries == [("1", "a&b"), ("5", "wet peat")]


def test_the_rasters_of_axes_diverge_from_zero(geoest):
    options = "--columns", "zinc,elev", "--positive", 1, "--maps", "m.tif", "--resolution", 400, "--permutations", 0
    geoest("multispati", "{data}/meuse/meuse.shp", *options, "--model", "Spherical(sill=1, range=900)")
    assert list(stops("m_axis1.qml").values()) == colour_stops(DIVERGING)
    assert list(stops("m_axis1.qml"))[4] == pytest.approx(0, abs=1e-12)
    assert list(stops("m_axis1_variance.qml").values()) == colour_stops("magma_r")


def test_the_overviews_of_classes_invent_no_class(tmp_path):
    style_of(tmp_path, np.indices((600, 600))[0] % 2 * 2, classes=["a", "b", "c"])
    with rasterio.open(tmp_path / "map.tif", overview_level=0) as overview:
        assert set(np.unique(overview.read())) <= {0, 2}
