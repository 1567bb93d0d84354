"""Cutting many targets into tiles, and kriging each from its basis."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.evaluation import NOTABLE_WEIGHT, WEIGHT_SUMMARIES, Engine, summarised
from geoest.engine.global_system import orthonormal_drift
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance, padded
from geoest.engine.neighbourhoods import Global
from geoest.engine.sums.chart import Chart
from geoest.engine.system import dot
from geoest.engine.targets import Targets
from geoest.engine.tiles.basis import POLYNOMIALS, Basis, Weights
from geoest.engine.tiles.tile import Scene, Tile

_OUTPUTS = frozenset({"prediction", "variance", "drift", "explained", "smoothing", "site", *WEIGHT_SUMMARIES})
_LEAST_SITES = 300
_MOST_PRECISION = 1e6  # of a site given the others, over the sill's: the inverse matrix costs as many digits
_MOST_SINGLE_PRECISION = 300
_CELLS = 1_500  # the most in a tile
_OVERHEAD = 1e7  # of a basis, in multiplications
_BATCH = 264
_ON_GRIDS, _AT_POINTS = 1.5e-6, 3e-8  # what a polynomial may leave out of a correlation


def suits_tiles(neighbourhood: Global, model: Covariance) -> bool:
    if neighbourhood.size < max(_LEAST_SITES, neighbourhood.minimum) or model.intrinsic:
        return False
    return bool(neighbourhood.shared(model).precisions.max() * model.variance <= _MOST_PRECISION)


@dataclass(frozen=True)
class TiledEngine(Engine):
    """For a rule that kriges around a drift with (p, n) `terms`. Too few targets are solved one by one."""

    neighbourhood: Global
    _: KW_ONLY
    terms: Floats
    terms_at: Callable[[Targets], Floats]

    @property
    def cost(self) -> float:
        return super().cost / 16

    def evaluate(self, targets: Targets, outputs: Collection[str]) -> dict[str, Floats]:
        few = len(targets) < max(_CELLS, self.neighbourhood.size / 4)
        if few or targets.exclude is not None or not _OUTPUTS.issuperset(outputs):
            return super().evaluate(targets, outputs)
        kriging, found = self._kriging, {name: np.empty(len(targets)) for name in outputs}
        root = replace(
            kriging.root,
            weights=kriging.root.weights if any(name in outputs for name in WEIGHT_SUMMARIES) else None,
            tolerance=kriging.root.tolerance * (_ON_GRIDS if targets.gridded else _AT_POINTS),
        )
        faces, places, charted = kriging.scene.chart.flattened(targets.position)
        alone = ~charted | (self.neighbourhood.nearest.hits(self.model, targets) >= 0)
        for face in np.unique(faces[~alone]):
            for basis, cells in _tiles(root, kriging.scene, face, places, np.flatnonzero((faces == face) & ~alone)):
                if basis is root:
                    alone[cells] = True
                    continue
                for name, values in kriging.solved(basis, targets[cells], places[:, cells]).items():
                    if name in found:
                        found[name][cells] = values
        for name, values in super().evaluate(targets[np.flatnonzero(alone)], outputs).items():
            found.setdefault(name, np.zeros(len(targets)))[alone] = values
        return found | {"redundant term": np.full(len(targets), float(len(kriging.mixture) < len(self.terms)))}

    @cached_property
    def _kriging(self) -> "_Kriging":
        return _Kriging(self)


def _tiles(basis: Basis, scene: Scene, face: int, places: Floats, cells: Integers) -> Iterator[tuple[Basis, Integers]]:
    """Quarter the tile around some cells until they are few. On the way, narrow the basis wherever that pays."""
    size, weights = len(basis.quadratic), 0 if basis.weights is None else len(basis.weights.sites) / 2
    price = _OVERHEAD + (size + weights) * size * POLYNOMIALS.count
    most = min(size - price / (len(cells) * (size + weights)), size if len(cells) <= _CELLS else 0.7 * size)
    basis = basis.narrowed(Tile.around(face, places[:, cells]), scene, most)
    if len(cells) <= _CELLS:
        yield basis, cells
        return
    for half in _halves(places, cells):
        for part in _halves(places, half) if len(half) > _CELLS else [half]:
            yield from _tiles(basis, scene, face, places, part)


def _halves(places: Floats, cells: Integers) -> list[Integers]:
    own = places[:, cells]
    along = own[np.ptp(own, axis=1).argmax()]
    lower = along < (along.min() + along.max()) / 2
    return [cells[lower], cells[~lower]] if lower.any() else np.array_split(cells, 2)


class _Kriging:
    """As `GlobalSystem.krige`: simple kriging, mended along the drift's orthonormal axes."""

    def __init__(self, engine: TiledEngine) -> None:
        self._rule, self._terms_at, model = engine.rule, engine.terms_at, engine.model
        shared = engine.neighbourhood.shared(model)
        sites, whitener = shared.sites, shared.whitener
        data = whitener @ (sites.values - engine.rule.mean)
        axes, self.mixture = orthonormal_drift(engine.terms @ whitener.T, np.eye(len(engine.terms)))
        self._coefficients, linear = axes @ data, np.vstack([data, axes]) @ whitener
        self.scene = Scene(model, sites.position, Chart.of(sites, np.eye(3)))
        gain = np.sqrt(np.mean(linear[0] ** 2)) / (sites.values.std() or 1.0)
        precision, every = shared.precisions.max(), np.arange(len(data))
        tolerance = 1 / max(1 / model.variance, gain / 2, precision / 100)
        floats = np.float32 if precision * model.variance <= _MOST_SINGLE_PRECISION else np.float64
        self.root = Basis(every, shared.inverse, linear, Weights(shared.inverse, every, floats), tolerance)

    def solved(self, basis: Basis, targets: Targets, places: Floats) -> dict[str, Floats]:
        assert basis.tile is not None
        model, mean, count = self.scene.model, self._rule.mean, len(targets)
        targets, within = targets.padded(), basis.tile.within(padded(places))
        covariances = targets.covariances(model, np.ascontiguousarray(self.scene.position[:, basis.near, None]))
        vectors, products = basis.at(covariances, within)
        explained = dot(basis.quadratic @ vectors, vectors)
        goals, prior = self.mixture @ self._terms_at(targets), targets.variance(model)
        missing = goals - products[1:]
        found = {
            "prediction": mean + products[0] + self._coefficients @ missing,
            "variance": np.maximum(prior - explained + dot(missing, missing), 0.0),
            "explained": explained + dot(missing, products[1:]),
            "drift": mean + self._coefficients @ goals,
            "site": np.full(len(targets), -1.0),
        }
        found["smoothing"] = 2 * (prior - found["explained"]) - found["variance"]
        if basis.weights is not None:
            found |= self._summaries(basis.weights, vectors, missing)
        return {name: values[:count] for name, values in found.items()}

    def _summaries(self, weights: Weights, vectors: Floats, missing: Floats) -> dict[str, Floats]:
        size, floats = len(self.root.near), weights.floats
        order = np.concatenate([weights.sites, np.delete(np.arange(size), weights.sites)])
        shares, vectors = self.root.linear[1:, order].astype(floats, "C"), vectors.astype(floats)
        sums = np.empty((4, vectors.shape[1]))
        for start in range(0, vectors.shape[1], _BATCH):
            batch = slice(start, start + _BATCH)
            own = weights.form.T @ vectors[:, batch]
            work = np.zeros((5, own.shape[1]), floats)
            _sum_weights(own, shares, missing[:, batch].astype(floats, "C"), work)
            sums[:, batch] = work[:4]
        return summarised(sums, size)


@kernel
def _sum_weights(weights: Any, shares: Any, missing: Any, work: Any) -> None:
    """The sums for `summarised`, where each site also takes its (p, n) share of the (p, m) missing drift.

    The sites that `weights` lacks come last, and are added first, because small numbers would be lost in a large sum.
    """
    sizes, squares, notable, negative, row = work[0], work[1], work[2], work[3], work[4]
    least, zero, one = work.dtype.type(NOTABLE_WEIGHT), work.dtype.type(0), work.dtype.type(1)
    for i in range(shares.shape[1] - 1 if len(shares) else len(weights) - 1, -1, -1):
        for cell in range(len(row)):
            row[cell] = weights[i, cell] if i < len(weights) else zero
        for term in range(len(shares)):
            share, gap = shares[term, i], missing[term]
            for cell in range(len(row)):
                row[cell] += share * gap[cell]
        for cell in range(len(row)):
            weight = row[cell]
            sizes[cell] += abs(weight)
            squares[cell] += weight * weight
            notable[cell] += one if abs(weight) > least else zero
            negative[cell] += -weight if weight < zero else zero
