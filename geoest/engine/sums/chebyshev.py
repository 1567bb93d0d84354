"""Polynomial interpolation on a square from -1 to 1, through a lattice of Chebyshev nodes."""

import functools

import numpy as np

from geoest._types import Floats
from geoest.engine.kernels.sums import MOST_ORDER


def _tabulated() -> Floats:
    table = np.zeros((MOST_ORDER + 1, 2, MOST_ORDER))
    for order in range(1, MOST_ORDER + 1):
        nodes = np.cos(np.pi * (np.arange(order) + 0.5) / order)
        table[order, :, :order] = nodes, 1 / (nodes[:, None] - nodes + np.eye(order)).prod(axis=1)
    return table


NODES = _tabulated()
"""For each order, its nodes on a line, then the factors of their Lagrange polynomials."""


def lattice(order: int) -> Floats:
    """The (2, order²) nodes."""
    nodes = NODES[order, 0, :order]
    return np.array([np.repeat(nodes, order), np.tile(nodes, order)])


def on_line(order: int, places: Floats) -> Floats:
    """The (order, m) weights of the nodes of a line."""
    offsets = places - NODES[order, 0, :order, None]
    weights = np.repeat(NODES[order, 1, :order, None], len(places), axis=1)
    weights[1:] *= np.cumprod(offsets[:-1], axis=0)
    weights[:-1] *= np.cumprod(offsets[:0:-1], axis=0)[::-1]
    return weights


def on_square(order: int, places: Floats) -> Floats:
    """The (order², m) weights of the nodes at (2, m) places."""
    return (on_line(order, places[0])[:, None] * on_line(order, places[1])).reshape(order**2, -1)


@functools.lru_cache(maxsize=64)
def to_quarters(order: int, quarter_order: int) -> Floats:
    """The weights of a square's nodes at those of its quarters: (order², 4, quarter_order²), in Morton's order."""
    corners = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])
    places = (lattice(quarter_order)[:, None] + corners[:, :, None]) / 2
    return on_square(order, places.reshape(2, -1)).reshape(order**2, 4, -1)
