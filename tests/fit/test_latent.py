"""Stand-ins for intervals, against the exact posterior by rejection sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geoest as ge
from geoest.fit.latent import truncated_moments
from tests import naive

MODEL = ge.Nugget(0.1) + ge.Exponential(1, range=600)
pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


def test_truncated_moments_far_into_both_tails():
    low, high = np.array([[-np.inf, -np.inf, 0.3, 9, -1, -np.inf], [0, -12, np.inf, np.inf, 2, 40]])
    assert_allclose(truncated_moments(low, high), stats.truncnorm.stats(low, high), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("kind", ["censored", "at a limit"])
def test_the_map_is_that_of_the_exact_posterior(kind):
    xy, z, targets = naive.survey(14, targets=5)
    z, random = z - np.sort(z)[4], np.random.default_rng(0)
    hidden, places = z <= 0, np.vstack([xy[z <= 0], targets])
    K = naive.covariance(MODEL, xy[~hidden], xy[~hidden]) + 1e5  # a vague mean
    c = naive.covariance(MODEL, xy[~hidden], places) + 1e5
    weights = np.linalg.solve(K, c)
    draws = random.multivariate_normal(
        z[~hidden] @ weights, naive.covariance(MODEL, places, places) + 1e5 - c.T @ weights, 3_000_000
    )
    draws = draws[(draws[:, : hidden.sum()] <= 0).all(axis=1), hidden.sum() :]
    assert len(draws) > 2_000
    if kind == "censored":
        fitted = ge.OrdinaryKriging(MODEL).fit(xy, np.where(hidden, "<0", z.astype(object)))
    else:
        fitted, draws = ge.OrdinaryKriging(MODEL, limits=(0, None)).fit(xy, np.maximum(z, 0)), np.maximum(draws, 0)
    found = fitted.predict(targets, outputs="prediction,standard_deviation,exceedance_0")
    assert_allclose(found.T, [draws.mean(axis=0), draws.std(axis=0), (draws > 0).mean(axis=0)], atol=0.04)


@pytest.mark.parametrize("size", [60, 400])
def test_censoring_on_either_side_is_recovered_better_than_by_the_limit_itself(size):
    xy, z, targets = naive.survey(size)
    low, high = np.round(np.quantile(z, [0.3, 0.8]), 1)
    typed = np.where(z < low, f"< {low}", np.where(z > high, f">={high}", z.astype(object)))
    with pytest.warns(ge.GeoestWarning, match=rf"{((z < low) | (z > high)).sum()} censored values, such as '[<>]\d"):
        censored = ge.OrdinaryKriging(MODEL).fit(xy, typed)
    whole, clipped = (ge.OrdinaryKriging(MODEL).fit(xy, each) for each in (z, z.clip(low, high)))
    truth, found, crude = (each.predict(targets)["prediction"] for each in (whole, censored, clipped))
    assert np.mean((found - truth) ** 2) < 0.6 * np.mean((crude - truth) ** 2)


def test_a_fit_to_clipped_values_finds_the_variance_that_was_hidden():
    xy, _, _ = naive.survey(250)
    z = naive.simulate(ge.Nugget(0.05) + ge.Exponential(1, range=200), xy, np.random.default_rng(1))
    clipped = np.maximum(z - np.median(z), 0)
    expected = ge.fit_model(xy, z).variogram(60)
    assert ge.fit_model(xy, clipped, limits=(0, None)).variogram(60) == pytest.approx(expected, rel=0.3)
    assert ge.fit_model(xy, clipped).variogram(60) < 0.6 * expected
