"""A sparse stand-in for the inverse of the covariance matrix, by Vecchia's approximation."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import Covariance, padded
from geoest.engine.kernels.solves import SMALLEST_PIVOT
from geoest.engine.moving_system import MovingSystem
from geoest.engine.sums.chart import DEPTH, Chart, morton_keys
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order
from geoest.engine.vecchia import Predecessors, predecessor_searches
from geoest.engine.whole.trend import krige_residuals

_PREDECESSORS = 24
_BATCH = 2_040
_BLOCK = 2**17  # rows


class Preconditioner:
    """U'U, where a row of U is a site's standardised error of kriging from its nearest predecessors.

    `level` is the variance that a site has with no predecessor. `deviation` is the usual size of the least errors.
    """

    def __init__(self, model: Covariance, sites: Sites, chart: Chart, level: float) -> None:
        size, order = len(sites.values), _coarse_to_fine(chart, sites.position)
        columns, entries = np.empty((size, _PREDECESSORS + 1), dtype=np.int32), np.zeros((size, _PREDECESSORS + 1))

        def fill(task: tuple[Predecessors, Integers]) -> None:
            search, ranks = task[0], padded(task[1])
            (near, count), own = search(ranks, _PREDECESSORS), order[ranks]
            targets = Targets.at(sites.position.take(own, axis=1))
            found = krige_residuals(MovingSystem(model, sites, targets, order[near], count, own[:0]))
            assert found.weights is not None
            variance = np.where(count > 0, np.maximum(found.outputs["variance"], SMALLEST_PIVOT * level), level)
            scale = 1 / np.sqrt(variance + (0.0 if sites.noise is None else sites.noise[own]))
            columns[own] = np.vstack([own, order[near]]).T
            entries[own, : len(found.weights) + 1] = np.vstack([scale, -scale * found.weights]).T

        searches = predecessor_searches(chart.lags(sites.position[:, order]), np.arange(size))
        tasks = ((search, own[at : at + _BATCH]) for search, own in searches for at in range(0, len(own), _BATCH))
        list(map_in_order(fill, tasks))
        self.deviation = float(np.mean(entries[:, 0] ** 2) ** -0.5)
        self._blocks = [
            _sparse(entries[at : at + _BLOCK], columns[at : at + _BLOCK], size) for at in range(0, size, _BLOCK)
        ]

    def whitened(self, values: Floats) -> Floats:
        """U v."""
        return np.concatenate(list(map_in_order(lambda block: block @ values, self._blocks)))

    def transposed(self, errors: Floats) -> Floats:
        """U' e."""
        parts = map_in_order(
            lambda at: self._blocks[at // _BLOCK].T @ errors[at : at + _BLOCK], range(0, len(errors), _BLOCK)
        )
        return np.asarray(sum(parts))


def _sparse(entries: Floats, columns: NDArray[np.int32], size: int) -> sparse.csr_array:
    starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
    matrix = sparse.csr_array((len(entries), size))  # its constructor would copy the views
    matrix.data, matrix.indices, matrix.indptr = entries.ravel(), columns.ravel(), starts
    return matrix


def _coarse_to_fine(chart: Chart, position: Floats) -> Integers:
    """An order in which the first sites are spread out, however they cluster: one from each box, level by level."""
    keys = morton_keys(*chart.flattened(position)[:2])
    order = np.argsort(keys, kind="stable")
    changed = keys[order] ^ np.roll(keys[order], 1)
    changed[0] = 1 << 2 * DEPTH + 3
    size = (np.frexp(changed)[1] + 1) // 2  # of the largest box that a site is the first in
    shuffled = np.random.default_rng(0).permutation(len(keys))
    return np.asarray(order[shuffled[np.argsort(-size[shuffled].astype(np.int8), kind="stable")]])
