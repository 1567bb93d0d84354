"""The linear model of coregionalisation: its text, its checks and its variograms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.covariance.joint.model import least_eigenvalue, tidied

NAMES = "Coregionalisation", "Nugget", "Spherical", "Matern"
NUGGET = ge.Nugget(), [[0.4, 0.7], [0.7, 11]]
MODEL = ge.Coregionalisation(["Cd", "Ni"], [NUGGET, (ge.Spherical(range=1200), [[0.3, 3.3], [3.3, 70]])])
AWKWARD = ge.Coregionalisation(
    ['pH ("water"), [1]', "Cd µg/kg", "it's \\"],
    [(ge.Matern(scale=1 / 3, smoothness=0.7, ratio=0.5, azimuth=20), np.outer(*[[1e-20, -1 / 7, 3e30]] * 2))],
)


@pytest.mark.parametrize("model", [MODEL, AWKWARD])
def test_the_text_the_repr_and_a_pickle_make_the_model_again(model):
    assert ge.parse_model(str(model)) == model == eval(repr(model), {name: getattr(ge, name) for name in NAMES})
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(ge.parse_model(str(model))) == hash(model)


def test_text_may_be_typed_freely():
    typed = "coregionalization(['Cd','Ni'],\n[(nugget(),[[0.4,0.7],[0.7,11]]), "
    typed += "(Spherical(range=1200), [[0.3,3.3],[3.3,70]])])"
    assert ge.parse_model(typed) == MODEL != MODEL.marginal("Cd")


@pytest.mark.parametrize("text", [str(MODEL)[:-1], str(MODEL).replace("0.4", "__import__"), "Coregionalisation()"])
def test_other_text_is_refused_with_an_example(text):
    with pytest.raises(ge.InputError, match="Write it like Coregionalisation"):
        ge.parse_model(text)


def test_variograms_are_each_matrix_entry_times_its_structure():
    assert_allclose(MODEL.variogram([0, 600, 5000], between=("Ni", "Cd")), [0, 0.7 + 3.3 * 0.6875, 4])
    assert_allclose(MODEL.variogram([600]), [0.4 + 0.3 * 0.6875])
    assert MODEL.marginal("Ni") == ge.Nugget(11) + ge.Spherical(70, range=1200)


def test_the_model_cannot_be_changed_through_its_matrices():
    MODEL.terms[0][1][:] = 0
    assert MODEL.terms[0][1][0, 0] == 0.4


@pytest.mark.parametrize(
    ("names", "term", "message"),
    [
        ("ab", (ge.Nugget(), [[1, 2], [2, 1]]), "not positive semi-definite.*between 'a' and 'b' is 2.*within 1"),
        ("ab", (ge.Nugget(), [[1e-12, 1], [1, 1e11]]), "not positive semi-definite"),
        ("ab", (ge.Nugget(), [[0, 1e-9], [1e-9, 1]]), "not positive semi-definite"),
        ("ab", (ge.Nugget(), [[1, 0], [0, -1]]), "not positive semi-definite.*'b' is negative"),
        (
            "abc",
            (ge.Nugget(), [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]),
            "not positive semi-definite.*contradict",
        ),
        ("ab", (ge.Nugget(), [[1, 0.2], [0.3, 1]]), "not symmetric"),
        ("ab", (ge.Nugget(), [[1, np.nan], [np.nan, 1]]), "2 by 2 finite numbers"),
        ("abc", (ge.Nugget(), np.eye(2)), "3 by 3"),
        ("ab", (ge.Spherical(2, range=9), np.eye(2)), "Leave the sill out"),
        ("ab", (ge.Power(1, 1), np.eye(2)), "Power has none"),
        ("ab", (ge.Nugget() + ge.Spherical(range=9), np.eye(2)), "one structure and its matrix"),
        ("aa", NUGGET, "a name of its own"),
        ("a", NUGGET, "names of 2 to 12 variables"),
    ],
)
def test_a_faulty_model_is_refused(names, term, message):
    with pytest.raises(ge.InputError, match=message):
        ge.Coregionalisation(list(names), [term])


def test_it_never_passes_for_the_model_of_one_variable():
    for misuse in (lambda: MODEL + ge.Nugget(), lambda: ge.Nugget() + MODEL):
        with pytest.raises(ge.InputError, match="cannot be added"):
            misuse()
    with pytest.raises(ge.InputError, match="OrdinaryKriging takes the model of one variable"):
        ge.OrdinaryKriging(str(MODEL))


def test_rounding_keeps_singular_matrices_valid():
    for loadings in np.random.default_rng(0).normal(size=(30, 4)):
        matrix = np.outer(loadings, loadings)
        rounded = tidied(ge.Coregionalisation(list("abcd"), [(ge.Nugget(), matrix)])).terms[0][1]
        assert least_eigenvalue(rounded) >= 0
        assert_allclose(rounded, matrix, rtol=1e-3)
