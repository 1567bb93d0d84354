"""The duality diagram (table, column weights, row weights), and the axes that every ordination gets from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import counted

_ROUNDING = 1e-12  # as a share of the ordination's first eigenvalue


@dataclass(frozen=True)
class Diagram:
    """A centred table X, the weights Q of its columns, and the weights D of its rows, which sum to 1.

    `labels` name the rows, unless they came as an array. Where a variable may take several columns,
    `variables` names the one behind each.
    """

    table: Floats
    column_weights: Floats
    row_weights: Floats
    labels: pd.Index | None
    columns: pd.Index
    variables: pd.Index | None = None

    @property
    def is_wide(self) -> bool:
        return len(self.columns) > len(self.table)

    def products(self, left: Floats, right: Floats) -> Floats:
        """left' D right, without a weighted copy of either if the rows weigh the same."""
        if np.ptp(self.row_weights) == 0:
            return np.asarray(left.T @ right * self.row_weights[0])
        return left.T @ (right * self.row_weights[:, None])

    def variances(self, centred: Floats) -> Floats:
        return np.asarray(np.einsum("i,ij,ij->j", self.row_weights, centred, centred))


class Axes:
    """Directions in the space of a diagram's columns. `vectors` holds Q^(1/2) U, which is orthonormal."""

    def __init__(self, diagram: Diagram, vectors: Floats, ranks: list[int]) -> None:
        self._diagram, self._vectors = diagram, vectors
        self._names = pd.Index([f"axis{rank + 1}" for rank in ranks], name="axis")

    @property
    def scores(self) -> pd.DataFrame:
        """The place of each row on each axis, X Q U."""
        return self._by_row(self._scores)

    @property
    def loadings(self) -> pd.DataFrame:
        """The axes U, of length 1 under the column weights, with a row for each column or category."""
        loadings = self._vectors / np.sqrt(self._diagram.column_weights)[:, None]
        return pd.DataFrame(loadings, self._diagram.columns, self._names.rename(None))

    @property
    def links(self) -> pd.DataFrame:
        """How closely each variable follows each axis, from 0 to 1.

        This is a squared correlation, or for a categorical variable the correlation ratio.
        """
        diagram, names = self._diagram, self._names.rename(None)
        squares = diagram.products(diagram.table, self._scores) ** 2 / diagram.variances(self._scores)
        if diagram.variables is not None:
            shares = pd.DataFrame(squares * diagram.column_weights[:, None], diagram.variables, names)
            return shares.groupby(level=0, sort=False).sum()
        variances = diagram.variances(diagram.table)
        return pd.DataFrame(squares / np.where(variances > 0, variances, np.inf)[:, None], diagram.columns, names)

    @property
    def _coefficients(self) -> Floats:
        return self._vectors * np.sqrt(self._diagram.column_weights)[:, None]

    @cached_property
    def _scores(self) -> Floats:
        return self._diagram.table @ self._coefficients

    def _by_row(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._diagram.labels, self._names.rename(None), copy=True)


class Ordination(Axes):
    """The axes of greatest variance, with `eigenvalues`, `scores`, `loadings`, `links` and `summary()`."""

    def __init__(self, diagram: Diagram, title: str) -> None:
        values, vectors = _decompose(diagram)
        self._title, self._rounding = title, float(_ROUNDING * values.max())
        self._eigenvalues, vectors = settled_spectrum(values, vectors, self._rounding)
        super().__init__(diagram, vectors, list(range(vectors.shape[1])))

    @property
    def eigenvalues(self) -> Floats:
        """The variance along each axis, descending, without the numerical zeros."""
        return self._eigenvalues.copy()

    def summary(self) -> pd.DataFrame:
        """Each axis's eigenvalue, its share of the total, and the running sum of the shares."""
        share = self._eigenvalues / self._eigenvalues.sum()
        return pd.DataFrame({"eigenvalue": self.eigenvalues, "share": share, "cumulative": share.cumsum()}, self._names)

    def __repr__(self) -> str:
        rows, columns = self._diagram.table.shape
        return f"<{self._title} of {counted(rows, 'row')} and {counted(columns, 'column')}, rank {len(self._names)}>"


def analysed_rows(axes: Axes) -> tuple[pd.Index | None, int]:
    """The labels of the table's rows, or None if it came as an array, and their number."""
    return axes._diagram.labels, len(axes._diagram.table)


def title_of(ordination: Ordination) -> str:
    return ordination._title


def settled_spectrum(values: Floats, vectors: Floats, rounding: float) -> tuple[Floats, Floats]:
    """Sort eigenpairs downwards, drop the zeros, and settle the signs and rotations that a solver leaves open."""
    order = np.argsort(-values)
    order = order[np.abs(values[order]) > rounding]
    values, vectors = values[order], vectors[:, order]
    spaces = np.split(vectors, np.flatnonzero(-np.diff(values) > rounding) + 1, axis=1)
    return values, np.hstack([_settled_basis(space) for space in spaces])


def _settled_basis(space: Floats) -> Floats:
    """Point each vector in turn towards the column nearest to what is left of the space; the first wins a tie."""
    basis = np.empty_like(space)
    for index in range(space.shape[1]):
        lengths = np.linalg.norm(space, axis=1)
        nearest = np.argmax(lengths > lengths.max() * (1 - 1e-7))
        direction = space[nearest] / lengths[nearest]
        basis[:, index] = space @ direction
        space = space - np.outer(basis[:, index], direction)
    return basis


def _decompose(diagram: Diagram) -> tuple[Floats, Floats]:
    """The eigenpairs of Q^(1/2) X' D X Q^(1/2), which is never formed for a wide table."""
    roots = np.sqrt(diagram.column_weights)
    if diagram.is_wide:
        weighted = diagram.table * roots * np.sqrt(diagram.row_weights)[:, None]
        _, singular, vectors = np.linalg.svd(weighted, full_matrices=False)
        return singular**2, vectors.T
    values, vectors = np.linalg.eigh(diagram.products(diagram.table, diagram.table) * np.outer(roots, roots))
    return values, vectors
