"""Layouts that are hard for a search, and kriging by one dense solve."""

import numpy as np

from tests import naive

SIDE = 1000.0


def scattered(size, random):
    return random.uniform(0, SIDE, (size, 2))


def with_a_hole(size, random):
    xy = scattered(2 * size, random)
    return xy[np.hypot(*(xy - [350, 400]).T) > 220][:size]


def tracks(size, random):
    along, track = random.uniform(0, SIDE, size), random.integers(9, size=size)
    return np.column_stack([along, (track + 0.5) * SIDE / 9 + 20 * np.sin(along / 90 + track)])


def clusters(size, random):
    return scattered(20, random)[random.integers(20, size=size)] + random.normal(0, 8, (size, 2))


def lattice(size, _):
    return cells(int(size**0.5) + 1)[:size] + 3


def cells(side):
    """Reaching a little past the sites."""
    line = np.linspace(-40, SIDE + 40, side)
    return np.array(np.meshgrid(line, line)).reshape(2, -1).T


def survey(layout, size, seed=0):
    """A noisy field that is no draw from any of our models."""
    random = np.random.default_rng(seed)
    x, y = (xy := layout(size, random)).T
    return xy, np.sin(x / 70) * np.cos(y / 110) + np.abs(x - y) / 600 + random.normal(0, 0.1, size)


def dense(model, xy, targets, terms, goals, noise=0.0, covariance=naive.covariance):
    """The (n, m) weights and the variances, for (p, n) and (p, m) drift terms."""
    among, between = covariance(model, xy, xy), covariance(model, xy, targets)
    prior, among = among[0, 0], among + np.diag(noise + np.zeros(len(xy)))
    weights = naive.kriging_weights(among, between, terms, goals)
    return weights, prior - (weights * (2 * between - among @ weights)).sum(axis=0)


def polynomial(xy, degree):
    return naive.monomials(xy / SIDE, degree)
