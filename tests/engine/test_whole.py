"""Kriging from more points than the automatic search keeps a matrix for, against one dense solve."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geoest as ge
from geoest.covariance.compiled import compile_model
from geoest.engine.progress import listening
from geoest.engine.sums.chart import isotropic_parts
from geoest.engine.sums.multipole import Multipole
from geoest.fit.neighbours import sites_of
from geoest.fit.survey import Survey
from tests import naive
from tests.engine.surveys import (
    SIDE,
    cells,
    clusters,
    dense,
    lattice,
    polynomial,
    scattered,
    survey,
    tracks,
    with_a_hole,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the data's range:geoest.GeoestWarning")
SIZE, TARGETS = 2_010, cells(17)
MODEL = ge.Nugget(0.01) + ge.Exponential(0.5, range=500)


def assert_near_dense(found, z, weights, variance, mean=0.0):
    assert_allclose(found["prediction"], mean + (z - mean) @ weights, rtol=0, atol=1e-3 * z.std())
    assert_allclose(np.sqrt(found["variance"]), np.sqrt(variance), rtol=0.1)


@pytest.mark.parametrize(
    ("layout", "model", "degree"),
    [
        (scattered, ge.Spherical(0.5, range=300), 0),
        (with_a_hole, ge.Nugget(0.01) + ge.Exponential(0.1, range=60) + ge.Gaussian(0.4, range=300), 1),
        (tracks, ge.Nugget(0.01) + ge.Exponential(0.5, range=600, ratio=0.3, azimuth=30), 2),
        (tracks, ge.Nugget(0.005) + ge.Gaussian(0.5, range=200), 0),
        (clusters, MODEL, -1),
        (lattice, ge.Nugget(0.01) + ge.Power(0.002, exponent=1.3), 0),
    ],
)
def test_every_point_counts(layout, model, degree):
    xy, z = survey(layout, SIZE)
    kinds = {-1: ge.SimpleKriging(model, mean=0.4) if degree < 0 else None, 0: ge.OrdinaryKriging(model)}
    fitted = (kinds.get(degree) or ge.UniversalKriging(model, degree=degree)).fit(xy, z)
    weights, variance = dense(model, xy, TARGETS, polynomial(xy, degree), polynomial(TARGETS, degree))
    assert_near_dense(fitted.predict(TARGETS), z, weights, variance, 0.4)
    assert_allclose(fitted.weights(TARGETS[110]).sort_index(), weights[:, 110], atol=1e-4)


def test_a_covariate_and_measurement_errors():
    def table(xy):
        return gpd.GeoDataFrame({"f": np.cos(xy[:, 0] / 45)}, geometry=gpd.points_from_xy(*xy.T))

    xy, z = survey(with_a_hole, SIZE)
    targets, noise = np.vstack([TARGETS, xy[:20]]), np.random.default_rng(1).uniform(0.001, 0.2, SIZE)
    z = z + 2 * table(xy)["f"].to_numpy()
    fitted = ge.ExternalDriftKriging(MODEL, covariates=["f"]).fit(table(xy), z, error_variance=noise)
    terms = (np.array([np.ones(len(each)), table(each)["f"]]) for each in (xy, targets))
    assert_near_dense(fitted.predict(table(targets)), z, *dense(MODEL, xy, targets, *terms, noise))


def test_the_whole_earth():
    def chordal(_, *lonlats):
        first, second = (np.array(to_space.transform(*each.T, 0 * each[:, 0])).T for each in lonlats)
        lags = np.linalg.norm(first[:, None] - second, axis=2)
        return np.exp(-3 * lags / 6e6) + 0.05 * (lags == 0)

    to_space, random = pyproj.Transformer.from_crs(4979, 4978, always_xy=True), np.random.default_rng(0)
    places = np.column_stack([random.uniform(-180, 180, 2400), np.degrees(np.arcsin(random.uniform(-1, 1, 2400)))])
    xy, targets = places[:SIZE], np.vstack([places[SIZE:], [[180, 0], [0, 90]]])
    z = np.sin(np.radians(3 * xy[:, 0])) * np.cos(np.radians(xy[:, 1])) + random.normal(0, 0.2, SIZE)
    fitted = ge.OrdinaryKriging("Nugget(0.05) + Exponential(1, range=6e6)").fit(
        gpd.GeoSeries.from_xy(*xy.T, crs=4326), z
    )
    ones = np.ones((1, SIZE)), np.ones((1, len(targets)))
    assert_near_dense(fitted.predict(targets), z, *dense(None, xy, targets, *ones, covariance=chordal))


@pytest.mark.parametrize("reach", [40, 300, 330, 600, 2000])
@pytest.mark.parametrize("family", [ge.Spherical, ge.Exponential])
def test_the_fast_sum_keeps_its_tolerance(family, reach):
    observations, model = Survey(*survey(scattered, 20_000)).observations, family(1, range=reach)
    charges = np.random.default_rng(0).normal(size=len(observations))
    fast = Multipole(*isotropic_parts(compile_model(model, observations)), sites_of(observations), 1e-5)(charges)
    plain = charges @ naive.covariance(model, observations.xy, observations.xy[::500])
    assert np.sqrt(np.mean((fast[::500] - plain) ** 2)) < 3e-5


@pytest.fixture(scope="module")
def holed():
    xy, z = survey(with_a_hole, SIZE)
    return xy, z, ge.OrdinaryKriging(MODEL).fit(xy, z)


def test_the_map_passes_through_the_data(holed):
    xy, z, fitted = holed
    assert_array_equal(fitted.predict(xy[:50]), np.column_stack([z[:50], np.zeros(50), np.ones(50)]))


def test_each_point_is_left_out_of_all_the_others(holed):
    xy, z, _ = holed
    found, exact = (ge.cross_validate(ge.OrdinaryKriging(MODEL, neighbours=n), xy, z).table for n in ("auto", "all"))
    assert_allclose(found["prediction"], exact["prediction"], atol=0.01 * z.std())
    assert_allclose(found["variance"], exact["variance"], rtol=0.02)


def test_no_seam_crosses_a_gap(holed):
    line = np.column_stack([np.linspace(150, 550, 2000), np.full(2000, 410)])
    found = holed[2].predict(line, outputs=["prediction", "standard_deviation"])
    assert (found.diff().abs().max() < 0.01 * np.ptp(found, axis=0)).all()


def test_the_calibrated_error_of_a_gap_is_not_that_of_its_nearest_rim(holed):
    xy, z, _ = holed
    z = z + np.random.default_rng(0).normal(0, 0.5, SIZE) * (xy[:, 0] < 350)
    fitted = ge.OrdinaryKriging(MODEL, calibrated=True).fit(xy, z)
    near_the_middle = fitted.predict([[340, 400], [360, 400]])["variance"]
    at_the_rims = fitted.predict([[140, 400], [560, 400]])["variance"]
    assert at_the_rims[0] > 4 * at_the_rims[1]
    assert near_the_middle[0] < 1.5 * near_the_middle[1]


def test_threads_chunks_row_order_and_pickling_change_nothing(holed):
    xy, z, fitted = holed
    grid, order = ge.Grid.around(xy, resolution=SIDE / 50), np.random.default_rng(0).permutation(SIZE)
    expected = fitted.surface(grid, threads=1).to_array()
    assert_allclose(fitted.surface(grid, chunks=(23, 17)).to_array(), expected, atol=1e-12)
    assert_allclose(ge.OrdinaryKriging(MODEL).fit(xy[order], z[order]).surface(grid).to_array(), expected, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(fitted)).surface(grid, threads=2).to_array(), expected, atol=1e-12)


def test_all_has_no_limit(geoest):
    xy, z = survey(scattered, 10_001)
    pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z}).to_csv("many.csv")
    words = "--model", MODEL, "--neighbours", "all", "--resolution", 100
    assert "all 10,001 points" in geoest("interpolate", "many.csv", "z", "-o", "map.tif", *words).stdout


def test_what_cannot_be_solved_is_searched_with_a_warning(holed, monkeypatch):
    xy, z, solved = holed
    monkeypatch.setattr("geoest.engine.whole.solver._MOST_STEPS", 2)
    with pytest.warns(ge.GeoestWarning, match="could not be solved for all 2,010 points at once: 2 steps"):
        searched = ge.OrdinaryKriging(MODEL).fit(xy, z)
    assert np.count_nonzero(np.abs(searched.weights(TARGETS[110]))) <= 140
    assert_allclose(searched.predict(TARGETS)["prediction"], solved.predict(TARGETS)["prediction"], atol=0.1 * z.std())


def test_a_solve_shows_progress_and_can_be_interrupted(holed):
    shares = []

    def interrupt(step, share):
        shares.append(share)
        if step == "Solving for 2,010 points" and share > 0.5:
            raise KeyboardInterrupt

    predictor = ge.OrdinaryKriging(MODEL)
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        predictor.fit(*holed[:2])
    assert shares == sorted(shares)
    with pytest.raises(ge.InputError, match="no observations yet"):
        predictor.predict(TARGETS)
