from xml.etree import ElementTree

import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import geoest as ge
from geoest.io.write.ramps import RAMPS, ramp_name
from geoest.io.write.styles import colour_stops


@pytest.fixture(scope="module")
def points():
    random = np.random.default_rng(0)
    where = gpd.points_from_xy(random.uniform(178, 182, 30), random.uniform(59, 61, 30), crs=4326)
    return gpd.GeoDataFrame({"$a^$": random.normal(size=30)}, geometry=where)


@pytest.fixture(scope="module")
def surface(points):
    kriging = ge.OrdinaryKriging(ge.Exponential(sill=1, range=1e5)).fit(points, "$a^$")
    return kriging.surface(ge.Grid.from_bounds((178, 59, 182, 61), 0.25, 4326))


def test_standard_deviation_is_drawn_on_the_callers_axes(surface):
    ax = Figure().add_subplot()
    assert ge.plot_surface(surface, "standard_deviation", ax=ax) is ax
    image = ax.images[0]
    np.testing.assert_allclose(image.get_array() ** 2, surface["variance"])
    assert list(image.get_extent()) == [178, 182, 59, 61]
    assert ax.get_aspect() == pytest.approx(2)  # at 60 degrees north
    assert image.colorbar.ax.get_ylabel() == "standard deviation of $a^$"
    ax.figure.draw_without_rendering()  # as a formula, that name would raise


def test_samples_are_reprojected_and_cross_the_date_line(surface, points):
    ax = ge.plot_surface(surface, points=points.to_crs(3857), ax=Figure().add_subplot())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), points.get_coordinates())


def test_a_south_up_surface_is_drawn_north_up(surface):
    ax = ge.plot_surface(surface.sortby("y"), ax=Figure().add_subplot())
    assert list(ax.images[0].get_extent()[2:]) == [61, 59]
    assert ax.get_ylim() == (59, 61)


def test_bad_input_is_explained(surface):
    with pytest.raises(ge.InputError, match="sparsity, standard_deviation"):
        ge.plot_surface(surface, "error")
    with pytest.raises(ge.InputError, match="Choose from: prediction"):
        ge.plot_surface(surface[["prediction"]], "standard_deviation")
    with pytest.raises(ge.InputError, match="Dataset"):
        ge.plot_surface("zinc.tif")


def test_ramps():
    assert all(ramp in matplotlib.colormaps for ramp in RAMPS.values())
    assert ramp_name("axis1_variance") == RAMPS["variance"]
    assert ramp_name("exceedance_0.5") == RAMPS["exceedance"]
    assert ramp_name("quantile_0.9") == RAMPS["prediction"]


def labelled(values, crs=None, origin=(0, 0), cell=1.0, **attributes):
    y, x = (start + cell * (np.arange(size) + 0.5) for start, size in zip(origin[::-1], values.shape, strict=True))
    surface = xr.Dataset({"prediction": (("y", "x"), values, attributes)}, {"y": y[::-1], "x": x})
    return surface if crs is None else surface.rio.write_crs(crs)


def draw(surface, *output, **options):
    return ge.plot_surface(surface, *output, ax=Figure().add_subplot(), **options)


def footer(ax):
    """The length of any scale bar, and the words under the map."""
    boxes = [child for artist in ax.artists for child in artist.offsetbox.findobj()]
    lengths = [each.get_xdata()[1] for each in boxes if each.get_gid() == "scale"]
    return lengths, {each.get_text() for each in boxes if hasattr(each, "get_text")}


def test_a_skewed_map_has_the_colours_of_its_style_and_shows_its_peak(tmp_path):
    surface = labelled(np.random.default_rng(0).lognormal(0, 1.5, (40, 40)))
    ge.write_surface(surface, tmp_path / "map.tif")
    stops = [float(item.get("value")) for item in ElementTree.parse(tmp_path / "map.qml").iter("item")]
    image = draw(surface).images[0]
    assert [to_hex(colour) for colour in image.to_rgba(np.array(stops))] == colour_stops("viridis")
    assert list(image.colorbar.get_ticks()) == stops
    assert image.colorbar.extend == "max"
    assert float(image.colorbar.ax.texts[0].get_text().removeprefix("max ")) == round(float(surface.prediction.max()))


