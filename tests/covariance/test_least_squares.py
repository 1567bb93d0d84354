"""The least-squares fit: it recovers known models, and its models make sound maps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geoest.covariance.least_squares import fit_least_squares, fit_table
from geoest.covariance.models import (
    FAMILIES,
    Exponential,
    Gaussian,
    HoleEffect,
    Matern,
    Nugget,
    Power,
    Spherical,
    rounded,
)
from geoest.errors import InputError
from tests.fields import observe


def scatter(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 100, (count, 2))


def lattice(side):
    return np.indices((side, side)).reshape(2, -1).T * 100 / (side - 1)


def covariances(model, xy):
    return model.sill - model.variogram(cdist(xy, xy))


def simulate(model, xy, seed=0):
    return np.linalg.cholesky(covariances(model, xy)) @ np.random.default_rng(seed).normal(size=len(xy))


def krige(model, xy, values, targets):
    system = np.block([[model.variogram(cdist(xy, xy)), np.ones((len(xy), 1))], [np.ones(len(xy)), 0]])
    dual = np.linalg.solve(system, np.append(values, 0))
    return model.variogram(cdist(targets, xy)) @ dual[:-1] + dual[-1]


@pytest.mark.parametrize(
    "truth",
    [
        Nugget(3),
        Nugget(1) + Spherical(4, range=30),
        Nugget(0.2) + Exponential(4, range=70),
        Nugget(0.5) + Gaussian(4, range=25),
        Nugget(0.5) + Matern(4, range=25, smoothness=2.5),
        Nugget(1) + HoleEffect(4, range=5),
        Nugget(1) + Power(0.3, 1.3),
    ],
    ids=str,
)
def test_an_exact_table_gives_back_its_family_and_parameters(truth):
    sites, lags = observe(scatter(20), np.arange(20)), np.linspace(2, 50, 15)
    table = pd.DataFrame({"lag": lags, "gamma": truth.variogram(lags), "pairs": 100})
    model = fit_table(table, FAMILIES, sites)
    assert type(model.structures[-1]) is type(truth.structures[-1])
    assert_allclose(model.variogram(lags), table["gamma"], rtol=2e-3)
    assert model.nugget == pytest.approx(truth.nugget, rel=5e-3)
    assert model == rounded(model)


@pytest.mark.parametrize(
    "truth",
    [Nugget(0.3) + Spherical(range=30), Exponential(range=50), Nugget(0.02) + Gaussian(range=25)],
    ids=str,
)
def test_fitted_models_predict_almost_as_well_as_the_true_one(truth):
    ratios = []
    for seed in range(4):
        xy = scatter(400, seed)
        values = simulate(truth, xy, seed + 10)
        known = xy[:200], values[:200]
        fitted, best = (
            np.linalg.norm(krige(model, *known, xy[200:]) - values[200:])
            for model in (fit_least_squares(observe(*known)), truth)
        )
        ratios.append(fitted / best)
    assert np.mean(ratios) < 1.05


@pytest.mark.parametrize("xy", [scatter(150), lattice(12)], ids=["scatter", "lattice"])
@pytest.mark.parametrize(("length", "amount"), [(1e-5, 1e12), (3280.84, 1e-9)])
def test_units_and_row_order_do_not_matter(xy, length, amount):
    values, lags = simulate(Nugget(0.1) + Spherical(range=40), xy), np.linspace(1, 80, 9)
    model = fit_least_squares(observe(xy, values))
    scaled = fit_least_squares(observe((xy[::-1] + 500) * length, (values[::-1] + 7) * amount))
    assert_allclose(scaled.variogram(lags * length), model.variogram(lags) * amount**2, rtol=2e-5)


@pytest.mark.parametrize("families", [None, ["Gaussian"], ["Matern"], ["HoleEffect"]])
def test_smooth_values_without_noise_give_a_well_conditioned_model(families):
    xy = scatter(200)
    values = np.sin(xy[:, 0] / 30) + np.cos(xy[:, 1] / 40)
    model = fit_least_squares(observe(xy, values), families=families)
    assert np.linalg.cond(covariances(model, xy)) < 1e9
    targets = lattice(9) * 0.8 + 10
    expected = np.sin(targets[:, 0] / 30) + np.cos(targets[:, 1] / 40)
    assert_allclose(krige(model, xy, values, targets), expected, atol=0.05)


@pytest.mark.parametrize("xy", [scatter(30), scatter(300), lattice(6), lattice(15)], ids=len)
@pytest.mark.parametrize("size", [300, 1e4])
def test_two_outliers_side_by_side_do_not_flatten_a_gradient(xy, size):
    values = xy[:, 0].copy()
    values[np.argsort(np.hypot(*(xy - 50).T))[:2]] += size, -size
    model = fit_least_squares(observe(xy, values))
    assert model.variogram(10) < 0.1 * model.variogram(50)


def test_a_remote_point_does_not_hide_the_structure():
    xy = np.vstack([scatter(200), [1e6, 1e6]])
    truth = Nugget(0.1) + Spherical(range=30)
    model = fit_least_squares(observe(xy, simulate(truth, xy)))
    assert_allclose(model.variogram([5, 15, 30]), truth.variogram([5, 15, 30]), rtol=0.35)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 8, 13])
@pytest.mark.parametrize("kind", ["gradient", "noise", "spike"])
def test_a_few_points_give_a_map_near_their_values(count, kind):
    xy = scatter(count, seed=count)
    values = {"gradient": xy[:, 0], "noise": scatter(count)[:, 0], "spike": np.eye(count)[0]}[kind]
    model = fit_least_squares(observe(xy, values))
    assert 0.1 < model.variogram(60) / values.var(ddof=1) < 10
    assert np.abs(krige(model, xy, values, lattice(8)) - values.mean()).max() < 3 * np.ptp(values)


@pytest.mark.parametrize("count", [1, 2, 50])
def test_constant_values_have_no_variance(count):
    assert fit_least_squares(observe(scatter(count), np.full(count, 0.1))) == Nugget(0)


@pytest.mark.parametrize("families", [[], ["Cubic"], Spherical])
def test_bad_families_list_the_real_ones(families):
    with pytest.raises(InputError, match="Spherical, Exponential"):
        fit_least_squares(observe(scatter(9), np.arange(9)), families=families)


def test_families_may_be_in_any_letter_case():
    sites = observe(scatter(9), np.arange(9))
    assert fit_least_squares(sites, families=["spherical"]) == fit_least_squares(sites, families="Spherical")
