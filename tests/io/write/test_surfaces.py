import json
import os
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from pyproj import CRS

from geoest import __version__
from geoest.errors import GeoestWarning, InputError
from geoest.io.write import geotiff
from geoest.io.write.layout import as_dataset
from geoest.io.write.surfaces import output_paths, write_surface, write_tiles
from geoest.spatial.grid import Grid, windows
from tests.io.samples import contents, file_size_limit, make_map, make_surface, save_raster

both_formats = pytest.mark.parametrize("name", ["map.tif", "map.nc"])


def cut(layout, arrays, side=16):
    for window in windows(layout.grid.shape, side):
        yield window, {name: values[window] for name, values in arrays.items()}


def read(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path).prediction
    with rioxarray.open_rasterio(path) as array:
        return array.squeeze("band").load()


def test_output_names(tmp_path):
    def names(name, *variables):
        return [path.name for path in output_paths(tmp_path / name, variables)]

    assert names("a.b.tif", "variance", "prediction") == ["a.b_variance.tif", "a.b.tif"]
    assert names("a.TIFF", "variance") == ["a.TIFF"]
    assert names("a.tif", "one", "two") == ["a_one.tif", "a_two.tif"]
    assert names("a.nc", "one", "two") == ["a.nc"]
    with pytest.raises(InputError, match=r"\.tif or \.nc"):
        names("a.png", "one")
    with pytest.raises(InputError, match="cannot name a layer"):
        names("a.tif", "prediction", "mg/kg")


@both_formats
@pytest.mark.parametrize(("shape", "side"), [((1, 5), 16), ((37, 53), 16), ((300, 700), 64), ((300, 700), 512)])
def test_shuffled_tiles_land_in_place_and_missing_ones_are_nan(tmp_path, name, shape, side):
    layout, arrays = make_map(shape)
    tiles = list(cut(layout, arrays, side))
    np.random.default_rng(0).shuffle(tiles)
    if len(tiles) > 1:
        arrays["prediction"][tiles.pop()[0]] = np.nan
    paths = write_tiles(tmp_path / name, layout, tiles)
    assert set(tmp_path.iterdir()) == {*paths, *(path.with_suffix(".qml") for path in paths if path.suffix == ".tif")}
    written = read(paths[0])
    np.testing.assert_array_equal(written, arrays["prediction"])
    assert written.rio.crs.to_epsg() == 28992
    assert written.rio.bounds() == layout.grid.bounds
    assert np.isnan(written.rio.nodata)


@both_formats
def test_no_tiles_give_an_empty_map(tmp_path, name):
    assert read(write_tiles(tmp_path / name, make_map()[0], [])[0]).isnull().all()


def test_netcdf_reads_back_as_the_dataset(tmp_path):
    layout, arrays = make_map()
    arrays["prediction"] *= 1e100 / 3
    (path,) = write_tiles(tmp_path / "map.nc", layout, cut(layout, arrays))
    expected = as_dataset(layout, arrays)
    expected.attrs |= {
        "Conventions": "CF-1.8",
        "title": layout.attrs["variable"],
        "history": f"Written by geoest {__version__}",
    }
    xr.testing.assert_identical(xr.load_dataset(path), expected)


def test_geotiff_has_tags_statistics_and_averaged_overviews(tmp_path):
    layout, arrays = make_map((600, 700))
    paths = write_tiles(tmp_path / "map.tif", layout, cut(layout, arrays, 128))
    for path, (name, values) in zip(paths, arrays.items(), strict=True):
        with rasterio.open(path) as file:
            assert (file.dtypes, file.descriptions) == (("float32",), (name,))
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert layout.attrs.items() <= file.tags().items()
            tags = file.tags(1)
        assert tags["long_name"] == layout.variables[name]["long_name"]
        figures = [float(tags[f"STATISTICS_{key}"]) for key in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
        assert figures == pytest.approx([each(values) for each in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)])
    with rasterio.open(paths[1], overview_level=0) as overview:
        np.testing.assert_array_equal(np.unique(overview.read()), [0, 25])


@both_formats
@pytest.mark.skipif(shutil.which("gdalinfo") is None, reason="GDAL's command-line tools are not installed")
def test_gdalinfo_agrees(tmp_path, name):
    surface = make_surface().prediction
    (path,) = write_surface(surface, tmp_path / name)
    output = subprocess.run(["gdalinfo", "-json", "-mm", path], capture_output=True, check=True).stdout
    info = json.loads(output)
    assert CRS(info["coordinateSystem"]["wkt"]).to_epsg() == 28992
    assert (info["size"], info["geoTransform"]) == ([53, 37], [1000, 10, 0, 5000, 0, -10])
    (band,) = info["bands"]
    assert band["noDataValue"] == "NaN"
    assert (band["computedMin"], band["computedMax"]) == (surface.min(), surface.max())


@both_formats
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:2263", "+proj=eqearth +lon_0=11 +datum=WGS84"])
def test_any_crs_comes_back(tmp_path, name, crs):
    grid = Grid.from_bounds((0, -3, 4, 0), 1, crs)
    again = Grid.like(write_surface(make_surface(grid=grid), tmp_path / name)[0])
    assert (again.bounds, again.crs) == (grid.bounds, grid.crs)


