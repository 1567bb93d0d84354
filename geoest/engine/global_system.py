"""The system of a global neighbourhood: every target shares all the sites, and one factorisation."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.blas import add_product, invert_cholesky, triangular_product, triangular_square
from geoest.engine.kernels.covariances import Covariance, covariance_matrix
from geoest.engine.kernels.solves import SMALLEST_TERM
from geoest.engine.system import Sites, Solution, System, condition_number, dot
from geoest.engine.targets import Targets


class SingularError(ArithmeticError):
    """The covariance matrix has no Cholesky factor."""


class SharedMatrix:
    """The covariance among all the sites, and its factor. Each is computed when first needed."""

    def __init__(self, model: Covariance, sites: Sites) -> None:
        self.model, self.sites = model, sites
        self._given = model
        self._other: Self | None = None

    def under(self, model: Covariance) -> Self:
        """The matrix of the same sites under a model. The last one is kept, so that it is factorised once."""
        if model is self._given:
            return self
        if (other := self._other) is None or other._given is not model:
            other = self._other = type(self)(model, self.sites)
        return other

    @cached_property
    def condition_number(self) -> float:
        return float(condition_number(self.matrix))

    @cached_property
    def matrix(self) -> Floats:
        return self._built()

    @cached_property
    def pin(self) -> tuple[Floats, float]:
        """What turns a generalised covariance into a true one (see `solves.pin`): a column and a level."""
        first = self.matrix[0].copy()
        return first, float(first[0] + max(1e-300, np.max(np.diag(self.matrix) - 2 * first + first[0])))

    @cached_property
    def whitener(self) -> Floats:
        """inv(L), where L L' is the covariance matrix."""
        matrix = self._built()
        if self.model.intrinsic:
            first, level = self.pin
            matrix -= first
            matrix -= first[:, None] - level
        if not invert_cholesky(matrix):
            raise SingularError
        return matrix

    @cached_property
    def precisions(self) -> Floats:
        """The diagonal of the inverse: one over each site's variance given the others."""
        return dot(self.whitener, self.whitener)

    @cached_property
    def inverse(self) -> Floats:
        return triangular_square(self.whitener)

    def drift_axes(self, terms: Floats, goals: Floats | None = None) -> tuple[Floats, Floats]:
        """`orthonormal_drift` for (p, n) terms that are not yet whitened."""
        return orthonormal_drift(terms @ self.whitener.T, goals)

    def _built(self) -> Floats:
        return covariance_matrix(self.model, self.sites.position, self.sites.noise)


class GlobalSystem(System):
    """`hits` names the site that each target lies on, or -1."""

    is_global = True

    def __init__(self, shared: SharedMatrix, targets: Targets, hits: Integers) -> None:
        super().__init__(shared.model, shared.sites, targets)
        self.shared, self.hits = shared, hits
        size, exclude = len(shared.sites.values), targets.exclude
        every = np.arange(size)[:, None]
        self.index = np.broadcast_to(every, (size, len(targets)))
        self.present = every != (-1 if exclude is None else exclude)
        self.count = np.full(len(targets), size - (exclude is not None))

    def gather(self, array: Any) -> Any:
        return array[..., None]

    def times(self, vectors: Floats) -> Floats:
        return self.masked(self.shared.matrix @ vectors)

    def matrices(self) -> Iterator[tuple[slice, Floats]]:
        yield slice(None), self.shared.matrix[None]

    def condition_numbers(self) -> Floats:
        return np.full(len(self.count), self.shared.condition_number)

    def under(self, model: Covariance) -> System:
        return GlobalSystem(self.shared.under(model), self.targets, self.hits)

    def at_nodes(self, nodes: Targets, owner: Integers) -> System:
        return GlobalSystem(self.shared, nodes, np.full(len(nodes), -1))

    def coincident(self) -> tuple[Integers, Integers]:
        cells = np.flatnonzero(self.hits >= 0)
        return self.hits[cells], cells

    def krige(self, drift: Floats, goals: Floats, mean: float, *, weights: bool) -> Solution:
        data = self.shared.whitener @ (self.sites.values - mean)
        axes, goals = self.shared.drift_axes(drift[:, :, 0], np.broadcast_to(goals, (len(drift), len(self.count))))
        if (exclude := self.targets.exclude) is None:
            solution = self._solve(data, axes, goals, weights)
        else:
            solution = self._leave_out(exclude, data, axes, weights)
            solution.outputs["prediction"] += self.sites.values[exclude] - mean
        solution.outputs["drift"] = (axes @ data) @ goals
        solution.flags["redundant term"] = np.full(len(self.count), len(axes) < len(drift))
        return solution

    def _solve(self, data: Floats, axes: Floats, goals: Floats, weights: bool) -> Solution:
        target = self._cross()
        prior = self.prior
        if self.model.intrinsic:
            first, level = self.shared.pin
            prior = prior - 2 * target[0] + level
            target -= target[0] - level
            target -= first[:, None]
        triangular_product(self.shared.whitener, target)
        products = np.vstack([data, axes]) @ target
        met, explained = products[1:], dot(target, target)
        missing = goals - met
        outputs = {
            "prediction": products[0] + (axes @ data) @ missing,
            "variance": prior - explained + dot(missing, missing),
            "explained": explained + dot(missing, met),
        }
        if not weights:
            return Solution(None, outputs)
        add_product(target, np.ascontiguousarray(axes), np.ascontiguousarray(missing))
        return Solution(triangular_product(self.shared.whitener, target, transpose=True), outputs)

    def _leave_out(self, exclude: Integers, data: Floats, axes: Floats, weights: bool) -> Solution:
        """The closed form: with A the sites' block of the inverse kriging matrix, w = -A[:, i] / A[i, i]."""
        columns = self.shared.whitener.take(exclude, axis=1)
        floor = SMALLEST_TERM * dot(columns, columns)
        self._take_out(columns, axes)
        precision = dot(columns, columns)
        variance = 1 / np.where(precision > floor, precision, np.nan)
        noise = 0.0 if self.sites.noise is None else self.sites.noise[exclude]
        outputs = {"prediction": -variance * (data @ columns), "variance": variance - noise}
        if not weights:
            return Solution(None, outputs)
        columns *= -variance
        return Solution(self.masked(triangular_product(self.shared.whitener, columns, transpose=True)), outputs)

    def _take_out(self, columns: Floats, axes: Floats) -> None:
        """Remove from whitened columns, in place, their part along the drift."""
        columns -= axes.T @ (axes @ columns)


def orthonormal_drift(terms: Floats, goals: Floats | None = None) -> tuple[Floats, Floats]:
    """Gram-Schmidt on whitened (p, n) terms, carrying their (p, m) values at the targets along.

    Terms that the earlier ones explain are left out. Without `goals`, the second result is the mixture of terms that
    each axis is.
    """
    goals = np.eye(len(terms)) if goals is None else goals
    axes, carried = terms[:0], goals[:0]
    for term, goal in zip(terms, goals, strict=True):
        floor = SMALLEST_TERM * (term @ term + terms[0] @ terms[0])
        for _ in range(2):
            along = axes @ term
            term, goal = term - along @ axes, goal - along @ carried
        if term @ term > floor:
            length = np.linalg.norm(term)
            axes, carried = np.vstack([axes, term / length]), np.vstack([carried, goal / length])
    return axes, carried
