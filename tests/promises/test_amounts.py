"""Numbers that the first release took as amounts, although something about them hints at classes."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import geoest as ge

OPTIONS = {"model": "Nugget(0.1) + Spherical(sill=1, range=900)", "site_bandwidth": 900, "value_bandwidth": 40}
pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


@pytest.fixture
def rasters(meuse, tmp_path):
    """The same cells without a colour table, and with one."""
    grid, paths = ge.Grid.around(meuse, 400), [tmp_path / "plain.tif", tmp_path / "coloured.tif"]
    cells = np.random.default_rng(0).integers(0, 100, grid.shape, dtype=np.uint8)
    for path in paths:
        with rasterio.open(path, "w", "GTiff", *grid.shape[::-1], 1, meuse.crs, grid.transform, "uint8") as raster:
            raster.write(cells, 1)
            if path is paths[1]:
                raster.write_colormap(1, {value: (value, 0, 255 - value, 255) for value in range(256)})
    return paths


@pytest.mark.parametrize(
    "program",
    [
        lambda points, **options: ge.KernelRegression(**options).fit(points, "zinc").predict(points[:9]),
        lambda points, **options: ge.interpolate(points, "zinc", method="kernel", resolution=500, **options).to_array(),
        lambda points, **options: ge.compare(points, "zinc", methods=["drift", "kernel"], refit=False, **options),
    ],
    ids=["predictor", "interpolate", "compare"],
)
def test_kernel_regression_takes_a_raster_with_a_colour_table(meuse, rasters, program):
    expected = program(meuse, covariates={"cover": rasters[0]}, **OPTIONS)
    with pytest.warns(ge.GeoestWarning, match="'cover' has a colour table .* count as amounts"):
        assert_allclose(program(meuse, covariates={"cover": rasters[1]}, **OPTIONS), expected)


def test_kernel_regression_takes_a_category_of_numbers(meuse):
    kernel, categories = ge.KernelRegression(covariates=["elev"], **OPTIONS), meuse.astype({"elev": "category"})
    with pytest.warns(ge.GeoestWarning, match="'elev' is a pandas category"):
        found = kernel.fit(categories, "zinc").predict(categories)
    assert_allclose(found, kernel.fit(meuse, "zinc").predict(meuse))


@pytest.mark.parametrize("kind", [bool, "category"])
def test_truth_values_and_categories_of_numbers_are_mapped_as_amounts(meuse, kind):
    values, options = 1.0 * (meuse["zinc"] > 400), {"model": OPTIONS["model"], "resolution": 500}
    found, expected = (ge.interpolate(meuse, each, **options) for each in (values.astype(kind), values))
    assert_allclose(found.to_array(), expected.to_array())
