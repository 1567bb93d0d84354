"""Every predictor with each kind of neighbourhood, and small surveys to try them on."""

import warnings
from contextlib import contextmanager
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pytest

import geoest as ge
from geoest.predictors.registry import METHODS, predictor_class

NAMES = [*METHODS, "nonnegative", "auto"]
SMOOTHERS = ("pls", "kernel", "kernel-auto")
EXACT = [name for name in NAMES if name not in SMOOTHERS]
MODEL = "Nugget(0.01) + Exponential(sill=1, range=600)"
UTM = "EPSG:32631"


class Case(NamedTuple):
    name: str
    neighbours: object

    def __str__(self):
        return f"{self.name}-{self.neighbours}"

    def fit(self, points, model=None, **options):
        """To the column z. External drift is on the column c, unless `covariates` says otherwise."""
        options = {"model": model, "neighbours": self.neighbours} | options
        if self.name == "auto":
            return ge.choose_predictor(points, "z", **options)
        if self.name == "nonnegative":
            return ge.OrdinaryKriging(**options, nonnegative=True).fit(points, "z")
        if self.name == "drift":
            options.setdefault("covariates", ["c"])
        return predictor_class(self.name)(**options).fit(points, "z")


def cases(names=NAMES, neighbours=("all", 8), without=()):
    chosen = [Case(name, each) for name in names if name not in without for each in neighbours]
    return pytest.mark.parametrize("case", chosen, ids=str)


def table(xy, z=0.0, crs=UTM):
    """Points with the value z, and a covariate c that is unrelated to it."""
    xy = np.asarray(xy, dtype=float)
    columns = {"z": z, "c": np.random.default_rng(99).normal(size=len(xy))}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T), crs=crs)


def survey(count=40, seed=0):
    """Waves and a little noise on a square of side 1000."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count, 2))
    return table(xy, 5 + np.sin(xy[:, 0] / 170) + np.cos(xy[:, 1] / 230) + random.normal(0, 0.1, count))


def coordinates(points):
    return points.get_coordinates().to_numpy()


def assert_sound(results):
    assert np.isfinite(results["prediction"]).all()
    assert np.isfinite(results["variance"]).all()
    assert (results["variance"] >= 0).all()


@contextmanager
def heard():
    """Collect the text of geoest's warnings. The list is filled on leaving."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ge.GeoestWarning)
        yield messages
    messages += [str(each.message) for each in caught]
