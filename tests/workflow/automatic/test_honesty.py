"""The automatic map on the data that people have: hot spots, zeros, limits, non-detects, rough ground and tracks."""

import json
import pickle
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

import geoest as ge
from tests import naive
from tests.hard.cases import heard

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
FIELD = ge.Nugget(0.03) + ge.Matern(1, range=400)
INTERVAL = ["prediction", "quantile_0.025", "quantile_0.975"]


def field(size, seed=0):
    """Sites, 400 further places, and a field at both."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (size + 400, 2))
    z = naive.simulate(FIELD, xy, random)
    return xy[:size], xy[size:], z[:size], z[size:]


def plume():
    xy = np.vstack([[[200, 200], [218, 212], [270, 190]], field(37)[0]])
    return xy, np.r_[2000, 1100, 6, np.full(37, 0.25)]


def test_samples_that_confirm_each_other_stay_on_the_map():
    with heard() as messages:
        found = ge.choose_predictor(*plume()).predict([[208, 206], [800, 800]], outputs="prediction,exceedance_5")
    assert found["prediction"][0] > 500
    assert found["exceedance_5"][0] > 0.9 > 0.1 > found["exceedance_5"][1]
    assert not any("outlier" in message for message in messages)


def test_a_pair_of_highs_in_a_varying_field_is_no_outlier():
    xy, _, z, _ = field(120)
    xy[1], z[:2] = xy[0] + 12, (40, 25)
    assert ge.choose_predictor(xy, z).predict(xy[:1])["prediction"][0] == pytest.approx(40)


def test_the_map_beside_a_lone_high_value_allows_that_it_is_real():
    xy, _, z, _ = field(150)
    z[7] = 50
    with pytest.warns(ge.GeoestWarning, match=r"row 7\): 50 is mapped as -?\d.*--no-robust"):
        fitted = ge.choose_predictor(xy, z)
    beside, far = fitted.predict(
        [xy[7] + 2, (xy[7] + 500) % 1000], outputs=[*INTERVAL, "variance", "exceedance_25"]
    ).iloc
    assert beside["prediction"] < 5 < 40 < beside["quantile_0.975"]
    assert beside["exceedance_25"] > 0.2 > 1e-3 > far["exceedance_25"]
    assert beside["variance"] > 400 > 2 > far["variance"]
    assert ge.choose_predictor(xy, z, robust=False).predict(xy[[7]])["prediction"][0] == pytest.approx(50)


@pytest.mark.parametrize("case", ["plume", "spike"])
def test_a_fitted_model_describes_the_values_that_are_kriged(case):
    xy, _, z, _ = field(60)
    xy, z = plume() if case == "plume" else (xy, np.r_[900, z[1:]])
    scores = ge.cross_validate(ge.OrdinaryKriging(), xy, z).scores
    assert scores["coverage"] > 0.88
    assert scores["standardised_error"] == pytest.approx(1, abs=0.3)


def test_zeros_get_their_own_probability():
    xy, places, z, truth = field(200)
    level = np.quantile(z, 0.65)
    fitted, wet = ge.choose_predictor(xy, np.maximum(z - level, 0) ** 1.5), truth > level
    found = fitted.predict(places, outputs=[*INTERVAL, "exceedance_0"])
    assert found.min(axis=None) == 0
    assert found["exceedance_0"].mean() == pytest.approx(wet.mean(), abs=0.06)
    assert np.mean((found["exceedance_0"] - wet) ** 2) < 0.4 * wet.var()
    assert not fitted.predict(xy[z < level], outputs=[*INTERVAL, "variance", "exceedance_0"]).any(axis=None)


@pytest.mark.parametrize(
    ("name", "measure", "limits"),
    [
        ("z", lambda z: np.round(np.clip(50 + 45 * z, 0, 100)), (0, 100)),
        ("cover_pct", lambda z: 100 * special.expit(2 * z), (0, 100)),
        ("z", lambda z: 1.0 * (z > 0.3), (0, 1)),
        ("z", lambda z: np.random.default_rng(0).poisson(np.exp(z)), (0, None)),
        ("z", lambda z: np.maximum(z, -0.5), (-0.5, None)),
        ("z", lambda z: z, None),
    ],
)
def test_limits_are_inferred_stated_and_kept(name, measure, limits):
    xy, places, z, _ = field(90)
    fitted = ge.choose_predictor(xy, pd.Series(measure(z), name=name))
    assert fitted.limits == limits
    assert ("taken to be" in fitted.reasons[0]) == (limits is not None)
    found = fitted.predict(places * 1.5, outputs=INTERVAL)
    low, high = (
        default if each is None else each for each, default in zip(limits or (None, None), (-9, 1e3), strict=True)
    )
    assert low <= found.min(axis=None) < found.max(axis=None) <= high


def test_limits_can_be_removed():
    xy, places, z, _ = field(60)
    assert (
        ge.choose_predictor(xy, z - z.min(), limits=False).predict(places, outputs="quantile_0.01").min(axis=None) < 0
    )


def test_a_tie_within_the_range_gets_its_own_probability():
    xy, places, z, truth = field(150)
    fitted = ge.choose_predictor(xy, np.sign(z) * np.maximum(np.abs(z) - 0.5, 0))
    above, at_least = fitted.predict(places, outputs="exceedance_0,exceedance_-1e-9").mean()
    assert at_least - above == pytest.approx(np.mean(np.abs(truth) < 0.5), abs=0.07)


def test_non_detects_and_a_mean_far_above_the_median():
    xy, _, z, truth = field(50)
    typed = np.where(z < 0, "<0.5", (0.5 * np.exp(6 * z)).astype(object))
    with heard() as messages:
        surface = ge.interpolate(xy, typed, resolution=25, outputs=["prediction", "exceedance_5"])
    assert any("such as '<0.5'" in message for message in messages)
    assert any("times the median" in message and "quantile_0.5" in message for message in messages)
    assert float(surface["exceedance_5"].mean()) == pytest.approx(np.mean(0.5 * np.exp(6 * truth) > 5), abs=0.1)


def test_the_variance_follows_the_ground():
    def outputs(seed):
        xy, places, z, truth = field(350, seed)
        noise = 1.5 * np.random.default_rng(1 + seed).normal(size=750) * (np.append(xy[:, 0], places[:, 0]) > 500)
        found = ge.choose_predictor(xy, z + noise[:350]).predict(places, outputs=[*INTERVAL, "variance"])
        return found.assign(x=places[:, 0], truth=truth + noise[350:])

    found = pd.concat(map(outputs, range(3)))
    found["inside"] = found["truth"].between(found["quantile_0.025"], found["quantile_0.975"])
    plain, rough = found[found["x"] < 400].mean(), found[found["x"] > 600].mean()
    assert rough["variance"] > 5 * plain["variance"]
    assert min(plain["inside"], rough["inside"]) > 0.88


def passes():
    """Sixteen straight passes over an isotropic field, each with an error that runs along it."""
    random = np.random.default_rng(0)
    xy = np.indices((16, 30)).reshape(2, -1).T * [60.0, 30.0] + random.normal(0, 0.3, (480, 2))
    along = ge.Matern(0.4, range=800, ratio=0.03)
    return xy, naive.simulate(FIELD + along, xy, random)


def test_an_error_along_each_pass_does_not_stretch_the_field():
    structures = ge.choose_predictor(*passes()).model.structures[1:]
    thin, wide = sorted(structures, key=lambda part: part.ratio)
    assert thin.ratio < 0.2
    assert wide.ratio > 0.6


def test_isotropic_and_families_steer_the_fit():
    structures = ge.choose_predictor(*passes(), isotropic=True, families=["spherical"]).model.structures[1:]
    assert {(type(part), part.ratio) for part in structures} == {(ge.Spherical, 1)}


def test_anisotropy_is_the_same_in_degrees(meuse):
    model, degrees = "Nugget(0.05) + Spherical(0.6, range=1200, ratio=0.3, azimuth=35)", meuse.to_crs(4326)
    local = meuse.to_crs("+proj=aeqd +lat_0={1} +lon_0={0}".format(*degrees.total_bounds.reshape(2, 2).mean(axis=0)))
    found, expected = (
        ge.OrdinaryKriging(model).fit(each[9:], "log_zinc").predict(each[:9]) for each in (degrees, local)
    )
    assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("layout", ["tracks", "clusters", "lattice"])
def test_the_stated_error_is_that_of_the_cells(layout):
    random, grid = np.random.default_rng(2), ge.Grid.from_bounds((0, 0, 1000, 1000), 50)
    xy = {
        "tracks": np.column_stack([random.uniform(0, 1000, 400), random.integers(0, 6, 400) * 200.0]),
        "clusters": random.uniform(0, 1000, (30, 2))[random.integers(0, 30, 400)] + random.normal(0, 8, (400, 2)),
        "lattice": np.indices((15, 15)).reshape(2, -1).T * 71.0,
    }[layout]
    cells = np.array(np.meshgrid(grid.x, grid.y)).reshape(2, -1).T
    z = naive.simulate(ge.Nugget(0.005) + ge.Matern(1, range=250), np.vstack([xy, cells]), random)
    surface = ge.interpolate(xy, z[: len(xy)], like=grid)
    true = np.sqrt(np.mean((surface["prediction"].to_numpy().ravel() - z[len(xy) :]) ** 2))
    assert surface.attrs["expected_rmse"] == pytest.approx(true, rel=0.3)


def test_wrong_intervals_and_a_useless_map_draw_warnings(geoest):
    xy, _, z, _ = field(80)
    pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z, "noise": np.random.default_rng(0).permutation(z)}).to_csv(
        "in.csv"
    )
    words = "-o", "out.nc", "--resolution", 100, "--model"
    assert "too narrow. --calibrated" in geoest("interpolate", "in.csv", "z", *words, "Matern(0.02, range=400)").stderr
    assert (
        "too narrow"
        not in geoest("interpolate", "in.csv", "z", *words, "Matern(0.02, range=400)", "--calibrated").stderr
    )
    assert "too wide" in geoest("interpolate", "in.csv", "z", *words, "Exponential(30, range=400)").stderr
    assert "no better than their mean" in geoest("interpolate", "in.csv", "noise", *words, str(FIELD)).stderr


def test_asking_for_an_output_never_changes_the_map(meuse, data_folder):
    options = {"covariates": {"river": data_folder / "meuse" / "river_distance.tif"}, "resolution": 200}
    plain = ge.interpolate(meuse, "zinc", **options)
    more = ge.interpolate(meuse, "zinc", **options, robust=True, outputs="prediction,drift,residual,standard_deviation")
    assert_allclose(more["prediction"], plain["prediction"], rtol=1e-9)
    assert_allclose(more["drift"] + more["residual"], plain["prediction"], rtol=1e-9)
    assert_allclose(more["standard_deviation"] ** 2, plain["variance"], rtol=1e-9)
    assert more.attrs["transform"] == plain.attrs["transform"]


def test_all_of_an_automatic_fit_survives_its_pickle_and_its_command_line(geoest):
    xy, places, z, _ = field(90)
    values = np.maximum(z, 0).astype(object)
    values[np.argsort(z)[[45, 80]]] = "<0.4", 90.0
    fitted = ge.choose_predictor(xy, values)
    outputs = [*INTERVAL, "variance"]
    assert_allclose(
        pickle.loads(pickle.dumps(fitted)).predict(places, outputs=outputs), fitted.predict(places, outputs=outputs)
    )
    assert fitted.reasons != fitted.fit(xy, np.abs(z)).reasons == ()
    pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": values}).to_csv("in.csv")
    facts = json.loads(geoest("interpolate", "in.csv", "z", "-o", "a.nc", "--resolution", 50, "--json").stdout)
    first = xr.load_dataset("a.nc")
    geoest(*shlex.split(facts["repeat"])[1:])
    xr.testing.assert_equal(xr.load_dataset("a.nc"), first)


def test_directions_draw_a_warning_and_other_values_in_their_range_do_not():
    xy, _, z, _ = field(60)
    for values, expected in ((15 * z % 360, True), (360 * (z - z.min()) / np.ptp(z), False)):
        with heard() as messages:
            ge.interpolate(xy, values, model=FIELD, resolution=100)
        assert any("look like directions" in message for message in messages) == expected


def test_the_cells_suit_the_masked_area():
    xy, _, z, _ = field(40)
    xy = np.vstack([xy[:20] / 3, xy[20:] / 3 + 9000])
    mask = gpd.GeoSeries([shapely.box(0, 0, 340, 340), shapely.box(9000, 9000, 9340, 9340)])
    assert int(ge.interpolate(xy, z, model=FIELD, mask=mask, outputs="prediction")["prediction"].count()) > 5_000


def test_coincident_points_are_merged_by_their_precision():
    xy, places, z, _ = field(20)
    noise = np.r_[0.1, np.full(19, 0.2), 0.4]
    twice = ge.OrdinaryKriging(FIELD).fit(np.vstack([xy, xy[:1]]), np.r_[1, z[1:], 6], error_variance=noise)
    once = ge.OrdinaryKriging(FIELD).fit(xy, np.r_[2, z[1:]], error_variance=np.r_[0.08, noise[1:-1]])
    assert_allclose(twice.predict(places), once.predict(places))


def test_a_filled_raster_is_certain_of_its_known_cells():
    grid = ge.Grid.from_bounds((0, 0, 12, 10), 1)
    values = np.maximum(np.sin(grid.x / 2) + np.cos(grid.y / 3)[:, None], 0)
    raster = xr.DataArray(values.copy(), {"y": grid.y, "x": grid.x})
    raster[3:6, 4:7] = np.nan
    filled, known = ge.interpolate(raster, "z", outputs=[*INTERVAL, "exceedance_0.5"]), raster.notnull().to_numpy()
    for name in INTERVAL:
        assert (filled[name].to_numpy()[known] == values[known]).all()
    assert (filled["exceedance_0.5"].to_numpy()[known] == (values[known] > 0.5)).all()


@pytest.mark.parametrize(("rare", "rest", "threshold"), [(1, 0, 0.5), ("7", "<0.5", 0.5)])
def test_one_find_among_many_is_neither_ruled_out_nor_expected(rare, rest, threshold):
    xy, places, _, _ = field(80)
    found = ge.choose_predictor(xy, [rare, *[rest] * 79]).predict(
        places, outputs=f"exceedance_{threshold},quantile_0.5"
    )
    chance, median = found.mean()
    assert 0.3 / 80 < chance < 3 / 80
    assert median < 0.4


def test_nothing_but_non_detects_is_refused():
    with pytest.raises(ge.InputError, match="Every value of 'value' is censored"):
        ge.choose_predictor(field(20)[0], ["<0.5", "<1"] * 10)


def test_the_ground_slopes_between_contours():
    angles, heights = np.meshgrid(np.linspace(0, 2 * np.pi, 60, endpoint=False), [20.0, 40, 60, 80, 100])
    xy = np.column_stack([((120 - heights) * 5 * turn(angles)).ravel() for turn in (np.cos, np.sin)])
    radii = np.arange(110, 500, 15.0)
    found = ge.choose_predictor(xy, heights.ravel()).predict(np.column_stack([0.6 * radii, 0.8 * radii]))
    assert_allclose(found["prediction"], 120 - radii / 5, atol=2)
