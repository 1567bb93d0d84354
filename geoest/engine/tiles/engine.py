"""Cutting many targets into tiles, and kriging each from its basis."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.blas import triangular_product
from geoest.engine.evaluation import NOTABLE_WEIGHT, WEIGHT_SUMMARIES, Engine, summarised
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.neighbourhoods import Global
from geoest.engine.sums.chart import Chart
from geoest.engine.system import dot
from geoest.engine.targets import Targets
from geoest.engine.tiles.basis import FINE, POLYNOMIALS, Basis, Weights
from geoest.engine.tiles.tile import Scene, Tile

_LINEAR, _FROM_WEIGHTS = frozenset({"prediction", "drift", "site", "crowding"}), frozenset(WEIGHT_SUMMARIES)
_OUTPUTS = _LINEAR | _FROM_WEIGHTS | {"variance", "explained", "smoothing"}
_LEAST_SITES = 300
_MOST_PRECISION = 1e6  # of a site given the others, over the sill's: the inverse matrix costs as many digits
_MOST_SINGLE_PRECISION = 300
_CELLS = 1_500  # the most in a tile
_OVERHEAD, _COVARIANCE = 1e7, 40  # what a basis and a covariance cost, in multiplications
_BATCH = 264
_ON_GRIDS, _IN_SUMS, _AT_POINTS = 1.5e-6, 4e-7, 5e-8  # what a polynomial may leave out of a correlation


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
        if targets.exclude is not None or not _OUTPUTS.issuperset(outputs) or self._are_few(targets):
            return super().evaluate(targets, outputs)
        kriging, found = self._kriging, {name: np.empty(len(targets)) for name in outputs}
        root = kriging.root if _FROM_WEIGHTS.intersection(outputs) else replace(kriging.root, weights=None)
        root = replace(root, quadratic=None) if _LINEAR.issuperset(outputs) else root
        alone = np.ones(len(targets), dtype=bool)
        for basis, cells in self._tiled(root, targets, _ON_GRIDS if targets.gridded else _AT_POINTS):
            alone[cells] = False
            for name, values in kriging.solved(basis, targets[cells]).items():
                if name in found:
                    found[name][cells] = values
        for name, values in super().evaluate(targets[np.flatnonzero(alone)], outputs).items():
            found.setdefault(name, np.zeros(len(targets)))[alone] = values
        return found | {"redundant term": np.full(len(targets), float(len(kriging.mixture) < len(self.terms)))}

    def summed(self, charges: Floats, targets: Targets) -> Iterator[tuple[Integers, Floats]]:
        """For (r, n) charges: the targets of each tile, and their (r, m) sums of covariances times charges."""
        root = replace(self._kriging.root, quadratic=None, linear=charges, weights=None)
        for basis, cells in () if self._are_few(targets) else self._tiled(root, targets, _IN_SUMS):
            yield cells, self._kriging.forms(basis, targets[cells].padded())[1][:, : len(cells)]

    def _are_few(self, targets: Targets) -> bool:
        return len(targets) < max(_CELLS, self.neighbourhood.size / 4)

    def _tiled(self, root: Basis, targets: Targets, care: float) -> Iterator[tuple[Basis, Integers]]:
        """The tiles that have a basis of their own. They leave out the targets on a site, and those off the chart."""
        scene, root = self._kriging.scene, replace(root, tolerance=root.tolerance * care)
        faces, places, charted = scene.chart.flattened(targets.position)
        margins = np.zeros_like(places)
        if targets.support is None:
            charted &= self.neighbourhood.nearest.hits(self.model, targets) < 0
        else:
            nodes, owner, _ = targets.spread()
            on, spots, inside = scene.chart.flattened(nodes.position)
            charted[owner[~inside | (on != faces[owner])]] = False
            starts = np.searchsorted(owner, np.arange(len(targets)))
            margins = np.maximum.reduceat(np.abs(spots - places[:, owner]), starts, axis=1)
        for face in np.unique(faces[charted]):
            cells = np.flatnonzero((faces == face) & charted)
            corners = np.vstack([places - margins, places + margins]).take(cells, axis=1)
            yield from ((basis, own) for basis, own in _tiles(root, scene, face, corners, cells) if basis is not root)

    @cached_property
    def _kriging(self) -> "_Kriging":
        return _Kriging(self)


def _tiles(basis: Basis, scene: Scene, face: int, corners: Floats, cells: Integers) -> Iterator[tuple[Basis, Integers]]:
    """Quarter the tile around some cells until they are few. On the way, narrow the basis wherever that pays.

    `corners` has two rows for each cell's lowest corner, and two for its highest.
    """
    rows = len(basis.linear) + _COVARIANCE + (0 if basis.weights is None else len(basis.weights.sites) / 2)
    rows += 0 if basis.quadratic is None else basis.size
    price = _OVERHEAD + rows * basis.size * POLYNOMIALS.count
    most = min(basis.size - price / (len(cells) * rows), basis.size * (1 if len(cells) <= _CELLS else 0.7))
    ends = np.column_stack([corners[:2].min(axis=1), corners[2:].max(axis=1)])
    basis = basis.narrowed(Tile.around(face, ends), scene, most)
    if len(cells) <= _CELLS:
        yield basis, cells
        return
    for half in _halves(corners, cells):
        for part in _halves(*half) if len(half[1]) > _CELLS else [half]:
            yield from _tiles(basis, scene, face, *part)


def _halves(corners: Floats, cells: Integers) -> list[tuple[Floats, Integers]]:
    along = corners[np.ptp(corners[:2], axis=1).argmax()]
    lower = along < (along.min() + along.max()) / 2
    lower = lower if lower.any() else np.arange(len(cells)) < len(cells) // 2
    return [(corners.compress(half, axis=1), cells[half]) for half in (lower, ~lower)]


class _Kriging:
    """As `GlobalSystem.krige`: simple kriging, mended along the drift's orthonormal axes."""

    def __init__(self, engine: TiledEngine) -> None:
        self._rule, self._terms_at, model = engine.rule, engine.terms_at, engine.model
        shared = engine.neighbourhood.shared(model)
        sites, whitener = shared.sites, shared.whitener
        data = whitener @ (sites.values - engine.rule.mean)
        axes, self.mixture = shared.drift_axes(engine.terms)
        self._coefficients, linear = axes @ data, np.vstack([data, axes]) @ whitener
        self.scene = Scene(model, sites.position, Chart.of(sites, np.eye(3)))
        gain = np.sqrt(np.mean(linear[0] ** 2)) / (sites.values.std() or 1.0)
        precision, every = shared.precisions.max(), np.arange(len(data))
        tolerance = 1 / max(1 / model.variance, gain / 2, precision / 100)
        floats = np.float32 if precision * model.variance <= _MOST_SINGLE_PRECISION else np.float64
        self.root = Basis(every, shared.inverse, linear, Weights(shared.inverse, every, floats), tolerance)

    def forms(self, basis: Basis, targets: Targets) -> tuple[Floats, Floats]:
        """See `Basis.at`. The targets must fill whole lanes."""
        tile, scene = basis.tile, self.scene
        assert tile is not None
        covariances = targets.covariances(scene.model, np.ascontiguousarray(scene.position[:, basis.near, None]))
        polynomials = targets.mean(lambda at, _: FINE.at(tile.within(scene.chart.flattened(at.position)[1])))
        return basis.at(covariances, polynomials)

    def solved(self, basis: Basis, targets: Targets) -> dict[str, Floats]:
        count, mean, targets = len(targets), self._rule.mean, targets.padded()
        (vectors, products), goals = self.forms(basis, targets), self.mixture @ self._terms_at(targets)
        missing = goals - products[1:]
        found = {
            "prediction": mean + products[0] + self._coefficients @ missing,
            "drift": mean + self._coefficients @ goals,
            "site": np.full(len(targets), -1.0),
            "crowding": np.zeros(len(targets)),
        }
        if basis.quadratic is not None:
            half = triangular_product(basis.quadratic - np.diag(np.diag(basis.quadratic) / 2), vectors.copy())
            prior, explained = targets.variance(self.scene.model), 2 * dot(half, vectors)
            found["variance"] = np.maximum(prior - explained + dot(missing, missing), 0.0)
            found["explained"] = explained + dot(missing, products[1:])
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