def test_samples_take_the_maps_colours(surface, points):
    ax = draw(surface, points=points.assign(z=points["$a^$"].mask(points.index == 0)), values="z")
    dots = ax.collections[0]
    np.testing.assert_allclose(dots.get_offsets(), points.get_coordinates()[1:])
    np.testing.assert_array_equal(dots.get_array(), points["$a^$"][1:])
    assert dots.norm is ax.images[0].norm
    with pytest.raises(ge.InputError, match="points="):
        ge.plot_surface(surface, values="z")


def test_thinning_keeps_a_lone_sample_and_says_so():
    xy = np.vstack([np.random.default_rng(0).uniform(0, 10, (20_000, 2)), [39, 39]])
    ax = draw(labelled(np.eye(40)), points=xy)
    shown = ax.lines[0].get_xydata().tolist()
    assert 500 < len(shown) <= 1000
    assert [39, 39] in shown
    assert f"{len(shown):,} of 20,001 samples shown" in footer(ax)[1]


@pytest.mark.parametrize(
    ("crs", "origin", "cell", "length", "words"),
    [
        (32631, (500_000, 5e6), 100, 499.8, {"500 m"}),
        (3857, (0, 8_399_738), 100, 399.1, {"200 m"}),  # at 60 degrees north, where Mercator doubles lengths
        (4326, (0, 59), 0.1, 0.896, {"50 km at the centre"}),
        (None, (0, 0), 1, 5, {"5 units"}),
        (4326, (0, 0), 4, None, set()),
    ],
)
def test_the_scale_bar_is_true_on_the_ground(crs, origin, cell, length, words):
    square = np.eye(20) if crs != 32631 else np.eye(21)
    lengths, found = footer(draw(labelled(square, crs, origin, cell)))
    assert (lengths, found) == ([] if length is None else [pytest.approx(length, rel=2e-3)], words)


def test_a_widened_transect_says_so_and_has_no_scale_bar():
    assert footer(draw(labelled(np.eye(2, 200)))) == ([], {"Widened 4 times"})


def test_units_reach_the_legend(surface):
    surface = surface.assign(variance=surface["variance"].assign_attrs(long_name="variance", units="(mg/kg)^2"))
    labels = [draw(surface, name).images[0].colorbar.ax.get_ylabel() for name in ("variance", "standard_deviation")]
    assert labels == ["variance, (mg/kg)²", "standard deviation (mg/kg)"]


def test_classes_get_a_legend_and_samples_their_class():
    codes = np.array([[2, 7], [-1, 7]], np.int32)
    surface = labelled(codes, flag_values=[7, 2, 4], flag_meanings="clay fine_sand peat", _FillValue=-1)
    ax = draw(surface, points=[[1, 1], [1.5, 1]], values=["fine sand", "peat"])
    legend = ax.get_legend()
    key = {
        text.get_text(): to_hex(patch.get_facecolor())
        for text, patch in zip(legend.texts, legend.get_patches(), strict=True)
    }
    assert len(set(key.values())) == 3
    colours = ax.images[0].to_rgba(ax.images[0].get_array())
    assert [to_hex(colour) for colour in colours[0]] == [key["fine sand"], key["clay"]]
    assert colours[1, 0, 3] == 0
    assert list(ax.collections[0].get_array()) == [2, 4]
    with pytest.raises(ge.InputError, match="no class for 1 value of the points: loam"):
        draw(surface, points=[[1, 1]], values=["loam"])
    assert draw(labelled(codes + 0.5, flag_values=[7, 2], flag_meanings="clay sand")).get_legend() is None
