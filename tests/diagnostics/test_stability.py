"""The worked examples of Elkettani and Mentagui, their bounds, and the rasters that share the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.diagnostics.bounds import Equations, bounds

pytestmark = pytest.mark.filterwarnings("ignore:The prediction is outside")

ROOT = np.sqrt(3)
CLUSTER = [(-0.1, -0.1), (0.1, 0.1), (0, 0.1), (0, -0.1)]
SQUARE = [(-0.4, 0), (0.4, 0), (0, 0.4), (0, -0.4), (-0.4, -0.4), (0.4, 0.4), (-0.4, 0.4), (0.4, -0.4)]
MODEL = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
AT = (179_500, 331_000)


def example(xy, model, at=(0, 0), factor=0.9):
    return ge.stability(np.array(xy), np.arange(len(xy)), at, model=model, factor=factor, mean=0)


def printed_change(result, method):
    """The paper divides by the perturbed weight."""
    return 100 * (result.weights[method] / result.weights[f"perturbed_{method}"] - 1).abs()


def fourfold(*numbers):
    return np.repeat(numbers, 4)


# Points, model, condition number, then the printed kriging and PLS weights and their changes in per cent.
# Example 3 prints 20.24 where the formula, written out in NumPy, gives 20.256: rounding the range moves it that much.
EXAMPLES = {
    1: ([(-0.4, 0), (0.4, 0), (0.39, 0.1)], ge.Gaussian(sill=1, range=ROOT), 238.18,
        [0.5567, 0.4552, 0.1044], [0.3603, 0.3603, 0.3596], [1.15, 2.41, 14.54], [0.55, 0.55, 0.50]),
    2: (CLUSTER, ge.Gaussian(sill=1, range=ROOT), 6669.5,
        [0, 0, 0.5049, 0.5049], [0.2524, 0.2524, 0.255, 0.255], [np.nan, np.nan, 0.22, 0.22], [0.21, 0.21, 0.45, 0.45]),
    3: ([(0.62, 0.6), *CLUSTER], ge.Spherical(sill=1, range=ROOT), 51.68,
        [-0.0066, 0.1276, 0.1323, 0.3789, 0.3784], [0.0861, 0.2402, 0.2402, 0.25, 0.25],
        [1.45, 0.41, 0.18, 0.08, 0.09], [20.256, 1.17, 1.17, 1.66, 1.66]),
    4: (SQUARE, ge.Gaussian(sill=1, range=ROOT), 371.88,
        fourfold(0.5579, -0.3113), fourfold(0.1615, 0.1376), fourfold(1.17, 2.33), fourfold(4.29, 0.63)),
    6: (SQUARE, ge.Exponential(sill=1, range=1), 3.55,
        fourfold(0.1883, 0.0363), fourfold(0.1471, 0.0895), fourfold(7.16, 2.09), fourfold(4.0, 9.9)),
}  # fmt: skip


@pytest.mark.parametrize("number", EXAMPLES)
def test_printed_examples(number):
    xy, model, condition, kriging, pls, kriging_change, pls_change = EXAMPLES[number]
    result = example(xy, model)
    assert result.condition_number == pytest.approx(condition, abs=0.05 if number == 2 else 0.005)
    assert_allclose(result.weights[["simple", "pls"]].T, [kriging, pls], atol=1e-4)
    real = np.isfinite(kriging_change)  # example 2 prints the changes of two rounding errors
    assert_allclose(printed_change(result, "simple")[real], np.array(kriging_change)[real], atol=0.01)
    assert_allclose(printed_change(result, "pls"), pls_change, atol=0.01)


def test_printed_condition_number_is_the_perturbed_one():
    assert example(*EXAMPLES[6][:2]).perturbed_condition_number == pytest.approx(3.02, abs=0.005)


def test_example_5_independent_observations():
    result = example(SQUARE[:4], ge.Spherical(sill=1, range=0.5))
    assert result.condition_number == pytest.approx(1)
    assert_allclose(result.weights[["simple", "pls"]], 1 - 1.5 * 0.8 + 0.5 * 0.8**3)
    assert_allclose(result.table["weight_change"], result.perturbation)


def test_example_5_bis():
    result = example([(0, 0.4), (0.1, -0.4), (-0.3, -0.3), (0.45, 0)], ge.Spherical(sill=1, range=0.5), factor=0.99)
    assert result.condition_number == pytest.approx(1.09, abs=0.005)
    printed = [[0.056, 0.042, 0.031, 0.014], [0.055, 0.043, 0.032, 0.014]]
    assert_allclose(result.weights[["simple", "pls"]].T, printed, atol=1e-3)
    assert_allclose(printed_change(result, "simple"), [8.29, 9.54, 11.56, 20.62], atol=0.01)
    assert result.bounds["bound"].notna().all()


@pytest.mark.parametrize(
    ("at", "kriging", "pls"),
    [
        ((0, 0), fourfold(0.94, 38.81), fourfold(0.8, 6.15)),
        (
            (0.2, 0.3),
            [21.61, 1.36, 0.77, 19.57, 23.8, 0.52, 11.99, 12.64],
            [16.56, 0.82, 3.46, 25.76, 547.11, 3.46, 10.27, 25.76],
        ),
        (
            (-0.3, 0.2),
            [0.77, 19.57, 1.36, 21.61, 11.99, 12.64, 0.52, 23.8],
            [3.46, 25.76, 0.82, 16.56, 10.27, 25.76, 3.46, 547.11],
        ),
    ],
)
def test_example_7(at, kriging, pls):
    result = example(SQUARE, ge.Spherical(sill=1, range=1), at, 0.95)
    assert result.condition_number == pytest.approx(5.86, abs=0.005)
    assert_allclose([printed_change(result, "simple"), printed_change(result, "pls")], [kriging, pls], atol=0.01)


def equations(joint):
    K, c = joint[1:, 1:], joint[0, 1:]
    return Equations(K, c, np.linalg.solve(K, c), c * (c @ c) / (c @ K @ c))


def test_bounds_hold_on_random_configurations():
    random, checked = np.random.default_rng(0), 0
    families = [lambda h: np.exp(-h), lambda h: np.exp(-h * h), lambda h: np.sinc(h / np.pi)]
    for trial in range(600):
        xy = random.random((random.integers(2, 9), 2)) * random.uniform(1, 6)
        h, nugget = np.linalg.norm(xy[:, None] - xy, axis=2), 10 ** random.uniform(-3, 0) * np.eye(len(xy))
        family, (stretch, scale) = families[trial % 3], 1 + random.uniform(-1, 1, 2) * 10 ** random.uniform(-3, -0.5, 2)
        table = bounds(equations(family(h) + nugget), equations(scale * family(h * stretch) + nugget))
        assert not (table["observed"] > table["bound"] * (1 + 1e-9)).any()
        assert (table["bound"].isna() == (table["reason"] != "")).all()
        checked += table["bound"].notna()
    assert checked.min() > 200


@pytest.mark.parametrize("neighbours", ["all", 12, ge.Search(radius=400)])
@pytest.mark.parametrize(("method", "predictor"), [("simple", "SimpleKriging"), ("pls", "SpatialPLS")])
def test_rasters_agree(meuse, neighbours, method, predictor):
    result = ge.stability(meuse, "log_zinc", AT, model=MODEL, neighbours=neighbours)
    fitted = getattr(ge, predictor)(MODEL, neighbours=neighbours).fit(meuse, "log_zinc")
    found = fitted.predict([AT], outputs=("condition_number", "sensitivity", "prediction", "variance")).iloc[0]
    assert_allclose(
        found, [result.condition_number, *result.table.loc[method, ["weight_change", "prediction", "variance"]]]
    )
    assert_allclose(result.weights[method], fitted.weights(AT)[result.weights.index], atol=1e-12)


def test_a_sill_scales_only_the_variance(meuse):
    model = "Exponential(sill=0.6, range=900)"
    table = ge.stability(meuse, "log_zinc", AT, model=model, parameter="sill", factor=1.2).table
    assert_allclose(table[["weight_change", "prediction_change", "variance_change"]], [[0, 0, 0.2]] * 2, atol=1e-9)


def test_beyond_the_range_nothing_changes():
    result = example(SQUARE, ge.Spherical(sill=1, range=0.3))
    assert not result.table["weight_change"].any()
    assert result.bounds["bound"].isna().all()


def test_doubtful_places_are_warned_of():
    with pytest.warns(ge.GeoestWarning, match="on an observation"):
        example(SQUARE, ge.Spherical(sill=1, range=1), SQUARE[0])
    with pytest.warns(ge.GeoestWarning, match="far from the observations"):
        example(SQUARE, ge.Exponential(sill=1, range=1), (90, 90))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "scale"}, "range, sill, nugget"),
        ({"factor": 0}, "above 0"),
        ({"parameter": "nugget", "model": "Spherical(sill=1, range=900)"}, "no nugget"),
        ({"neighbours": ge.Search(radius=1)}, "too few neighbours"),
        ({"at": [AT, AT]}, "one place"),
    ],
)
def test_bad_input(meuse, options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.stability(meuse, "log_zinc", **{"at": AT, "model": MODEL, **options})
