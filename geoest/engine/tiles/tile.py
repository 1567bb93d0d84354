"""A rectangle of targets, the polynomials on it, and which sites look smooth from it."""

from typing import NamedTuple, Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.sums import chebyshev
from geoest.engine.sums.chart import Chart, isotropic_parts
from geoest.engine.sums.profile import between, kinks
from geoest.engine.system import transformed

RIM = np.array([(x, y) for x in np.linspace(-1, 1, 7) for y in np.linspace(-1, 1, 7) if 1 in (abs(x), abs(y))]).T
_MIDDLE_AND_RIM = np.hstack([np.zeros((2, 1)), RIM])


class Tile(NamedTuple):
    """A rectangle on a face of a chart: its (2, 1) middle, and half its sides. Places `within` it run from -1 to 1."""

    face: int
    middle: Floats
    half: Floats

    @classmethod
    def around(cls, face: int, places: Floats) -> Self:
        low, high = places.min(axis=1, keepdims=True), places.max(axis=1, keepdims=True)
        return cls(face, (low + high) / 2, np.maximum((high - low) / 2, 1e-13))

    def within(self, places: Floats) -> Floats:
        return np.ascontiguousarray((places - self.middle) / self.half)

    def places(self, within: Floats) -> Floats:
        return self.middle + self.half * within


class Polynomials:
    """The products of Chebyshev's polynomials up to a degree, and the nodes that determine those and some more."""

    def __init__(self, degree: int, order: int) -> None:
        self.count, self.nodes = (degree + 1) * (degree + 2) // 2, chebyshev.lattice(order)
        self._powers = np.array(sorted(np.ndindex(order, order), key=sum))
        self.from_nodes = np.linalg.inv(self.at(self.nodes, order**2))

    def at(self, within: Floats, count: int | None = None) -> Floats:
        """(count, m) values at (2, m) places."""
        values = np.empty((count or self.count, within.shape[1]))
        lines = np.ones((2, self._powers.max() + 1, within.shape[1]))
        _products(self._powers, np.ascontiguousarray(within), lines, values)
        return values


class Scene:
    """The sites as tiles see them."""

    def __init__(self, model: Covariance, position: Floats, chart: Chart) -> None:
        self.model, self.position, self.chart = model, position, chart
        self.lags = chart.lags(position)
        self._parts = [(part.metric, kinks(part.model)) for part in isotropic_parts(model)]
        self._parts = self._parts or [(np.eye(3), np.empty(0))]

    def covariances(self, lags: Floats, tile: Tile, within: Floats) -> Floats:
        return between(self.model, lags, self._lifted(tile, within))

    def rough(self, lags: Floats, tile: Tile) -> Booleans:
        """The sites whose covariance has a kink in a tile or just beside it, which its nodes might miss."""
        outline, found = self._lifted(tile, _MIDDLE_AND_RIM), np.zeros(lags.shape[1], dtype=bool)
        offsets = np.hstack([outline, lags]) - outline[:, :1]
        for metric, bends in self._parts:
            lengths = np.linalg.norm(transformed(metric, offsets), axis=0)
            radius, distance = lengths[: outline.shape[1]].max() + self.model.tolerance, lengths[outline.shape[1] :]
            found |= (distance <= 1.1 * radius) | (np.abs(distance - bends[:, None]) <= radius).any(axis=0)
        return found

    def _lifted(self, tile: Tile, within: Floats) -> Floats:
        return self.chart.lifted(np.array([tile.face]), tile.places(within)[:, None])[:, 0]


@kernel
def _products(powers: Integers, within: Floats, lines: Floats, out: Floats) -> None:
    for axis in range(2):
        for cell in range(out.shape[1]):
            lines[axis, 1, cell] = within[axis, cell]
        for i in range(2, lines.shape[1]):
            for cell in range(out.shape[1]):
                lines[axis, i, cell] = 2 * within[axis, cell] * lines[axis, i - 1, cell] - lines[axis, i - 2, cell]
    for term in range(out.shape[0]):
        first, second = lines[0, powers[term, 0]], lines[1, powers[term, 1]]
        for cell in range(out.shape[1]):
            out[term, cell] = first[cell] * second[cell]
