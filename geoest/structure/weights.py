"""From a libpysal graph to a sparse matrix whose rows are those of a table."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geoest._types import Booleans
from geoest.errors import InputError, check_choice, counted, listed, warn

GraphLike: TypeAlias = Any
"""A libpysal `Graph` or `W`."""

STANDARDISATIONS = ("row", "global")
ISOLATE_POLICIES = ("keep", "drop", "refuse")


@dataclass(frozen=True)
class SpatialWeights:
    """Standardised weights among the rows of a table.

    Attributes
    ----------
    matrix
        A row and a column for each row in use, in the table's order, without self-links.
    keep
        Which of the table's rows are in use.
    labels
        The ids of those rows.
    """

    matrix: csr_array
    keep: Booleans
    labels: pd.Index


def aligned_weights(
    graph: GraphLike, labels: pd.Index | None, size: int, *, standardisation: str = "row", isolates: str = "keep"
) -> SpatialWeights:
    """Align a graph with a table of `size` rows: by id, or by position if `labels` is None.

    The weights of each row sum to 1 under "row" standardisation, and all weights do under "global".
    A row without neighbours is kept with a lag of 0, dropped, or refused, as `isolates` says.
    """
    check_choice("standardisation", standardisation, STANDARDISATIONS)
    check_choice("policy for isolates", isolates, ISOLATE_POLICIES)
    matrix, ids = aligned_links(graph, labels, size)
    if matrix.nnz == 0:
        raise InputError("The graph has no links. Use a greater distance, or another kind of graph.")
    alone = _stranded(matrix) if isolates == "drop" else np.diff(matrix.indptr) == 0
    _report_isolates(ids[alone], size, isolates)
    keep = ~alone if isolates == "drop" else np.ones(size, bool)
    if not keep.all():
        matrix = matrix[keep][:, keep]
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr)) if standardisation == "row" else matrix.sum()
    return SpatialWeights(matrix, keep, ids[keep])


def aligned_links(graph: GraphLike, labels: pd.Index | None, size: int) -> tuple[csr_array, pd.Index]:
    """The graph's own weights as a new matrix in the table's order, and the ids of its rows."""
    matrix, ids = graph_links(graph)
    if labels is None:
        if size != len(ids):
            raise InputError(
                f"There are {counted(size, 'row')}, but the graph has {counted(len(ids), 'site')}. "
                "Build the graph from the same rows as the values."
            )
        return matrix, ids
    if not ids.equals(labels):
        order = _order(ids, labels.to_flat_index())
        matrix = matrix[order][:, order].sorted_indices()
    return matrix, labels


def graph_links(graph: GraphLike) -> tuple[csr_array, pd.Index]:
    """A graph's weights as a new matrix without self-links or zeros, and its ids in its own order."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(graph, Graph):
        adjacency = graph.adjacency
        levels, codes = adjacency.index.levels, adjacency.index.codes
        ids = levels[0].take(pd.unique(codes[0])).rename(None)
        rows, columns = (ids.get_indexer(level)[code] for level, code in zip(levels, codes, strict=True))
        weights = adjacency.to_numpy(np.float64)
    elif isinstance(graph, W):
        ids, links = pd.Index(graph.id_order, tupleize_cols=False), graph.sparse.tocoo()
        rows, columns, weights = links.row, links.col, links.data.astype(np.float64)
    else:
        raise InputError(f"The graph must be a libpysal Graph or W (see neighbour_graph), not {type(graph).__name__}.")
    if (columns < 0).any():
        raise InputError("The graph links to ids that have no row of their own. List each with a self-link of 0.")
    if wrong := int((~np.isfinite(weights) | (weights < 0)).sum()):
        raise InputError(f"The graph has {counted(wrong, 'negative or infinite weight')}. Correct or remove them.")
    used = (rows != columns) & (weights > 0)
    return csr_array((weights[used], (rows[used], columns[used])), shape=(len(ids),) * 2), ids


def check_unique(labels: pd.Index) -> None:
    """Refuse row labels that cannot serve as a graph's ids."""
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        raise InputError(
            f"The rows have {counted(len(repeated), 'duplicated id')} ({listed(repeated, 5)}). Give each row its "
            "own: name another --id column, or in Python call .reset_index(drop=True) before building the graph."
        )


def _order(ids: pd.Index, labels: pd.Index) -> Any:
    """The place of each label among the graph's ids."""
    check_unique(labels)
    order = ids.get_indexer(labels)
    sides = {"the table but not the graph": labels[order < 0], "the graph but not the table": ids[~ids.isin(labels)]}
    causes = [
        f"{counted(len(odd), 'id')} in {where} ({listed(map(repr, odd.tolist()), 5)})"
        for where, odd in sides.items()
        if len(odd)
    ]
    if causes:
        raise InputError(
            f"The table does not match the graph: {', and '.join(causes)}. Build the graph from the same rows, "
            "after dropping any, or index the table by the graph's ids."
        )
    return order


def _stranded(matrix: csr_array) -> Booleans:
    """The isolates, and the rows of a directed graph that become isolates as others are dropped."""
    alone: Booleans = np.diff(matrix.indptr) == 0
    while not np.array_equal(alone, wider := matrix @ ~alone == 0):
        alone = wider
    if alone.all():
        raise InputError("Dropping the isolates leaves no site with a neighbour. Keep them, or use another graph.")
    return alone


def _report_isolates(ids: pd.Index, size: int, policy: str) -> None:
    if len(ids) == 0:
        return
    cause = f"The graph has {counted(len(ids), 'isolate')} among {size:,} sites (no neighbour for {listed(ids, 5)})"
    if policy == "refuse":
        raise InputError(f"{cause}. Use a wider graph, or set --isolates (isolates= in Python) to keep or drop.")
    warn(f"{cause}: {'dropped' if policy == 'drop' else 'kept'}. See --isolates (isolates= in Python).")


def describe_graph(graph: GraphLike) -> dict[str, Any]:
    """Counts for a summary. A pair of mutual neighbours is two links."""
    linked = graph_links(graph)[0].astype(bool)
    neighbours = linked.sum(axis=1)
    return {
        "sites": len(neighbours),
        "links": int(linked.nnz),
        "mean_neighbours": float(neighbours.mean()),
        "isolates": int((neighbours == 0).sum()),
        "components": int(connected_components(linked, directed=False)[0]),
        "symmetric": bool((linked != linked.T).nnz == 0),
    }
