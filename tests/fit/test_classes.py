"""Classes as covariates, against kriging with a design matrix that is written out here."""

import json
import pickle
import re
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from affine import Affine

import geoest as ge

MODEL = "Nugget(0.1) + Exponential(sill=0.5, scale=30)"
CODES, NAMES, MEANS = np.array([10, 40, 20]), np.array(["clay", "peat", "sand"]), np.array([0.0, 9.0, 3.0])
GRID = ge.Grid.from_bounds((500_000, 0, 500_090, 60), 7.5, "EPSG:32631")


def strip(x):
    """The classes lie in strips 30 m wide."""
    return ((np.asarray(x) - 500_000) // 30).astype(int)


def points_at(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T), crs=GRID.crs)


@pytest.fixture
def points():
    random = np.random.default_rng(1)
    xy = random.uniform((500_000, 0), (500_090, 60), (40, 2))
    own = strip(xy[:, 0])
    values = MEANS[own] + np.sin(xy[:, 1] / 15) + random.normal(0, 0.2, 40)
    return points_at(xy, soil=NAMES[own], code=CODES[own], value=values, noise=random.choice(list("abc"), 40))


@pytest.fixture
def layer():
    boxes = [shapely.box(500_000 + 30 * each, -5, 500_030 + 30 * each, 65) for each in range(3)]
    return gpd.GeoDataFrame({"unit": NAMES, "code": CODES}, geometry=boxes, crs=GRID.crs)


def save_cover(path, colours=True):
    place = {"crs": GRID.crs, "transform": Affine(30, 0, 500_000, 0, -60, 60), "width": 3, "height": 1}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype="uint8", **place) as raster:
        raster.write(CODES.astype("uint8")[None, None])
        if colours:
            raster.write_colormap(1, {10: (200, 0, 0), 20: (0, 200, 0), 40: (0, 0, 200)})
    return str(path)


def kriged(points, design, xy, wanted):
    """The prediction and variance for (n, p) terms at the points, and (m, p) at the places."""

    def covariance(first, second):
        lags = np.linalg.norm(first[:, None] - second, axis=2)
        return 0.5 * np.exp(-lags / 30) + 0.1 * (lags == 0)

    sites, size = shapely.get_coordinates(points.geometry), design.shape[1]
    right = np.vstack([covariance(sites, xy), wanted.T])
    weights = np.linalg.solve(np.block([[covariance(sites, sites), design], [design.T, np.zeros((size, size))]]), right)
    return np.column_stack([points["value"].to_numpy() @ weights[: len(sites)], 0.6 - (weights * right).sum(axis=0)])


def expected_cells(points):
    xy = np.column_stack([each.ravel() for each in np.meshgrid(GRID.x, GRID.y)])
    return kriged(points, np.eye(3)[strip(points.geometry.x)], xy, np.eye(3)[strip(xy[:, 0])])


@pytest.mark.parametrize("kind", ["text", "declared", "category"])
def test_a_column(points, kind):
    xy = np.array([[500_010.0, 20], [500_050, 5], [500_080, 50]])
    targets, name = points_at(xy, soil=NAMES, code=CODES.astype(float)), "soil" if kind == "text" else "code"
    table = points.astype({"code": "category"}) if kind == "category" else points
    kriging = ge.ExternalDriftKriging(MODEL, covariates=[name], categorical=[name] if kind == "declared" else None)
    stored = pickle.loads(pickle.dumps(kriging.fit(table, "value")))
    expected = kriged(points, np.eye(3)[strip(points.geometry.x)], xy, np.eye(3))
    for each in (kriging, stored):
        np.testing.assert_allclose(each.predict(targets, outputs=["prediction", "variance"]), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["colours", "codes", "flags", "file", "degrees", "numbered polygons"])
