import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_rgb

import geoest as ge
from geoest.io.files.staging import staged
from geoest.io.write.ramps import RAMPS
from geoest.io.write.styles import colour_stops


def write(path, low=1.0, high=9.0, names=("prediction",)):
    values = np.linspace(low, high, 6).reshape(2, 3)
    surface = xr.Dataset(dict.fromkeys(names, (("y", "x"), values)), {"y": [15.0, 5.0], "x": [5.0, 15.0, 25.0]})
    return ge.write_surface(surface, path)


def stops(path):
    return {float(item.get("value")): item.get("color") for item in ElementTree.parse(path).iter("item")}


@pytest.mark.parametrize("ramp", sorted(set(RAMPS.values())))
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
