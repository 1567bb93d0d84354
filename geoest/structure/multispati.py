"""MULTISPATI: the axes of an ordination that make variance times Moran's I greatest or least."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from geoest._types import Floats
from geoest.engine.threads import map_in_order
from geoest.errors import InputError, check_choice, check_integer, listed
from geoest.structure.duality import Axes, Ordination, settled_spectrum
from geoest.structure.permutations import ALTERNATIVES, p_value, permuted
from geoest.structure.weights import GraphLike, aligned_weights

_BLOCK = 4096  # rows lagged at a time, so that the whole lagged table is never held


@dataclass(frozen=True)
class MultispatiTest:
    """The table's autocorrelation, its p-value, and its values with the rows placed at random."""

    statistic: float
    p_value: float
    alternative: str
    permutations: int
    simulated: Floats = field(repr=False, compare=False)


class Multispati(Axes):
    """Spatial axes. Each is named by its place in `eigenvalues`, so the most negative has the last number."""

    def __init__(self, ordination: Ordination, lag: csr_array, positive: int, negative: int) -> None:
        self._ordination, self._lag = ordination, lag
        values, rotation = np.linalg.eigh(_autocovariances(ordination, lag))
        self._eigenvalues, vectors = settled_spectrum(values, ordination._vectors @ rotation, ordination._rounding)
        self._ranks = _chosen_ranks(self._eigenvalues, positive, negative)
        super().__init__(ordination._diagram, vectors[:, self._ranks], self._ranks)

    @property
    def eigenvalues(self) -> Floats:
        """The whole spectrum, descending, without the numerical zeros."""
        return self._eigenvalues.copy()

    @property
    def lagged_scores(self) -> pd.DataFrame:
        """The mean score of each site's neighbours."""
        return self._by_row(self._lag @ self._scores)

    @property
    def projection(self) -> pd.DataFrame:
        """The cosine between each axis of the ordination (rows) and each spatial axis (columns)."""
        cosines = self._ordination._vectors.T @ self._vectors
        return pd.DataFrame(cosines, self._ordination._names, self._names.rename(None))

    def summary(self) -> pd.DataFrame:
        """Split each axis's eigenvalue into the variance of its scores times their Moran's I."""
        values, variance = self._eigenvalues[self._ranks], self._diagram.variances(self._scores)
        return pd.DataFrame({"eigenvalue": values, "variance": variance, "moran": values / variance}, self._names)

    def test(self, permutations: int = 999, *, seed: int = 0, alternative: str = "greater") -> MultispatiTest:
        """Test the whole table for spatial structure, by dealing its rows and their weights to random sites.

        The statistic is trace(X' D L X Q) / trace(X' D X Q). `permutations`, `seed` and `alternative` are as
        in `moran`, but at least one permutation is needed.
        """
        permutations = check_integer("permutations", permutations)
        check_choice("alternative", alternative, ALTERNATIVES)
        ties = self.scores.index.to_flat_index().astype(str).argsort()
        order = ties[np.lexsort(self._diagram.table[ties].T)]  # so that a seed means the same for any row order
        scores, lag = self._ordination._scores[order], self._lag[order][:, order]
        weights = self._diagram.row_weights[order] / self._ordination._eigenvalues.sum()

        def statistic(rows: NDArray[np.intp]) -> float:
            placed = scores[rows]
            return float(np.einsum("ij,ij->i", placed, lag @ placed) @ weights[rows])

        observed = statistic(np.arange(len(scores)))
        simulated = permuted(statistic, len(scores), permutations, seed)
        chance = float(p_value(observed, simulated, alternative))
        return MultispatiTest(observed, chance, alternative, permutations, simulated)

    def __repr__(self) -> str:
        return f"<MULTISPATI on {repr(self._ordination)[1:-1]}: {listed(self._names, 6)}>"


def multispati(
    ordination: Ordination, graph: GraphLike, *, positive: int = 2, negative: int = 0, isolates: str = "keep"
) -> Multispati:
    """Find the combinations of variables that have both a large variance and a strong autocorrelation.

    They are the eigenvectors of X' (L' D + D L) X Q / 2, where L takes the mean over each site's neighbours.

    Parameters
    ----------
    ordination
        The result of `pca`, `ca` or `mixed_pca`.
    graph
        A libpysal `Graph` or `W`. Its ids are matched with the table's index, and its rows are standardised.
    positive, negative
        How many axes to keep from the top of the spectrum (smooth patterns) and from its bottom (alternation).
    isolates
        For sites without neighbours: "keep" them with a lag of 0, or "refuse" them.

    Returns
    -------
    Multispati
        The `scores`, `lagged_scores`, `loadings`, `links` and `projection` of the axes that were kept, and all the
        `eigenvalues`. `summary()` splits each axis into variance and Moran's I, and `test()` tests the whole table.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> axes = ge.multispati(ge.pca(sites[["copper", "zinc", "elev"]]), ge.neighbour_graph(sites))
    >>> axes.summary().round(2)
           eigenvalue  variance  moran
    axis
    axis1        1.11      2.39   0.46
    axis2        0.19      0.51   0.38
    """
    if not isinstance(ordination, Ordination):
        raise InputError(
            f"multispati needs the result of pca, ca or mixed_pca, not this {type(ordination).__name__}. "
            "Try multispati(pca(table), graph)."
        )
    positive, negative = check_integer("positive", positive, least=0), check_integer("negative", negative, least=0)
    if positive + negative == 0:
        raise InputError("No axis was asked for. Set positive or negative to at least 1.")
    if isolates == "drop":
        raise InputError("Isolates cannot be dropped after the ordination. Remove them from the table and the graph.")
    diagram = ordination._diagram
    weights = aligned_weights(graph, diagram.labels, len(diagram.table), isolates=isolates)
    return Multispati(ordination, weights.matrix, positive, negative)


def kept_ranks(axes: Multispati) -> list[int]:
    """The places in `eigenvalues` of the axes that were kept."""
    return axes._ranks


def _autocovariances(ordination: Ordination, lag: csr_array) -> Floats:
    """The symmetric part of S' D L S for the ordination's scores S. On that basis the table's null space is gone."""
    diagram = ordination._diagram
    table = ordination._scores if diagram.is_wide else diagram.table

    def part(start: int) -> Floats:
        rows = slice(start, start + _BLOCK)
        lagged: Floats = lag[rows] @ table
        lagged *= diagram.row_weights[rows, None]
        return table[rows].T @ lagged

    products: Floats = reduce(np.add, map_in_order(part, range(0, len(table), _BLOCK)))
    if not diagram.is_wide:
        products = ordination._coefficients.T @ products @ ordination._coefficients
    return (products + products.T) / 2


def _chosen_ranks(values: Floats, positive: int, negative: int) -> list[int]:
    for sign, asked, found in (("positive", positive, (values > 0).sum()), ("negative", negative, (values < 0).sum())):
        if asked > found:
            raise InputError(
                f"More {sign} axes were asked for ({asked}) than exist ({found}). "
                f"Set {sign}={found} (--{sign} {found}){' or fewer' if found else ''}."
            )
    return [*range(positive), *range(len(values) - negative, len(values))]