def test_a_raster_or_polygons(points, layer, tmp_path, kind):
    layer.to_file(tmp_path / "soils.gpkg")
    flags = xr.DataArray([CODES] * 2, {"y": [45.0, 15], "x": 500_015 + 30.0 * np.arange(3)}, ("y", "x"))
    source = {
        "colours": lambda: save_cover(tmp_path / "cover.tif"),
        "codes": lambda: save_cover(tmp_path / "cover.tif", colours=False),
        "flags": lambda: flags.rio.write_crs(GRID.crs).assign_attrs(flag_values=CODES, flag_meanings=" ".join(NAMES)),
        "file": lambda: f"{tmp_path / 'soils.gpkg'}:unit",
        "degrees": lambda: layer.to_crs(4326),
        "numbered polygons": lambda: f"{tmp_path / 'soils.gpkg'}:soils:code",
    }[kind]
    categorical = ["unit"] if kind in ("codes", "numbered polygons") else None
    kriging = ge.ExternalDriftKriging(MODEL, covariates={"unit": source()}, categorical=categorical)
    surface = pickle.loads(pickle.dumps(kriging.fit(points, "value"))).surface(GRID, chunks=5)
    found = np.column_stack([surface[name].to_numpy().ravel() for name in ("prediction", "variance")])
    np.testing.assert_allclose(found, expected_cells(points), atol=1e-9)


def test_a_colour_table_can_be_overruled(points, tmp_path):
    coloured, plain = save_cover(tmp_path / "coloured.tif"), save_cover(tmp_path / "plain.tif", colours=False)
    maps = [
        ge.interpolate(points, "value", model=MODEL, like=GRID, covariates={"c": raster}, categorical=categorical)
        for raster, categorical in ((coloured, False), (plain, None))
    ]
    xr.testing.assert_equal(*maps)


def test_coefficients_are_differences_from_the_commonest_class(points):
    kriging = ge.ExternalDriftKriging("Nugget(1)", covariates=["soil"]).fit(points, "value")
    means, commonest = points.groupby("soil")["value"].mean(), points["soil"].value_counts().idxmax()
    expected = {f"soil={name}": mean - means[commonest] for name, mean in means.drop(commonest).items()}
    assert kriging.coefficients["estimate"].to_dict() == pytest.approx({"intercept": means[commonest], **expected})
    assert set(kriging.influence) == set(expected)


def test_rare_and_unseen_classes_take_the_average(points):
    points.loc[[0, 1], "soil"] = "gravel"
    design = np.eye(3)[strip(points.geometry.x)]
    design[:2] = shares = design[2:].mean(axis=0)
    with pytest.warns(ge.GeoestWarning, match=r"fewer than 3 sites take the average of the others: gravel \(2 sites"):
        kriging = ge.ExternalDriftKriging(MODEL, covariates=["soil"]).fit(points, "value")
    xy = np.array([[500_010.0, 20], [500_050, 5], [500_080, 50]])
    with pytest.warns(ge.GeoestWarning) as said:
        found = kriging.predict(points_at(xy, soil=["gravel", "chalk", None]), outputs=["prediction", "variance"])
    assert any("At 2 targets, 'soil' is a class that has fewer" in str(each.message) for each in said)
    np.testing.assert_allclose(found[:2], kriged(points, design, xy[:2], np.array([shares] * 2)), atol=1e-9)
    assert found.loc[2].isna().all()


def test_cells_of_an_unseen_class_are_counted(points, layer):
    with pytest.warns(ge.GeoestWarning) as said:
        ge.interpolate(points, "value", where="soil!=sand", model=MODEL, like=GRID, covariates={"unit": layer})
    assert any("At 32 cells, 'unit' is a class" in str(each.message) for each in said)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_a_class_that_no_neighbour_has_does_not_extrapolate(points):
    clay = points[points["soil"] == "clay"].geometry
    points.loc[clay.x.idxmin(), "soil"] = "gravel"
    kriging = ge.ExternalDriftKriging(MODEL, covariates=["soil"], neighbours=5).fit(points, "value")
    target = points_at(shapely.get_coordinates(clay[clay.x.idxmin()]) + 0.5, soil=["peat"])
    near = points.loc[kriging.weights(target) != 0, "value"]
    assert near.min() <= kriging.predict(target)["prediction"][0] <= near.max()


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_a_fold_may_hold_a_whole_class(points):
    kriging = ge.ExternalDriftKriging(MODEL, covariates=["soil"])
    found = ge.cross_validate(kriging, points, "value", folds="soil").table
    held, rest = points[points["soil"] == "sand"], points[points["soil"] != "sand"]
    design = np.eye(2)[strip(rest.geometry.x)]
    expected = kriged(rest, design, shapely.get_coordinates(held.geometry), np.array([design.mean(axis=0)] * len(held)))
    np.testing.assert_allclose(found.loc[held.index, ["prediction", "variance"]], expected, atol=1e-9)


