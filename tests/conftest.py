"""Fixtures that every test may use. Each test gets its own copy of the data."""

import functools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

DATA = Path(__file__).parents[1] / "data"


@functools.cache
def _read_meuse():
    points = gpd.read_file(DATA / "meuse" / "meuse.shp")
    return points.assign(log_zinc=np.log(points["zinc"]))


@functools.cache
def _read_walker():
    table = pd.read_csv(DATA / "walker" / "walker.csv")
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["X"], table["Y"]))


@pytest.fixture(scope="session")
def data_folder():
    return DATA


@pytest.fixture
def meuse():
    """155 topsoil samples in EPSG:28992, with the extra column log_zinc."""
    return _read_meuse().copy()


@pytest.fixture
def walker():
    """The 470 Walker Lake samples, without a CRS. V is complete and U has gaps."""
    return _read_walker().copy()