def test_values_beyond_float32(tmp_path):
    with pytest.raises(InputError, match=r"'variance' reaches a size of 1e\+39.*\.nc"):
        write_surface(make_surface().variance * -1e37, tmp_path / "map.tif")
    assert contents(tmp_path) == {}
    with pytest.warns(GeoestWarning, match="too small"):
        write_surface(make_surface().variance * 1e-60, tmp_path / "map.tif")


@both_formats
@pytest.mark.parametrize(
    "disguise",
    [
        lambda surface: surface.transpose("x", "y"),
        lambda surface: surface.sortby("y").sortby("x", ascending=False),
        lambda surface: surface.expand_dims(time=[0]).assign(count=3),
        lambda surface: surface.prediction.rename(x="lon", y="lat").assign_attrs(ns=None, bidx={"a": 1}),
    ],
)
def test_any_arrangement_of_a_thinned_crop_is_written_north_up(tmp_path, name, disguise):
    crop = make_surface().isel(x=slice(5, 30, 2), y=slice(3, 9))
    written = read(write_surface(disguise(crop), tmp_path / name)[0])
    np.testing.assert_array_equal(written, crop.prediction)
    np.testing.assert_array_equal(written.x, crop.x)
    np.testing.assert_array_equal(written.y, crop.y)
    assert written.rio.crs.to_epsg() == 28992


@both_formats
def test_packed_values_are_unpacked(tmp_path, name):
    source = save_raster(tmp_path / "packed.tif", np.array([[1, 2], [3, -9]], np.int16), nodata=-9)
    packed = read(source).assign_attrs(scale_factor=0.5, add_offset=10).rename("prediction")
    written = read(write_surface(packed, tmp_path / name)[0])
    np.testing.assert_array_equal(written, [[10.5, 11], [11.5, np.nan]])


@both_formats
def test_each_lazy_chunk_is_computed_once_and_never_all_together(tmp_path, name, monkeypatch):
    dask = pytest.importorskip("dask")
    monkeypatch.setattr("geoest.io.write.tiling._BLOCK", 25)
    eager, calls, batches = make_surface(), [], []

    def noted(block):
        calls.append(block.shape)
        return block

    def scheduler(graph, keys, **options):
        calls.clear()
        result = dask.get(graph, keys)
        batches.append(len(calls))
        return result

    shared = eager.prediction.chunk(10).data.map_blocks(noted, meta=np.empty((0, 0)))
    with dask.config.set(scheduler=scheduler):
        paths = write_surface(eager.copy(data={"prediction": shared, "variance": shared**2}), tmp_path / name)
    assert sum(batches) == 24
    assert max(batches) <= 6
    np.testing.assert_array_equal(read(paths[0]), eager.prediction)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda surface: surface.expand_dims(time=2, depth=3), "layers along each of 'depth', 'time'"),
        (lambda surface: surface.assign(more=surface.prediction.expand_dims(time=2)), "no layers along 'time'"),
        (lambda surface: surface.isel(x=[0, 1, 5]), "unevenly spaced"),
        (lambda surface: surface.isel(x=0), "one x and one y"),
        (lambda surface: surface.sel(y=slice(0, 1e6)), "no cells"),
        (lambda surface: surface.astype(str), "real numbers"),
        (lambda surface: surface.prediction.to_numpy(), "not this ndarray"),
    ],
)
def test_what_is_not_a_map_is_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        write_surface(spoil(make_surface()), tmp_path / "map.tif")


def test_destinations_are_checked_before_any_tile_is_computed(tmp_path):
    source = save_raster(tmp_path / "map_variance.tif", np.ones((2, 2)))
    tiles = iter(lambda: pytest.fail("a tile was computed"), None)
    with pytest.raises(InputError, match="overwrite the input"):
        write_tiles(tmp_path / "map.tif", make_map()[0], tiles, inputs=[source])


@both_formats
def test_an_interrupt_keeps_the_earlier_map(tmp_path, name):
    layout, arrays = make_map()
    write_tiles(tmp_path / name, layout, cut(layout, arrays))
    before = contents(tmp_path)

    def interrupted():
        yield next(cut(layout, arrays))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_tiles(tmp_path / name, layout, interrupted())
    assert contents(tmp_path) == before


@both_formats
@pytest.mark.parametrize("room", [100, 20_000, 300_000])
def test_a_full_disk_keeps_the_earlier_map(tmp_path, name, room):
    layout, arrays = make_map((300, 300))
    arrays["variance"] = np.random.default_rng(0).random((300, 300))
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=f"Cannot write .*{name}"), file_size_limit(room):
        write_tiles(tmp_path / name, layout, cut(layout, arrays, 64))
    assert contents(tmp_path) == {name: b"earlier"}


def test_a_copy_that_is_silently_cut_short_is_caught(tmp_path, monkeypatch):
    copy = rasterio.shutil.copy

    def short_copy(source, path, **options):
        copy(source, path, **options)
        os.truncate(path, path.stat().st_size - 10)

    monkeypatch.setattr(geotiff.rasterio.shutil, "copy", short_copy)
    with pytest.raises(InputError, match="did not take all"):
        write_surface(make_surface(), tmp_path / "map.tif")
    assert contents(tmp_path) == {}


def test_the_size_of_gdal_s_cache_is_restored(tmp_path):
    before = rasterio.env.get_gdal_config("GDAL_CACHEMAX")
    write_surface(make_surface(), tmp_path / "map.tif")
    assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") == before