def test_the_automatic_map_keeps_the_classes_that_matter(points):
    with pytest.warns(ge.GeoestWarning, match="adding too little: noise"):
        chosen = ge.choose_predictor(points, "value", covariates=["noise", "code"], categorical=["code", "noise"])
    stored = pickle.loads(pickle.dumps(chosen))
    assert (list(stored.covariates), stored.categorical, len(stored.coefficients)) == (["code"], ["code"], 3)
    pd.testing.assert_frame_equal(stored.predict(points[:3]), chosen.predict(points[:3]))
    with pytest.warns(ge.GeoestWarning, match="adding too little: noise"):
        assert ge.cross_validate(stored, points, "value", folds=2, refit=True).scores["rmse"] < 0.6


def test_the_line_repeats_a_run(geoest, points, tmp_path):
    points.to_file("points.gpkg")
    save_cover("cover.tif", colours=False)
    words = ["points.gpkg", "value", "-o", "map.nc", "--covariate", "cover=cover.tif", "--categorical", "cover"]
    quick = ["--transform", "none", "--isotropic", "--no-calibrated"]
    facts = json.loads(geoest("interpolate", *words, "--like", "cover.tif", *quick, "--json").stdout)
    first = xr.load_dataset("map.nc")
    assert "--method drift" in facts["repeat"]
    geoest(*shlex.split(facts["repeat"])[1:])
    xr.testing.assert_allclose(xr.load_dataset("map.nc"), first)


def test_no_other_method_takes_codes_for_amounts(points):
    with pytest.raises(ge.InputError, match="'soil' holds classes, which only kriging with external drift"):
        ge.KernelRegression(covariates=["soil"]).fit(points, "value")
    with pytest.warns(ge.GeoestWarning, match="Skipped kernel: The covariate 'code' holds classes"):
        scores = ge.compare(points, "value", model=MODEL, covariates=["code"], categorical=["code"], refit=False)
    assert scores.index[0] == "drift"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--categorical", "soil"], "names 'soil', which is not a covariate"),
        (["--covariate", "c=soils.gpkg"], "Pick a column.*The columns are: unit, code"),
        (["--covariate", "c=soils.gpkg:rock"], "no column 'rock'"),
        (["--covariate", "c=points.gpkg:soil"], "must be polygons"),
        (["--covariate", "c=soils.gpkg:unit", "--method", "kernel"], "holds classes"),
    ],
)
def test_bad_input_leaves_no_file(geoest, points, layer, tmp_path, options, message):
    points.to_file("points.gpkg")
    layer.to_file("soils.gpkg")
    error = geoest("interpolate", "points.gpkg", "value", "-o", "map.tif", *options, status=2).stderr
    assert re.search(message, error)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["points.gpkg", "soils.gpkg"]


def test_numbers_with_a_word_among_them_are_not_taken_for_classes(points):
    points["code"] = ["lost", *points["code"][1:].astype(str)]
    with pytest.raises(ge.InputError, match=r"'lost' in row 0.*--categorical code"):
        ge.ExternalDriftKriging(MODEL, covariates=["code"]).fit(points, "value")


@pytest.mark.filterwarnings("error::geoest.GeoestWarning")
@pytest.mark.parametrize("kind", ["column", "raster", "polygons"])
def test_codes_that_nothing_marks_as_classes_are_questioned(kind, points, layer, tmp_path):
    source = {"column": None, "raster": save_cover(tmp_path / "cover.tif", colours=False), "polygons": layer}[kind]
    with pytest.warns(ge.GeoestWarning, match="'code' holds only 3 whole numbers"):
        ge.ExternalDriftKriging(MODEL, covariates={"code": source}).fit(points, "value")
    for settled in (False, ["code"]):
        ge.ExternalDriftKriging(MODEL, covariates={"code": source}, categorical=settled).fit(points, "value")
