import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from pyproj import CRS
from scipy.interpolate import RegularGridInterpolator

from geoest.errors import GeoestWarning, InputError
from geoest.io.rasters.opening import raster_frame
from geoest.io.rasters.sampling import RasterSource
from geoest.spatial.crs import reproject
from geoest.spatial.grid import Grid, cell_centres
from tests.io.samples import TRANSFORM, make_surface, plane, plane_on, save_raster

DUTCH, DEGREES = CRS(28992), CRS(4326)
POINTS = np.random.default_rng(0).uniform((1005, 4650), (1395, 4990), (500, 2))


def sample(raster, *xy, crs=None):
    return RasterSource(raster).sample(np.array(xy, dtype=float), crs)


@pytest.mark.parametrize("form", ["path", "south-up", "array", "transposed", "lazy", "netcdf"])
def test_every_form_equals_scipy_in_threads_and_after_pickling(tmp_path, form):
    values = np.random.default_rng(1).random((30, 40))
    path = save_raster(tmp_path / "a.tif", values)
    array = rioxarray.open_rasterio(path).load()
    if form == "lazy":
        pytest.importorskip("dask")
    raster = {
        "path": lambda: path,
        "south-up": lambda: save_raster(tmp_path / "b.tif", values[::-1], Affine(10, 0, 1000, 0, 20, 4400)),
        "array": lambda: array,
        "transposed": lambda: array.sortby("y").transpose("x", "band", "y"),
        "lazy": lambda: array.chunk(16),
        "netcdf": lambda: array.rename("a").to_netcdf(tmp_path / "a.nc") or tmp_path / "a.nc",
    }[form]()
    expected = RegularGridInterpolator((array.y, array.x), values)(POINTS[:, ::-1])
    source = RasterSource(raster)
    np.testing.assert_allclose(source.sample(POINTS, DUTCH), expected, atol=1e-12)
    copy = pickle.loads(pickle.dumps(source))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda xy: copy.sample(xy, DUTCH), np.split(POINTS, 20)))
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=1e-12)


def test_points_in_another_crs():
    found = RasterSource(make_surface().prediction).sample(reproject(POINTS, DUTCH, DEGREES), DEGREES)
    np.testing.assert_allclose(found, plane(*POINTS.T), atol=0.02)


def test_edges_and_beyond(tmp_path):
    path = save_raster(tmp_path / "a.tif", np.array([[1, 3], [5, 255]], np.uint8))
    found = sample(path, (1000, 5000), (1010, 4999), (1020, 4960), (999.9, 4990), (1005, 4959), (np.nan, np.inf))
    np.testing.assert_array_equal(found, [1, 2, 255, np.nan, np.nan, np.nan])
    assert RasterSource(path).sample(np.empty((0, 2)), DUTCH).shape == (0,)


def test_cell_centres_return_the_cells_even_beside_nodata(tmp_path):
    values = np.arange(400.0).reshape(20, 20)
    values[::2, ::3] = np.nan
    path = save_raster(tmp_path / "a.tif", values, Affine(0.1, 0, 654321.7, 0, -0.3, 5432109.1))
    centres = cell_centres(Grid.like(path), (slice(0, 20), slice(0, 20)))
    np.testing.assert_array_equal(sample(path, *centres), values.ravel())


@pytest.mark.parametrize("form", ["path", "packed", "decoded"])
def test_scale_offset_and_nodata(tmp_path, form):
    path = save_raster(tmp_path / "a.tif", np.array([[30000, -30000], [2, -9]], np.int16), nodata=-9)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5], [100]
    raster = path if form == "path" else rioxarray.open_rasterio(path, mask_and_scale=form == "decoded")
    found = sample(raster, (1005, 4970), (1010, 4990), (1006, 4989))
    np.testing.assert_array_equal(found, [101, 100, np.nan])


def test_longitudes_from_0_to_360(tmp_path):
    world = save_raster(tmp_path / "a.tif", [[0.0, 10, 20, 30]], Affine(90, 0, 0, 0, -180, 90), "EPSG:4326")
    found = sample(world, (-45, 0), (-180, 0), (180, 0), (0, 0), (360, 0), (22.5, 0), crs=DEGREES)
    np.testing.assert_array_equal(found, [30, 15, 15, 15, 15, 7.5])
    pacific = save_raster(tmp_path / "b.tif", [[0.0, 10]], Affine(10, 0, 170, 0, -10, 5), "EPSG:4326")
    np.testing.assert_array_equal(sample(pacific, (-175, 0), (-160, 0), crs=DEGREES), [10, np.nan])


