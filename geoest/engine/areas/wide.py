"""An area that holds more sites than its search: it is cut into parts, and their weights are added up."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.areas.forms import error_variance
from geoest.engine.evaluation import NOTABLE_WEIGHT, WEIGHT_SUMMARIES, Engine, summarised
from geoest.engine.targets import Targets
from geoest.engine.whole.neighbourhood import WholeEngine
from geoest.engine.whole.trend import TrendRule

_WIDE, _PART = 0.45, 0.2  # the shares of its neighbours that the circle around an area or a part may hold
_FROM_WEIGHTS = frozenset({"variance", *WEIGHT_SUMMARIES})


class _Total(NamedTuple):
    """An area's parts, added up.

    Attributes
    ----------
    used, weights
        The sites that have weight, and their weights.
    unmodelled
        The mean squared error that the covariance leaves out.
    means
        Of the outputs that were asked for, and of their flags.
    """

    used: Integers
    weights: Floats
    unmodelled: float
    means: dict[str, float]


def evaluate_areas(engine: Engine, areas: Targets, outputs: Collection[str]) -> dict[str, Floats]:
    """As `Engine.evaluate`. The further output "coarse" marks the areas whose nodes are too few to meet every site."""
    found = engine.evaluate(areas, {*outputs, "crowding"}) | {"coarse": np.zeros(len(areas))}
    averaged = [] if isinstance(engine, WholeEngine) else [name for name in outputs if name not in _FROM_WEIGHTS]
    for number in np.flatnonzero(found.pop("crowding") > _WIDE):
        area, local = areas[number : number + 1], engine.across_areas
        parts, shares = _parts(local, area)
        total = _added_up(local, parts, shares, averaged)
        from_weights = {name: value for name, value in _from_weights(local, area, total).items() if name in outputs}
        for name, value in (total.means | from_weights).items():
            found.setdefault(name, np.zeros(len(areas)))[number] = value
        found["coarse"][number] = len(area.spread()[1]) < 2 * len(parts)
    return found


def area_weights(engine: Engine, area: Targets) -> Floats:
    """As `Engine.weights`."""
    if isinstance(engine, WholeEngine) or engine.crowding(area)[0] <= _WIDE:
        return engine.weights(area)
    total = _added_up(engine, *_parts(engine, area))
    return np.bincount(total.used, total.weights, len(engine.neighbourhood.sites.values)).astype(np.float64)


def _parts(engine: Engine, area: Targets) -> tuple[Targets, Floats]:
    """Halve the parts until each one's search reaches well beyond it. Return them, and the share of each."""
    nodes, part, shares = area.spread()
    crowded = np.ones(1, dtype=bool)
    while True:
        starts = np.searchsorted(part, np.arange(len(crowded)))
        low, high = (each.reduceat(nodes.position, starts, axis=1) for each in (np.minimum, np.maximum))
        axis, every = (high - low).argmax(axis=0)[part], np.arange(len(part))
        upper = crowded[part] & (nodes.position[axis, every] > (low + high)[axis, part] / 2)
        half = 2 * part + upper
        (labels, counts), order = np.unique(half, return_counts=True), np.argsort(half, kind="stable")
        nodes, shares, part = nodes[order], shares[order], np.arange(len(labels)).repeat(counts)
        totals = np.add.reduceat(shares, np.cumsum(counts) - counts)
        parts = Targets.over(nodes, shares / totals[part], counts, np.full(len(counts), engine.model.variance))
        if not upper.any():
            return parts, totals
        crowded = crowded[labels // 2]
        crowded[crowded] = engine.crowding(parts[np.flatnonzero(crowded)]) > _PART


def _added_up(engine: Engine, parts: Targets, shares: Floats, outputs: Collection[str] = ()) -> _Total:
    sites, weights, unmodelled, means = [], [], 0.0, dict[str, float]()
    for batch, system, solution in engine.solutions(parts, weights=True):
        assert solution.weights is not None
        count = batch.stop - batch.start
        own = np.where(engine.starved(system)[:count], np.nan, shares[batch])
        sites.append(system.index[:, :count].ravel())
        weights.append((solution.weights[:, :count] * own).ravel())
        unmodelled += float(np.broadcast_to(solution.unmodelled, len(system.count))[:count] @ own)
        if outputs:
            for name, values in engine.derive(system, solution, outputs).items():
                means[name] = means.get(name, 0.0) + float(values[:count] @ shares[batch])
    used, site = np.unique(np.concatenate(sites), return_inverse=True)
    return _Total(used, np.bincount(site, np.concatenate(weights)).astype(np.float64), unmodelled, means)


def _from_weights(engine: Engine, area: Targets, total: _Total) -> dict[str, float]:
    used, weights = total.used, total.weights
    if np.isnan(weights).any():
        return dict.fromkeys(_FROM_WEIGHTS, np.nan)
    (nodes, _, shares), rule, sites = area.spread(), engine.rule, engine.neighbourhood.sites
    variance = error_variance(engine.model, sites, used, weights, nodes.position, shares) + total.unmodelled
    if isinstance(rule, TrendRule):
        met = rule.terms[:, used] @ weights[:, None]
        variance += rule.trend.doubt(rule.terms_at(area) - met, met)[0][0]
    members = np.ones(len(used)) if sites.members is None else sites.members[used]
    count = len(used) if sites.members is None else int(sites.members.sum())
    sizes = np.abs(weights)
    notable, negative = members[sizes > NOTABLE_WEIGHT * members].sum(), (sizes - weights).sum() / 2
    sums = np.array([sizes.sum(), (weights**2 / members).sum(), notable, negative])
    summaries = {name: float(values[0]) for name, values in summarised(sums[:, None], count).items()}
    return {"variance": max(variance, 0.0)} | summaries
