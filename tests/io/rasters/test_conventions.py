"""NetCDF as CF defines it, and ASCII grids."""

import pickle
import re
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import CRS, Transformer

import geoest as ge
from geoest.io.rasters.bands import open_band
from tests.io.samples import make_surface, said

pytestmark = pytest.mark.filterwarnings("ignore:.*taken to be EPSG.4326")
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "latitude_of_projection_origin": 42.5,
    "longitude_of_central_meridian": -100.0,
    "standard_parallel": [25.0, 60.0],
}
VALUES = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def saved(tmp_path):
    def save(values=VALUES, x=(0, 1, 2, 3), axes=({}, {}), mapping=None, kind="NETCDF4", **attributes):
        with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
            names = ("time", "level", "y", "x")[-values.ndim :]
            for name, size in zip(names, values.shape, strict=True):
                file.createDimension(name, size)
            for name, centres, described in zip("xy", (x, range(values.shape[-2])), axes, strict=True):
                file.createVariable(name, "f8", (name,)).setncatts(described)
                file[name][:] = list(centres)
            variable = file.createVariable("v", values.dtype, names, fill_value=attributes.pop("_FillValue", None))
            variable[:] = values
            variable.setncatts(attributes)
            if mapping:
                file.createVariable("projection", "i4").setncatts(mapping)
                variable.grid_mapping = attributes.get("grid_mapping", "projection")
        return tmp_path / "a.nc"

    return save


def cells(raster):
    band = open_band(raster)
    return pickle.loads(pickle.dumps(band)).read((slice(0, band.frame.shape[0]), slice(0, band.frame.shape[1])))


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000), ("kilometers", 1000)])
@pytest.mark.parametrize("named", ["projection", "other: lat lon projection: x y"])
def test_a_grid_mapping_without_wkt_is_kept_and_its_axes_scaled(saved, unit, metres, named):
    path = saved(axes=[{"units": unit}] * 2, mapping=LAMBERT | {"false_easting": 2.0}, grid_mapping=named)
    for raster in (path, xr.load_dataset(path)):
        grid = ge.Grid.like(raster)
        assert grid.bounds == pytest.approx(np.multiply((-0.5, -0.5, 3.5, 2.5), metres))
        assert Transformer.from_crs(grid.crs, 4326).transform(grid.x[2], grid.y[2]) == pytest.approx((42.5, -100))


def test_axes_in_kilometres_under_wkt_in_metres(saved):
    assert (
        ge.Grid.like(saved(axes=[{"units": "km"}] * 2, mapping={"crs_wkt": CRS(32631).to_wkt()})).resolution[0] == 1000
    )


def test_an_unknown_grid_mapping_is_not_dropped(saved):
    with pytest.raises(ge.InputError, match="'healpix', which is unknown"):
        ge.Grid.like(saved(mapping={"grid_mapping_name": "healpix"}))


@pytest.mark.parametrize("east", ["degrees_east", "degree_east", "degree_E", "degrees_E", "degreeE", "degreesE"])
def test_every_spelling_of_degrees(saved, east):
    path = saved(axes=({"units": east}, {"units": east.replace("east", "north").replace("E", "N")}))
    assert ge.Grid.like(xr.load_dataset(path).rename(x="i", y="j")).crs.to_epsg() == 4326


@pytest.mark.parametrize(("longitudes", "west"), [((358, 359, 0, 1), -2.5), ((178, 179, -180, -179), 177.5)])
def test_longitudes_unwrap(saved, longitudes, west):
    grid = ge.Grid.like(saved(x=longitudes, axes=({"units": "degrees_east"}, {})))
    assert (grid.west, grid.resolution[0]) == (west, 1)


def test_axes_may_be_variables_of_another_name(tmp_path):
    places = {"lon": ("column", [5.0, 6, 7, 8]), "lat": ("row", [50.0, 51, 52])}
    xr.Dataset({"v": (("row", "column"), VALUES), **places}).to_netcdf(tmp_path / "a.nc")
    points = ge.read_points(tmp_path / "a.nc")
    assert points.v.tolist() == (4 * (points.geometry.y - 50) + points.geometry.x - 5).tolist()