def test_scattered_points_are_read_by_bounded_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("geoest.io.rasters.sampling._WINDOW", 8)
    monkeypatch.setattr("geoest.io.rasters.sampling._BATCH", 300)
    monkeypatch.setattr("geoest.io.rasters.bands._CELLS_PER_OPENING", 500)
    source = RasterSource(save_raster(tmp_path / "a.tif", plane_on(TRANSFORM, (30, 40))))
    read, blocks = source._band.read, []
    monkeypatch.setattr(source._band, "read", lambda window: blocks.append(read(window)) or blocks[-1])
    np.testing.assert_allclose(source.sample(POINTS, DUTCH), plane(*POINTS.T))
    assert max(block.size for block in blocks) <= 64


def test_picking_a_band(tmp_path):
    path = save_raster(tmp_path / "a.tif", [[[1.0]], [[2.0]]])
    assert sample(f"{path}:2", (1005, 4990)) == 2
    assert raster_frame(f"{path}:2") == raster_frame(path) == (TRANSFORM, (1, 1), DUTCH)
    with pytest.raises(InputError, match=r"2 bands\. Pick one .*a\.tif:2"):
        RasterSource(path)
    with pytest.raises(InputError, match="no band '3'"):
        raster_frame(f"{path}:3")


def test_picking_a_variable_and_a_layer(tmp_path):
    surface, path = make_surface(), tmp_path / "a.nc"
    surface.assign(rain=surface.variance + xr.DataArray([1, 2], dims="time")).to_netcdf(path)
    assert sample(f"{path}:variance", (1005, 4995)) == 100
    assert sample(f"{path}:rain:2", (1005, 4995)) == 102
    assert Grid.like(f"{path}:rain") == Grid.like(path) == Grid.like(surface)
    for choice, message in {
        "": r"Pick one, as in .*a\.nc:prediction",
        ":snow": "no variable 'snow'",
        ":rain": r"2 layers .*a\.nc:rain:1",
        ":rain:3": "no layer '3'",
    }.items():
        with pytest.raises(InputError, match=message):
            RasterSource(f"{path}{choice}")


def test_a_missing_crs_is_not_guessed_silently(tmp_path):
    with pytest.warns(GeoestWarning, match="no CRS; it is taken to be in EPSG:28992"):
        assert sample(save_raster(tmp_path / "a.tif", [[7.0]], crs=None), (1005, 4990), crs=DUTCH) == 7
    longitudes = xr.Variable("lon", np.float32([170.05, 170.15, 170.25]), {"units": "degrees_east"})
    array = xr.DataArray(np.ones((2, 3)), {"lat": [1, 2], "lon": longitudes}, ("lat", "lon"))
    with pytest.warns(GeoestWarning, match="EPSG:4326"):
        assert Grid.like(array).bounds == pytest.approx((170, 0.5, 170.3, 2.5))


def test_a_file_that_is_cut_short(tmp_path):
    path = save_raster(tmp_path / "a.tif", np.ones((300, 40)))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        sample(path, (1005, 0))


@pytest.mark.parametrize("opening", [RasterSource, raster_frame])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_unusable_rasters_are_explained(tmp_path, opening):
    rotated = save_raster(tmp_path / "rotated.tif", np.ones((2, 2)), Affine(10, 1, 0, 1, -10, 0))
    for name in ("text.tif", "text.nc"):
        (tmp_path / name).write_text("not a raster")
    (tmp_path / "a.vrt").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand/></VRTDataset>')
    for raster, message in [
        (rotated, "rotated"),
        (rioxarray.open_rasterio(rotated), "rotated"),
        (save_raster(tmp_path / "photo.tif", [[1.0]], None, None), "not georeferenced"),
        (xr.DataArray(np.ones((2, 2)), dims=("y", "x")), "not georeferenced"),
        (tmp_path / "text.tif", "cannot be read"),
        (tmp_path / "text.nc", "cannot be read"),
        (tmp_path / "a.vrt", "convert it to GeoTIFF"),
        (tmp_path / "missing.tif", "does not exist"),
        ("/vsimem/a.tif", "not a local file"),
        (f"zip://{tmp_path}/a.zip!a.tif", "not a local file"),
    ]:
        with pytest.raises(InputError, match=message):
            opening(raster)
