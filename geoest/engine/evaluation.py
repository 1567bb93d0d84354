"""From a rule's weights to every output, once for all predictors."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance, padded
from geoest.engine.kernels.lanes import LANES, load, magnitude, store
from geoest.engine.neighbourhoods import Neighbourhood
from geoest.engine.system import Solution, System, dot, ratio
from geoest.engine.targets import Targets

WEIGHT_SUMMARIES = ("sparsity", "weight_count", "negative_weight")
NOTABLE_WEIGHT = 0.01
_WITHOUT_WEIGHTS = frozenset({"prediction", "variance", "drift", "condition_number", "site", "crowding"})
_FROM_EXPLAINED = frozenset({"explained", "smoothing"})


class Rule:
    """How a predictor weighs the neighbours of a target."""

    exact: ClassVar[bool] = False
    """A target that lies on a site without measurement error takes that site's value."""
    pointwise: ClassVar[bool] = False
    """The weights follow from a target's place, not from its covariances. An area's are the mean of its nodes'."""
    mean: float
    """The prediction is mean + w'(z - mean). Where weights sum to 1, any central value serves."""

    @property
    def effort(self) -> int:
        """How many times kriging's time and memory a target may take."""
        return 1

    def __call__(self, system: System, weights: bool) -> Solution:
        """Solve a batch. If `weights` is false, the rule may give prediction and variance without them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Engine:
    """A rule, a covariance and a neighbourhood: all that turns targets into outputs."""

    rule: Rule
    model: Covariance
    neighbourhood: Neighbourhood
    perturbed: Covariance | None = None
    """The covariance that `sensitivity` compares the weights with."""

    @property
    def cost(self) -> float:
        """Roughly, the multiplications that one target takes."""
        return self.neighbourhood.cost * self.rule.effort

    def evaluate(self, targets: Targets, outputs: Collection[str]) -> dict[str, Floats]:
        """Return the outputs at the targets, and the rule's flags as 0 or 1.

        Beside those that users know there are "explained", w'c; "smoothing", how much less the prediction
        varies than the truth does; and "site", the number of the one that the target lies on, or -1.
        """
        results = {name: np.empty(len(targets)) for name in outputs}
        for batch, system, solution in self.solutions(targets, weights=self._needs_weights(targets, outputs)):
            for name, values in self.derive(system, solution, outputs).items():
                if name not in results:
                    results[name] = np.zeros(len(targets))
                results[name][batch] = values[: batch.stop - batch.start]
        return results

    def solutions(self, targets: Targets, *, weights: bool) -> Iterator[tuple[slice, System, Solution]]:
        """Each batch of the targets, with its `system` and the solution of that."""
        for batch in self.batches(len(targets)):
            system = self.system(targets[batch])
            yield batch, system, self.solve(system, weights=weights)

    def derive(self, system: System, solution: Solution, outputs: Collection[str]) -> dict[str, Floats | Booleans]:
        """The outputs and the flags of a batch that is solved."""
        if "sensitivity" in outputs:
            solution.outputs["sensitivity"] = self._sensitivity(system, solution)
        starved = self.starved(system)
        found = {name: np.where(starved, np.nan, _output(name, system, solution)) for name in outputs}
        flags = {name: flag & ~starved for name, flag in solution.flags.items()}
        return {**found, **flags, "starved": starved}

    @property
    def across_areas(self) -> "Engine":
        """The engine for the parts of a wide area."""
        return self

    def batches(self, cells: int) -> list[slice]:
        # A large matrix is best applied to many targets at once. An odd number of lanes spreads rows over the cache.
        step = LANES * (127 if self.neighbourhood.size <= 256 else 255)
        step = min(step, LANES * max(1, 2**20 // (self.neighbourhood.size * self.rule.effort)))
        return [slice(start, min(start + step, cells)) for start in range(0, cells, step)]

    def crowding(self, areas: Targets) -> Floats:
        """See `System.crowding`."""
        found = np.empty(len(areas))
        for batch in self.batches(len(areas)):
            found[batch] = self.system(areas[batch]).crowding()[: batch.stop - batch.start]
        return found

    def weights(self, target: Targets) -> Floats:
        """Each site's weight at one target: 0 outside its neighbourhood, and NaN if that has too few."""
        system = self.system(target)
        weights = self.solve(system, weights=True).weights
        assert weights is not None
        by_site = np.bincount(system.index[:, 0], weights[:, 0], len(system.sites.values))
        return np.where(self.starved(system)[0], np.nan, by_site)

    def starved(self, system: System) -> Booleans:
        """The targets that have too few neighbours."""
        return system.count < self.neighbourhood.minimum

    def system(self, targets: Targets) -> System:
        """The system of a batch, with its last target repeated to fill whole lanes."""
        return self.neighbourhood.system(self.model, targets.padded())

    def solve(self, system: System, *, weights: bool) -> Solution:
        is_area = system.targets.support is not None
        solution = self._over_nodes(system) if is_area and self.rule.pointwise else self.rule(system, weights)
        if "prediction" not in solution.outputs:
            assert solution.weights is not None
            solution.outputs["prediction"] = dot(solution.weights, system.values - self.rule.mean)
        if solution.fallback is not None:
            solution.outputs["prediction"][solution.fallback.cells] = solution.fallback.prediction
        solution.outputs["prediction"] += self.rule.mean
        if self.rule.exact and not is_area:
            honour_data(system, solution)
        return solution

    def _over_nodes(self, system: System) -> Solution:
        """A node that falls back on the mean of all the sites weighs the area's neighbours alike."""
        (nodes, owner, shares), size = system.targets.spread(), len(system.present)
        total, flags = np.zeros((size + 1, len(system.count))), dict[str, Booleans]()
        for batch in self.batches(len(nodes)):
            own = system.at_nodes(nodes[batch].padded(), padded(owner[batch]))
            solution, count = self.rule(own, True), batch.stop - batch.start
            assert solution.weights is not None
            if solution.fallback is not None:
                solution.weights[:, solution.fallback.cells] = (own.present / own.count)[:, solution.fallback.cells]
            rows = np.vstack([solution.weights, np.broadcast_to(solution.unmodelled, len(own.count))])[:, :count]
            areas, starts = np.unique(owner[batch], return_index=True)
            total[:, areas] += np.add.reduceat(rows * shares[batch], starts, axis=1)
            for name, flag in solution.flags.items():
                flags.setdefault(name, np.zeros(len(system.count), dtype=bool))[owner[batch][flag[:count]]] = True
        return Solution(total[:size], flags=flags, unmodelled=total[size])

    def _needs_weights(self, targets: Targets, outputs: Collection[str]) -> bool:
        solver_knows_explained = targets.exclude is None and not self.model.intrinsic
        without = _WITHOUT_WEIGHTS | _FROM_EXPLAINED if solver_knows_explained else _WITHOUT_WEIGHTS
        return not without.issuperset(outputs)

    def _sensitivity(self, system: System, solution: Solution) -> Floats:
        assert self.perturbed is not None
        before, after = solution.weights, self.solve(system.under(self.perturbed), weights=True).weights
        assert before is not None
        assert after is not None
        return np.sqrt(ratio(dot(after - before, after - before), dot(before, before)))


