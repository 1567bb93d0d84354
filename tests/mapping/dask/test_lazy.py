import sys
from collections import Counter

import dask
import numpy as np
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

import geoest as ge
from geoest.engine.threads import thread_count
from geoest.mapping.mapper import Mapper
from geoest.predictors.registry import METHODS, predictor_class

MODEL = ge.Nugget(0.05) + ge.Exponential(1, range=500)


@pytest.fixture
def fitted(meuse):
    return ge.OrdinaryKriging(MODEL, neighbours=12).fit(meuse, "log_zinc")


@pytest.fixture
def grid(meuse):
    return ge.Grid.around(meuse, resolution=100)


def blas_limits():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize("method", METHODS)
def test_lazy_equals_eager(meuse, fitted, grid, method):
    covariate = fitted.surface(ge.Grid.around(meuse, resolution=150), chunks=16).prediction
    options = {"covariates": {"trend": covariate}} if method in ("drift", "kernel") else {}
    predictor = predictor_class(method)(MODEL, **options).fit(meuse, "zinc")
    mask = meuse.union_all().convex_hull
    lazy, eager = predictor.surface(grid, mask=mask, chunks=(17, 11)), predictor.surface(grid, mask=mask)
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-9, atol=1e-9)
    assert lazy.attrs == eager.attrs


@pytest.mark.parametrize(
    ("chunks", "first"), [(8, (8, 8)), ((8, 9), (8, 9)), ({"x": 9, "y": -1}, (600, 9)), ("auto", (512, 512))]
)
def test_forms_of_chunks(fitted, chunks, first):
    assert fitted.surface(ge.Grid.from_bounds((0, 0, 700, 600), 1), chunks=chunks).variance.data.chunksize == first


@pytest.mark.parametrize("chunks", [0, -2, 2.5, True, "big", (1, 2, 3), {"time": 4}])
def test_bad_chunks_are_named(fitted, grid, chunks):
    with pytest.raises(ge.InputError, match="chunks"):
        fitted.surface(grid, chunks=chunks)


@pytest.mark.parametrize("way", ["compute", "to_zarr", "to_netcdf", "map.tif", "map.nc", "map.zarr"])
def test_each_cell_is_computed_once_on_one_thread(fitted, grid, tmp_path, monkeypatch, way):
    eager, real, visits, limits = fitted.surface(grid), Mapper.compute, np.zeros(grid.shape), Counter()

    def counting(self, window):
        visits[window] += 1
        limits.update({thread_count(), *blas_limits()})
        return real(self, window)

    monkeypatch.setattr(Mapper, "compute", counting)
    monkeypatch.setattr(Mapper, "__getstate__", lambda _: pytest.fail("pickled or hashed"), raising=False)
    lazy, path = fitted.surface(grid, chunks=16), tmp_path / way
    assert not visits.any()
    with dask.config.set(scheduler="threads", num_workers=3):
        before = blas_limits()
        if way == "compute":
            found = lazy.compute()
        elif way.startswith("to_"):
            getattr(lazy, way)(path)
        else:
            ge.write_surface(lazy, path)
        assert blas_limits() == before
    assert (visits == 1).all()
    assert set(limits) == {1}
    if way == "map.tif":
        assert_allclose(rioxarray.open_rasterio(path)[0], eager.prediction, rtol=1e-6)
        return
    if way != "compute":
        found = xr.load_dataset(path, engine="zarr" if "zarr" in way else "netcdf4")
    xr.testing.assert_allclose(found, eager)
    assert (found.rio.crs, found.rio.transform()) == (eager.rio.crs, eager.rio.transform())


def test_only_the_chunks_of_a_covariate_that_are_needed_are_read(meuse, fitted, grid):
    reads = []
    covariate = fitted.surface(grid).prediction.chunk(8)
    covariate.data = covariate.data.map_blocks(lambda block: reads.append(1) or block, meta=np.empty((0, 0)))
    predictor = ge.ExternalDriftKriging(MODEL, covariates={"trend": covariate}).fit(meuse, "zinc")
    reads.clear()
    lazy = predictor.surface(grid, chunks=8)
    assert not reads
    lazy.isel(y=slice(8), x=slice(8)).compute()
    assert 1 <= len(reads) <= 4


def test_a_map_too_large_for_memory_can_be_lazy(meuse, fitted):
    grid = ge.Grid.around(meuse, resolution=0.1)
    with pytest.raises(ge.InputError, match="chunks="):
        fitted.surface(grid)
    assert np.isfinite(fitted.surface(grid, chunks="auto").prediction[0, 0].compute())


def test_a_missing_extra_is_named(fitted, grid, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ge.InputError, match=r"geoest\[dask\]"):
        fitted.surface(grid, chunks=8)


def test_a_store_is_replaced_whole_or_not_at_all(fitted, grid, tmp_path, monkeypatch):
    path = tmp_path / "map.zarr"
    ge.write_surface(fitted.surface(grid), path)
    ge.write_surface(fitted.surface(grid, outputs=["variance"]), path)
    monkeypatch.setattr(Mapper, "compute", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ge.write_surface(fitted.surface(grid, chunks=16), path)
    assert list(xr.open_zarr(path).data_vars) == ["variance"]
    assert list(tmp_path.iterdir()) == [path]


def test_another_folder_is_never_replaced(fitted, grid, tmp_path):
    (tmp_path / "map.zarr").mkdir()
    (tmp_path / "map.zarr" / "notes").write_text("mine")
    with pytest.raises(ge.InputError, match="not a Zarr store"):
        ge.write_surface(fitted.surface(grid), tmp_path / "map.zarr")
    assert (tmp_path / "map.zarr" / "notes").read_text() == "mine"
