from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from pyproj import CRS

from geoest.errors import GeoestWarning, InputError
from geoest.io.masks import cells_inside, read_mask
from geoest.spatial.crs import reproject
from geoest.spatial.grid import Grid, cell_centres, windows

pytestmark = pytest.mark.filterwarnings("error")

DEGREES, DUTCH = CRS.from_epsg(4326), CRS.from_epsg(28992)
SQUARE = shapely.box(0, 0, 10, 10)


def whole(grid):
    return slice(0, grid.shape[0]), slice(0, grid.shape[1])


def test_every_kind_of_mask_gives_the_union(tmp_path):
    series = gpd.GeoSeries([SQUARE, None, shapely.box(5, 0, 20, 10)], crs=DUTCH)
    series.to_file(tmp_path / "field.shp")
    for mask in (
        tmp_path / "field.shp",
        series,
        series.to_frame(),
        shapely.GeometryCollection([*series.dropna()]),
    ):
        assert read_mask(mask, DUTCH).equals(shapely.box(0, 0, 20, 10))


def test_a_crossed_outline_is_repaired():
    mask = read_mask(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), None)
    assert (mask.is_valid, mask.area) == (True, 2)


def test_a_missing_crs_is_reported():
    with pytest.warns(GeoestWarning, match="taken to be in EPSG:28992"):
        assert read_mask(gpd.GeoSeries([SQUARE]), DUTCH).equals(SQUARE)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (SQUARE.exterior, "must be polygons"),
        (gpd.GeoSeries([SQUARE, shapely.Point(0, 0)]), "holds a Point"),
        (shapely.Polygon(), "empty"),
        (shapely.Polygon([(0, 0), (1, 1), (2, 2)]), "empty"),
        (gpd.GeoSeries([]), "empty"),
        ([0, 0, 1, 1], "not this list"),
        (gpd.GeoSeries([shapely.box(0, 95, 1, 99)], crs=DEGREES), "outside what"),
    ],
)
def test_what_is_no_area_is_refused(mask, message):
    with pytest.raises(InputError, match=message):
        read_mask(mask, DUTCH)


@pytest.mark.parametrize(
    ("epsg", "bounds", "map_bounds"),
    [
        (3035, (3e6, 2e6, 6e6, 4e6), (-15, 35, 45, 62)),
        (3832, (2e6, -3e6, 5e6, -1e6), (160, -30, 200, -5)),
        (3031, (-2e6, -2e6, 2e6, 2e6), (-180, -90, 180, -60)),
    ],
    ids=["bent edges", "date line", "pole"],
)
def test_a_converted_mask_covers_the_same_places(epsg, bounds, map_bounds):
    box = shapely.box(*bounds)
    ring = box.difference(box.centroid.buffer(5e5))
    grid = Grid.from_bounds(map_bounds, 1, DEGREES)
    expected = shapely.intersects_xy(ring, reproject(cell_centres(grid, whole(grid)), DEGREES, CRS(epsg)))
    mask = read_mask(gpd.GeoSeries([ring], crs=epsg), DEGREES)
    assert 0 < expected.sum() < expected.size
    assert_array_equal(cells_inside(mask, grid, whole(grid)), expected)


@pytest.mark.parametrize("west", [176, -184])
def test_a_mask_split_at_the_date_line(west):
    mask = read_mask(shapely.box(178, 0, 180, 1) | shapely.box(-180, 0, -177, 1), DEGREES)
    grid = Grid.from_bounds((west, 0, west + 8, 1), 1, DEGREES)
    assert mask.bounds[2] - mask.bounds[0] == 5
    assert cells_inside(mask, grid, whole(grid)).tolist() == [0, 0, 1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("side", [1, 3, 7, 64])
def test_any_tiling_on_any_thread_gives_the_same_cells(side):
    grid = Grid.from_bounds((0, 0, 30, 20), 1)
    mask = shapely.Polygon([(0.5, 0.5), (19.5, 0.5), (0.5, 19.5)]) - shapely.box(2, 2, 5, 6)
    x, y = np.meshgrid(grid.x, grid.y)
    tiles, inside = list(windows(grid.shape, side)), np.zeros(grid.shape, dtype=bool)
    with ThreadPoolExecutor(4) as pool:
        for tile, cells in zip(tiles, pool.map(lambda tile: cells_inside(mask, grid, tile), tiles), strict=True):
            inside[tile].flat = cells
    assert_array_equal(inside, (x + y <= 20) & ~((x > 2) & (x < 5) & (y > 2) & (y < 6)))
    assert not shapely.is_prepared(mask)
