"""Fitting a coregionalisation by restricted maximum likelihood.

Each matrix has a weak Wishart prior, whose logarithm falls without bound as the matrix nears a singular one. Newton's
steps in the sills themselves therefore never leave the valid models. As for one variable, a further prior keeps each
total sill near the variance of the values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geoest._types import Floats
from geoest.covariance.compiled import local_axes
from geoest.covariance.joint.likelihood import Factorised, JointLikelihood
from geoest.covariance.joint.model import Coregionalisation, tidied
from geoest.covariance.models import Nugget
from geoest.covariance.parameters import (
    PRIORS,
    Parameters,
    as_covariance,
    as_fitted_model,
    sill_penalty,
    sill_stiffness,
)
from geoest.covariance.reml import ANISOTROPY_PRICE, LEAST_FOR_EXTRAS, survey_extent
from geoest.covariance.residuals import check_families
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.threads import blas_threads
from geoest.spatial.observations import Observations

_PULL = 0.25  # of each matrix's prior
_LEAST_NUGGET = 1e-8  # of each variable's variance, which keeps every system well conditioned
_STEP = 1e-4  # of the finite differences
_LONGEST_MOVE, _MOST_GROWTH = 1.0, 10.0
_LEAST_GAIN, _MOST_STEPS = 0.03, 40
_NO_NUGGET = {"nugget": PRIORS["nugget"].low}


class JointFit(NamedTuple):
    """A model, and the log likelihood that "relation" between the variables and any "anisotropy" gained."""

    model: Coregionalisation
    gains: dict[str, float]


class _Estimate(NamedTuple):
    """The (1 + s, v, v) sills with the nugget's first, each structure's shape, and the misfit plus the priors.

    Heavy tails make chance gains `caution` times larger.
    """

    sills: Floats
    shapes: list[Parameters]
    score: float
    factorised: Factorised | None
    caution: float = 1.0


def fit_coregionalisation(
    variables: Sequence[Observations], families: Sequence[str] | None = None, *, isotropic: bool = False
) -> JointFit:
    """Fit a nugget and two structures of the best family to variables that vary, then try anisotropy."""
    with blas_threads(1):
        likelihood, extent = JointLikelihood(variables), max(map(survey_extent, variables))
        searches = [_Search(likelihood, variables, extent, family) for family in check_families(families)]
        search, apart = min(((each, each.unrelated()) for each in searches), key=lambda pair: pair[1].score)
        best = plain = search.minimise(apart)
        gains = {"relation": apart.score - plain.score}
        if plain.shapes and search.has_extras and search.has_north and not isotropic:
            to_beat = plain.score - ANISOTROPY_PRICE * len(plain.shapes) * plain.caution
            start = plain._replace(shapes=[shape | {"north": 0.0, "north-east": 0.0} for shape in plain.shapes])
            if (stretched := search.minimise(start, to_beat=to_beat)).score < to_beat:
                best, gains["anisotropy"] = stretched, plain.score - stretched.score
    return JointFit(search.model(best), gains)


class _Search:
    def __init__(self, likelihood: JointLikelihood, variables: Sequence[Observations], extent: float, family: str):
        self._likelihood, self._variables, self._extent, self._family = likelihood, variables, extent, family
        axes = local_axes(variables[0])
        self._axes, self.has_north = np.eye(3) if axes is None else axes, axes is not None
        self.has_extras = max(map(len, variables)) >= LEAST_FOR_EXTRAS

    def model(self, estimate: _Estimate) -> Coregionalisation:
        deviations = self._likelihood.deviations
        nugget, *sills = self._floored(estimate.sills) * np.outer(deviations, deviations)
        models = [as_fitted_model(self._family, shape | _NO_NUGGET, self._extent, 1.0) for shape in estimate.shapes]
        terms = zip((model.structures[1] for model in models), sills, strict=True)
        shortest_first = sorted(terms, key=lambda term: term[0].range)
        return tidied(Coregionalisation([each.name for each in self._variables], [(Nugget(), nugget), *shortest_first]))

    def unrelated(self) -> _Estimate:
        """The best model in which no variable is correlated with another."""
        identity = np.eye(len(self._variables))
        if self._family == "Nugget":
            return self.minimise(self._estimate(identity[None], []), related=False)
        smoothness = {"smoothness": 0.0} if self._family == "Matern" else {}
        offsets = (-0.7, 0.7) if self.has_extras else (0.0,)
        sills = np.array([0.2, *[0.8 / len(offsets)] * len(offsets)])[:, None, None] * identity
        lengths = np.linspace(-math.log(max(map(len, self._variables))) / 2 - 0.5, -1, 4)
        starts = ([{"length": length + offset} | smoothness for offset in offsets] for length in lengths)
        start = min((self._estimate(sills, shapes) for shapes in starts), key=lambda each: each.score)
        return self.minimise(start, related=False)

    def minimise(self, best: _Estimate, *, related: bool = True, to_beat: float = math.inf) -> _Estimate:
        """Descend by damped Newton steps. Give up once the pace of progress shows that `to_beat` is out of reach."""
        basis, damping = _symmetric_basis(len(self._variables), related), 0.0
        for iteration in range(_MOST_STEPS):
            gradient, information, caution = self._slopes(best, basis)
            best = best._replace(caution=caution)
            for _ in range(12):
                step = np.linalg.solve(information + damping * np.eye(len(gradient)), -gradient)
                trial = self._moved(best, basis, np.asarray(step, dtype=np.float64))
                if trial.score < best.score:
                    break
                damping = max(4 * damping, 1.0)
            else:
                break
            gain, best = best.score - trial.score, trial._replace(caution=caution)
            if gain * (1 + damping) < _LEAST_GAIN or (iteration >= 2 and best.score - 8 * gain > to_beat):
                break
            damping /= 4
        return best

    def _estimate(self, sills: Floats, shapes: list[Parameters]) -> _Estimate:
        found = self._likelihood.at([self._correlation(shape) for shape in shapes], self._floored(sills))
        prior = _PULL * (np.trace(sills, axis1=1, axis2=2).sum() - np.linalg.slogdet(sills)[1].sum())
        prior += sum(map(sill_penalty, np.log(np.diag(sills.sum(axis=0)))))
        prior += sum(PRIORS[name].deviation(value) ** 2 / 2 for shape in shapes for name, value in shape.items())
        return _Estimate(sills, shapes, math.inf if found is None else found.misfit + float(prior), found)

    def _slopes(self, at: _Estimate, basis: Floats) -> tuple[Floats, Floats, float]:
        """The gradient, the information and the caution.

        A matrix moves in the frame in which it is the identity, so that one damping suits the large and the small.
        """
        assert at.factorised is not None
        named = [(number, name, value) for number, shape in enumerate(at.shapes) for name, value in shape.items()]
        nudged = [
            (number, self._correlation(at.shapes[number] | {name: value + _STEP})) for number, name, value in named
        ]
        slopes, roots = at.factorised.slopes(nudged, _STEP), np.linalg.cholesky(at.sills)
        directions = [(root @ basis @ root.T).reshape(len(basis), -1) for root in roots]
        frame = linalg.block_diag(*directions, np.eye(len(named)))
        traces = [own @ np.eye(len(roots[0])).ravel() - np.trace(basis, axis1=1, axis2=2) for own in directions]
        pulls = [PRIORS[name].deviation(value) / PRIORS[name].spread for _, name, value in named]
        gradient = frame @ slopes.gradient + np.concatenate([_PULL * np.concatenate(traces), pulls])
        curvatures = [*[_PULL] * (len(roots) * len(basis)), *(PRIORS[name].spread ** -2 for _, name, _ in named)]
        information = frame @ slopes.information @ frame.T + np.diag(curvatures)
        for variable, total in enumerate(np.diag(at.sills.sum(axis=0))):
            entry = variable * (len(self._variables) + 1)
            slope = np.concatenate([*(own[:, entry] for own in directions), np.zeros(len(named))]) / total
            gradient += sill_stiffness(math.log(total)) * math.log(total) * slope
            information += sill_stiffness(math.log(total)) * np.outer(slope, slope)
        return gradient, information, slopes.caution

    def _moved(self, at: _Estimate, basis: Floats, step: Floats) -> _Estimate:
        """No matrix grows or shrinks more than tenfold in any direction, so none turns singular."""
        sills, moves = np.split(step, [len(at.sills) * len(basis)])
        sizes, axes = np.linalg.eigh(np.tensordot(sills.reshape(len(at.sills), -1), basis, 1))
        growth = np.clip(1 + sizes, 1 / _MOST_GROWTH, _MOST_GROWTH)
        roots = np.linalg.cholesky(at.sills) @ axes * np.sqrt(growth)[:, None]
        moved = iter(np.clip(moves, -_LONGEST_MOVE, _LONGEST_MOVE).tolist())
        shapes = [
            {name: PRIORS[name].clipped(value + next(moved)) for name, value in shape.items()} for shape in at.shapes
        ]
        return self._estimate(roots @ roots.transpose(0, 2, 1), shapes)

    def _correlation(self, shape: Parameters) -> Covariance:
        found = as_covariance(self._family, shape | _NO_NUGGET, self._extent, 0.0, self._axes)
        return found._replace(variance=1.0)

    @staticmethod
    def _floored(sills: Floats) -> Floats:
        floored = sills.copy()
        floored[0] += _LEAST_NUGGET * np.diag(np.diag(sills.sum(axis=0)))
        return floored


def _symmetric_basis(size: int, related: bool) -> Floats:
    """Orthonormal (b, v, v) matrices that span the symmetric ones, or only the diagonal ones."""
    rows, columns = np.triu_indices(size) if related else np.diag_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1.0
    return np.asarray(basis / np.sqrt(basis.sum(axis=(1, 2), keepdims=True)))
