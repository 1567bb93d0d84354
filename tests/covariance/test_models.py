"""Covariance structures against their formulas, and the laws that every model obeys."""

import math
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geoest.covariance.models import (
    Exponential,
    Gaussian,
    HoleEffect,
    Matern,
    Model,
    Nugget,
    Power,
    Spherical,
    rounded,
)
from geoest.errors import InputError

LAGS = np.array([1e-6, 0.1, 0.5, 1.0, 2.5, 40.0])
CORRELATIONS = [
    (Spherical(2, scale=7), lambda h: 1 - 1.5 * h + 0.5 * h**3 if h < 1 else 0),
    (Exponential(2, scale=7), lambda h: math.exp(-h)),
    (Gaussian(2, scale=7), lambda h: math.exp(-h * h)),
    (HoleEffect(2, scale=7), lambda h: math.sin(h) / h),
    (Matern(2, scale=7, smoothness=0.5), lambda h: math.exp(-h)),
    (Matern(2, scale=7, smoothness=1.5), lambda h: (1 + h) * math.exp(-h)),
    (Matern(2, scale=7, smoothness=2.5), lambda h: (1 + h + h * h / 3) * math.exp(-h)),
]
MODELS = [model for model, _ in CORRELATIONS] + [Nugget(2), Power(2, 0.4), Power(2, 1.9)]


@pytest.mark.parametrize(("model", "correlation"), CORRELATIONS, ids=[str(pair[0]) for pair in CORRELATIONS])
def test_variogram_follows_the_formula(model, correlation):
    assert_allclose(model.variogram(7 * LAGS), [2 * (1 - correlation(h)) for h in LAGS], atol=1e-13)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_variogram_is_zero_at_zero_and_gives_no_contrast_a_negative_variance(model):
    xy = np.random.default_rng(0).uniform(0, 30, (40, 2))
    centring = np.eye(40) - 1 / 40
    assert model.variogram(0) == 0
    assert np.linalg.eigvalsh(-centring @ model.variogram(cdist(xy, xy)) @ centring).min() > -1e-10


@pytest.mark.parametrize("smoothness", [0.01, 0.3, 1, 1.5, 7.2, 50])
def test_matern_rises_steadily_to_its_sill_and_through_its_range(smoothness):
    model = Matern(range=10, smoothness=smoothness)
    gamma = model.variogram(np.append(0, np.geomspace(1e-200, 1e200, 2001)))
    assert (gamma[0], gamma[-1]) == (0, 1)
    assert np.diff(gamma).min() > -1e-12
    assert model.variogram(10) == pytest.approx(1 - math.exp(-3), abs=1e-12)


@pytest.mark.parametrize(
    ("family", "stretch"), [(Spherical, 1), (HoleEffect, 1), (Exponential, 3), (Gaussian, math.sqrt(3))]
)
def test_range_and_scale_convert(family, stretch):
    assert family(scale=10).range == pytest.approx(10 * stretch)
    assert family(range=10).scale == pytest.approx(10 / stretch)


def test_nested_structures_add_up():
    model = Nugget(0.5) + Spherical(2, range=10) + Exponential(1, scale=5)
    assert (model.nugget, model.sill) == (0.5, 3.5)
    assert model.variogram(5) == pytest.approx(0.5 + 2 * 0.6875 + 1 - math.exp(-1))
    assert (Nugget(1) + Power(3, 0.5)).variogram(4) == pytest.approx(7)


def test_the_range_traces_an_ellipse_clockwise_from_north():
    model = Exponential(scale=10, ratio=0.2, azimuth=30)
    for angle in np.linspace(0, 2 * math.pi, 13):
        along, across = 10 * math.cos(angle), 2 * math.sin(angle)
        azimuth = 30 + math.degrees(math.atan2(across, along))
        assert model.variogram(math.hypot(along, across), azimuth=azimuth) == pytest.approx(1 - math.exp(-1))


def test_models_are_immutable_values():
    model = Nugget(0.1) + Matern(2, range=30, ratio=0.5, azimuth=10)
    assert {model, pickle.loads(pickle.dumps(model))} == {model}
    assert model != Nugget(0.1) + Matern(2, range=31, ratio=0.5, azimuth=10)
    with pytest.raises(FrozenInstanceError):
        model.structures[1].sill = 3


def test_rounding_keeps_significant_digits():
    model = Nugget(1e-9 / 3) + Spherical(2 / 3, range=1234567.8)
    assert rounded(model, 3) == Nugget(3.33e-10) + Spherical(0.667, range=1.23e6)


@pytest.mark.parametrize(
    ("family", "parameters", "cause"),
    [
        (Spherical, {}, "either range"),
        (Spherical, {"range": 1, "scale": 1}, "either range"),
        (Spherical, {"range": 0}, "range of Spherical"),
        (Gaussian, {"scale": math.inf}, "scale of Gaussian"),
        (Exponential, {"sill": -1, "range": 1}, "sill of Exponential"),
        (Exponential, {"range": 1, "ratio": 2}, "ratio"),
        (Exponential, {"range": 1, "azimuth": math.nan}, "azimuth"),
        (Matern, {"range": 1, "smoothness": 0}, "smoothness"),
        (Power, {"slope": 1, "exponent": 2}, "exponent"),
        (Nugget, {"sill": "1"}, "sill of Nugget"),
    ],
)
def test_bad_parameters_are_named(family, parameters, cause):
    with pytest.raises(InputError, match=cause):
        family(**parameters)


@pytest.mark.parametrize("part", ["Nugget(1)", [Nugget(1)], Nugget(1) + Spherical(range=2)], ids=str)
def test_a_model_is_made_of_single_structures(part):
    with pytest.raises(InputError, match="single structures"):
        Model(part)


def test_the_azimuth_of_a_variogram_is_a_number():
    with pytest.raises(InputError, match="azimuth"):
        Spherical(range=2).variogram(1, azimuth="north")


def test_a_range_and_the_equivalent_scale_give_equal_models():
    assert len({Exponential(2, range=300), Exponential(2, scale=100)}) == 1
    assert Exponential(2, range=300) != Exponential(2, scale=300)
