"""Every output of a distribution, against the same distribution drawn quantile by quantile."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import geoest as ge
from geoest.fit.distributions.distribution import DOUBT, Distribution, Shape
from geoest.fit.distributions.limits import fit_scale
from geoest.fit.distributions.transforms import Ranks
from geoest.predictors.registry import METHODS, predictor_class
from tests import naive
from tests.fields import observe

XY, Z, TARGETS = naive.survey(80)
AMOUNTS = np.maximum(Z - np.quantile(Z, 0.3), 0) ** 2
SCALES = {
    "both limits": ("none", (0, 3), AMOUNTS.clip(0, 3)),
    "root": ("box-cox:0.5", (0, None), AMOUNTS),
    "log": ("log", (0, None), AMOUNTS + 0.2),
    "scores": ("ranks", None, np.round(Z).clip(4, 6)),
    "a tie within": ("ranks", None, np.where(np.abs(Z - 5) < 0.4, 5, Z)),
    "presence": ("ranks", (0, 1), 1.0 * (AMOUNTS > 0)),
}


@pytest.mark.parametrize("shape", [Shape(), Shape(0.3, 0.25)])
@pytest.mark.parametrize("name", SCALES)
def test_moments_and_exceedance_follow_from_the_quantiles(name, shape):
    transform, limits, values = SCALES[name]
    scale = fit_scale(transform, limits, observe(XY, values), tamed=True)
    distribution = Distribution(scale, np.array([-1.5, 0.1, 1.2]), np.array([0.8, 0.05, 0.4]), shape)
    draws = np.array([distribution.quantile(each) for each in (np.arange(4000) + 0.5) / 4000])
    mean, variance = distribution.moments(None)
    assert_allclose(mean, draws.mean(axis=0), rtol=0.01, atol=2e-3)
    assert_allclose(variance, draws.var(axis=0), rtol=0.06, atol=2e-3)
    for threshold in (values.min(), np.median(values), values.max()):
        assert_allclose(distribution.exceedance(threshold), (draws > threshold).mean(axis=0), atol=1e-3)


def test_a_shape_has_mean_0_and_variance_1():
    shape = Shape(-0.4, 0.3)
    moments = [
        integrate.quad(lambda x, power=power: x**power * np.exp(shape.log_density(x)), -60, 60)[0] for power in range(3)
    ]
    assert_allclose(moments, [1, 0, 1], atol=2e-3)


def test_a_doubt_moves_its_quarter_of_the_distribution():
    scale = fit_scale(None, None, observe(XY, Z), tamed=False)
    distribution = Distribution(scale, np.zeros(3), np.ones(3), doubt=np.array([30.0, -30.0, 0.0]))
    assert_allclose(distribution.exceedance(15), [DOUBT, 0, 0], atol=1e-9)
    assert_allclose(distribution.exceedance(-15), [1, 1 - DOUBT, 1], atol=1e-9)
    assert_allclose(distribution.quantile(0.975), [31.96, 1.96, 1.96], atol=1e-3)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize("method", [name for name in METHODS if name != "drift"])
def test_every_method_keeps_within_limits(method):
    fitted = predictor_class(method)("Nugget(0.05) + Gaussian(4, range=400)", limits=(0, 3)).fit(XY, AMOUNTS.clip(0, 3))
    found = fitted.predict(TARGETS * 1.2, outputs="prediction,quantile_0.001,quantile_0.999")
    assert (found.min(axis=None), found.max(axis=None)) == (0, 3)
    assert found["prediction"].nunique() > len(found) / 2


@pytest.mark.parametrize(
    ("limits", "message"), [((1, None), "outside the limits 1 to inf"), ((3, 0), "enclose nothing"), (5, "such as")]
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises(ge.InputError, match=message):
        ge.choose_predictor(XY, AMOUNTS, limits=limits)


def test_ranks_keep_the_middle_of_values_that_span_many_powers_of_ten():
    scores = stats.norm.ppf((np.arange(60) + 1) / 61)
    values = 10 ** (4 * scores)
    assert_allclose(Ranks.of(values).forward(values), scores, atol=0.05)
