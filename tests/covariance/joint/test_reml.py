"""The likelihood of a coregionalisation against its textbook formula, and the fit against known models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geoest as ge
from geoest.covariance.compiled import compile_model
from geoest.covariance.joint.empirical import cross_variogram
from geoest.covariance.joint.likelihood import JointLikelihood
from geoest.covariance.joint.model import least_eigenvalue
from geoest.covariance.joint.patches import patches
from geoest.covariance.joint.reml import fit_coregionalisation
from geoest.options import Lagging
from tests.fields import named, observe, related_fields


def textbook_misfit(variables, sills, scale):
    xy = np.vstack([each.xy for each in variables])
    values = np.hstack([each.values / each.values.std() for each in variables])
    members = np.eye(2).repeat([len(each) for each in variables], axis=0)
    distance = cdist(xy, xy)
    matrix = (distance == 0) * (members @ sills[0] @ members.T) + np.exp(-distance / scale) * (
        members @ sills[1] @ members.T
    )
    inverse = np.linalg.inv(matrix)
    means = members.T @ inverse @ members
    projected = inverse - inverse @ members @ np.linalg.solve(means, members.T @ inverse)
    return (np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(means)[1] + values @ projected @ values) / 2


def test_the_likelihood_and_its_gradient_are_the_textbooks():
    xy, (first, second) = related_fields(50)
    variables = [observe(xy[:30], named(first[:30], "a")), observe(xy[15:], named(second[15:], "b"))]
    sills, step = np.array([[[0.2, 0.05], [0.05, 0.3]], [[0.9, -0.5], [-0.5, 0.7]]]), 1e-6
    shape, nudged = (compile_model(ge.Exponential(scale=scale), variables[0]) for scale in (20, 20 + step))
    found, expected = JointLikelihood(variables).at([shape], sills), textbook_misfit(variables, sills, 20)
    assert found.misfit == pytest.approx(expected, abs=1e-9)
    changes = step * np.eye(8).reshape(8, 2, 2, 2)
    symmetric = (changes + changes.transpose(0, 1, 3, 2)) / 2
    beside = [
        *(textbook_misfit(variables, sills + each, 20) for each in symmetric),
        textbook_misfit(variables, sills, 20 + step),
    ]
    assert_allclose(found.slopes([(0, nudged)], step).gradient, (np.array(beside) - expected) / step, atol=1e-3)


@pytest.mark.parametrize(
    ("sites", "own", "other"),
    [(240, slice(None), slice(None)), (20_000, slice(2_000), slice(2_000, None))],
    ids=["exact, at the same sites", "in patches, at other sites"],
)
def test_the_fit_finds_the_variograms_of_the_field(sites, own, other):
    xy, (first, second) = related_fields(sites, correlation=-0.8)
    variables = [observe(xy[own], named(first[own], "a")), observe(xy[other], named(1e6 * second[other], "b"))]
    fit = fit_coregionalisation(variables, isotropic=True)
    lags = np.array([3.0, 6.0, 12.0])
    smooth = 1 - np.exp(-((0.15 * lags) ** 2) / 2)
    for names, expected in (("aa", 0.09 + smooth), ("ab", -0.8e6 * smooth), ("bb", 1e12 * (0.09 + smooth))):
        assert_allclose(fit.model.variogram(lags, between=tuple(names)), expected, rtol=0.25)
    assert fit.gains["relation"] > 20


def test_a_copy_of_a_variable_still_gives_a_valid_model():
    xy, (values, _) = related_fields(40)
    model = fit_coregionalisation([observe(xy, named(values, "a")), observe(xy, named(3 - 2 * values, "b"))]).model
    assert min(least_eigenvalue(matrix) for _, matrix in model.terms) >= 0
    assert model.variogram(10, between=("a", "b")) == pytest.approx(-2 * model.variogram(10), rel=0.01)


@pytest.mark.parametrize("sizes", [(30, 50_000), (50_000, 30), (700, 700, 700)])
def test_patches_share_no_site_and_give_every_variable_its_due(sizes):
    random = np.random.default_rng(0)
    found = patches([random.uniform(size=(3, size)) * [[1], [1], [0]] for size in sizes])
    assert max(sum(map(len, patch)) for patch in found) <= 400
    for size, sites in zip(sizes, map(np.concatenate, zip(*found, strict=True)), strict=True):
        assert len(set(sites)) == len(sites) >= min(size * 0.8, 1_000)


def test_a_cross_variogram_needs_shared_sites():
    xy, (first, second) = related_fields(40)
    with pytest.raises(ge.InputError, match="share 0 sites"):
        cross_variogram(observe(xy[:20], first[:20]), observe(xy[20:], second[20:]), Lagging())
