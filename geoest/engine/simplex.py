"""The weights of least error variance among those that are not negative and sum to 1.

With G the covariance of the errors z[i] - z0 and any a > 0, let u minimise u'(G + a)u / 2 - sum(u) over
u >= 0. Then w = u / sum(u). Lawson and Hanson's active-set method finds u exactly, in a few steps.
"""

import math
from typing import NamedTuple

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.solves import SMALLEST_PIVOT
from geoest.engine.system import System


class _Work(NamedTuple):
    """The sites with weight, the Cholesky factor among them, their u, and room for two more vectors."""

    members: Integers
    factor: Floats
    amounts: Floats
    trial: Floats
    slack: Floats


def nonnegative_weights(system: System) -> Floats:
    size, cells = system.covariances.shape
    work = _Work(np.zeros(size, dtype=np.int64), np.empty((size, size)), *np.zeros((3, size)))
    present = np.broadcast_to(system.present, (size, cells)).T.copy()
    target, weights = system.covariances.T.copy(), np.zeros((cells, size))
    for part, matrices in system.matrices():
        _solve(matrices, target[part], system.prior[part], present[part], work, weights[part])
    return np.ascontiguousarray(weights.T)


@kernel
def _solve(matrices: Floats, target: Floats, priors: Floats, present: Booleans, work: _Work, out: Floats) -> None:
    shared, held = matrices.shape[0] == 1, whole(0)
    for cell in range(target.shape[0]):
        matrix, c, variance = matrices[0 if shared else cell], target[cell], priors[cell]
        level = 1e-300
        for i in range(len(c)):
            level = max(level, present[cell, i] * (matrix[i, i] - 2 * c[i] + variance))
        level += variance
        # Targets that share their sites start from the last one's solution, which is usually close.
        for i in range(held):
            work.amounts[i] *= shared and present[cell, work.members[i]]
        held = _settle(matrix, c, level, work, _drop_zeros(work, held)[0], whole(0))
        for _ in range(3 * len(c)):
            best = _most_wanted(matrix, c, level, present[cell], work, held)
            if best < 0:
                break
            work.members[held], work.amounts[held] = best, 0.0
            held = _settle(matrix, c, level, work, held + 1, held)
            if held == 0 or work.members[held - 1] != best:
                break  # only rounding error can reject the site that was just asked for
        total = 0.0
        for i in range(held):
            total += work.amounts[i]
        for i in range(held):
            out[cell, work.members[i]] = work.amounts[i] / total


@helper
def _most_wanted(matrix: Floats, c: Floats, level: float, present: Booleans, work: _Work, held: int) -> int:
    """The site whose weight would lower the variance fastest, or -1 at the optimum."""
    slack, total, offset = work.slack, 0.0, 1.0
    for j in range(held):
        total += work.amounts[j]
        offset += work.amounts[j] * (c[work.members[j]] - level)
    for i in range(len(c)):
        slack[i] = offset + total * c[i]
    for j in range(held):
        row, amount = matrix[work.members[j]], work.amounts[j]
        for i in range(len(c)):
            slack[i] -= amount * row[i]
    for j in range(held):
        slack[work.members[j]] = 0.0
    best, most = -1, 1e-13
    for i in range(len(c)):
        if slack[i] > most and present[i]:
            best, most = i, slack[i]
    return best


@helper
def _settle(matrix: Floats, c: Floats, level: float, work: _Work, held: int, factorised: int) -> int:
    """Move u to the optimum on the members, dropping those that reach 0 on the way. Return how many stay."""
    amounts, trial = work.amounts, work.trial
    while held:
        _optimum(matrix, c, level, work, held, factorised)
        step, blocking = 1.0, -1
        for i in range(held):
            if trial[i] <= 0 and amounts[i] <= step * (amounts[i] - trial[i]):
                step, blocking = amounts[i] / (amounts[i] - trial[i] + 1e-300), i
        for i in range(held):
            amounts[i] += step * (trial[i] - amounts[i])
        if blocking < 0:
            break
        amounts[blocking] = 0.0
        held, factorised = _drop_zeros(work, held)
    return held


@helper
def _optimum(matrix: Floats, c: Floats, level: float, work: _Work, held: int, factorised: int) -> None:
    """Extend the Cholesky factor, whose diagonal is inverted, and solve (G + a) trial = 1 on the members."""
    members, factor, trial = work.members, work.factor, work.trial
    for i in range(factorised, held):
        for j in range(i + 1):
            entry = total = matrix[members[i], members[j]] - c[members[i]] - c[members[j]] + level
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total * factor[j, j]
            else:
                factor[i, i] = 1 / math.sqrt(total) if total > SMALLEST_PIVOT * entry else 0.0
    for i in range(held):
        total = 1.0
        for k in range(i):
            total -= factor[i, k] * trial[k]
        trial[i] = total * factor[i, i]
    for i in range(held - 1, -1, -1):
        trial[i] *= factor[i, i]
        for k in range(i):
            trial[k] -= factor[i, k] * trial[i]


@helper
def _drop_zeros(work: _Work, held: int) -> tuple[int, int]:
    """Return how many members stay, and how many of those kept their place."""
    kept = unmoved = 0
    for i in range(held):
        if work.amounts[i] > 0:
            work.members[kept], work.amounts[kept] = work.members[i], work.amounts[i]
            unmoved += kept == i
            kept += 1
    return kept, unmoved