def test_a_curvilinear_grid_is_refused_by_name():
    places = dict.fromkeys(("lon", "lat"), (("y", "x"), VALUES))
    with pytest.raises(ge.InputError, match="a longitude and a latitude for each cell"):
        ge.Grid.like(xr.DataArray(VALUES, {"x": range(4), "y": range(3), **places}, ("y", "x")))


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int16([0, 200, 201, -1]), {"valid_range": np.int16([0, 200])}, [0, 200, np.nan, np.nan]),
        (np.float32([-1, 0, 0.1, 5]), {"valid_min": 0.0, "valid_max": 0.1}, [np.nan, 0, np.float32(0.1), np.nan]),
        (np.int16([0, 200, 201, 4]), {"valid_max": np.int16(200), "scale_factor": 0.5}, [0, 100, np.nan, 2]),
        (np.int16([0, 200, 201, 4]), {"valid_max": 100.0, "scale_factor": 0.5}, [0, 100, np.nan, 2]),
        (np.float32([1, 2, 3, netCDF4.default_fillvals["f4"]]), {}, [1, 2, 3, np.nan]),
        (np.int16([1, 2, 3, -32767]), {"add_offset": 10.0}, [11, 12, 13, np.nan]),
        (np.int16([1, 2, -9, -32767]), {"_FillValue": -9}, [1, 2, np.nan, -32767]),
        (np.uint8([1, 2, 3, 255]), {}, [1, 2, 3, 255]),
        (
            np.int8([1, -56, -2, -1]),
            {"_Unsigned": "true", "_FillValue": -1, "valid_max": np.int8(-6)},
            [1, 200, np.nan, np.nan],
        ),
    ],
)
def test_missing_values(saved, stored, attributes, expected):
    path = saved(np.tile(stored, (3, 1)), **attributes)
    for raster in (path, xr.load_dataset(path).v, xr.load_dataset(path, mask_and_scale=False).v):
        np.testing.assert_array_equal(cells(raster)[0], expected)


def test_a_valid_range_does_not_outlive_a_change_of_unit(saved):
    kelvin = xr.load_dataset(saved(VALUES + 280, valid_range=[150.0, 350.0])).v
    np.testing.assert_array_equal(cells((kelvin - 280).assign_attrs(kelvin.attrs)), VALUES)


def test_any_layer_can_be_picked(saved):
    values = np.arange(72.0).reshape(2, 3, 3, 4)
    path = saved(values)
    with pytest.raises(ge.InputError, match="time, level") as refusal:
        cells(path)
    np.testing.assert_array_equal(cells(re.search(r"as in (.*)\.$", str(refusal.value))[1]), values[0, 0])
    np.testing.assert_array_equal(cells(f"{path}:v:2:1"), values[1, 0])
    np.testing.assert_array_equal(cells(f"{path}:v:5"), values[1, 1])
    for choice in ("3:1", "7", "1:1:1", "0"):
        with pytest.raises(ge.InputError, match=r"no layer.*time \(2\), level \(3\)"):
            cells(f"{path}:v:{choice}")


def test_a_classic_file_that_is_cut_short(saved):
    path = saved(np.ones((300, 4)), kind="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(ge.InputError, match="cut short"):
        cells(path)


GRASS = "north: 20\nsouth: 0\neast: 130\nwest: 100\nrows: 2\ncols: 3\n"
ESRI = "ncols 3\nnrows 2\nxllcenter 105\nyllcorner 0\ncellsize 10\nNODATA_value -9\n-9 0 2\n3 -9.0 5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        GRASS + "* 0 2\n3 * 5\n",
        GRASS + "null: -1\nmultiplier: 0.5\n-1 0 4\n6 -1.0 10\n",
        ESRI.replace("yllcorner 0", "yllcenter 5"),
    ],
)
def test_ascii_grids(tmp_path, text, encoding):
    (tmp_path / "a.asc").write_text(text, encoding)
    points = ge.read_points(tmp_path / "a.asc")
    assert list(zip(points.geometry.x, points.geometry.y, points.value, strict=True)) == [
        (115, 15, 0), (125, 15, 2), (105, 5, 3), (125, 5, 5)
    ]  # fmt: skip


