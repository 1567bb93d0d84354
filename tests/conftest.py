"""Fixtures that every test may use. Each test gets its own copy of the data."""

import functools
from contextlib import nullcontext
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from geoest.cli import app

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
def beside_the_data(tmp_path, monkeypatch):
    """An empty folder in which `data/...` is found, as the manual's examples expect, and no figure opens a window."""
    (tmp_path / "data").symlink_to(DATA, target_is_directory=True)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")


@pytest.fixture
def meuse():
    """155 topsoil samples in EPSG:28992, with the extra column log_zinc."""
    return _read_meuse().copy()


@pytest.fixture
def walker():
    """The 470 Walker Lake samples, without a CRS. V is complete and U has gaps."""
    return _read_walker().copy()


@pytest.fixture
def geoest(tmp_path, monkeypatch):
    """Run the command in an empty folder. `{data}` in an argument stands for the bundled data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("geoest.cli.compiling.announcing", nullcontext)  # or it would depend on the order of tests

    def run(*arguments, status=0):
        words = [str(argument).replace("{data}", str(DATA)) for argument in arguments]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run
