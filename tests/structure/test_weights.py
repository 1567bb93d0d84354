"""Aligning a graph with a table."""

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import W

import geoest as ge
from geoest.structure.weights import aligned_weights

NEIGHBOURS = {"c": ["a", "b"], "a": ["c"], "b": ["b", "a"]}
WEIGHTS = {"c": [1.0, 3.0], "a": [2.0], "b": [9.0, 4.0]}


@pytest.mark.parametrize("build", [Graph.from_dicts, W])
def test_aligned_by_id_and_left_unchanged(build):
    graph, labels = build(NEIGHBOURS, WEIGHTS), pd.Index(["b", "c", "a"])
    before = graph.sparse.toarray()
    raw = np.array([[0, 0, 4], [3, 0, 1], [0, 2, 0]])
    np.testing.assert_allclose(aligned_weights(graph, labels, 3).matrix.toarray(), raw / [[4], [4], [2]])
    np.testing.assert_allclose(aligned_weights(graph, labels, 3, standardisation="global").matrix.toarray(), raw / 10)
    assert (graph.sparse.toarray() == before).all()


@pytest.mark.parametrize(
    ("labels", "message"),
    [("ab", "1 id in the graph but"), ("abcd", "1 id in the table but"), ("abb", "duplicated"), (None, "2 rows")],
)
def test_mismatches(labels, message):
    with pytest.raises(ge.InputError, match=message):
        aligned_weights(W(NEIGHBOURS), labels and pd.Index(list(labels)), len(labels or "ab"))


def test_isolates():
    graph = Graph.from_dicts({0: [1], 1: [0, 2], 2: [3], 3: []})
    with pytest.warns(ge.GeoestWarning, match="1 isolate"):
        assert aligned_weights(graph, None, 4).matrix.sum(axis=1).tolist() == [1, 1, 1, 0]
    with pytest.warns(ge.GeoestWarning, match="2 isolates"):
        dropped = aligned_weights(graph, None, 4, isolates="drop")
    assert dropped.matrix.toarray().tolist() == [[0, 1], [1, 0]]
    assert dropped.keep.tolist() == [True, True, False, False]
    with pytest.raises(ge.InputError, match="1 isolate"):
        aligned_weights(graph, None, 4, isolates="refuse")
