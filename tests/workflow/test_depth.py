"""Kriging in 3-D, from Python and from the command."""

import json
import pickle
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401  (gives a DataArray its .rio accessor)
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import geoest as ge

MODEL = "Nugget(0.1) + Exponential(sill=4, scale=200, vertical_ratio=0.002)"
ORIGIN = np.array([500_000, 5_500_000, 0])
GRID = ge.Grid.from_bounds((500_000, 5_500_000, 501_000, 5_501_000), 125, 32631)

pytestmark = pytest.mark.filterwarnings("ignore:About .* of the map lies outside")


def covariance(first, second):
    """That of MODEL, without its nugget."""
    return 4 * np.exp(-cdist(first / [200, 200, 0.4], second / [200, 200, 0.4]))


def layout(holes, samples, random, slant=0.0):
    depth = np.tile(np.linspace(0.1, 2, samples), holes)
    collars, leans = (each.repeat(samples, axis=0) for each in random.uniform(0, 1, (2, holes, 2)))
    return np.column_stack([1000 * collars + slant * depth[:, None] * (leans - 0.5), depth]) + ORIGIN


def table(xyz, values):
    return gpd.GeoDataFrame({"depth": xyz[:, 2], "clay": values}, geometry=gpd.points_from_xy(*xyz.T), crs=32631)


def survey(holes=16, samples=5, slope=0.0, slant=0.0, targets=0):
    """Boreholes in a field with MODEL, and then some places between them."""
    random = np.random.default_rng(0)
    xyz = layout(holes, samples, random, slant)
    xyz = np.vstack([xyz, random.uniform((100, 100, 0.1), (900, 900, 2), (targets, 3)) + ORIGIN])
    field = np.linalg.cholesky(covariance(xyz, xyz) + 0.1 * np.eye(len(xyz))) @ random.normal(size=len(xyz))
    return table(xyz, 30 + slope * xyz[:, 2] + field)


def coordinates(points):
    return points.get_coordinates(include_z=True).to_numpy()


def kriged(points, places):
    """Ordinary kriging with MODEL, from the textbook."""
    sites, ones = coordinates(points), np.ones((1, len(points)))
    matrix = np.block([[covariance(sites, sites) + 0.1 * np.eye(len(sites)), ones.T], [ones, 0]])
    weights = np.linalg.solve(matrix, np.vstack([covariance(sites, places), np.ones(len(places))]))[:-1]
    return points["clay"].to_numpy() @ weights


def cells(levels, grid=GRID):
    z, y, x = np.meshgrid(levels, grid.y, grid.x, indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


@pytest.fixture(scope="module")
def cores():
    return survey()


@pytest.fixture
def csv(cores, tmp_path):
    cores.get_coordinates().join(cores[["depth", "clay"]]).to_csv(tmp_path / "cores.csv", index=False)
    return "cores.csv", "clay", "--crs", 32631


@pytest.mark.parametrize("family", ["Spherical(range=9", "Matern(scale=9, smoothness=2, ratio=0.5", "Power(1, 1"])
def test_the_vertical_ratio_is_part_of_a_model_and_of_its_text(family):
    model = ge.parse_model(f"{family}, vertical_ratio=0.01)")
    assert model.vertical_ratio == 0.01
    assert ge.parse_model(str(model)) == model != ge.parse_model(f"{family})")
    assert "vertical" not in str(ge.parse_model(f"{family})"))


def test_each_level_is_kriged_and_the_axis_says_what_it_is(cores):
    points = cores.rename(columns={"depth": "depth_m"})
    cube = ge.interpolate(points, "clay", z="depth_m", levels=[1.5, 0.2, 0.7], model=MODEL, like=GRID)
    assert cube["prediction"].dims == ("depth_m", "y", "x")
    assert cube["depth_m"].attrs.items() >= {"axis": "Z", "positive": "down", "units": "m"}.items()
    np.testing.assert_allclose(cube["prediction"].values.ravel(), kriged(cores, cells([0.2, 0.7, 1.5])), rtol=1e-9)


def test_a_grid_that_would_be_tiled_in_a_plane_is_right():
    points, grid = survey(holes=40, samples=8), ge.Grid.from_bounds(GRID.bounds, 7.5, 32631)
    cube = ge.OrdinaryKriging(MODEL).fit(points, "clay", z="depth").surface(grid, levels=0.3, threads=1)
    np.testing.assert_allclose(cube["prediction"].values.ravel()[::7], kriged(points, cells([0.3], grid)[::7]))


def test_a_lazy_masked_cube_at_the_sampled_levels(cores):
    fitted, mask = ge.OrdinaryKriging(MODEL).fit(cores, "clay", z="depth"), shapely.box(5e5, 55e5, 500_500, 5_501_000)
    found = fitted.surface(GRID, mask=mask, chunks=5)["prediction"]
    assert found.chunks[0] == (1,) * 5
    expected = kriged(cores, cells(np.unique(cores["depth"]))).reshape(5, 8, 8)
    expected[..., 4:] = np.nan
    np.testing.assert_allclose(found, expected)


def test_the_z_of_a_geometry_counts_only_when_asked_for(cores):
    with pytest.warns(ge.GeoestWarning, match="into 16 sites.* --z depth kriges in depth"):
        assert ge.interpolate(cores, "clay", model=MODEL, like=GRID)["prediction"].dims == ("y", "x")
    cube = ge.interpolate(cores, "clay", z="geometry.z", levels=1, model=MODEL, like=GRID)
    np.testing.assert_allclose(cube["prediction"].sel(z=1).values.ravel(), kriged(cores, cells([1])))


def test_the_curve_of_the_earth_does_not_pass_for_depth(cores):
    """Over 10 km it is metres, and the vertical range is about one. UTM's own scale is off by 0.04%."""
    xyz = (coordinates(cores) - ORIGIN) * [10, 10, 1] + ORIGIN
    points, targets = table(xyz, cores["clay"].to_numpy()), table(xyz + np.array([400, 300, 0.1]), 0)
    model = "Nugget(0.1) + Exponential(sill=4, scale=2000, vertical_ratio=0.0002)"
    fitted = ge.OrdinaryKriging(model).fit(points.to_crs(4326), "clay", z="depth")
    expected = kriged(cores, coordinates(cores) + np.array([40, 30, 0.1]))
    np.testing.assert_allclose(fitted.predict(targets)["prediction"], expected, atol=2e-3)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fitted)).predict(targets), fitted.predict(targets))


