"""An area that holds more sites than its search: it is cut into parts, and their weights are added up."""

from collections.abc import Collection

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.areas.forms import error_variance
from geoest.engine.evaluation import NOTABLE_WEIGHT, WEIGHT_SUMMARIES, Engine, summarised
from geoest.engine.targets import Targets
from geoest.engine.whole.neighbourhood import WholeEngine
from geoest.engine.whole.trend import TrendRule

_WIDE, _PART = 0.45, 0.2  # the shares of its neighbours that the circle around an area or a part may hold
_FROM_WEIGHTS = frozenset({"variance", *WEIGHT_SUMMARIES})


def evaluate_areas(engine: Engine, areas: Targets, outputs: Collection[str]) -> dict[str, Floats]:
    """As `Engine.evaluate`. The further output "coarse" marks the areas whose nodes are too few to meet every site."""
    found = engine.evaluate(areas, {*outputs, "crowding"}) | {"coarse": np.zeros(len(areas))}
    averaged = [name for name in outputs if name not in _FROM_WEIGHTS and not isinstance(engine, WholeEngine)]
    for number in np.flatnonzero(found.pop("crowding") > _WIDE):
        area, local = areas[number : number + 1], engine.across_areas
        parts, shares = _parts(local, area)
        for name, values in local.evaluate(parts, averaged).items() if averaged else ():
            found.setdefault(name, np.zeros(len(areas)))[number] = values @ shares
        for name, value in _from_weights(local, area, *_summed_weights(local, parts, shares)).items():
            if name in outputs:
                found[name][number] = value
        found["coarse"][number] = len(area.spread()[1]) < 2 * len(parts)
    return found


def area_weights(engine: Engine, area: Targets) -> Floats:
    """As `Engine.weights`."""
    if isinstance(engine, WholeEngine) or engine.crowding(area)[0] <= _WIDE:
        return engine.weights(area)
    used, weights, _ = _summed_weights(engine, *_parts(engine, area))
    return np.bincount(used, weights, len(engine.neighbourhood.sites.values)).astype(np.float64)


def _parts(engine: Engine, area: Targets) -> tuple[Targets, Floats]:
    """Halve the parts until each one's search reaches well beyond it. Return them, and the share of each."""
    nodes, part, shares = area.spread()
    crowded = np.ones(1, dtype=bool)
    while True:
        starts = np.searchsorted(part, np.arange(len(crowded)))
        low, high = (each.reduceat(nodes.position, starts, axis=1) for each in (np.minimum, np.maximum))
        axis, every = (high - low).argmax(axis=0)[part], np.arange(len(part))
        upper = crowded[part] & (nodes.position[axis, every] > (low + high)[axis, part] / 2)
        labels, counts = np.unique(2 * part + upper, return_counts=True)
        order = np.argsort(2 * part + upper, kind="stable")
        nodes, shares, part = nodes[order], shares[order], np.arange(len(labels)).repeat(counts)
        totals = np.add.reduceat(shares, np.cumsum(counts) - counts)
        parts = Targets.over(nodes, shares / totals[part], counts, np.full(len(counts), engine.model.variance))
        if not upper.any():
            return parts, totals
        crowded = crowded[labels // 2]
        crowded[crowded] = engine.crowding(parts[np.flatnonzero(crowded)]) > _PART


def _summed_weights(engine: Engine, parts: Targets, shares: Floats) -> tuple[Integers, Floats, float]:
    """The sites that have weight, their weights, and the mean squared error that the covariance leaves out."""
    sites, weights, unmodelled, every = [], [], 0.0, np.arange(len(engine.neighbourhood.sites.values))
    for batch in engine.batches(len(parts)):
        system, own = engine.system(parts[batch]), shares[batch]
        solution = engine.solve(system, weights=True)
        assert solution.weights is not None
        own = np.where(system.count[: len(own)] < engine.neighbourhood.minimum, np.nan, own)
        sites.append(system.gather(every)[:, : len(own)].ravel())
        weights.append((solution.weights[:, : len(own)] * own).ravel())
        unmodelled += float(np.broadcast_to(solution.unmodelled, len(system.count))[: len(own)] @ own)
    used, site = np.unique(np.concatenate(sites), return_inverse=True)
    return used, np.bincount(site, np.concatenate(weights)).astype(np.float64), unmodelled


def _from_weights(engine: Engine, area: Targets, used: Integers, weights: Floats, extra: float) -> dict[str, float]:
    if np.isnan(weights).any():
        return dict.fromkeys(_FROM_WEIGHTS, np.nan)
    (nodes, _, shares), rule, sites = area.spread(), engine.rule, engine.neighbourhood.sites
    variance = error_variance(engine.model, sites, used, weights, nodes.position, shares) + extra
    if isinstance(rule, TrendRule):
        met = rule.terms[:, used] @ weights[:, None]
        variance += rule.trend.doubt(rule.terms_at(area) - met, met)[0][0]
    members = np.ones(len(used)) if sites.members is None else sites.members[used]
    sizes, notable = np.abs(weights), np.abs(weights) > NOTABLE_WEIGHT * members
    sums = np.array([sizes.sum(), (weights**2 / members).sum(), members[notable].sum(), (sizes - weights).sum() / 2])
    summaries = summarised(sums[:, None], int((members if sites.members is None else sites.members).sum()))
    return {"variance": max(variance, 0.0)} | {name: float(values[0]) for name, values in summaries.items()}
