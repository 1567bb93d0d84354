"""What a map must not depend on."""

import functools

import numpy as np
import pytest
import xarray as xr

import geoest as ge
from geoest.mapping.mapper import Mapper
from geoest.spatial.grid import windows
from tests.hard.cases import MODEL, UTM, assert_sound, cases, coordinates, survey, table

TARGETS = survey(30, seed=1)
GRID = ge.Grid.from_bounds((0, 0, 1000, 900), 25, UTM)
_SLOPE = xr.DataArray(np.random.default_rng(0).normal(size=(14, 14)), dims=("y", "x"))
RASTER = _SLOPE.assign_coords(y=np.arange(11, -3, -1) * 100.0, x=np.arange(-2, 12) * 100.0)


def mappable(case):
    return {"covariates": {"c": RASTER}} if case.name == "drift" else {}


def skewed():
    return survey().assign(z=lambda rows: np.exp(1.5 * (rows["z"] - 5)))


@functools.cache
def reference(case, transform=None, **options):
    return case.fit(skewed(), transform=transform, **options).predict(TARGETS)


def assert_same(found, expected, unit=1.0, origin=0.0):
    """Fitted models are rounded to five digits, which a change of units moves."""
    assert_sound(found)
    np.testing.assert_allclose((found["prediction"] - origin) / unit, expected["prediction"], rtol=2e-3, atol=2e-3)
    np.testing.assert_allclose(found["variance"] / unit**2, expected["variance"], rtol=5e-3)


@cases()
def test_row_order_on_a_lattice_of_ties(case):
    xy = np.indices((7, 7)).reshape(2, -1).T * 150.0
    points = table(xy, np.round(np.sin(xy[:, 0] / 200) + np.cos(xy[:, 1] / 300)))
    targets = table(np.vstack([xy, xy + 75]))
    first, second = (case.fit(rows).predict(targets) for rows in (points, points.sample(frac=1, random_state=0)))
    assert_sound(first)
    np.testing.assert_array_equal(first, second)


@cases(neighbours=["all"])
def test_row_order_among_repeated_samples(case):
    points = table(np.repeat(coordinates(survey(20)), 5, axis=0), survey(100)["z"])
    rows = points, points.sample(frac=1, random_state=0)
    np.testing.assert_array_equal(*(case.fit(each, MODEL).predict(TARGETS) for each in rows))


@cases()
def test_threads_and_tiles(case):
    fitted = case.fit(survey(), MODEL, **mappable(case))
    whole = fitted.surface(GRID, threads=1)
    assert_sound(whole)
    xr.testing.assert_allclose(fitted.surface(GRID, threads=3), whole, rtol=1e-11, atol=1e-12)
    mapper = Mapper.of(fitted._fitted, GRID, None, list(whole.data_vars))
    tiled = mapper.gather((window, mapper.compute(window)[0]) for window in windows(GRID.shape, 13))
    xr.testing.assert_allclose(tiled, whole, rtol=1e-11, atol=1e-12)


def test_threads_do_not_change_the_automatic_model():
    assert len({ge.choose_predictor(survey(520), "z", threads=count).model for count in (1, 3)}) == 1


@cases()
@pytest.mark.parametrize(("unit", "origin"), [(1, 6e6), (1e-9, 0), (1e9, -3e12)])
def test_units_and_origin_of_coordinates(case, unit, origin):
    points, targets = (table(coordinates(rows) * unit + origin, rows["z"]) for rows in (skewed(), TARGETS))
    assert_same(case.fit(points).predict(targets), reference(case))


@cases()
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_units_of_values_and_covariates(case, unit):
    points, targets = (rows.assign(z=rows["z"] * unit, c=rows["c"] / unit) for rows in (skewed(), TARGETS))
    assert_same(case.fit(points).predict(targets), reference(case), unit)


@cases(["simple", "ordinary", "idw"], ["all"])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("transform", ["log", "box-cox", "box-cox:0.5", "box-cox:1", "normal-score"])
def test_units_of_values_under_a_transform(case, unit, transform):
    fitted = case.fit(skewed().assign(z=lambda rows: rows["z"] * unit), transform=transform)
    assert_same(fitted.predict(TARGETS), reference(case, transform), unit)


def test_a_box_cox_mean_that_cannot_be_written_is_refused():
    with pytest.raises(ge.InputError, match="larger numbers"):
        ge.SimpleKriging(transform="box-cox:0.5", mean=-2).fit(skewed(), skewed()["z"] * 1e-30)


@cases()
def test_origin_of_values(case):
    fitted = case.fit(skewed().assign(z=lambda rows: rows["z"] + 1e8), transform="none", limits=False)
    assert_same(fitted.predict(TARGETS), reference(case, "none", limits=False), origin=1e8)


@cases(neighbours=["all"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_values_whose_variance_is_no_number_are_refused(case, unit):
    with pytest.raises(ge.InputError, match="unit"):
        case.fit(survey().assign(z=lambda rows: rows["z"] * unit))
