import geopandas as gpd
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import geoest as ge
from geoest.io.write.ramps import RAMPS, ramp_name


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
