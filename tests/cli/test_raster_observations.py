import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine

import geoest as ge

MODEL = "Spherical(sill=100, range=200)"
TRANSFORM = Affine(10, 0, 500_003, 0, -7, 4_000_001)
ROWS, COLUMNS = np.mgrid[:12, :15]
TRUTH = 300 + 20 * np.sin(ROWS / 4) + 15 * np.cos(COLUMNS / 5)
GAPS = ((abs(ROWS - 4) < 2) & (abs(COLUMNS - 9) < 2)) | ((ROWS == 0) & (COLUMNS < 3))
DEM = np.where(GAPS, np.nan, TRUTH)


def save(path, *bands, transform=TRANSFORM, names=(), driver="GTiff"):
    shape = {"count": len(bands), "height": 12, "width": 15}
    with rasterio.open(
        path, "w", driver, **shape, dtype="float64", nodata=-9999, crs="EPSG:32631", transform=transform
    ) as file:
        file.write(np.nan_to_num(bands, nan=-9999))
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path


def test_the_command_fills_gaps_on_the_raster_s_own_grid(geoest, tmp_path):
    result = geoest("interpolate", save(tmp_path / "dem.tif", DEM), "height", "-o", "filled.tif")
    assert "Dropped" not in result.stderr
    assert "--resolution" not in result.stdout
    with rasterio.open("filled.tif") as file:
        assert (file.transform, file.crs.to_epsg(), file.tags()["variable"]) == (TRANSFORM, 32631, "height")
        filled = file.read(1)
    np.testing.assert_array_equal(filled[~GAPS], TRUTH[~GAPS].astype(np.float32))
    np.testing.assert_allclose(filled[GAPS], TRUTH[GAPS], atol=1)


def test_a_peak_is_no_outlier(tmp_path):
    dem = DEM + np.random.default_rng(0).normal(0, 0.5, DEM.shape)
    dem[4, 7] += 500
    path = save(tmp_path / "dem.tif", dem)
    with pytest.warns(ge.GeoestWarning, match="outlier"):
        ge.choose_predictor(ge.read_points(path), "value", transform="none")
    surface = ge.interpolate(path, "height", transform="none")
    np.testing.assert_array_equal(surface.prediction.values[~GAPS], dem[~GAPS])
    np.testing.assert_array_equal(surface.variance > 0, GAPS)
    assert "robust" not in surface.attrs


@pytest.mark.parametrize("options", [{"method": "pls"}, {"transform": "log"}])
def test_known_cells_are_neither_smoothed_nor_rounded(tmp_path, options):
    surface = ge.interpolate(save(tmp_path / "dem.tif", DEM), "z", model="Spherical(sill=1, range=200)", **options)
    np.testing.assert_array_equal(surface.prediction.values[~GAPS], DEM[~GAPS])
    np.testing.assert_array_equal(surface.sparsity == 1, ~GAPS)


def test_the_report_of_a_raster_without_gaps_says_that_nothing_was_estimated(geoest, tmp_path):
    geoest("interpolate", save(tmp_path / "dem.tif", TRUTH), "z", "-o", "z.tif", "--model", MODEL, "--report", "z.html")
    assert "no accuracy to test:</b> no place was estimated" in (tmp_path / "z.html").read_text(encoding="utf-8")


def test_every_form_gives_the_map_of_the_same_points(tmp_path):
    xy = np.column_stack([500_008 + 10 * COLUMNS[~GAPS], 3_999_997.5 - 7 * ROWS[~GAPS]])
    plain = save(tmp_path / "dem.tif", DEM)
    expected = ge.interpolate(xy, DEM[~GAPS], model=MODEL, crs=32631, like=plain).prediction
    bands = save(tmp_path / "bands.tif", -DEM, DEM, names=("depth", "Height"))
    south_up = save(tmp_path / "south.tif", DEM[::-1], transform=Affine(10, 0, 500_003, 0, 7, 4_000_001 - 84))
    with rioxarray.open_rasterio(plain) as array:
        array.load()
    dataset = xr.Dataset({"other": array.copy(data=array.values * 0), "height": array})
    dataset.to_netcdf(tmp_path / "dem.nc")
    forms = [(bands, "2"), (bands, "height"), (f"{bands}:2", "z"), (south_up, "z"), (array, "z")]
    for source, column in [*forms, (dataset, "height"), (tmp_path / "dem.nc", "HEIGHT")]:
        found = ge.interpolate(source, column, model=MODEL).prediction
        xr.testing.assert_allclose(found.drop_vars("spatial_ref"), expected.drop_vars("spatial_ref"), rtol=1e-9)
    points = ge.read_points(bands, layer="2")
    np.testing.assert_array_equal(points.get_coordinates(), xy)
    np.testing.assert_array_equal(points["Height"], DEM[~GAPS])


def test_another_grid_and_other_commands(geoest, tmp_path):
    path = save(tmp_path / "dem.asc", DEM, transform=Affine(10, 0, 500_000, 0, -10, 4_000_000), driver="AAIGrid")
    assert ge.interpolate(path, "z", model=MODEL, resolution=5).prediction.shape == (22, 28)
    geoest("variogram", path, "z", "--model", MODEL)
    assert "dem.prj" in geoest("cross-validate", path, "z", "-o", "dem.shp", status=2).stderr


@pytest.mark.parametrize(
    ("bands", "words", "message"),
    [
        ((DEM, DEM), [], "no single band called 'z'"),
        ((DEM * np.nan,), [], "no cell with a value"),
        ((DEM,), ["--x", "a"], "no use for --x"),
        ((DEM,), ["-o", "dem.tif"], "overwrite the input"),
    ],
)
def test_refusals(geoest, tmp_path, bands, words, message):
    path = save(tmp_path / "dem.tif", *bands)
    assert message in geoest("interpolate", path, "z", "-o", "out.tif", *words, status=2).stderr


def test_a_raster_without_gaps_is_pointed_out(tmp_path):
    with pytest.warns(ge.GeoestWarning, match="no gaps"):
        ge.interpolate(save(tmp_path / "dem.tif", TRUTH), "z", model=MODEL)
