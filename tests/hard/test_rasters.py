"""Where values land on a grid, and in its file."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

import geoest as ge
from tests.hard.cases import EXACT, MODEL, UTM, Case, cases, coordinates, survey, table
from tests.io.samples import save_raster


def fit_for_map(case, points, folder, model=MODEL):
    if case.name != "drift":
        return case.fit(points, model)
    rough = np.random.default_rng(0).normal(size=(30, 30))
    path = save_raster(folder / "c.tif", rough, Affine(100, 0, -1000, 0, -100, 2000), UTM)
    return case.fit(points, model, covariates={"c": path})


def read_back(surface, folder, xy):
    ge.write_surface(surface, folder / "map.tif")
    with rasterio.open(folder / "map.tif") as file:
        assert file.transform.e < 0
        return np.concatenate(list(file.sample(xy)))


@cases(EXACT)
def test_cell_centres_on_samples(case, tmp_path):
    xy = np.indices((6, 6)).reshape(2, -1).T * 0.3 + 0.05
    points = table(xy, survey(36)["z"])
    surface = fit_for_map(case, points, tmp_path).surface(ge.Grid.from_bounds((0, 0, 1.6, 1.6), 0.1, UTM))
    hit = surface.isel(x=slice(0, None, 3), y=slice(None, None, -3)).transpose("x", "y")
    np.testing.assert_array_equal(hit["prediction"].to_numpy().ravel(), points["z"])
    assert (hit["variance"] == 0).all()


@cases()
def test_north_is_up_on_oblong_cells(case, tmp_path):
    points = survey().assign(z=lambda rows: rows.geometry.y)
    template = save_raster(tmp_path / "like.tif", np.zeros((10, 25)), Affine(40, 0, 0, 0, -100, 1000), UTM)
    fitted, xy = fit_for_map(case, points, tmp_path), [(220, 850), (780, 450), (500, 150)]
    found = read_back(fitted.surface(ge.Grid.like(template)), tmp_path, xy)
    np.testing.assert_allclose(found, fitted.predict(xy)["prediction"], rtol=1e-6)
    assert found[0] > found[1] > found[2]


def test_the_extent_grows_and_the_cell_does_not():
    surface = ge.interpolate(survey(), "z", model=MODEL, bounds=(0, 0, 10.05, 10.05), resolution=0.1)
    assert surface["prediction"].shape == (101, 101)
    np.testing.assert_allclose(np.diff(surface.x), 0.1)


@cases(without=["drift"])
def test_a_slanted_mask_wider_than_the_points_is_filled(case):
    mask = shapely.Polygon([(-900, 410), (520, -800), (1900, 630), (470, 1800)])
    options = {"nonnegative": True} if case.name == "nonnegative" else {"method": case.name}
    surface = ge.interpolate(survey(), "z", model=MODEL, neighbours=case[1], mask=mask, resolution=100, **options)
    filled = np.isfinite(surface["prediction"].to_numpy())
    np.testing.assert_array_equal(filled, shapely.intersects_xy(mask, *np.meshgrid(surface.x, surface.y)))
    assert filled.sum() * 100**2 == pytest.approx(mask.area, rel=0.02)


@cases(without=["idw", "kernel", "kernel-auto"])
def test_a_ridge_follows_the_azimuth(case, tmp_path):
    xy = np.indices((5, 5)).reshape(2, -1).T * 250.0
    points = table(xy, 1.0 * (xy == 500).all(axis=1))
    fitted = fit_for_map(case, points, tmp_path, "Exponential(sill=1, range=600, ratio=0.2, azimuth=30)")
    bearings = np.arange(0, 180, 30)
    ring = 500 + 100 * np.column_stack([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    found = read_back(fitted.surface(ge.Grid.from_bounds((380, 380, 620, 620), 5, UTM)), tmp_path, ring)
    assert bearings[found.argmax()] == 30


@pytest.mark.parametrize("case", [Case(name, size) for name in ("drift", "auto") for size in ("all", 8)], ids=str)
def test_a_line_in_a_dem_of_another_crs(case, tmp_path):
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform
    corner = np.array([500_000, 5_700_000])

    def height(east, north):
        return 1e6 * (east - 3) * (north - 51.45)  # bilinear, so that sampling is exact

    rows, columns = np.indices((60, 60)) + 0.5
    dem = height(2.99 + columns * 0.0005, 51.47 - rows * 0.0005)
    dem[28:32, 32:36] = -9999
    path = save_raster(tmp_path / "dem.tif", dem, Affine(0.0005, 0, 2.99, 0, -0.0005, 51.47), 4326, nodata=-9999)
    xy = coordinates(survey()) + corner
    xy = np.vstack([xy[np.abs(xy - corner - 500).max(axis=1) > 250], corner + 9000, corner - 9000])
    with pytest.warns(ge.GeoestWarning, match="2 with no value of the covariate"):
        fitted = case.fit(table(xy, 3 + 2 * height(*to_degrees(*xy.T))), covariates={"dem": path})
    surface = fitted.surface(ge.Grid.from_bounds((*corner, *corner + 1000), 40, UTM))
    east, north = to_degrees(*np.meshgrid(surface.x, surface.y))
    found, away = surface["prediction"].to_numpy(), np.maximum(np.abs(east - 3.007), np.abs(north - 51.455))
    assert np.isnan(found[away < 0.001]).all()
    np.testing.assert_allclose(found[away > 0.0013], (3 + 2 * height(east, north))[away > 0.0013], atol=1e-5)
