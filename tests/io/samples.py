"""Small rasters whose values tell where each cell is, and a disk that fills up."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
from affine import Affine

from geoest.errors import GeoestWarning
from geoest.io.files.source import opened
from geoest.io.points import source_features
from geoest.io.tables.rows import read_rows, without_geometry
from geoest.io.write.layout import Layout, as_dataset
from geoest.options import Reading
from geoest.spatial.grid import Grid

TRANSFORM = Affine(10, 0, 1000, 0, -20, 5000)


def plane(x, y):
    return 0.5 * x - 2.0 * y


def plane_on(transform, shape):
    rows, columns = np.indices(shape) + 0.5
    return plane(transform.c + transform.a * columns, transform.f + transform.e * rows)


def make_map(shape=(37, 53), crs="EPSG:28992", grid=None):
    """A layout and its arrays: the prediction is `plane`, with a gap in the last cell."""
    grid = grid or Grid.from_bounds((1000, 5000 - 10 * shape[0], 1000 + 10 * shape[1], 5000), 10, crs)
    arrays = {"prediction": plane_on(grid.transform, grid.shape), "variance": np.zeros(grid.shape)}
    arrays["prediction"][-1, -1] = np.nan
    arrays["variance"][::7, ::7] = 100
    variables = {"prediction": {"long_name": "zinc"}, "variance": {"long_name": "variance of zinc"}}
    return Layout(grid, variables, {"method": "ordinary", "variable": "Zn <µg> & 'more'"}), arrays


def make_surface(**options):
    return as_dataset(*make_map(**options))


def save_raster(path, values, transform=TRANSFORM, crs="EPSG:28992", driver="GTiff", **options):
    bands = np.array(values, ndmin=3)
    count, height, width = bands.shape
    with rasterio.open(path, "w", driver, width, height, count, crs, transform, bands.dtype, **options) as file:
        file.write(bands)
    return path


@contextmanager
def file_size_limit(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def said(pattern=None):
    """Expect warnings that match the pattern; without one, expect none."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    messages = "\n".join(str(each.message) for each in caught if each.category is GeoestWarning)
    assert re.search(pattern, messages) if pattern else not messages, messages


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def read_table(path, **reading):
    with opened(path, Reading(**reading)) as source:
        return without_geometry(read_rows(source))


def read_features(path, **reading):
    with opened(path, Reading(**reading)) as source:
        return source_features(source)
