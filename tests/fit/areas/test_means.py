"""Means over polygons and cells, against gstat (reference/areas.R) and against sums over many points."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import geoest as ge
from geoest.engine.areas.forms import smooth_variances
from geoest.engine.areas.wide import evaluate_areas
from geoest.engine.targets import Targets
from geoest.predictors.base import state_of
from tests import naive
from tests.engine.surveys import SIDE, scattered, survey
from tests.hard.cases import heard

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
GSTAT = json.loads((Path(__file__).parents[2] / "reference" / "areas.json").read_text())
MODEL = ge.Nugget(0.02) + ge.Exponential(1, range=400)
RING = shapely.Point(500, 500).buffer(260).difference(shapely.Point(530, 500).buffer(120))
SHAPES = [shapely.box(100, 100, 140, 130), RING, shapely.box(10, 10, 90, 60) | shapely.box(800, 800, 900, 850)]


def kriging(case, meuse):
    options = case["options"] or {}
    return getattr(ge, case["class"])(GSTAT["model"], neighbours=case["neighbours"], **options).fit(meuse, "log_zinc")


def named(case):
    return f"{case['class']}-{case['neighbours']}"


@pytest.mark.parametrize("case", GSTAT["cells"], ids=named)
def test_cells_equal_gstat(case, meuse):
    grid = ge.Grid.from_bounds((179_800, 331_280, 179_960, 331_400), 40, meuse.crs)
    found = kriging(case, meuse).surface(grid, support="cell")
    for name in ("prediction", "variance"):
        assert_allclose(found[name].to_numpy().ravel(), case[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("case", GSTAT["polygon"], ids=named)
def test_a_polygon_equals_gstat_on_the_same_nodes(case, meuse):
    fitted, xy = state_of(kriging(case, meuse)), np.array(GSTAT["nodes"], dtype=float)
    nodes, shares, setting = fitted.targets(xy, np.empty((0, 128))), np.full(128, 1 / 128), fitted.setting
    own = smooth_variances(
        setting.covariance, nodes.position, shares, np.array([[0], [128]]), setting.neighbourhood.sites
    )
    found = evaluate_areas(fitted.engine, Targets.over(nodes, shares, np.array([128]), own), ["prediction", "variance"])
    assert_allclose(
        [*found["prediction"], *found["variance"]], [case["prediction"], case["variance"]], rtol=0, atol=1e-8
    )


def lattice_in(shape, step):
    west, south, east, north = shape.bounds
    xy = np.array(np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)))
    xy = xy.reshape(2, -1).T
    return xy[shapely.contains_xy(shape, *xy.T)]


@pytest.fixture(scope="module")
def smooth_parts():
    """For each shape, its mean covariance with the sites and with itself."""
    xy, smooth = survey(scattered, 120)[0], MODEL.structures[1]
    lattices = [lattice_in(shape, step) for shape, step in zip(SHAPES, (1, 8, 2), strict=True)]
    return [(naive.covariance(smooth, xy, at).mean(axis=1), naive.covariance(smooth, at, at).mean()) for at in lattices]


@pytest.mark.parametrize(
    "predictor",
    [
        ge.OrdinaryKriging(MODEL),
        ge.OrdinaryKriging(MODEL, neighbours=10, nonnegative=True),
        ge.UniversalKriging(MODEL, neighbours=16, degree=2),
        ge.RedundancyAnalysis(MODEL, mean=0),
        ge.SpatialPLS(MODEL, neighbours=8, mean=0),
        ge.InverseDistance(MODEL),
        ge.InverseDistance(MODEL, neighbours=8),
        ge.KernelRegression(MODEL, site_bandwidth=200),
    ],
    ids=repr,
)
def test_the_variance_is_that_of_the_weights(predictor, smooth_parts):
    xy, z = survey(scattered, 120)
    fitted = predictor.fit(xy, z)
    found = fitted.predict(gpd.GeoSeries(SHAPES))
    for row, (shape, (between, own)) in enumerate(zip(SHAPES, smooth_parts, strict=True)):
        weights = fitted.weights(shape).sort_index().to_numpy()
        assert found["prediction"][row] == pytest.approx(weights @ z)
        variance = own - 2 * weights @ between + weights @ naive.covariance(MODEL, xy, xy) @ weights
        assert found["variance"][row] == pytest.approx(variance, rel=0.02)
    assert fitted.weights(RING).sort_index()[shapely.contains_xy(RING, *xy.T)].all()


def test_a_sliver_is_the_mean_along_it():
    fitted = ge.OrdinaryKriging(MODEL).fit(*survey(scattered, 120))
    line = np.linspace([50, 900], [900, 100], 2001)
    found = fitted.predict(shapely.LineString(line[[0, -1]]).buffer(0.01, cap_style="flat"))["prediction"][0]
    assert found == pytest.approx(fitted.predict((line[1:] + line[:-1]) / 2)["prediction"].mean(), abs=1e-3)


def test_many_points_agree_with_one_matrix():
    xy, z = survey(scattered, 2_010)
    whole, exact = (ge.UniversalKriging(MODEL, neighbours=each).fit(xy, z) for each in ("auto", "all"))
    grid = ge.Grid.from_bounds((400, 400, 430, 430), 6)
    for find in (lambda each: each.predict(gpd.GeoSeries(SHAPES)), lambda each: each.surface(grid, support="cell")):
        assert_allclose(find(whole)["prediction"], find(exact)["prediction"], atol=2e-3 * z.std())
        assert_allclose(find(whole)["variance"], find(exact)["variance"], rtol=0.06)


def test_tiles_of_cells_equal_cells_one_by_one():
    fitted = ge.UniversalKriging(ge.Nugget(0.3) + MODEL.structures[1]).fit(*survey(scattered, 400))
    grid = ge.Grid.from_bounds((0, 0, SIDE, SIDE), SIDE / 160)
    alone = fitted.surface(grid, support="cell", chunks=8)[["prediction", "variance"]].isel(x=slice(8), y=slice(16))
    tiled = fitted.surface(grid, support="cell", threads=1)[["prediction", "variance"]].isel(x=slice(8), y=slice(16))
    assert_allclose(tiled.to_array(), alone.to_array(), atol=1e-6)


def test_co_kriging_adds_up_the_parts_of_a_wide_area():
    xy, z = survey(scattered, 120)
    table = gpd.GeoDataFrame({"a": np.where(np.arange(120) % 2, z, np.nan), "b": z + 1}, geometry=shapely.points(xy))
    terms = [(ge.Nugget(), [[0.1, 0.05], [0.05, 0.1]]), (ge.Exponential(range=400), [[1, 0.8], [0.8, 1]])]
    model = ge.Coregionalisation(["a", "b"], terms)
    every, parts = (
        ge.CoKriging(model, secondary=["b"], neighbours=n).fit(table, "a").predict(RING) for n in ("all", 24)
    )
    assert every["variance"][0] < parts["variance"][0] < 1.15 * every["variance"][0]
    assert abs(every["prediction"][0] - parts["prediction"][0]) < 0.5 * np.sqrt(every["variance"][0])


@pytest.mark.parametrize(
    "options", [{"transform": "log"}, {"transform": "ranks", "limits": (0, None), "calibrated": True}]
)
def test_under_a_transform_the_mean_is_that_of_realisations(meuse, options):
    fitted = ge.OrdinaryKriging("Nugget(0.1) + Exponential(1, range=900)", **options).fit(meuse, "zinc")
    bounds = 179_600, 331_000, 180_100, 331_500
    means = fitted.simulate(ge.Grid.from_bounds(bounds, 20), realisations=800).mean(["y", "x"]).to_numpy()
    found = fitted.predict(shapely.box(*bounds), outputs="prediction,standard_deviation,quantile_0.9").iloc[0]
    assert found["prediction"] == pytest.approx(means.mean(), abs=4 * means.std() / 800**0.5)
    assert found["standard_deviation"] == pytest.approx(means.std(), rel=0.1)
    assert (means < found["quantile_0.9"]).mean() == pytest.approx(0.9, abs=0.04)


def test_any_crs_and_a_covariate(meuse, data_folder):
    river = next((data_folder / "meuse").glob("*.tif"))
    fitted = ge.ExternalDriftKriging(GSTAT["model"], covariates={"river": river}).fit(meuse, "log_zinc")
    parcel = gpd.GeoSeries([shapely.Point(179_900, 331_300).buffer(200)], crs=meuse.crs)
    expected = fitted.predict(lattice_in(parcel[0], 8))["prediction"].mean()
    for crs in (meuse.crs, 4326, 3857):
        assert fitted.predict(parcel.to_crs(crs))["prediction"][0] == pytest.approx(expected, abs=0.005)


def test_on_the_earth_a_node_counts_by_its_area():
    lonlat = np.random.default_rng(0).uniform([-20, 0], [40, 80], (200, 2))
    fitted = ge.UniversalKriging("Exponential(1, range=3e6)").fit(
        gpd.GeoSeries.from_xy(*lonlat.T, crs=4326), lonlat[:, 1]
    )
    edge = np.radians(80)
    expected = np.degrees((edge * np.sin(edge) + np.cos(edge) - 1) / np.sin(edge))
    assert fitted.predict(shapely.box(0, 0, 20, 80))["prediction"][0] == pytest.approx(expected, abs=0.05)
    line = np.linspace(70, 80, 999)
    cell = fitted.surface(ge.Grid.from_bounds((0, 70, 10, 80), 10, 4326), support="cell")["prediction"].item()
    assert cell == pytest.approx(np.average(line, weights=np.cos(np.radians(line))), abs=0.05)


def test_faulty_polygons_are_repaired_or_named():
    fitted = ge.OrdinaryKriging(MODEL).fit(*survey(scattered, 120))
    bow = shapely.Polygon([(100, 100), (300, 300), (300, 100), (100, 300)])
    shapes = gpd.GeoSeries(
        [bow, shapely.Polygon(), None, shapely.box(9e3, 0, 1e4, 9), shapely.make_valid(bow)], list("abcde")
    )
    with heard() as messages:
        found = fitted.predict(shapes)
    assert_allclose(found.loc["a"], found.loc["e"])
    assert found["prediction"].isna().tolist() == [False, True, True, False, False]
    for words in ("(row a) crossed", "(rows b, c) had no area", "(row d) lay far"):
        assert any(words in message for message in messages)
    with pytest.raises(ge.InputError, match=r"but for row 1 \(the first is a Point"):
        fitted.predict(gpd.GeoSeries([RING, shapely.Point(0, 0)]))
    with pytest.raises(ge.InputError, match="point, cell"):
        fitted.surface(ge.Grid.from_bounds((0, 0, 9, 9), 3), support="block")


def test_the_command_takes_polygons_and_cells(geoest, meuse, data_folder):
    words = "interpolate", "{data}/meuse/meuse.shp", "elev", "--model", MODEL
    fitted = ge.OrdinaryKriging(MODEL).fit(meuse, "elev")
    geoest(*words, "--at", "{data}/meuse/floodplain.shp", "-o", "means.gpkg", "--report", "means.html")
    assert "Each polygon has its mean" in Path("means.html").read_text()
    expected = fitted.predict(data_folder / "meuse" / "floodplain.shp")
    assert_allclose(gpd.read_file("means.gpkg")[list(expected)], expected)
    assert "--support cell" in geoest(*words, "--support", "cell", "--resolution", 400, "-o", "cells.nc").stdout
    expected = fitted.surface(ge.Grid.around(meuse, resolution=400), support="cell")
    assert_allclose(xr.load_dataset("cells.nc")["variance"], expected["variance"], rtol=1e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("label", ["clay", "7"])
def test_a_covariate_of_one_class_changes_no_mean(meuse, label):
    area = gpd.GeoDataFrame({"one": [label]}, geometry=[shapely.box(179_500, 330_500, 180_200, 331_200)], crs=meuse.crs)
    drift = ge.ExternalDriftKriging(MODEL, covariates=["one"], categorical=["one"])
    found = drift.fit(meuse.assign(one=label), "log_zinc").predict(area)
    assert_allclose(found, ge.OrdinaryKriging(MODEL).fit(meuse, "log_zinc").predict(area), rtol=1e-6)
