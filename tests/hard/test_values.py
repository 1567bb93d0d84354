"""Gaps, copies, constants, spikes and surveys that are barely surveys."""

import numpy as np
import pytest
import shapely

import geoest as ge
from tests.hard.cases import EXACT, MODEL, UTM, assert_sound, cases, coordinates, heard, survey, table

TARGETS = survey(30, seed=1)


@cases(neighbours=["auto"])
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "csv"])
def test_a_blank_inside_a_ring_is_not_a_zero(case, suffix, tmp_path):
    angles = np.arange(12) * np.pi / 6
    xy = np.vstack([500 + 300 * np.column_stack([np.cos(angles), np.sin(angles)]), [500, 500]])
    ring, path = table(xy, [*[7.0] * 12, np.nan]).assign(zero=[*[7.0] * 12, 0]), tmp_path / f"ring.{suffix}"
    if suffix == "csv":
        ring.drop(columns="geometry").assign(x=xy[:, 0], y=xy[:, 1]).to_csv(path, index=False)
    else:
        ring.to_file(path)
    points = ge.read_points(path, crs=UTM)
    with pytest.warns(ge.GeoestWarning, match="Dropped 1 of 13"):
        fitted = case.fit(points)
    np.testing.assert_allclose(fitted.predict(TARGETS)["prediction"], 7, rtol=1e-12)
    assert case.fit(points.assign(z=points["zero"]), MODEL).predict(points[-1:])["prediction"].item() < 7


@cases()
def test_unusable_rows_are_counted_by_reason(case):
    points = survey().rename(index="well {}".format)
    points.loc[["well 1", "well 2"], "z"] = np.inf, -np.inf
    points.loc[["well 3", "well 4", "well 5"], "geometry"] = [None, shapely.Point(), shapely.Point()]
    points.loc["well 6", "c"] = np.nan
    covariate = case.name in ("drift", "kernel", "auto")
    with heard() as messages:
        fitted = case.fit(points, MODEL, **({"covariates": ["c"]} if covariate else {}))
    (message,) = (each for each in messages if "Dropped" in each)
    assert "3 with no geometry" in message
    assert "2 with an infinite value" in message
    assert ("1 with no value of the covariate" in message) == covariate
    assert list(fitted.weights(TARGETS[:1]).index) == ["well 0", *points.index[6 + covariate :]]


@cases()
@pytest.mark.parametrize("apart", [0, 1e-9])
def test_twins_are_merged(case, apart):
    points = survey()
    points.loc[1, "geometry"] = shapely.Point(coordinates(points)[0] + apart)
    with pytest.warns(ge.GeoestWarning, match="Merged 2 coincident points into 1 site"):
        fitted = case.fit(points, "Spherical(sill=1, range=600)")
    assert_sound(fitted.predict(TARGETS))
    if case.name in EXACT:
        assert fitted.predict(points[:1])["prediction"].item() == pytest.approx(points["z"][:2].mean())


@cases(neighbours=("all", 4, 32))
def test_a_gaussian_model_on_close_points(case):
    points = survey(200)
    with heard() as messages:
        found = case.fit(points, "Gaussian(sill=1, range=3000)").predict(TARGETS)
    assert_sound(found)
    if case.name in EXACT and case.name != "idw" and case.neighbours != 4:
        assert any("stabilised" in message for message in messages)
    assert found["prediction"].between(points["z"].min() - 1, points["z"].max() + 1).all()


@cases()
@pytest.mark.parametrize(("level", "transform"), [(0.0, None), (0.0, "box-cox"), (0.1, "log"), (0.1, "normal-score")])
def test_a_dry_day(case, level, transform):
    with pytest.warns(ge.GeoestWarning, match="are equal"):
        found = case.fit(survey().assign(z=level), transform=transform).predict(TARGETS)
    assert_sound(found)
    np.testing.assert_allclose(found["prediction"], level, rtol=1e-12)


@cases(neighbours=["auto"])
@pytest.mark.parametrize(
    ("points", "message"),
    [
        (survey(1), "at least two places"),
        (table([[500, 500]] * 20, np.arange(20)), "at least two places"),
        (survey().assign(z=np.nan), "No row can be used"),
        (survey()[:0], "No row can be used"),
    ],
)
def test_nothing_to_map(case, points, message):
    with pytest.raises(ge.InputError, match=message):
        case.fit(points)


