import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import geoest as ge
from geoest.covariance.compiled import compile_model
from geoest.covariance.likelihood import Likelihood
from tests import naive
from tests.fields import observe


def field(model, size, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (size, 2))
    return xy, 20 + naive.simulate(model, xy, rng)


def restricted_misfit(model, xy, z, drift):
    """Minus the log density of the contrasts, at the best multiple of the model."""
    contrasts = np.linalg.svd(drift)[2][len(drift) :]
    K, y = contrasts @ naive.covariance(model, xy, xy) @ contrasts.T, contrasts @ z
    return (len(y) * np.log(y @ np.linalg.solve(K, y)) + np.linalg.slogdet(K)[1]) / 2


@pytest.mark.parametrize(("size", "tolerance"), [(80, 1e-7), (700, 1.0)], ids=["exact", "vecchia"])
def test_the_likelihood_is_that_of_the_contrasts(size, tolerance):
    models = [ge.Nugget(0.1) + ge.Exponential(1, range=300), ge.Nugget(0.2) + ge.Matern(1, range=200, ratio=0.7)]
    observations = observe(*field(models[0], size))
    drift = naive.monomials(observations.xy / 1000, 1)
    found = [Likelihood(observations, drift)(compile_model(model, observations)).misfit for model in models]
    expected = [restricted_misfit(model, observations.xy, observations.values, drift) for model in models]
    assert found[1] - found[0] == pytest.approx(expected[1] - expected[0], abs=tolerance)


def test_the_fit_is_as_likely_as_a_general_optimiser_finds():
    xy, z = field(ge.Nugget(0.2) + ge.Exponential(1, range=300), 200)

    def misfit(model):
        return restricted_misfit(model, xy, z, np.ones((1, len(z))))

    best = optimize.minimize(
        lambda p: misfit(ge.Nugget(np.exp(p[0])) + ge.Exponential(1, range=np.exp(p[1]))), [-1, 6], method="Nelder-Mead"
    )
    assert misfit(ge.fit_model(xy, z, families=["Exponential"])) < best.fun + 0.2


@pytest.mark.parametrize("size", [400, 800])
def test_anisotropy_and_smoothness_are_recovered(size):
    truth = ge.Nugget(0.01) + ge.Matern(2, range=400, smoothness=1.5, ratio=0.3, azimuth=120)
    fits = [ge.fit_model(*field(truth, size, seed)).structures for seed in range(3)]
    found = np.median([(part.azimuth, part.ratio, part.smoothness, nugget.sill) for nugget, *_, part in fits], axis=0)
    assert np.all(np.abs(found - [120, 0.3, 1.5, 0.01]) <= [6, 0.07, 0.5, 0.005]), found


def test_two_scales_are_found():
    truth = ge.Nugget(0.005) + ge.Gaussian(0.3, range=60) + ge.Gaussian(1, range=500)
    _, short, long = ge.fit_model(*field(truth, 1000)).structures
    assert short.range == pytest.approx(60, rel=0.4)
    assert long.range > 4 * short.range


def test_extras_are_seldom_kept_without_cause():
    models = [ge.fit_model(*field(ge.Nugget(0.1) + ge.Exponential(1, range=300), 100, seed)) for seed in range(12)]
    assert sum(len(model.structures) > 2 or model.structures[-1].ratio < 1 for model in models) <= 2


@pytest.mark.parametrize("size", [120, 600])
def test_units_and_offsets_do_not_matter(size):
    xy, z = field(ge.Nugget(0.1) + ge.Matern(1, range=300, ratio=0.3, azimuth=40), size)
    lags = np.array([10, 50, 200, 800])
    moved = ge.fit_model(xy / 1000 + [500, -7000], 1e6 * z + 3e9)
    assert_allclose(
        moved.variogram(lags / 1000, azimuth=0), 1e12 * ge.fit_model(xy, z).variogram(lags, azimuth=0), 1e-3
    )


@pytest.mark.parametrize("far", [1, 100], ids=["a remote point", "a second field"])
def test_distant_sites_do_not_put_the_fit_out_of_scale(far):
    xy, z = field(ge.Nugget(0.05) + ge.Matern(1, range=300), 200)
    lags = [20, 60, 150]
    xy[:far] += 1500  # already out of the others' range
    near = ge.fit_model(xy, z).variogram(lags)
    xy[:far] += 5e6
    assert_allclose(ge.fit_model(xy, z).variogram(lags), near, rtol=0.25)


def test_known_errors_are_left_out_of_the_nugget():
    xy, z = field(ge.Matern(1, range=400), 300)
    noise = np.linspace(0.05, 0.5, len(z))
    z += np.sqrt(noise) * np.random.default_rng(1).normal(size=len(z))
    assert ge.fit_model(xy, z, error_variance=noise).nugget < 0.05
    assert ge.fit_model(xy, z).nugget > 0.2