def test_the_automatic_map_finds_the_vertical_range_and_the_trend_and_knows_its_error():
    rows = survey(holes=30, samples=8, slope=-5, targets=300)
    points, truth = rows[:240], rows[240:]
    chosen = ge.choose_predictor(points, "clay", z="depth")
    structure = chosen.model.structures[-1]
    assert chosen.vertical_degree == 1
    assert 0.6 < structure.range * structure.vertical_ratio < 2.4  # it is 1.2

    found = chosen.predict(truth, outputs=["prediction", "quantile_0.05", "quantile_0.95"])
    rmse = np.sqrt(np.mean((found["prediction"] - truth["clay"]) ** 2))
    ideal = kriged(points.assign(clay=points["clay"] + 5 * points["depth"]), coordinates(truth)) - 5 * truth["depth"]
    assert rmse < 1.05 * np.sqrt(np.mean((ideal - truth["clay"]) ** 2))
    assert 0.83 < truth["clay"].between(found["quantile_0.05"], found["quantile_0.95"]).mean() < 0.97
    assert chosen.surface(GRID).attrs["expected_rmse"] == pytest.approx(rmse, rel=0.2)
    loaded = pickle.loads(pickle.dumps(chosen))
    pd.testing.assert_frame_equal(loaded.predict(truth, outputs=list(found)), found)


def test_no_trend_is_invented_and_the_unit_of_z_does_not_matter(cores):
    metres = ge.choose_predictor(cores, "clay", z="depth")
    centimetres = ge.choose_predictor(cores, "clay", z=7_000 - 100 * cores["depth"].to_numpy())
    assert metres.vertical_degree == centimetres.vertical_degree == 0
    place = np.array([[500_400, 5_500_600, 0.8]])
    expected = metres.predict(place)
    pd.testing.assert_frame_equal(centimetres.predict(place * [1, 1, -100] + [0, 0, 7_000]), expected, rtol=1e-3)


def test_a_raster_and_a_trend_in_z_are_both_recovered_under_a_transform(cores):
    fine = ge.Grid.from_bounds((499_900, 5_499_900, 501_100, 5_501_100), 50)
    east = xr.DataArray(np.tile(fine.x - 5e5, (24, 1)), {"y": fine.y, "x": fine.x}, ("y", "x")).rio.write_crs(32631)

    def truth(xyz):
        return np.exp(1 + (xyz[:, 0] - 5e5) / 1000 - 0.7 * xyz[:, 2])

    kriging = ge.ExternalDriftKriging(MODEL, covariates={"east": east}, vertical_degree=1, transform="log")
    fitted = kriging.fit(cores, truth(coordinates(cores)), z="depth")
    assert fitted.coefficients["estimate"].to_dict() == pytest.approx({"intercept": 1, "east": 1e-3, "depth": -0.7})
    median = fitted.surface(GRID, levels=[0.3, 1.1], outputs=["quantile_0.5"])["quantile_0.5"]
    np.testing.assert_allclose(median.values.ravel(), truth(cells([0.3, 1.1])))


