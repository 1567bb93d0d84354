"""The kriging system as one tile sees it.

Across a tile, the covariance to a far site is a polynomial. A target's covariances to all the sites are then a linear
function of a short vector b: those to the near sites, then the terms of the polynomial. The variance is a quadratic
form in b, and the weights are linear in it. A smaller tile derives its forms from those of a larger one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import kernel
from geoest.engine.tiles.tile import RIM, Polynomials, Scene, Tile

POLYNOMIALS = Polynomials(degree=10, order=12)
# A prediction feels every error in a covariance, where the variance feels it times a small weight.
FINE = Polynomials(degree=15, order=16)
_DROPPED = 3e-5  # the most that the weights left out can add up to


class Weights(NamedTuple):
    """inv(K) c as a form in b, with a column for each of the `sites` where it is not negligible."""

    form: Floats
    sites: Integers
    floats: Any
    """The type that is precise enough."""


@dataclass(frozen=True)
class Basis:
    """The forms in b. Without a tile, b has the covariances to all the sites.

    Attributes
    ----------
    quadratic
        c' inv(K) c, if it is wanted.
    linear
        Any linear functions of c, in rows. Their polynomial is of a higher degree.
    tolerance
        Of a covariance.
    """

    near: Integers
    quadratic: Floats | None
    linear: Floats
    weights: Weights | None
    tolerance: float
    tile: Tile | None = None

    @property
    def size(self) -> int:
        return len(self.near) + POLYNOMIALS.count * (self.tile is not None)

    def at(self, covariances: Floats, polynomials: Floats) -> tuple[Floats, Floats]:
        """b and the linear functions, from (near, m) covariances and the `FINE` polynomials."""
        vectors = np.vstack([covariances, polynomials])
        return vectors[: self.size], self.linear @ vectors

    def narrowed(self, tile: Tile, scene: Scene, most: float) -> "Basis":
        """For a tile within this one, if its b would be shorter than `most`. Else this one.

        A site stays near unless its polynomial is seen to be exact.
        """
        lags, count = scene.lags[:, self.near], POLYNOMIALS.count
        rough = scene.rough(lags, tile)
        if rough.sum() + count >= most:
            return self
        terms = scene.covariances(lags, tile, POLYNOMIALS.nodes) @ POLYNOMIALS.from_nodes
        stays = rough | (np.abs(terms[:, count:]).sum(axis=1) > self.tolerance)
        kept = np.flatnonzero(stays)
        if len(kept) + count >= most:
            return self
        linear = np.hstack([self.linear[:, kept], self._far_field(np.flatnonzero(~stays), tile, scene)])
        if self.quadratic is None:
            return Basis(self.near[kept], None, linear, None, self.tolerance, tile)
        terms = np.where(stays[:, None], 0.0, terms[:, :count])
        if self.tile is not None:
            inherited = POLYNOMIALS.at(self.tile.within(tile.places(POLYNOMIALS.nodes)))
            terms = np.vstack([terms, inherited @ POLYNOMIALS.from_nodes[:, :count]])
        mixed, quadratic = terms.T @ self.quadratic, np.empty((len(kept) + count,) * 2)
        _gather(self.quadratic, kept, kept, quadratic)
        quadratic[len(kept) :] = np.hstack([mixed[:, kept], mixed @ terms])
        quadratic[: len(kept), len(kept) :] = quadratic[len(kept) :, : len(kept)].T
        weights = self.weights
        if weights is not None:
            far = mixed if self.tile is None else terms.T.astype(weights.floats) @ weights.form
            weights = weights._replace(form=np.vstack([weights.form[kept], far], dtype=weights.floats))
            rim = np.vstack([scene.covariances(lags[:, kept], tile, RIM), POLYNOMIALS.at(RIM)])
            weights = _pruned(weights, rim, self.near[rough])
        return Basis(self.near[kept], quadratic, linear, weights, self.tolerance, tile)

    def _far_field(self, leaving: Integers, tile: Tile, scene: Scene) -> Floats:
        at_nodes = self.linear[:, leaving] @ scene.covariances(scene.lags[:, self.near[leaving]], tile, FINE.nodes)
        if self.tile is not None:
            at_nodes += self.linear[:, len(self.near) :] @ FINE.at(self.tile.within(tile.places(FINE.nodes)))
        return np.asarray(at_nodes @ FINE.from_nodes[:, : FINE.count])


def _pruned(weights: Weights, rim: Floats, inside: Integers) -> Weights:
    """Leave out the least weights. That of a site outside a tile is largest on the rim, where b is given."""
    largest = np.abs(rim.T.astype(weights.floats) @ weights.form).max(axis=0)
    largest[np.isin(weights.sites, inside, kind="table")] = 1.0
    order = np.argsort(largest)
    felt = np.sort(order[np.cumsum(largest[order]) > _DROPPED])
    return Weights(weights.form.take(felt, axis=1), weights.sites[felt], weights.floats)


@kernel
def _gather(matrix: Floats, rows: Integers, columns: Integers, out: Floats) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = matrix[np.uintp(rows[i]), np.uintp(columns[j])]
