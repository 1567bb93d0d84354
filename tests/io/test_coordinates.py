"""Coordinates in every spelling, and those that cannot be right."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoest as ge
from geoest.io.observed import with_heights
from geoest.io.points import load_targets
from geoest.options import Reading
from geoest.spatial.values.angles import parse_angle
from tests.io.samples import said

MODEL = {"method": "idw", "model": "Exponential(range=500)", "transform": "none"}
pytestmark = pytest.mark.filterwarnings("ignore:About .* extrapolation")


def field(west=500_000.0, south=5_600_000.0, side=1000.0, count=30):
    x, y, z = np.random.default_rng(0).uniform((west, south, 5), (west + side, south + side, 9), (count, 3)).T
    return pd.DataFrame({"x": x, "y": y, "z": z})


def degrees(**options):
    return field(**{"west": -80.3, "south": 25.5, "side": 0.01} | options)


def moved(table, place, rows=(7,)):
    table.loc[list(rows), ["x", "y"]] = place
    return table


@pytest.mark.parametrize(
    ("table", "crs", "message"),
    [
        (moved(degrees(), (0, 0)), 4326, "row 7: .* missing position"),
        (moved(degrees(west=5, south=45, side=15), (0, 0)), 4326, "row 7: .* missing position"),
        (moved(field(), (0, 0)), 32631, "row 7: .* missing position"),
        (moved(degrees(), (-802.95, 25.505)), 4326, "row 7: .* off the globe, and a decimal mark"),
        (moved(degrees(), (80.295, 25.505)), 4326, "row 7: .* a sign"),
        (moved(degrees(), (25.505, -80.295)), 4326, "row 7: .* swapped"),
        (moved(degrees(west=120), (25.505, 120.005)), 4326, "row 7: .* off the globe, and x and y look swapped"),
        (moved(field(), (50_050, 5_600_500)), None, "row 7: .* digit"),
        (moved(field(), (590_500, 5_600_500)), 32631, "row 7: .* far from all the other points"),
    ],
)
@pytest.mark.parametrize("form", ["file", "frame", "geometries"])
def test_one_impossible_row_is_named_and_the_others_make_the_map(tmp_path, table, crs, message, form):
    table.to_csv(tmp_path / "points.csv", index=False)
    points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=crs)
    source = {"file": tmp_path / "points.csv", "frame": table, "geometries": points}[form]
    with pytest.warns(ge.GeoestWarning) as caught:
        surface = ge.interpolate(source, "z", crs=crs, **MODEL)
    assert pd.Series([str(each.message) for each in caught]).str.contains(f"Left out {message}").sum() == 1
    np.testing.assert_allclose(surface.prediction, ge.interpolate(points.drop(7), "z", **MODEL).prediction)
    assert points.geometry.notna().all()


def test_many_rows_without_a_fix_leave_the_zone_to_the_others():
    with said("Left out rows 0, 1, .* and 2 more"):
        points = ge.read_points(moved(degrees(), (0, 0), range(12)), crs=4326, to_crs="utm")
    assert (points.crs.to_epsg(), points.geometry.notna().sum()) == (32617, 18)


def test_a_remote_point_that_may_be_right_is_named_and_kept():
    with said("Check row 7: .* far from all"):
        assert ge.read_points(moved(field(), (508_000, 5_600_500))).geometry.notna().all()


@pytest.mark.parametrize(
    ("table", "crs"),
    [
        (pd.concat([field(count=60), field(west=536_000, count=12)], ignore_index=True), 32631),
        (moved(field(0, 0), (0, 0)), None),
        (moved(degrees(west=-10, south=-10, side=20), (0, 0)), 4326),
        (degrees(west=179.995).assign(x=lambda table: (table.x + 180) % 360 - 180), 4326),
        (field().assign(x=500_000 + 2.0 ** np.arange(30) / 1e4, y=5_600_000), 32631),
        (field(west=1_100_000), 32632),
        (field(180_000, 330_000), 28992),
    ],
    ids=["two fields", "local origin", "Gulf of Guinea", "date line", "nested transect", "next zone", "Dutch"],
)
def test_real_designs_bring_no_warning(table, crs):
    with said():
        assert ge.read_points(table, crs=crs).geometry.notna().all()


def test_targets_may_be_anywhere_and_a_predictor_takes_its_points_as_they_are():
    table = moved(field(), (590_500, 5_600_500))
    points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y))
    with said():
        predicted = ge.OrdinaryKriging("Exponential(range=500)").fit(points, "z").predict(table)
    np.testing.assert_allclose(predicted.prediction, table.z)


def test_a_survey_that_runs_off_the_globe_is_swapped_as_a_whole():
    with pytest.raises(ge.InputError, match="swapped"):
        ge.read_points(field(30, 81, 10), crs=4326)


@pytest.mark.parametrize(
    ("table", "crs", "message"),
    [
        (degrees(), 28992, "look like degrees.*--crs EPSG:4326.*--to-crs utm"),
        (degrees(west=3, south=50), 32631, "look like degrees.*--to-crs EPSG:32631"),
        (degrees(), 3857, "look like degrees"),
        (field(5_600_000, 500_000), 32631, "swapped"),
        (field(330_000, 180_000), ge.Grid.from_bounds((0, 0, 1, 1), 1, 28992).crs.to_wkt("WKT1_ESRI"), "swapped"),
        (degrees(west=50, south=9), 4258, "swapped"),
        (field(), 28992, "outside the area of that CRS .Netherlands.*--crs"),
    ],
)
def test_points_outside_the_area_of_their_crs(table, crs, message):
    with said(message):
        assert len(ge.read_points(table, crs=crs)) == 30


def test_a_guessed_datum_shift_is_reported():
    with said("No shift between the datums"):
        ge.read_points(field(), crs="+proj=utm +zone=31 +ellps=intl", to_crs=32631)
    with said("No shift between the datums"):  # some shifts are known for ED50, but not there
        ge.read_points(degrees(), crs=4326, to_crs=4230)
    with said():
        ge.read_points(field(), crs=23031, to_crs=4326)


WEST = -(80 + 13 / 60 + 24.6 / 3600)


@pytest.mark.parametrize(
    "text",
    [
        *("80°13'24.6\"W", "80° 13\u2032 24.6\u2033 W", "80 13 24.6 w", "W80:13:24.6", "-80°13'24,6''", "80-13-24.6W"),
        *("80d13m24.6sW", "-80d13m24.6s", "W 80°13.41'", "80.2235 W", "80.2235°W", "-80.2235°", "80 deg 13' 24.6\" W"),
    ],
)
def test_angles(text):
    assert parse_angle(text).degrees == pytest.approx(WEST, abs=1e-12)


@pytest.mark.parametrize("text", ["80 73 24 W", "80.5 13 W", "N80W", "-80 N", "80 O", "2024-03-15", "W", "1 2 3 4"])
def test_what_is_no_angle(text):
    assert parse_angle(text) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Longitude (W),Latitude (S)\n80.2235,0.5", "(?s)degrees west.*degrees south"),
        ("lon_W,lat\n80.2235,-0.5", "degrees west"),
        ("LongitudeWest,Latitude [°N]\n80.2235,-0.5", "degrees west"),
        ("Longitude (W),Latitude (S)\n-80.2235,-0.5", None),
        ("Longitude (E/W),Latitude (N/S)\n-80.2235,-0.5", None),
        ("lon,lat\n80°13'24.6\"W,0°30'00\"S", None),
        ("Longitude (d m s),Latitude (d m s)\n-80 13 24.6,-0 30 0", None),
        ("lon;lat\n-80 13 24,6;-0 30", None),
        ("x,y\n0.5 S,80.2235 W", "'x' is the latitude"),
        ("lat,N/S,lon,E/W\n0.5,S,80.2235,W", "hemisphere from the column"),
        ("lat_deg,lat_min,lat_hem,lon_deg,lon_min,lon_sec\n0,30,S,-80,13,24.6", "'lon_min' and 'lon_sec'"),
    ],
)
def test_hemispheres_and_minutes(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text, "utf-8")
    with said(message):
        points = ge.read_points(tmp_path / "points.csv", crs=4326)
    assert points.geometry[0].coords[0] == pytest.approx((WEST, -0.5))


def test_what_only_looks_like_minutes_or_a_hemisphere():
    table = pd.DataFrame({"lon": [5], "lat (d m s)": [50], "lon_min": [4], "lon_max": [6]})
    with said():
        assert ge.read_points(table, crs=4326).geometry[0].coords[0] == (5, 50)


@pytest.mark.parametrize("text", ["x,y\n1,2\nlost,4\n5,6\n", "wkt\nPOINT (1 2)\nPOINT (3\nPOINT (5 6)\n"])
def test_one_unreadable_place_does_not_refuse_the_file(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    with said("in row 1 .*left out"):
        np.testing.assert_array_equal(ge.read_points(tmp_path / "points.csv").geometry.x, [1, np.nan, 5])


def test_the_height_of_a_geometry_is_a_value_when_it_is_asked_for(tmp_path):
    table = field()
    points = gpd.GeoDataFrame(geometry=shapely.points(table.to_numpy()), crs=32631)
    points.to_file(tmp_path / "soundings.gpkg")
    expected = ge.interpolate(table, "z", crs=32631, **MODEL).prediction
    np.testing.assert_allclose(ge.interpolate(tmp_path / "soundings.gpkg", "z", **MODEL).prediction, expected)
    np.testing.assert_allclose(ge.interpolate(points.assign(z=1), "geometry.z", **MODEL).prediction, expected)
    np.testing.assert_allclose(ge.interpolate(points.assign(z=-table.z), "z", **MODEL).prediction, -expected)
    assert list(ge.read_points(tmp_path / "soundings.gpkg").columns) == list(points.columns) == ["geometry"]
    with pytest.raises(ge.InputError, match="no Z"):
        ge.interpolate(table, "geometry.z")


def test_a_multipoint_of_one_member_keeps_its_height(tmp_path):
    shapes = shapely.from_wkt(["MULTIPOINT Z (200 300 4)", None, "MULTIPOINT Z (400 500 5)"])
    features = gpd.GeoDataFrame(geometry=shapes, crs=3857)
    features.to_file(tmp_path / "spots.shp")
    for points in (features, ge.read_points(tmp_path / "spots.shp")):
        np.testing.assert_array_equal(with_heights(points, "z")["z"], [4, np.nan, 5])


def test_the_vertices_of_lines_and_multipoints_are_observations(tmp_path):
    texts = ["LINESTRING Z (0 0 1, 900 0 2, 0 900 3, 0 0 1)", None, "MULTIPOINT Z (200 300 4, 400 500 5)"]
    features = gpd.GeoDataFrame({"level": [10, 20, 30]}, geometry=shapely.from_wkt(texts))
    features.set_crs(3857).to_file(tmp_path / "contours.gpkg")
    with said("5 vertices of 2 features"):
        points = ge.read_points(tmp_path / "contours.gpkg")
    np.testing.assert_array_equal(points.geometry.z, [1, 2, 3, np.nan, 4, 5])
    assert points.level.tolist() == [10, 10, 10, 20, 30, 30]
    with said("vertices"):
        fitted = ge.OrdinaryKriging("Exponential(range=500)").fit(tmp_path / "contours.gpkg", "level")
    assert fitted.predict([[900, 0], [400, 500]]).prediction.tolist() == pytest.approx([10, 30])
    with pytest.raises(ge.InputError, match="Extract vertices"):
        fitted.predict(features)


def test_advice_about_a_second_file_names_no_flag_of_the_first(geoest, tmp_path):
    field().to_csv("points.csv", index=False)
    degrees(west=3, south=50.55).rename(columns={"x": "lon", "y": "lat"}).to_csv("targets.csv", index=False)
    command = ["interpolate", "points.csv", "z", "--crs", 32631, "--method", "idw"]
    warnings = geoest(*command, "--at", "targets.csv", "-o", "at.csv").stderr
    assert "targets.csv: It states no CRS" in warnings
    assert "--crs" not in warnings
    for layer in "ab":
        gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=4326).to_file("masks.gpkg", layer=layer)
    error = geoest(*command, "--mask", "masks.gpkg", "-o", "map.tif", status=2).stderr
    assert error.endswith("It has several layers. To choose, save the one that you mean as a file of its own.\n")


@pytest.mark.parametrize(
    ("text", "x", "y", "expected"),
    [
        ("x,y,E,N\n1,2,30,40\n", "E", "N", "POINT (30 40)"),
        ("x,y\n1,2\n", "y", "x", "POINT (2 1)"),
        ("x,y\n1,2\n", "E", "N", "POINT (1 2)"),
        ("wkt,E,N\nPOINT (1 2),30,40\n", "E", "N", "POINT (1 2)"),
    ],
)
def test_a_table_of_targets_takes_the_columns_that_were_named_for_the_observations(tmp_path, text, x, y, expected):
    (tmp_path / "at.csv").write_text(text)
    assert load_targets(tmp_path / "at.csv", Reading(x=x, y=y)).geometry[0].wkt == expected
