"""Kriging many sets of values at the same sites at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.evaluation import Engine
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.lanes import LANES
from geoest.engine.neighbourhoods import Global
from geoest.engine.progress import tracked
from geoest.engine.sums.profile import nugget_of
from geoest.engine.targets import Targets
from geoest.engine.tiles.engine import TiledEngine
from geoest.engine.whole.neighbourhood import WholeEngine

Kriged: TypeAlias = Callable[[Targets, Integers], Floats]
"""From m targets, and the site that each lies on or -1, to the (r, m) predictions."""

_STEP = 31 * LANES


def kriged(engine: Engine, values: Floats, terms: Floats, terms_at: Callable[[Targets], Floats]) -> Kriged:
    """For (r, n) values with a mean of 0, and a drift with (p, n) terms."""
    if isinstance(engine, WholeEngine):
        return _by_sums(engine, values)
    if isinstance(engine.neighbourhood, Global):
        return _by_matrix(engine, engine.neighbourhood, values, terms, terms_at)
    return _by_weights(engine, np.ascontiguousarray(values.T))


def _by_matrix(
    engine: Engine, every: Global, values: Floats, terms: Floats, terms_at: Callable[[Targets], Floats]
) -> Kriged:
    shared = every.shared(engine.model)
    (axes, mixture), whitener = shared.drift_axes(terms), shared.whitener
    whitened = values @ whitener.T
    along = whitened @ axes.T
    charges, sites = (whitened - along @ axes) @ whitener, np.ascontiguousarray(every.sites.position[:, :, None])

    def at(targets: Targets, _: Integers) -> Floats:
        found, alone = along @ mixture @ terms_at(targets), np.ones(len(targets), dtype=bool)
        for cells, sums in engine.summed(charges, targets) if isinstance(engine, TiledEngine) else ():
            found[:, cells] += sums
            alone[cells] = False
        rest = np.flatnonzero(alone)
        for cells in (rest[start : start + _STEP] for start in range(0, len(rest), _STEP)):
            found[:, cells] += (charges @ targets[cells].padded().covariances(engine.model, sites))[:, : len(cells)]
        return found if every.size >= every.minimum else found * np.nan

    return at


def _by_sums(engine: WholeEngine, values: Floats) -> Kriged:
    solver, nugget = engine.neighbourhood.solver(engine.model, engine.rule.terms), nugget_of(engine.model)
    solved = [solver.afresh().surface(each) for each in tracked("Conditioning realisations", values, len(values))]

    def at(targets: Targets, hits: Integers) -> Floats:
        found = np.array([dual.coefficients for dual, _ in solved]) @ engine.rule.terms_at(targets)
        for row, (dual, fields) in zip(found, solved, strict=True):
            row += sum(field.at(targets.position) for field in fields) + nugget * dual.charges[hits] * (hits >= 0)
        return found

    return at


def _by_weights(engine: Engine, values: Floats) -> Kriged:
    def at(targets: Targets, _: Integers) -> Floats:
        found = np.zeros((len(targets), values.shape[1]))
        for batch, system, solution in engine.solutions(targets, weights=True):
            assert solution.weights is not None
            _weigh(np.ascontiguousarray(solution.weights), np.ascontiguousarray(system.index), values, found[batch])
            found[batch][engine.starved(system)[: batch.stop - batch.start]] = np.nan
        return np.ascontiguousarray(found.T)

    return at


@kernel
def _weigh(weights: Floats, index: Integers, values: Floats, out: Floats) -> None:
    for cell in range(len(out)):
        total = out[cell]
        for i in range(len(weights)):
            weight, own = weights[i, cell], values[index[i, cell]]
            for j in range(len(total)):
                total[j] += weight * own[j]
