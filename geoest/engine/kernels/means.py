"""Covariances averaged over the nodes of areas. They leave out the nugget."""

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel, whole
from geoest.engine.kernels.covariances import Covariance, aligned, covariance_row
from geoest.engine.kernels.lanes import LANES, load, store

_RUN = 16  # lanes of sites at a time


def mean_covariances(model: Covariance, sites: Floats, nodes: Floats, shares: Floats, spans: Integers) -> Floats:
    """(k, m), for sites at (3, k, m) or (3, k, 1), and areas whose (2, m) spans pick their (3, n) nodes."""
    out = np.empty((sites.shape[1], spans.shape[1]))
    _with_sites(model, sites, nodes, shares, np.ascontiguousarray(spans), *_room(), out)
    return out


def own_covariances(model: Covariance, nodes: Floats, shares: Floats, spans: Integers) -> Floats:
    """Each area's mean covariance with itself."""
    out = np.zeros(spans.shape[1])
    _with_itself(model, nodes, shares, np.ascontiguousarray(spans), *_room(), out)
    return out


def centres(nodes: Floats, shares: Floats, spans: Integers) -> tuple[Floats, Floats]:
    """The (3, m) centres of areas, and the distance from each to its farthest node."""
    out = np.zeros((4, spans.shape[1]))
    _centres(nodes, shares, spans, out)
    return out[:3], np.sqrt(out[3])


@kernel
def _centres(nodes: Floats, shares: Floats, spans: Integers, out: Floats) -> None:
    for area in range(out.shape[1]):
        start, stop = np.uintp(spans[0, area]), np.uintp(spans[1, area])
        for axis in range(3):
            offset = 0.0
            for node in range(start, stop):
                offset += shares[node] * (nodes[axis, node] - nodes[axis, start])
            out[axis, area] = nodes[axis, start] + offset
        for node in range(start, stop):
            x, y, z = nodes[0, node] - out[0, area], nodes[1, node] - out[1, area], nodes[2, node] - out[2, area]
            out[3, area] = max(out[3, area], x * x + y * y + z * z)


def _room() -> tuple[Floats, Floats]:
    return aligned((_RUN + 1, 3, LANES)), aligned((3, _RUN, LANES))


@helper
def _average(
    model: Covariance, nodes: Floats, shares: Floats, start: int, stop: int, count: int, places: Floats, work: Floats
) -> None:
    """Leave in `work[2]` the weighted sums over some nodes, for the first so many sites in `places`."""
    rows = whole((count + LANES - 1) // LANES)
    for row in range(rows):
        store(work, (2, row), 0.0)
    for node in range(start, stop):
        for axis in range(3):
            store(places, (_RUN, axis), nodes[axis, node])
        covariance_row(model.terms, model.tables, places, whole(_RUN), rows, work[0], work[1])
        for row in range(rows):
            store(work, (2, row), load(work, (2, row)) + shares[node] * load(work, (1, row)))


@kernel
def _with_sites(
    model: Covariance,
    sites: Floats,
    nodes: Floats,
    shares: Floats,
    spans: Integers,
    places: Floats,
    work: Floats,
    out: Floats,
) -> None:
    for first in range(0, sites.shape[1], _RUN * LANES):
        count = min(_RUN * LANES, sites.shape[1] - first)
        for area in range(out.shape[1]):
            if area and spans[0, area] == spans[0, area - 1]:  # a repeat that fills the lanes
                for i in range(first, first + count):
                    out[i, area] = out[i, area - 1]
                continue
            for i in range(count if area < sites.shape[2] else 0):
                for axis in range(3):
                    places[i >> 3, axis, i & 7] = sites[axis, first + i, area]
            _average(model, nodes, shares, spans[0, area], spans[1, area], count, places, work)
            for i in range(count):
                out[first + i, area] = work[2, i >> 3, i & 7]


@kernel
def _with_itself(
    model: Covariance, nodes: Floats, shares: Floats, spans: Integers, places: Floats, work: Floats, out: Floats
) -> None:
    for area in range(len(out)):
        for first in range(spans[0, area], spans[1, area], _RUN * LANES):
            count = min(_RUN * LANES, spans[1, area] - first)
            for i in range(count):
                for axis in range(3):
                    places[i >> 3, axis, i & 7] = nodes[axis, first + i]
            _average(model, nodes, shares, spans[0, area], spans[1, area], count, places, work)
            for i in range(count):
                out[area] += shares[first + i] * work[2, i >> 3, i & 7]
