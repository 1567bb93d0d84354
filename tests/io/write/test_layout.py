import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from geoest.io.write.layout import as_dataset
from geoest.spatial.grid import Grid
from tests.io.samples import make_map, make_surface, plane


@pytest.mark.parametrize("shape", [(3, 5), (1, 5), (1, 1)])
@pytest.mark.parametrize("crs", ["EPSG:28992", None])
def test_georeferencing_survives_netcdf(tmp_path, shape, crs):
    layout, arrays = make_map(shape, crs)
    surface = as_dataset(layout, arrays)
    surface.to_netcdf(tmp_path / "map.nc")
    for each in (surface, xr.load_dataset(tmp_path / "map.nc")):
        assert each.rio.crs == each.prediction.rio.crs == crs
        assert each.prediction.rio.transform() == layout.grid.transform
        assert Grid.like(each) == layout.grid
        assert each.attrs == layout.attrs


def test_values_belong_to_cell_centres():
    assert make_surface().prediction.sel(x=1025, y=4995) == plane(1025, 4995)


def test_lazy_arrays_stay_lazy_and_become_float64():
    dask_array = pytest.importorskip("dask.array")
    layout, _ = make_map()
    surface = as_dataset(layout, dict.fromkeys(layout.variables, dask_array.ones((37, 53), np.int8, chunks=20)))
    assert surface.variance.chunks == ((20, 17), (20, 20, 13))
    assert (surface.variance.dtype, surface.variance.dims) == (np.float64, ("y", "x"))


@pytest.mark.parametrize(
    ("crs", "labels"),
    [(28992, ("x [m]", "y [m]")), (4326, ("longitude [degrees_east]", "latitude [degrees_north]"))],
)
def test_plots_are_labelled(crs, labels):
    axes = Figure().subplots()
    image = make_surface(grid=Grid.from_bounds((0, 0, 4, 3), 1, crs)).prediction.plot(ax=axes)
    assert (axes.get_xlabel(), axes.get_ylabel()) == labels
    assert image.colorbar.ax.get_ylabel() == "zinc"
