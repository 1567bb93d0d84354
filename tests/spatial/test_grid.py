import pickle

import geopandas as gpd
import numpy as np
import pytest
from affine import Affine

from geoest.errors import InputError
from geoest.spatial.grid import Grid, cell_centres, windows
from tests.io.samples import make_surface, save_raster


def in_degrees(longitudes, latitudes):
    return gpd.GeoSeries.from_xy(longitudes, latitudes, crs=4326)


def test_the_cell_size_is_kept_and_the_extent_grows():
    grid = Grid.from_bounds((0, 0, 10.05, 2.05), 0.1)
    assert (grid.shape, grid.resolution) == ((21, 101), (0.1, 0.1))
    assert grid.bounds == pytest.approx((0, -0.05, 10.1, 2.05))


def test_rounding_error_adds_no_cells():
    assert Grid.from_bounds((0.1, 0.1, 0.4, 0.8), 0.1).shape == (7, 3)


def test_around_snaps_to_multiples_of_the_resolution():
    assert Grid.around([[13, -7], [95, 41], [np.nan, 0]], 20).bounds == (0, -20, 100, 60)
    assert Grid.around([[20, 40]], 20).shape == (1, 1)


@pytest.mark.parametrize("extent", [1e-3, 7, 3900, 2e6])
def test_the_automatic_resolution_is_round(extent):
    grid = Grid.around([[0, 0], [extent, extent / 2]])
    assert f"{grid.resolution[0]:e}"[:8] in {"1.000000", "2.000000", "2.500000", "5.000000"}
    assert 40_000 <= np.prod(grid.shape) <= 170_000


def test_the_date_line_and_the_pole():
    assert Grid.around(in_degrees([178.5, -178.5], [0, 2]), 1).bounds == (178, 0, 182, 2)
    assert Grid.from_bounds((178, 0, -178, 2), 1, 4326).bounds == (178, 0, 182, 2)
    assert Grid.around(in_degrees([0, 10], [80, 90]), 0.7).north == 90


@pytest.mark.parametrize("south", [-90, -89.95])
def test_no_cell_centre_lies_beyond_the_south_pole(south):
    for grid in (
        Grid.around(in_degrees([0, 10], [south, -80.6]), 0.7),
        Grid.from_bounds((0, south, 10, -80.1), 0.7, 4326),
    ):
        assert grid.y.min() >= -90
        assert grid.bounds[1] <= south + 1e-9
        assert grid.north >= -80.6


def test_a_world_grid_keeps_its_centres_between_the_poles():
    assert np.abs(Grid.from_bounds((-180, -90, 180, 90), 0.7, 4326).y).max() <= 90


def test_windows_cover_each_cell_once_and_know_their_centres():
    grid, visits = Grid.from_bounds((100, 0, 170, 50), 10), np.zeros((5, 7))
    for rows, columns in windows(grid.shape, 4):
        visits[rows, columns] += 1
        expected = [(x, y) for y in grid.y[rows] for x in grid.x[columns]]
        np.testing.assert_array_equal(cell_centres(grid, (rows, columns)), expected)
    assert (visits == 1).all()
    assert (grid.x[0], grid.y[0]) == (105, 45)


@pytest.mark.parametrize("transform", [Affine(10, 0, 100, 0, -20, 60), Affine(-10, 0, 140, 0, 20, 0)])
def test_like_keeps_oblong_cells_and_turns_north_up(tmp_path, transform):
    grid = Grid.like(save_raster(tmp_path / "a.tif", np.ones((3, 4)), transform))
    assert (grid.bounds, grid.resolution, grid.crs.to_epsg()) == ((100, 0, 140, 60), (10, 20), 28992)
    assert repr(grid) == "<Grid: 4 x 3 cells of 10 x 20 m, EPSG:28992>"


def test_like_recovers_a_grid_exactly_and_follows_a_crop():
    grid = Grid.from_bounds((654321.7, 0.1, 654325, 2), 0.1, 28992)
    surface = make_surface(grid=grid)
    assert Grid.like(surface) == grid == pickle.loads(pickle.dumps(grid))
    assert Grid.like(surface.isel(x=slice(3, 5), y=[2])).bounds == pytest.approx((654322, 1.7, 654322.2, 1.8), abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 0, 1), 1), "four numbers"),
        (((5, 0, 1, 1), 1), "enclose nothing"),
        (((0, 0, np.nan, 1), 1), "finite"),
        (((0, 0, 1, 1), 0), "above 0"),
        (((0, 0, 1e5, 1e5), 0.001, 28992), "larger --resolution"),
        (((0, 0, 1, 1), 1e-320), "larger --resolution"),
        (((5, 50, 6, 51), 100, 4326), "100 degrees"),
        (((0, 0, 1000, 1000), 1, 4326), "off the globe"),
    ],
)
def test_bad_grids_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Grid.from_bounds(*arguments)


def test_a_grid_from_its_fields_takes_any_spelling_of_a_crs():
    assert repr(Grid(0, 2, (1, 1), (2, 4), "EPSG:28992")) == "<Grid: 4 x 2 cells of 1 m, EPSG:28992>"


@pytest.mark.parametrize(
    ("north", "resolution", "shape", "message"),
    [
        (2, (1, -1), (2, 4), "side of a cell.*above 0"),
        (2, 1, (2, 4), "width, height"),
        (2, (1, 1), (2.5, 4), "whole number"),
        (np.nan, (1, 1), (2, 4), "finite"),
    ],
)
def test_fields_that_make_no_grid_are_refused(north, resolution, shape, message):
    with pytest.raises(InputError, match=message):
        Grid(0, north, resolution, shape, None)