def test_an_ascii_grid_that_is_cut_short(tmp_path):
    (tmp_path / "a.asc").write_text(GRASS + "1 2 3\n4")
    with pytest.raises(ge.InputError, match="not a whole ASCII grid"):
        ge.read_points(tmp_path / "a.asc")


ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"


@pytest.mark.parametrize(
    ("crs", "name", "required"),
    [
        (4326, "latitude_longitude", None),
        (32631, "transverse_mercator", "scale_factor_at_central_meridian"),
        (2263, "lambert_conformal_conic", "latitude_of_projection_origin"),
        (3031, "polar_stereographic", "latitude_of_projection_origin"),
        (3857, "mercator", "earth_radius"),
        (ROTATED, "rotated_latitude_longitude", "grid_north_pole_latitude"),
    ],
)
def test_written_parameters_describe_the_crs_without_its_wkt(tmp_path, crs, name, required):
    grid = ge.Grid.from_bounds((1, 40, 9, 45), 1, crs)
    (path,) = ge.write_surface(make_surface(grid=grid), tmp_path / "a.nc")
    with rasterio.open(f"netcdf:{path}:prediction") as raster:
        assert raster.transform == grid.transform
    assert ge.Grid.like(path).crs.equals(grid.crs, ignore_axis_order=True)
    written = xr.load_dataset(path)
    mapping = written.spatial_ref.attrs
    assert {"title", "history", "Conventions"} <= set(written.attrs)
    assert mapping["grid_mapping_name"] == name
    assert {"long_name", required} - {None} <= set(mapping)
    del mapping["crs_wkt"], mapping["spatial_ref"], mapping["GeoTransform"]
    bare = ge.Grid.like(written)
    places = [
        Transformer.from_crs(each.crs, 4326, always_xy=True).transform(each.x[0], each.y[0]) for each in (grid, bare)
    ]
    assert places[1] == pytest.approx(places[0], abs=1e-7)
    if crs == ROTATED:
        assert written.x.standard_name == "grid_longitude"
        assert (written.longitude[0, 0], written.latitude[0, 0]) == pytest.approx(places[0])


@pytest.mark.parametrize("crs", [28992, 27572, None])
def test_no_false_grid_mapping_is_written(tmp_path, crs):
    grid = ge.Grid.from_bounds((1, 40, 9, 45), 1, crs)
    (path,) = ge.write_surface(make_surface(grid=grid), tmp_path / "a.nc")
    written = xr.load_dataset(path)
    assert "grid_mapping_name" not in written.spatial_ref.attrs
    assert ("grid_mapping" in written.prediction.attrs) == (crs is not None)
    with said(), rasterio.open(f"netcdf:{path}:prediction") as raster:
        assert (raster.transform, raster.crs and raster.crs.to_epsg()) == (grid.transform, crs)
        assert ge.Grid.like(path) == grid


def test_a_path_that_the_library_cannot_reach_on_windows(tmp_path, monkeypatch):
    real = netCDF4.Dataset

    def on_windows(path, *arguments, **options):
        if not str(path).isascii():
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    surface = make_surface()
    (tmp_path / "Plön").mkdir()
    monkeypatch.setattr("geoest.io.files.netcdf_library.netCDF4", SimpleNamespace(Dataset=on_windows))
    monkeypatch.setattr("geoest.io.files.netcdf_library.sys", SimpleNamespace(platform="win32"))
    (path,) = ge.write_surface(surface, tmp_path / "Plön" / "Höhe.nc")
    np.testing.assert_array_equal(cells(f"{path}:prediction"), surface.prediction)
    np.testing.assert_array_equal(xr.load_dataset(path).variance, surface.variance)