@cases(neighbours=("all", 3))
@pytest.mark.parametrize("count", [2, 3, 6, 15])
def test_tiny_surveys(case, count):
    points = survey(count, seed=count)
    if count < {"universal": 3, "drift": 3, "kernel-auto": 6}.get(case.name, 2):
        with pytest.raises(ge.InputError, match=r"too (few|many)|at least"):
            case.fit(points)
        return
    found = case.fit(points).predict(TARGETS)
    assert_sound(found)
    assert found["variance"].min() > 1e-6 * points["z"].var(), "so few points cannot make a map certain"


@cases()
@pytest.mark.parametrize("direction", [(0, 1), (0.6, 0.8)])
def test_transects(case, direction):
    along = np.linspace(0, 1000, 30)
    points = table(np.add(np.outer(along, direction), (500_000, 5_700_000)), along / 300 + np.sin(along / 90))
    with heard() as messages:
        found = case.fit(points).predict(TARGETS.set_geometry(TARGETS.translate(500_000, 5_700_000)))
    assert_sound(found)
    assert found["prediction"].between(-3, 7).all()
    if case.name == "universal":
        assert sum("Redundant drift terms" in message for message in messages) == 1


def test_two_neighbours_cannot_carry_a_plane():
    with heard() as messages:
        found = ge.UniversalKriging(MODEL, neighbours=2).fit(survey(), "z").predict(TARGETS)
    assert_sound(found)
    assert sum("dropped at 30 targets" in message for message in messages) == 1


def test_a_covariate_that_is_flat_nearby_leaves_ordinary_kriging():
    points = survey(200).assign(c=lambda rows: 1.0 * (rows.geometry.x > 800))
    targets = TARGETS[TARGETS.geometry.x < 500].assign(c=0.0)
    with heard() as messages:
        found = ge.ExternalDriftKriging(MODEL, neighbours=8, covariates=["c"]).fit(points, "z").predict(targets)
    assert sum("Redundant drift terms" in message for message in messages) == 1
    np.testing.assert_allclose(found, ge.OrdinaryKriging(MODEL, neighbours=8).fit(points, "z").predict(targets))


@cases(neighbours=["auto"])
def test_two_opposite_spikes_do_not_flatten_a_gradient(case):
    xy = np.indices((10, 10)).reshape(2, -1).T * 100.0
    points = table(xy, xy[:, 0] / 100)
    spiked = points.copy()
    spiked.loc[[44, 45], "z"] = 100, -100
    ends = table([[50, 850], [850, 50]])
    clean, rise = (np.diff(case.fit(rows).predict(ends)["prediction"]).item() for rows in (points, spiked))
    assert rise > clean / 2 > 0
    if case.name != "pls":  # one component over all the points flattens any gradient, with or without spikes
        assert rise > 4  # of a true 8


@cases()
def test_overshoot_beside_a_spike_is_reported(case):
    points = survey().assign(z=[1000, *np.linspace(0.001, 0.01, 39)])
    with heard() as messages:
        found = case.fit(points, "Nugget(1) + Gaussian(sill=1000, range=300)").predict(survey(300, 2))["prediction"]
    below = int((found < -1e-6).sum())
    assert any(f"{below} below" in message for message in messages) == (below > 0)
    if case.name in ("ordinary", "nonnegative"):
        assert (below > 0) == (case.name == "ordinary")


@cases(neighbours=["all"])
@pytest.mark.parametrize("transform", ["box-cox", "normal-score"])
@pytest.mark.parametrize("wet", [1, 12])
def test_zeros_and_ties_under_a_transform(case, transform, wet):
    points = survey()
    points["z"] = np.where(points["z"].rank(ascending=False) <= wet, np.round(points["z"] * 2) - 10, 0)
    fitted = case.fit(points, transform=transform)
    found = fitted.predict(TARGETS)
    assert_sound(found)
    assert found["prediction"].between(0, 2 * points["z"].max()).all()
    if case.name in EXACT and case.name != "auto":
        np.testing.assert_allclose(fitted.predict(points)["prediction"], points["z"], atol=1e-9)
