import json
import shlex

import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import geoest as ge
from geoest.cli import app
from tests import naive

MODEL = ge.Nugget(0.05) + ge.Matern(1, range=300)


def field(size=150, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (size, 2))
    return xy, naive.simulate(MODEL, xy, rng), rng


def test_a_plain_field_gets_plain_kriging():
    xy, z, _ = field()
    chosen = ge.choose_predictor(xy, z + 10)
    assert (type(chosen), chosen.transform) == (ge.OrdinaryKriging, None)
    assert len(chosen.reasons) == 4


def test_a_lognormal_field_is_transformed():
    xy, z, _ = field(250)
    assert ge.choose_predictor(xy, np.exp(z)).transform is not None


def test_a_strong_trend_is_modelled():
    xy, z, _ = field()
    assert isinstance(ge.choose_predictor(xy, z + xy[:, 0] / 50), ge.UniversalKriging)


def test_only_the_useful_covariate_is_kept():
    xy, z, rng = field()
    useful, idle = np.sin(xy[:, 0] / 60), rng.normal(size=len(z))
    points = gpd.GeoDataFrame({"useful": useful, "idle": idle, "twin": 2 * useful}, geometry=gpd.points_from_xy(*xy.T))
    with pytest.warns(ge.GeoestWarning, match="too little: idle, twin"):
        chosen = ge.choose_predictor(points, z + 3 * useful, covariates=["useful", "idle", "twin"])
    assert chosen.coefficients.loc["useful", "estimate"] == pytest.approx(3, abs=0.5)
    assert list(chosen.coefficients.index) == ["intercept", "useful"]


def test_noise_draws_a_warning():
    xy, _, rng = field()
    with pytest.warns(ge.GeoestWarning, match="no spatial structure"):
        ge.choose_predictor(xy, rng.normal(size=len(xy)))


def test_outliers_are_named_and_do_not_spread():
    xy, z, _ = field(200)
    spiked = z + 40 * np.isin(np.arange(200), [3, 50])
    with pytest.warns(ge.GeoestWarning, match=r"2 outliers .*rows 3, 50"):
        chosen = ge.choose_predictor(xy, spiked)
    assert np.abs(chosen.predict(xy[[3, 50]] + 1)["prediction"] - z[[3, 50]]).max() < 1.5


def test_one_shower_among_dry_gauges_is_no_outlier():
    xy, _, _ = field()
    found = ge.choose_predictor(xy, 100.0 * (np.arange(len(xy)) == 4)).predict([xy[4], [500, 500]])
    assert found["prediction"][0] == pytest.approx(100)
    assert found["variance"][1] > 1


def test_a_map_far_beyond_the_points_draws_a_warning():
    xy, z, _ = field()
    with pytest.warns(ge.GeoestWarning, match=r"About 7\d% .* extrapolation"):
        ge.interpolate(xy, z, model=MODEL, bounds=(0, 0, 2000, 2000), resolution=100)


@pytest.mark.parametrize("layout", ["tracks", "clusters"])
def test_the_automatic_search_is_close_to_global_kriging_across_gaps(layout, monkeypatch):
    monkeypatch.setattr(ge.OrdinaryKriging, "_kriges", False)  # so that it searches, as the other methods do
    rng = np.random.default_rng(0)
    if layout == "tracks":
        xy = np.column_stack([rng.uniform(0, 1000, 2400), rng.integers(0, 5, 2400) * 250.0])
    else:
        xy = rng.uniform(0, 1000, (8, 2))[rng.integers(0, 8, 2400)] + rng.normal(0, 12, (2400, 2))
    model = ge.Nugget(0.02) + ge.Exponential(1, range=600)
    z, targets = naive.simulate(model, xy, rng), rng.uniform(0, 1000, (500, 2))
    every, auto, nearest = (
        ge.OrdinaryKriging(model, neighbours=n).fit(xy, z).predict(targets) for n in ("all", "auto", 32)
    )
    gaps = [np.mean((each["prediction"] - every["prediction"]) ** 2) for each in (auto, nearest)]
    assert gaps[0] < 0.03 * every["variance"].mean()
    assert gaps[0] < gaps[1] / 4


@pytest.mark.parametrize("options", ["", "--method kernel --neighbours 30", "--method simple --transform box-cox"])
def test_the_printed_command_repeats_the_run_exactly(tmp_path, monkeypatch, data_folder, options):
    def run(words):
        result = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        return json.loads(result.stdout), xr.load_dataset("the map.nc")

    monkeypatch.chdir(tmp_path)
    meuse = str(data_folder / "meuse" / "meuse.shp")
    facts, first = run(["interpolate", meuse, "zinc", "-o", "the map.nc", "--resolution", "100", *options.split()])
    again, second = run(shlex.split(facts["repeat"])[1:])
    xr.testing.assert_equal(first, second)
    assert again["cross_validation"] == facts["cross_validation"]
    assert "--model" in facts["repeat"]
