"""The restricted likelihood of a coregionalisation, with its gradient and its average information.

With ``P`` the observations' block of the inverse co-kriging matrix and ``dK`` the change of the covariance matrix with
one parameter, the slope of minus the log likelihood is ``(trace(P dK) - z'P dK P z) / 2``. With ``u = dK P z`` for each
parameter, ``u'P u / 2`` stands in for the curvature.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geoest._types import Floats, Integers
from geoest.covariance.joint.patches import patches
from geoest.covariance.likelihood import tail_factor
from geoest.engine.kernels.covariances import Covariance, covariance_matrix
from geoest.spatial.coincident import group_coincident
from geoest.spatial.observations import Observations


class Slopes(NamedTuple):
    """For each entry of each matrix, row by row and the nugget's first, and then for each nudged shape.

    `caution` is the `tail_factor` of the errors in predicting each value from all the others.
    """

    gradient: Floats
    information: Floats
    caution: float


class _Patch(NamedTuple):
    """Its distinct (3, p) places; and for each value, its place, its variable, itself and its noise."""

    places: Floats
    place: Integers
    variable: Integers
    values: Floats
    noise: Floats

    def correlations(self, shape: Covariance | None) -> Floats:
        """Among the places. None is the nugget."""
        return np.eye(self.places.shape[1]) if shape is None else covariance_matrix(shape, self.places, None)

    def spread(self, among_places: Floats) -> Floats:
        return among_places.take(self.place, axis=0).take(self.place, axis=1)


class JointLikelihood:
    """For variables that are scaled to variance 1, each with an unknown mean in each patch."""

    def __init__(self, variables: Sequence[Observations]) -> None:
        self.deviations = np.array([each.values.std() for each in variables])
        chosen = patches([each.position for each in variables])
        self._patches = [self._patch(variables, sites) for sites in chosen if max(map(len, sites)) > 1]

    def at(self, shapes: Sequence[Covariance], sills: Floats) -> "Factorised | None":
        """For s correlations and (1 + s, v, v) sills, the nugget's first. None if rounding makes that singular."""
        try:
            return Factorised([_Solved(patch, shapes, sills) for patch in self._patches])
        except linalg.LinAlgError:
            return None

    def _patch(self, variables: Sequence[Observations], sites: list[Integers]) -> _Patch:
        parts = list(zip(variables, sites, self.deviations, strict=True))
        position = np.hstack([each.position[:, own] for each, own, _ in parts])
        values = np.hstack([(each.values[own] - each.centre) / deviation for each, own, deviation in parts])
        noise = [np.zeros(len(own)) if each.noise is None else each.noise[own] / size**2 for each, own, size in parts]
        place, first = group_coincident(position, min(each.tolerance for each in variables))
        variable = np.arange(len(sites)).repeat([len(own) for own in sites])
        return _Patch(position.take(first, axis=1), place, variable, values, np.hstack(noise))


class Factorised:
    """`misfit` is minus the log likelihood, up to a constant."""

    def __init__(self, solved: list["_Solved"]) -> None:
        self._solved, self.misfit = solved, sum(each.misfit for each in solved)

    def slopes(self, nudged: Sequence[tuple[int, Covariance]], step: float) -> Slopes:
        """Each of `nudged` is the number of a structure, and its correlation with one parameter greater by `step`."""
        gradients, informations, errors = zip(*(each.slopes(nudged, step) for each in self._solved), strict=True)
        caution = tail_factor(np.concatenate(errors) ** 2)
        return Slopes(np.sum(gradients, axis=0), np.sum(informations, axis=0), caution)


class _Solved:
    def __init__(self, patch: _Patch, shapes: Sequence[Covariance], sills: Floats) -> None:
        self._patch, self._sills = patch, sills
        self._members = np.eye(sills.shape[1])[patch.variable]
        self._correlations = [patch.correlations(shape) for shape in (None, *shapes)]
        matrix = np.diag(patch.noise)
        for correlations, own in zip(self._correlations, sills, strict=True):
            matrix += patch.spread(correlations) * (self._members @ own @ self._members.T)
        self._factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        rows = np.column_stack([self._members[:, self._members.any(axis=0)], patch.values])
        self._axes, triangle = np.linalg.qr(linalg.solve_triangular(self._factor, rows, lower=True, check_finite=False))
        *means, residual = np.abs(np.diag(triangle)).tolist()
        self.misfit = float(np.log(np.diag(self._factor)).sum()) + sum(map(math.log, means)) + residual**2 / 2

    def slopes(self, nudged: Sequence[tuple[int, Covariance]], step: float) -> tuple[Floats, Floats, Floats]:
        patch, members, precision = self._patch, self._members, self._precision()
        dual = precision @ patch.values
        excess = precision - np.outer(dual, dual)
        by_place = np.zeros((patch.places.shape[1], members.shape[1]))
        by_place[patch.place, patch.variable] = dual
        gradient, moves = [], []
        for correlations in self._correlations:
            gradient.append((members.T @ (excess * patch.spread(correlations)) @ members).ravel())
            smoothed = (correlations @ by_place)[patch.place]
            moves.append((members[:, :, None] * smoothed[:, None]).reshape(len(dual), -1))
        traces = {number: self._traced(excess, self._sills[1 + number]) for number in dict(nudged)}
        for number, shape in nudged:
            change = (patch.correlations(shape) - self._correlations[1 + number]) / step
            gradient.append(np.array([np.vdot(traces[number], change)]))
            moves.append((change @ by_place @ self._sills[1 + number])[patch.place, patch.variable, None])
        columns, known = np.hstack(moves), np.diag(precision) > 1e-9
        errors = dual[known] / np.sqrt(np.diag(precision)[known])
        return np.concatenate(gradient) / 2, columns.T @ precision @ columns / 2, errors

    def _precision(self) -> Floats:
        inverse = linalg.lapack.dpotri(self._factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        means = linalg.solve_triangular(self._factor, self._axes[:, :-1], lower=True, trans="T", check_finite=False)
        return np.asarray(inverse.T - means @ means.T)

    def _traced(self, excess: Floats, sills: Floats) -> Floats:
        """The weight of each two places' correlation in the slope."""
        place, count = self._patch.place, self._patch.places.shape[1]
        weighted = excess * (self._members @ sills @ self._members.T)
        totals = np.bincount((place[:, None] * count + place).ravel(), weighted.ravel(), count**2)
        return np.asarray(totals, dtype=np.float64).reshape(count, count)
