"""Principal components, correspondence analysis and the mixed analysis: three ways to fill a duality diagram."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.errors import InputError, counted, listed, warn
from geoest.spatial.rows import named_rows
from geoest.structure.columns import are_constant, without_geometry
from geoest.structure.duality import Diagram, Ordination


def pca(table: Any, *, scale: bool = True) -> Ordination:
    """Principal component analysis. Variances are divided by n, not n - 1.

    Parameters
    ----------
    table
        A DataFrame or array of numbers, with a row for each site. A geometry column is ignored.
    scale
        Give every column a variance of 1. With False, the columns are only centred.

    Returns
    -------
    Ordination
        The axes' `eigenvalues`, the `scores` of the rows, the `loadings` and `links` of the columns, and a
        `summary()`. `multispati` and `interpolate_axes` take it.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> ge.pca(sites[["copper", "zinc", "elev"]]).summary().round(2)
           eigenvalue  share  cumulative
    axis
    axis1        2.40   0.80        0.80
    axis2        0.51   0.17        0.97
    axis3        0.09   0.03        1.00
    """
    frame, labels = _as_frame(table)
    values, columns = _numbers(frame), frame.columns
    constant = are_constant(values)
    if scale or constant.all():
        _refuse_constant(columns[constant])
    values, columns = _without(values, columns, constant, "constant column")
    values = _standardised(values) if scale else values - values.mean(axis=0)
    diagram = Diagram(values, np.ones(len(columns)), _equal_weights(frame), labels, columns)
    return Ordination(diagram, "Normed PCA" if scale else "Centred PCA")


def ca(table: Any) -> Ordination:
    """Correspondence analysis. Rows and columns weigh as their totals.

    Parameters
    ----------
    table
        A DataFrame or array of counts or abundances, with a row for each site. A geometry column is ignored.

    Returns
    -------
    Ordination
        See `pca`.

    Examples
    --------
    >>> import geoest as ge
    >>> counts = [[9, 1, 0], [5, 4, 1], [1, 5, 4], [0, 2, 8]]
    >>> ge.ca(counts).scores["axis1"].round(2).tolist()
    [1.06, 0.39, -0.46, -0.98]
    """
    frame, labels = _as_frame(table)
    counts = _numbers(frame)
    _check_counts(counts, frame)
    counts, columns = _without(counts, frame.columns, counts.sum(axis=0) == 0, "empty column")
    row_totals, column_weights = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    departures = counts / row_totals[:, None] / column_weights - 1
    if np.abs(departures).max() < 1e-10:
        raise InputError("Every row has the same proportions, so there is no axis. To compare amounts, use pca.")
    diagram = Diagram(departures, column_weights, row_totals / row_totals.sum(), labels, columns)
    return Ordination(diagram, "Correspondence analysis")


def mixed_pca(table: Any) -> Ordination:
    """Ordination of numeric, categorical and ordered columns together.

    A numeric column is standardised. Text, booleans and categories become an indicator for each category.
    An ordered `Categorical` becomes a linear and a quadratic term in its codes.

    Parameters
    ----------
    table
        A DataFrame with a row for each site. A geometry column is ignored.

    Returns
    -------
    Ordination
        See `pca`. `loadings` has a row for each category or term, and `links` one for each column.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> ge.mixed_pca(sites[["zinc", "elev", "soil"]]).links["axis1"].round(2).to_dict()
    {'zinc': 0.71, 'elev': 0.73, 'soil': 0.62}
    """
    frame, labels = _as_frame(table)
    _refuse_missing(frame.isna().to_numpy(), frame)
    _refuse_constant(frame.columns[[_is_constant(cells) for _, cells in frame.items()]])
    blocks = [_coded(cells) for _, cells in frame.items()]
    diagram = Diagram(
        np.hstack([block.values for block in blocks]),
        np.concatenate([block.weights for block in blocks]),
        _equal_weights(frame),
        labels,
        pd.Index([name for block in blocks for name in block.names]),
        frame.columns.repeat([len(block.names) for block in blocks]),
    )
    return Ordination(diagram, "Mixed PCA")


class _Block(NamedTuple):
    values: Floats
    weights: Floats
    names: list[Any]


def _is_constant(cells: pd.Series) -> bool:
    return bool(are_constant(_numbers(cells.to_frame()))[0] if cells.dtype.kind == "f" else cells.nunique() == 1)


def _coded(cells: pd.Series) -> _Block:
    if cells.dtype.kind in "fiu":
        return _Block(_standardised(_numbers(cells.to_frame())), np.ones(1), [cells.name])
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        if (count := cells.nunique()) > max(len(cells) / 2, 10):
            raise InputError(
                f"Column {cells.name!r} is not numeric and has {count:,} different values in {len(cells):,} rows, "
                "too many for categories. Leave it out if it names the sites, or else convert it to numbers."
            )
        cells = cells.astype(str).astype("category")
    return _polynomials(cells) if cells.cat.ordered else _indicators(cells.cat.remove_unused_categories())


def _indicators(cells: pd.Series) -> _Block:
    members = cells.cat.codes.to_numpy()[:, None] == np.arange(len(cells.cat.categories))
    shares = members.mean(axis=0)
    return _Block(members / shares - 1, shares, [f"{cells.name}={level}" for level in cells.cat.categories])


def _polynomials(cells: pd.Series) -> _Block:
    """Orthogonal polynomials in the codes. As in ade4, their sums of squares are n - 1."""
    degree = min(cells.nunique() - 1, 2)
    codes = cells.cat.codes.to_numpy(np.float64)
    basis, triangle = np.linalg.qr(np.vander(codes - codes.mean(), degree + 1, increasing=True))
    values = (basis * np.sign(np.diag(triangle)))[:, 1:] * np.sqrt(len(codes) - 1)
    names = [cells.name] if degree == 1 else [f"{cells.name} (linear)", f"{cells.name} (quadratic)"]
    return _Block(values, np.ones(degree), names)


def _as_frame(table: Any) -> tuple[pd.DataFrame, pd.Index | None]:
    """The table without its geometry, and the labels of its rows if it has any."""
    labels = table.index if isinstance(table, pd.DataFrame | pd.Series) else None
    try:
        frame = pd.DataFrame(table.toarray() if hasattr(table, "toarray") else table, copy=False)
    except (TypeError, ValueError):
        raise InputError(
            f"The table must be a DataFrame or a two-dimensional array, not this {type(table).__name__}."
        ) from None
    frame = without_geometry(frame)
    if len(frame) < 2 or frame.columns.empty:
        size = f"{counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}"
        raise InputError(f"An ordination needs at least 2 rows and 1 column, but the table has {size}.")
    if frame.columns.has_duplicates:
        raise InputError(f"Columns share a name: {_quoted(frame.columns[frame.columns.duplicated()])}. Rename them.")
    return frame, labels


def _numbers(frame: pd.DataFrame) -> Floats:
    if others := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiub"]:
        raise InputError(
            f"This analysis needs numbers, which these columns do not hold: {_quoted(others)}. "
            "Convert them, leave them out, or use mixed_pca (--analysis mixed)."
        )
    values: Floats = np.ascontiguousarray(frame.to_numpy(np.float64))
    _refuse_missing(~np.isfinite(values), frame)
    return values


def _standardised(values: Floats) -> Floats:
    centred: Floats = values - values.mean(axis=0)
    centred /= np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(centred))
    return centred


def _equal_weights(frame: pd.DataFrame) -> Floats:
    return np.full(len(frame), 1 / len(frame))


def _without(values: Floats, columns: pd.Index, unused: Booleans, noun: str) -> tuple[Floats, pd.Index]:
    if not unused.any():
        return values, columns
    warn(f"Left out {counted(int(unused.sum()), noun)}: {_quoted(columns[unused])}.")
    return values[:, ~unused], columns[~unused]


def _refuse_missing(missing: Booleans, frame: pd.DataFrame) -> None:
    if missing.any():
        raise InputError(
            f"The table has {_located(missing, frame, 'missing or infinite cell')}. "
            "Fill the cells, or leave out those columns (--exclude) or rows."
        )


def _refuse_constant(columns: pd.Index) -> None:
    if len(columns):
        raise InputError(
            f"The table has {counted(len(columns), 'constant column')}, with no variance to analyse: "
            f"{_quoted(columns)}. Leave out what is constant (--exclude)."
        )


def _check_counts(counts: Floats, frame: pd.DataFrame) -> None:
    if (negative := counts < 0).any():
        raise InputError(
            f"Correspondence analysis needs counts, but the table has {_located(negative, frame, 'negative cell')}. "
            "Correct the cells, leave out those columns, or use pca."
        )
    if (empty := ~counts.any(axis=1)).any():
        raise InputError(
            f"The table has no counts in {named_rows(frame.index[empty])}. "
            "Correspondence analysis cannot place a site whose counts are all zero: remove such rows, or use pca."
        )


def _located(cells: Booleans, frame: pd.DataFrame, noun: str) -> str:
    columns, rows = _quoted(frame.columns[cells.any(axis=0)]), named_rows(frame.index[cells.any(axis=1)], 5)
    return f"{counted(int(cells.sum()), noun)} (columns: {columns}; {rows})"


def _quoted(names: Any) -> str:
    return listed(map(repr, names), 10)
