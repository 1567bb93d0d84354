"""A surface with a leading dimension, in each format."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geoest as ge

AXES = {
    "days": (pd.date_range("2024-02-28", periods=3), ("2024-02-28", "2024-02-29", "2024-03-01")),
    "hours": (pd.date_range("1950-01-01", periods=3, freq="7h"), tuple(f"1950-01-01T{h:02}:00" for h in (0, 7, 14))),
    "depths": ([0.1, 0.3, 1.0], ("0.1", "0.3", "1")),
    "text": (["wet", "dry", "\u00e9t\u00e9"], ("wet", "dry", "\u00e9t\u00e9")),
}


def cube(values):
    cells = np.random.default_rng(0).normal(size=(3, 4, 5)).astype("float32").astype(float)
    cells[1] = np.nan
    coordinates = {"step": values, "y": 35.0 - 10 * np.arange(4), "x": 5.0 + 10 * np.arange(5)}
    return xr.Dataset({"prediction": (("step", "y", "x"), cells)}, coordinates | {"points": ("step", [9, 0, 8])})


@pytest.mark.parametrize("kind", AXES)
def test_a_cube_reads_back(tmp_path, kind):
    values, labels = AXES[kind]
    surface = cube(values)
    shuffled = surface.transpose("x", "step", "y").isel(y=slice(None, None, -1)).chunk({"step": 2, "x": 3})
    for name in ("cube.nc", "cube.zarr"):
        with xr.open_dataset(ge.write_surface(shuffled, tmp_path / name)[0]) as stored:
            xr.testing.assert_equal(stored.drop_vars("spatial_ref"), surface)
    with rasterio.open(ge.write_surface(shuffled, tmp_path / "cube.tif")[0]) as raster:
        np.testing.assert_array_equal(raster.read(), surface["prediction"])
        assert raster.descriptions == labels
        assert (raster.tags(3)["step"], raster.tags(3)["points"]) == (labels[2], "8")
        assert float(raster.tags(3)["STATISTICS_MAXIMUM"]) == pytest.approx(surface["prediction"][2].max().item())


def test_time_is_as_the_cf_conventions_ask(tmp_path):
    times = AXES["hours"][0]
    with netCDF4.Dataset(ge.write_surface(cube(times), tmp_path / "cube.nc")[0]) as file:
        axis = file["step"]
        assert (axis.standard_name, axis.axis) == ("time", "T")
        assert [each.isoformat() for each in netCDF4.num2date(axis[:], axis.units, axis.calendar)] == [
            each.isoformat() for each in times
        ]


def test_a_lazy_cube_is_computed_a_few_steps_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("geoest.io.write.tiling._BLOCK", 5)
    sizes, compute = [], xr.Dataset.compute
    monkeypatch.setattr(xr.Dataset, "compute", lambda self: (sizes.append(self.sizes["step"]), compute(self))[1])
    ge.write_surface(cube([1, 2, 3]).chunk({"step": 1}), tmp_path / "cube.nc")
    assert sizes == [1, 1, 1]
