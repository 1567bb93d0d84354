"""Realisations, against kriging written naively."""

import json

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate

import geoest as ge
from geoest.covariance.models import FAMILIES
from geoest.covariance.spectra import TAILS, wavenumbers
from tests import naive
from tests.engine.surveys import SIDE, cells, scattered, survey

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
MODEL = ge.Nugget(0.05) + ge.Exponential(1, range=400)
TARGETS = np.vstack([cells(3), [[503, 505], [520, 530]]])


@pytest.mark.parametrize("family", [each for each in FAMILIES.values() if each not in (ge.Nugget, ge.Power)])
def test_a_spectrum_gives_back_its_covariance(family):
    part, lags = family(1, scale=1), np.array([0.01, 0.2, 0.7, 1.5, 4])
    found = integrate.trapezoid(np.sinc(wavenumbers(part) * lags[:, None] / np.pi), TAILS)
    assert_allclose(found, naive.covariance(part, np.outer(lags, [1, 0]), [[0, 0]])[:, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("predictor", "size", "count"),
    [
        (ge.SimpleKriging(ge.Spherical(1, range=300, ratio=0.4, azimuth=40), mean=1), 60, 1000),
        (ge.UniversalKriging(MODEL + ge.Gaussian(0.5, range=200)), 60, 1000),
        (ge.OrdinaryKriging(ge.Matern(1, range=300, smoothness=0.2), neighbours=8), 60, 1000),
        (ge.UniversalKriging(MODEL), 2_010, 40),
    ],
    ids=["simple", "universal", "moving", "whole"],
)
def test_moments_are_those_of_kriging(predictor, size, count):
    xy, z = survey(scattered, size)
    noise = np.where(np.arange(size) % 3 == 2, 0.3, 0.0)
    fitted, targets = predictor.fit(xy, z, error_variance=noise), np.vstack([TARGETS, xy[2]])
    drawn = fitted.simulate(np.vstack([targets, xy[:2]]), realisations=count).to_numpy()
    assert (drawn[-2:] == z[:2, None]).all()
    weights, model = np.column_stack([fitted.weights(each).sort_index() for each in targets]), fitted.model
    between, among = naive.covariance(model, xy, targets), naive.covariance(model, xy, xy) + np.diag(noise)
    expected = naive.covariance(model, targets, targets) - weights.T @ between - between.T @ weights
    expected += weights.T @ among @ weights
    errors = drawn[:-2] - fitted.predict(targets)["prediction"].to_numpy()[:, None]
    white = np.linalg.solve(np.linalg.cholesky(expected), errors)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(count)
    assert_allclose(white @ white.T / count, np.eye(len(white)), atol=4.5 * np.sqrt(2 / count))
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


def test_the_automatic_map_agrees_with_its_own_quantiles(meuse):
    values = np.maximum(meuse["zinc"] - 300, 0).to_numpy()
    fitted, targets = ge.choose_predictor(meuse, values), meuse.translate(70, 40)[::8]
    drawn = fitted.simulate(targets, realisations=1000)
    stated = fitted.predict(targets, outputs="exceedance_0,exceedance_200,quantile_0.9")
    for limit in (0, 200):
        assert_allclose((drawn > limit).mean(axis=1), stated[f"exceedance_{limit}"], atol=0.06)
    assert_allclose(drawn.gt(stated["quantile_0.9"], axis=0).mean(axis=1)[stated["quantile_0.9"] > 0], 0.1, atol=0.04)
    assert_allclose(fitted.simulate(meuse, realisations=2), np.column_stack([values, values]), rtol=1e-9)


def test_on_the_earth():
    lonlat = np.random.default_rng(0).uniform([-180, -80], [180, 80], (80, 2))
    fitted = ge.OrdinaryKriging("Exponential(1, range=6e6)").fit(
        gpd.GeoSeries.from_xy(*lonlat.T, crs=4326), lonlat[:, 1] / 50
    )
    grid = ge.Grid.from_bounds((-180, -90, 180, 90), 45, 4326)
    drawn = fitted.simulate(grid, realisations=500)
    assert (drawn.var("realisation") / fitted.surface(grid)["variance"]).mean() == pytest.approx(1, abs=0.05)
    seam = fitted.simulate([[180, 10], [-180, 10]], realisations=3).to_numpy()
    assert_allclose(seam[0], seam[1], atol=1e-6)


@pytest.mark.parametrize("neighbours", ["all", 12])
def test_a_realisation_depends_on_its_seed_and_number_alone(neighbours):
    fitted = ge.OrdinaryKriging(MODEL, neighbours=neighbours).fit(*survey(scattered, 400))
    grid = ge.Grid.from_bounds((0, 0, SIDE, SIDE), SIDE / 150)
    drawn = fitted.simulate(grid, realisations=3, seed=5, threads=1)
    assert drawn.dims == ("realisation", "y", "x")
    assert_allclose(fitted.simulate(grid, realisations=18, seed=5, chunks=(140, 47))[:3], drawn, atol=1e-8)
    at_points = fitted.simulate(np.column_stack([grid.x, grid.y]), realisations=2, seed=5)
    assert_allclose(at_points, np.diagonal(drawn[:2], axis1=1, axis2=2).T, atol=1e-8)
    assert np.abs(fitted.simulate(grid, realisations=1, seed=6)[0] - drawn[0]).mean() > 0.1


@pytest.mark.parametrize(
    ("predictor", "options", "words"),
    [
        (ge.InverseDistance(MODEL), {}, "not from idw"),
        (ge.OrdinaryKriging("Power(1, exponent=1)"), {}, "a model with a sill"),
        (ge.OrdinaryKriging(MODEL), {"realisations": 0}, "number of realisations"),
        (ge.OrdinaryKriging(MODEL), {"seed": -1}, "seed"),
        (ge.OrdinaryKriging(MODEL), {"realisations": 200_000}, "limit in memory"),
    ],
)
def test_refusals(predictor, options, words):
    with pytest.raises(ge.InputError, match=words):
        predictor.fit(*survey(scattered, 30)).simulate(ge.Grid.from_bounds((0, 0, 100, 100), 1), **options)


def test_the_command_writes_what_python_returns(geoest, meuse, data_folder, tmp_path):
    words = "simulate", "{data}/meuse/meuse.shp", "elev", "--model", MODEL, "-n", 27, "--seed", 3
    mask, fitted = data_folder / "meuse" / "floodplain.shp", ge.OrdinaryKriging(MODEL).fit(meuse, "elev")
    assert json.loads(geoest(*words, "--resolution", 100, "--mask", mask, "-o", "z.tif", "--json").stdout)["seed"] == 3
    expected = fitted.simulate(ge.Grid.like("z.tif"), realisations=27, seed=3, mask=mask)
    with rasterio.open("z.tif") as raster:
        assert_allclose(raster.read(), expected, rtol=1e-6)
    ge.write_surface(expected, "z.nc")
    assert_allclose(xr.load_dataset("z.nc")["realisations"], expected, rtol=1e-6)
    geoest(*words, "--at", "{data}/meuse/meuse.shp", "-o", "z.gpkg")
    assert_allclose(gpd.read_file("z.gpkg")["realisation_26"], meuse["elev"])
    assert "GB free" in geoest(*words, "-n", 900_000, "--resolution", 0.2, "-o", "vast.nc", status=2).stderr
    assert not list(tmp_path.glob("*vast*"))