def test_inverse_distance_measures_z_by_the_vertical_ratio(cores):
    weights = cdist(coordinates(cores) / [1, 1, 0.002], cells([0.4]) / [1, 1, 0.002]) ** -2.0
    found = ge.InverseDistance(MODEL).fit(cores, "clay", z="depth").predict(cells([0.4]))["prediction"]
    np.testing.assert_allclose(found, cores["clay"].to_numpy() @ weights / weights.sum(axis=0))


def test_dense_boreholes_do_not_fill_the_search_of_a_large_survey():
    xyz = layout(14, 150, np.random.default_rng(1))
    points = table(xyz, np.sin(xyz[:, 0] / 200) + np.cos(3 * xyz[:, 2] + xyz[:, 1] / 300))
    fitted, places = ge.OrdinaryKriging(MODEL).fit(points, "clay", z="depth"), cells([0.9])
    used = fitted.weights(xyz[0] + [3, 2, 1]).to_numpy() != 0
    assert np.unique(xyz[used, 0], return_counts=True)[1].max() < used.sum() / 3
    assert np.sqrt(np.mean((fitted.predict(places)["prediction"] - kriged(points, places)) ** 2)) < 0.1
    np.testing.assert_allclose(fitted.predict(points[::97])["prediction"], points["clay"][::97])
    with pytest.warns(ge.GeoestWarning, match="one or two boreholes fill all 16 neighbours"):
        ge.OrdinaryKriging(MODEL, neighbours=16).fit(points, "clay", z="depth")
    shared = ge.OrdinaryKriging(MODEL, neighbours=ge.Search(16, sectors=4)).fit(points, "clay", z="depth")
    assert len(np.unique(xyz[shared.weights(places[27]).to_numpy() != 0, 0])) >= 4


def test_the_trend_of_a_large_survey_does_not_run_away_where_a_search_finds_few_boreholes():
    xyz, corners = layout(14, 150, np.random.default_rng(1)), cells([0.9])[[0, 7, 56, 63]]

    def terms(places):
        return np.column_stack([np.ones(len(places)), (places - ORIGIN) / [1000, 1000, 1]])

    values = terms(xyz) @ [5, 4, -3, 2] + 2 * np.sin(xyz[:, 0] / 70 + xyz[:, 1] / 90 + 3 * xyz[:, 2])
    matrix = np.block([[covariance(xyz, xyz) + 0.1 * np.eye(len(xyz)), terms(xyz)], [terms(xyz).T, np.zeros((4, 4))]])
    weights = np.linalg.solve(matrix, goals := np.vstack([covariance(xyz, corners), terms(corners).T]))
    variance = 4.1 - (weights * goals).sum(axis=0)
    found = ge.UniversalKriging(MODEL).fit(xyz, values).predict(corners)
    assert (np.abs(found["prediction"] - values @ weights[:-4]) < 0.25 * np.sqrt(variance)).all()
    np.testing.assert_allclose(found["variance"], variance, rtol=0.1)