def honour_data(system: System, solution: Solution) -> None:
    """Give all the weight to the site that a target lies on, if it has no measurement error."""
    rows, cells = system.coincident()
    if not len(cells):
        return
    if system.sites.noise is not None:
        clean = system.sites.noise[system.index[rows, cells]] == 0
        rows, cells = rows[clean], cells[clean]
    if solution.weights is not None:
        solution.weights[:, cells] = 0.0
        solution.weights[rows, cells] = 1.0
    solution.outputs["prediction"][cells] = system.sites.values[system.index[rows, cells]]
    if "variance" in solution.outputs:
        solution.outputs["variance"][cells] = 0.0
    if "explained" in solution.outputs:
        solution.outputs["explained"][cells] = system.prior[cells]


def _output(name: str, system: System, solution: Solution) -> Floats:
    known, weights = solution.outputs, solution.weights
    if name == "condition_number":
        return system.condition_numbers()
    if name == "site":
        return _site_underneath(system)
    if name == "crowding":
        return system.crowding()
    if name == "smoothing":
        return _smoothing(system, solution)
    if name not in known:
        assert weights is not None
        if name == "explained":
            known[name] = dot(weights, system.covariances)
        elif name == "variance":
            explained = _output("explained", system, solution)
            known[name] = system.prior - 2 * explained + dot(weights, system.times(weights))
            if solution.fallback is not None:
                known[name][solution.fallback.cells] = solution.fallback.variance
            known[name] += solution.unmodelled
        else:
            known.update(_summaries(weights, system.count))
    if name == "variance":
        np.maximum(known[name], 0.0, out=known[name])
    return known[name]


def _site_underneath(system: System) -> Floats:
    rows, cells = system.coincident()
    sites = np.full(len(system.count), -1.0)
    sites[cells] = system.index[rows, cells]
    return sites


def _smoothing(system: System, solution: Solution) -> Floats:
    """c0 - w'Kw, by way of the error variance."""
    variance = _output("variance", system, solution)
    smoothing = 2 * (system.prior - _output("explained", system, solution)) - (variance - solution.unmodelled)
    if solution.fallback is not None:
        smoothing[solution.fallback.cells] = system.prior[solution.fallback.cells]
    return smoothing + solution.unmodelled_smoothing


def _summaries(weights: Floats, count: Integers) -> dict[str, Floats]:
    sums = np.zeros((4, weights.shape[1]))
    _sum_weights(np.ascontiguousarray(weights), sums)
    return summarised(sums, count)


def summarised(sums: Floats, count: Integers | int) -> dict[str, Floats]:
    """From the (4, m) sums of the weights' sizes and squares, the count of notable ones, and the negative total."""
    absolute, squares, notable, negative = sums
    root = np.sqrt(count)
    hoyer = np.clip(ratio(root - ratio(absolute, np.sqrt(squares)), root - 1), 0, 1)
    sparsity = np.where((count <= 1) | (squares == 0), 1.0, hoyer)
    return dict(zip(WEIGHT_SUMMARIES, (sparsity, notable, negative), strict=True))


@kernel
def _sum_weights(weights: Floats, sums: Floats) -> None:
    for i in range(weights.shape[0]):
        for cell in range(0, weights.shape[1], LANES):
            weight = load(weights, (i, cell))
            size = magnitude(weight)
            store(sums, (0, cell), load(sums, (0, cell)) + size)
            store(sums, (1, cell), load(sums, (1, cell)) + weight * weight)
            store(sums, (2, cell), load(sums, (2, cell)) + (size > NOTABLE_WEIGHT))
            store(sums, (3, cell), load(sums, (3, cell)) - min(weight, 0.0))
