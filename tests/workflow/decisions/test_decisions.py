"""Summaries of zones, and where to sample next."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import geoest as ge
from tests.engine.surveys import SIDE, cells, scattered, survey, with_a_hole

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
MODEL, SQUARE = ge.Nugget(0.1) + ge.Exponential(1, range=400), shapely.box(0, 0, SIDE, SIDE)
HALVES = gpd.GeoDataFrame({"name": ["west", "east"], "n": [1, 2]}, geometry=shapely.box([0, 500], 0, [500, 1000], 1000))


def test_a_summary_is_that_of_the_realisations():
    xy, z = survey(scattered, 60)
    table = ge.summarise(xy, z, HALVES, above=[0.8, 1.5], model=MODEL, realisations=400).set_index("zone")
    assert table.index.tolist() == ["west", "east", "whole map"]
    assert_allclose(table["total"], table["mean"] * [5e5, 5e5, 1e6])
    drawn = (
        ge.OrdinaryKriging(MODEL)
        .fit(xy, z)
        .simulate(ge.Grid.from_bounds(SQUARE.bounds, 12.5), realisations=400, seed=1)
    )
    for zone, own in zip(table.index, (drawn[..., :40], drawn[..., 40:], drawn), strict=True):
        row, means, shares = table.loc[zone], own.mean(["y", "x"]), (own > 0.8).mean(["y", "x"])
        for name, values, factor in (("mean", means, 1), ("area_above_0.8", shares, row["area"])):
            found = row[[name, f"{name}_low", f"{name}_high"]].astype(float) / factor
            assert_allclose(found, [values.mean(), *np.quantile(values, [0.05, 0.95])], atol=0.45 * float(values.std()))
        assert row["chance_mean_above_0.8"] == pytest.approx(stats.norm.sf(0.8, row["mean"], row["mean_sd"]))


@pytest.mark.parametrize("crs", [28992, 4326, 3857])
def test_areas_are_on_the_ground(meuse, data_folder, crs):
    plain = gpd.read_file(data_folder / "meuse" / "floodplain.shp")
    table = ge.summarise(meuse, "elev", plain.to_crs(crs), model=MODEL, area_unit="km2")
    assert_allclose(table["area"], plain.area.sum() / 1e6, rtol=1e-3)


def test_summarise_from_the_command(geoest, meuse, tmp_path):
    shapes = [
        shapely.box(179_500, 331_000, 179_900, 331_300),
        shapely.Polygon(),
        shapely.Point(179_400, 330_400).buffer(99),
    ]
    gpd.GeoDataFrame({"mean": [7, 8, 9]}, geometry=shapes, crs=meuse.crs).to_file("zones.gpkg")
    words = "summarise", "{data}/meuse/meuse.shp", "elev", "--model", MODEL, "--zones", "zones.gpkg", "--above", 8
    result = geoest(*words, "-o", "out.gpkg", "--figure", "out.png")
    assert "(row 1) had no area" in result.stderr
    assert "ha above 8" in result.stdout
    written, expected = gpd.read_file("out.gpkg"), ge.summarise(meuse, "elev", "zones.gpkg", above=8, model=MODEL)
    assert_allclose(written.loc[:, "area":"chance_mean_above_8"], expected.loc[:, "area":"chance_mean_above_8"])
    assert written["mean_input"][:3].tolist() == [7, 8, 9]
    assert written["area"][0] == pytest.approx(12)
    assert (tmp_path / "out.png").stat().st_size > 10_000
    assert json.loads(geoest(*words, "-o", "out.csv", "--json").stdout)["zones"][1]["mean"] is None
    assert "geometry" not in pd.read_csv("out.csv")
    assert "not from idw" in geoest(*words, "--method", "idw", "-o", "none.csv", status=2).stderr
    assert not list(tmp_path.glob("*none*"))


def test_several_columns_over_clipped_zones(geoest, meuse):
    clipped = shapely.GeometryCollection(
        [shapely.box(179_500, 331_000, 179_900, 331_300), shapely.Point(179_000, 331_000)]
    )
    gpd.GeoSeries([clipped], crs=meuse.crs).to_file("zones.gpkg")
    words = "--model", MODEL, "--zones", "zones.gpkg", "--above", "ELEV=8", "--realisations", 20
    geoest("summarise", "{data}/meuse/meuse.shp", "elev", "om", *words, "-o", "out.csv")
    both, alone = (
        pd.read_csv("out.csv"),
        ge.summarise(meuse, "elev", "zones.gpkg", above=8, model=MODEL, realisations=20),
    )
    assert_allclose(both[["area", "elev_mean", "elev_area_above_8"]], alone[["area", "mean", "area_above_8"]])
    assert both.filter(like="om_").shape == (2, 7)
    assert ".gpkg" in geoest("summarise", "{data}/meuse/meuse.shp", "elev", *words, "-o", "out.shp", status=2).stderr
    with pytest.raises(ge.InputError, match="look like longitude and latitude"):
        ge.summarise(meuse, ["elev", "om"], shapely.box(5.73, 50.96, 5.74, 50.97), model=MODEL)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"zones": gpd.GeoSeries.from_xy([1], [2])}, "must be polygons"),
        ({"interval": 90}, "interval"),
        ({"area_unit": "ha"}, "no CRS"),
        ({"above": np.nan}, "value to be above"),
        ({"above": {"lead": 1}}, "the columns are"),
        ({"mask": shapely.box(9e3, 0, 1e4, 9)}, "far from all the points"),
        ({"resolution": 5}, "no option resolution= here, as no raster is made"),
        ({"seed": -1}, "seed"),
    ],
)
def test_refusals_of_a_summary(options, words):
    with pytest.raises(ge.InputError, match=words):
        ge.summarise(*survey(scattered, 30), model=MODEL, **options)


def test_the_whole_map_of_several_columns_does_not_depend_on_their_order():
    xy, z = survey(scattered, 30)
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "a": z, "west": np.where(xy[:, 0] < 500, z, np.nan)})
    found = ge.summarise(table, ["west", "a", "A"], model=MODEL)
    assert_allclose(found[["area", "a_mean"]], ge.summarise(table, "a", model=MODEL)[["area", "mean"]])


def test_zones_that_share_a_label_stay_apart_until_they_are_dissolved():
    zones = HALVES.assign(zone="low")
    with pytest.warns(ge.GeoestWarning, match="2 polygons share their label.*'low'.*dissolve"):
        assert len(ge.summarise(*survey(scattered, 30), zones, model=MODEL)) == 3
    merged = ge.summarise(*survey(scattered, 30), zones.dissolve("zone"), model=MODEL)
    assert merged["zone"].tolist() == ["low", "whole map"]


def test_a_distant_mask_beside_zones_is_named():
    with pytest.warns(ge.GeoestWarning, match=r"1 polygon \(row 'whole map'\) lay far"):
        ge.summarise(*survey(scattered, 30), HALVES, mask=shapely.box(9e3, 0, 1e4, 9), model=MODEL)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate elev -o out.tif --method idw", "not from idw"),
        ("simulate elev -o out.tif --nonnegative", "not from ordinary with nonnegative weights"),
        ("simulate landuse -o out.tif", "not from indicator"),
        ("simulate elev -o out.tif --z dist", "cannot be drawn in 3-D"),
        ("simulate elev -o out.tif --seed -1", "seed"),
        ("summarise elev --above 8 --method cokriging --secondary om", "the means and totals do not"),
        ("summarise elev --z dist", "cannot be summarised in 3-D"),
        ("suggest elev --method indicator", "cannot be suggested by indicator kriging"),
    ],
)
def test_a_method_that_cannot_serve_is_refused_before_its_fit(geoest, monkeypatch, words, message):
    monkeypatch.delattr("geoest.workflow.recipe.Recipe.fit")
    command, *rest = words.split()
    assert message in geoest(command, "{data}/meuse/meuse.shp", *rest, status=2).stderr


def test_each_gain_is_what_kriging_with_the_new_places_gives():
    xy, z = survey(with_a_hole, 60)
    table = ge.suggest(xy, z, 4, mask=SQUARE, model=MODEL)
    places, grid = shapely.get_coordinates(table.geometry), ge.Grid.from_bounds(SQUARE.bounds, 20)

    def variance(more):
        every = np.vstack([xy, more])
        return float(ge.OrdinaryKriging(MODEL).fit(every, every[:, 0]).surface(grid)["variance"].mean())

    assert_allclose(table["variance_left"], [variance(places[:count]) for count in range(1, 5)], rtol=2e-3)
    assert_allclose(table["total_gain"], 1 - table["variance_left"] / variance(places[:0]), atol=2e-3)
    assert variance(places[:1]) < 1.001 * min(variance(each[None]) for each in cells(6))


def test_the_doubt_that_is_left_is_the_mean_over_what_a_sample_might_show():
    xy, z = survey(with_a_hole, 40)
    table = ge.suggest(xy, z, 1, above=1.2, mask=SQUARE, model=MODEL)
    row, grid, doubts = table.iloc[0], ge.Grid.from_bounds(SQUARE.bounds, 20), []
    scores, weights = np.polynomial.hermite_e.hermegauss(12)
    for value in row["prediction"] + row["standard_deviation"] * scores:
        fitted = ge.OrdinaryKriging(MODEL).fit(np.vstack([xy, row["geometry"].coords]), np.append(z, value))
        chance = fitted.surface(grid, outputs="exceedance_1.2")["exceedance_1.2"]
        doubts.append(float((chance * (1 - chance)).mean()))
    fall = table.attrs["before"] - np.average(doubts, weights=weights)
    assert row["gain"] * table.attrs["before"] == pytest.approx(fall, rel=0.08)


def test_suggest_from_the_command(geoest, data_folder, tmp_path):
    mask = data_folder / "meuse" / "floodplain.shp"
    words = "suggest", "{data}/meuse/meuse.shp", "elev", "--model", MODEL, "--mask", mask, "-n", 3
    assert "total_gain" in geoest(*words, "-o", "next.gpkg", "--figure", "next.png").stdout
    assert gpd.read_file("next.gpkg").within(gpd.read_file(mask).geometry[0]).tolist() == [True] * 3
    assert (tmp_path / "next.png").stat().st_size > 10_000
    assert "nowhere in doubt" in geoest(*words, "--above", 99, status=2).stderr