@pytest.mark.parametrize("slant", [0, 30])
@pytest.mark.parametrize("folding", [{}, {"folds": 3}, {"blocks": 250}])
def test_folds_keep_each_borehole_whole(slant, folding):
    points = survey(slant=slant)
    fitted = ge.OrdinaryKriging(MODEL).fit(points, "clay", z="depth")
    found = ge.cross_validate(fitted, points, "clay", **folding).table
    assert (found["fold"].groupby(np.arange(80) // 5).nunique() == 1).all()
    held = found["fold"] == 0
    np.testing.assert_allclose(found["prediction"][held], kriged(points[~held], coordinates(points[held])))


def test_the_variogram_pairs_samples_at_one_level(cores):
    xyz, values = coordinates(cores), cores["clay"].to_numpy()
    distance = cdist(xyz, xyz)
    paired = (xyz[:, 2] == xyz[:, 2, None]) & (distance > 0) & (distance <= 400)
    (row,) = ge.variogram(cores, "clay", z="depth", cutoff=400, width=400).table.itertuples()
    assert row.pairs == paired.sum() / 2
    assert row.gamma == pytest.approx(np.mean((values - values[:, None])[paired] ** 2) / 2)


def test_the_command_writes_bands_and_a_report_and_its_line_repeats_them(geoest, csv, tmp_path):
    options = "--z", "depth", "--resolution", 100, "-o", "clay.tif"
    facts = json.loads(geoest("interpolate", *csv, *options, "--report", "clay.html", "--json").stdout)
    assert (facts["boreholes"], facts["levels"]) == (16, pytest.approx(np.linspace(0.1, 2, 5)))
    assert "vertical_ratio=" in facts["repeat"]
    assert "whole borehole is held out" in (tmp_path / "clay.html").read_text(encoding="utf-8")
    with rasterio.open("clay.tif") as raster:
        first = raster.read()
        assert [float(each) for each in raster.descriptions] == pytest.approx(facts["levels"])
    (tmp_path / "clay.tif").unlink()
    geoest(*shlex.split(facts["repeat"].replace("--report clay.html", ""))[1:])
    with rasterio.open("clay.tif") as raster:
        np.testing.assert_array_equal(raster.read(), first)


def test_the_command_predicts_at_targets_with_their_own_z_or_at_levels(geoest, csv, cores):
    places, options = cells([0.5, 1.5]), ("--z", "depth", "--model", MODEL, "-o", "found.csv", "-q")
    pd.DataFrame(places, columns=["x", "y", "depth"]).to_csv("own.csv", index=False)
    pd.DataFrame(places[:64, :2], columns=["x", "y"]).to_csv("flat.csv", index=False)
    for targets in (["own.csv"], ["flat.csv", "--levels", "0.5,1.5"]):
        geoest("interpolate", *csv, *options, "--at", *targets)
        np.testing.assert_allclose(pd.read_csv("found.csv")["prediction"], kriged(cores, places))
    assert "each target needs a z" in geoest("interpolate", *csv, *options, "--at", "flat.csv", status=2).stderr
    drawn = "--at", "flat.csv", "--levels", "0.5,1.5", "--figure", "both.png"
    assert "--figure draws one map" in geoest("interpolate", *csv, *options, *drawn, status=2).stderr


def test_a_level_far_from_the_samples_is_questioned(cores):
    with pytest.warns(ge.GeoestWarning, match="from 0.1 to 2, so at -1, 30 the prediction is an extrapolation"):
        ge.interpolate(cores, "clay", z="depth", levels=[-1, 0, 30], model=MODEL, like=GRID)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"z": None, "levels": [1]}, "Levels are values of z"),
        ({"z": None, "vertical_degree": 1, "where": "depth=2"}, "A vertical trend needs z"),
        ({"z": "deep"}, "For z: There is no column 'deep'"),
        ({"z": "clay"}, "the very values that are to be mapped"),
        ({"where": "depth=2"}, "'depth' is 2 in every row"),
        ({"where": "hole=0"}, "down one borehole"),
        ({"where": "depth>1.5", "vertical_degree": 2}, "2 values, too few for a vertical trend"),
        ({"levels": []}, "levels is empty"),
        ({"levels": [1, np.nan]}, "Each level must be a finite number"),
        ({"by": "hole"}, "--z and --by each add an axis"),
        ({"values": ["clay", "hole"]}, "a run maps one column"),
        ({"support": "cell"}, "Means over polygons or cells cannot be had in 3-D"),
        ({"method": "kernel"}, "Kernel regression does not work in 3-D"),
        ({"method": "indicator", "model": None}, "Indicator kriging does not work in 3-D"),
        ({"secondary": ["hole"], "model": None}, "Co-kriging does not work in 3-D"),
        ({"method": "simple", "vertical_degree": 1}, "A vertical trend is for ordinary"),
        ({"covariates": ["depth"]}, "give --vertical-degree 1"),
        ({"figure": "clay.png"}, "--figure draws one map"),
    ],
)
def test_what_cannot_work_is_refused(cores, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = {"values": "clay", "z": "depth", "model": MODEL, "like": GRID} | options
    with pytest.raises(ge.InputError, match=message):
        ge.interpolate(cores.assign(hole=np.arange(80) // 5), **arguments)
    assert not list(tmp_path.iterdir())


def test_a_predictor_takes_no_targets_of_the_other_kind(cores):
    deep, flat = (
        ge.OrdinaryKriging(MODEL).fit(cores, "clay", z="depth"),
        ge.OrdinaryKriging(MODEL).fit(cores[::5], "clay"),
    )
    for call, message in [
        (lambda: deep.predict([[5e5, 55e5]]), "each target needs a z"),
        (lambda: flat.predict([[5e5, 55e5, 1]]), "three columns"),
        (lambda: deep.predict(cores.buffer(5)), "Means over polygons"),
        (lambda: deep.simulate(GRID), "Realisations cannot be drawn in 3-D"),
    ]:
        with pytest.raises(ge.InputError, match=message):
            call()
