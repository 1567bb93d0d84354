"""Simulated pairs of variables, and clean observations for the tests of the inner layers."""

import numpy as np
import pandas as pd

from geoest.spatial.cleaning import clean
from geoest.spatial.samples import Samples


def related_fields(sites, correlation=0.9, seed=0, noise=0.3):
    """Places on a square of side 100, and two noisy fields of variance 1 whose smooth parts are so correlated."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 100, (sites, 2))
    frequencies, phases = random.normal(0, 0.15, (2, 2, 60)), random.uniform(0, 2 * np.pi, (2, 1, 60))
    first, other = np.cos(xy @ frequencies + phases).sum(axis=2) / np.sqrt(30)
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    return xy, np.array([first, second]) + random.normal(0, noise, (2, sites))


def named(values, name):
    return pd.Series(values, name=name)


def observe(points, values, error_variance=None):
    return clean(Samples.read(points, values, error_variance)).announced()
