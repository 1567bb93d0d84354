"""Longitudes and latitudes, and inputs whose coordinate systems are missing or disagree."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS

import geoest as ge
from tests.hard.cases import MODEL, assert_sound, cases, coordinates, heard, survey, table

DEGREES = "EPSG:4326"
WIDE = "Nugget(0.01) + Exponential(sill=1, range=300000)"


def in_degrees(west, count=40, seed=0):
    points = survey(count, seed)
    x, y = coordinates(points).T / 250
    return table(np.column_stack([(x + west + 180) % 360 - 180, y - 20]), points["z"], DEGREES)


def polar(sign):
    """A slope across a pole, sampled within about 700 km of it."""
    points = survey(60)
    xy = (coordinates(points) - 500) * 1000
    return table(xy, xy[:, 0] / 1e5 + points["z"] / 5, 3413 if sign > 0 else 3031).to_crs(DEGREES)


@cases(without=["drift", "kernel-auto"], neighbours=("all", 4))
def test_a_degree_east_is_half_a_degree_north_at_sixty(case):
    points = table([[10.2, 60], [10, 60.1], [9.8, 60], [10, 59.9], [20, 65]], [1, 2, 3, 4, 5], DEGREES)
    weights = case.fit(points, "Exponential(sill=1, range=50000)").weights((10, 60))
    assert weights[0] == pytest.approx(weights[1], rel=0.03)


@cases()
def test_the_date_line_is_like_any_meridian(case):
    across, inland = (case.fit(in_degrees(west)).predict(in_degrees(west, 30, 1)) for west in (178, 10))
    np.testing.assert_allclose(across, inland, rtol=1e-3)


@pytest.mark.parametrize("mask", [None, shapely.box(179, -19, 180, -17) | shapely.box(-180, -19, -179, -17)])
def test_a_map_on_the_date_line_is_compact(mask):
    with heard() as messages:
        surface = ge.interpolate(in_degrees(178), "z", method="universal", resolution=0.1, mask=mask)
    assert_sound(surface)
    assert np.ptp(surface.x.to_numpy()) < 4.1
    assert not any("extrapolation" in message for message in messages)


@cases()
def test_one_place_written_twice(case):
    xy = np.vstack([[[0, 85], [360, 85], [-180, 86], [180, 86], [20, 90], [-75, 90]], coordinates(polar(1))])
    with pytest.warns(ge.GeoestWarning, match="Merged 6 coincident points into 3 sites"):
        fitted = case.fit(table(xy, np.cos(np.arange(len(xy))), DEGREES), WIDE)
    assert_sound(fitted.predict(polar(1)))


@cases()
@pytest.mark.parametrize("sign", [1, -1])
def test_no_seam_runs_from_a_pole(case, sign):
    fitted = case.fit(polar(sign))
    pole = fitted.predict(table([[east, 90 * sign] for east in range(-180, 180, 45)], crs=DEGREES).assign(c=0))
    assert np.ptp(pole["prediction"]) < 1e-6
    ring = np.column_stack([np.linspace(-180, 180, 3601), np.full(3601, 86 * sign)])
    if case.neighbours == "all" and "kernel" not in case.name:
        around = fitted.predict(table(ring, crs=DEGREES).assign(c=0))["prediction"]
        assert np.abs(np.diff(around)).max() < 0.05


def test_a_trend_over_the_whole_globe_has_no_seam():
    random = np.random.default_rng(0)
    xy = random.uniform((-180, -80), (180, 80), (80, 2))
    east, north = np.radians(xy.T)
    points = table(xy, np.sin(north) + np.cos(north) * np.sin(east), DEGREES)
    equator = np.column_stack([np.linspace(-180, 180, 721), np.zeros(721)])
    found = ge.UniversalKriging(WIDE).fit(points, "z").predict(equator)["prediction"]
    np.testing.assert_allclose(found, np.sin(np.radians(equator[:, 0])), atol=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_map_round_a_pole_is_a_whole_cap(sign):
    surface = ge.interpolate(polar(sign), "z", resolution=0.5)
    assert_sound(surface)
    assert surface.sizes["x"] == 720
    assert (sign * surface.y).max() == 89.75
    assert (sign * surface.y).min() > 83


@pytest.mark.parametrize("sign", [1, -1])
def test_a_projected_mask_round_a_pole(sign):
    disc = gpd.GeoSeries([shapely.Point(0, 0).buffer(3e5)], crs=3413 if sign > 0 else 3031)
    with heard() as messages:
        surface = ge.interpolate(polar(sign), "z", method="universal", resolution=0.5, mask=disc)
    assert surface.sizes["x"] == 720
    assert_sound(surface.where(sign * surface.y > 87.5, drop=True))
    assert not any("extrapolation" in message for message in messages)


@cases(neighbours=["auto"])
@pytest.mark.parametrize(("place", "cause"), [((10, 12e6), "projected"), ((45, 120), "swapped")])
def test_places_off_the_globe(case, place, cause):
    with pytest.raises(ge.InputError, match=cause):
        case.fit(table(coordinates(survey()) / 1000 + place, survey()["z"], DEGREES))


def test_metres_given_as_a_resolution_in_degrees():
    with pytest.raises(ge.InputError, match="100 degrees"):
        ge.interpolate(in_degrees(10), "z", resolution=100)


@cases(neighbours=["auto"])
def test_degrees_without_a_crs(case):
    with pytest.warns(ge.GeoestWarning, match="--crs"):
        case.fit(in_degrees(10).set_crs(None, allow_override=True), MODEL)


@pytest.mark.parametrize("code", [4326, 28992, 32631, 3035, 2193])
def test_a_prj_file_is_its_epsg_code(code, tmp_path):
    points = in_degrees(10).set_crs(code, allow_override=True)
    points.to_file(tmp_path / "points.shp")
    (tmp_path / "points.prj").write_text(CRS(code).to_wkt("WKT1_ESRI"))
    fitted = ge.OrdinaryKriging(WIDE).fit(ge.read_points(tmp_path / "points.shp", crs=code), "z")
    assert (fitted.predict(points)["variance"] == 0).all()
    ge.interpolate(
        points.set_crs(CRS(CRS(code).to_wkt("WKT1_ESRI")), allow_override=True), "z", crs=code, model=WIDE, resolution=1
    )


def test_points_without_a_crs_beside_inputs_that_have_one():
    points = survey()
    fitted = ge.OrdinaryKriging(MODEL).fit(coordinates(points), points["z"])
    with pytest.warns(ge.GeoestWarning, match="taken to be in EPSG:32631.*--crs"):
        fitted.predict(points)
    with pytest.warns(ge.GeoestWarning, match="taken to be in EPSG:32631.*--crs"):
        fitted.surface(ge.Grid.around(points, 100))
    with pytest.raises(ge.InputError, match="--crs"):
        fitted.predict(points.to_crs(DEGREES))
    with pytest.raises(ge.InputError, match="--crs"):
        fitted.surface(ge.Grid.around(points.to_crs(DEGREES), 0.001))
    mask = gpd.GeoSeries([shapely.box(0, 0, 1000, 1000)], crs=points.crs).to_crs(DEGREES)
    with pytest.warns(ge.GeoestWarning, match="mask.*--crs"):
        ge.interpolate(coordinates(points), points["z"], model=MODEL, mask=mask)
