"""Fitting a nugget and one structure to the empirical variogram, by weighted least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.covariance.empirical import empirical_variogram
from geoest.covariance.models import (
    FAMILIES,
    Gaussian,
    HoleEffect,
    Matern,
    Model,
    Nugget,
    Power,
    Structure,
    family_names,
    rounded,
)
from geoest.covariance.outliers import gross_outliers
from geoest.errors import InputError
from geoest.spatial.observations import Observations

DEFAULT_FAMILIES = ("Spherical", "Exponential", "Gaussian", "Matern")
_MOST_POINTS = 10_000
_FINE_CLASSES = 1024
_LEAST_PAIRS = 30  # in a pooled class
_CLASS_GROWTH = 1.3  # each pooled class reaches at least this many times as far as the one before
_LONGEST_RANGE = 6.0  # in units of the longest lag; beyond it the data cannot tell ranges apart


class _Curve(NamedTuple):
    """An empirical variogram whose largest lag and largest semivariance are 1."""

    lag: Floats
    gamma: Floats
    precision: Floats


class _Fit(NamedTuple):
    misfit: float
    shape: Structure
    nugget: float
    sill: float
    range: float


def fit_least_squares(observations: Observations, *, families: Sequence[str] | None = None) -> Model:
    """The isotropic nugget plus one structure, of one of the families, that follows the empirical variogram best.

    Errors count relative to the model's semivariance, as Cressie proposed, and short lags count most,
    because they decide the kriging weights. The nugget is never below a small share of the sill, which
    bounds the condition number of every covariance matrix. The classes are narrow near the origin, and gross
    outliers count towards the model's variance but not towards its shape.
    """
    if observations.vertical is not None:
        raise InputError('Least squares fits no vertical range. In 3-D, use method="reml" (--fit reml).')
    names = family_names(DEFAULT_FAMILIES if families is None else families)
    if np.ptp(observations.values) == 0:
        return Nugget(0)
    sample = observations.sample(_MOST_POINTS)
    bulk = sample.subset(~gross_outliers(sample))
    if np.ptp(bulk.values) == 0:
        bulk = sample
    table = _pooled_table(bulk)
    if table["gamma"].any():
        table["gamma"] *= sample.values.var() / bulk.values.var()
    return fit_table(table, names, observations)


def _shapes(name: str) -> list[Structure]:
    """The candidates in a family, each with a sill and a range of 1."""
    match name:
        case "Nugget":
            return [Nugget()]
        case "Matern":
            return [Matern(range=1, smoothness=smoothness) for smoothness in (1.5, 2.5)]
        case "Power":
            return [Power(1, tenths / 10) for tenths in sorted(range(1, 20), key=lambda each: abs(each - 10))]
    return [FAMILIES[name](range=1)]


def _least_nugget(shape: Structure) -> float:
    """As a share of the sill. Infinitely smooth families need more, or their maps overshoot the data."""
    return 1e-3 if isinstance(shape, Gaussian | HoleEffect) else 1e-6


def _pooled_table(sites: Observations) -> pd.DataFrame:
    """The variogram in classes that widen with the lag, and that each hold enough pairs."""
    cutoff = _cutoff(sites)
    fine = empirical_variogram(sites, cutoff=cutoff, width=cutoff / _FINE_CLASSES).table
    lag, gamma, pairs = fine.to_numpy(dtype=np.float64).T
    enough = min(_LEAST_PAIRS, pairs.sum() / 6)
    starts, held = [0], 0.0
    for index in range(len(lag)):
        if held >= enough and lag[index] > _CLASS_GROWTH * lag[starts[-1]]:
            starts.append(index)
            held = 0.0
        held += pairs[index]
    lags, gammas, counts = np.add.reduceat([lag * pairs, gamma * pairs, pairs], starts, axis=1)
    return pd.DataFrame({"lag": lags / counts, "gamma": gammas / counts, "pairs": counts})


def _cutoff(sites: Observations) -> float:
    """The median distance, which one remote point cannot stretch; longer where pairs are scarce."""
    from scipy.spatial.distance import pdist

    distances = np.sort(pdist(sites.sample(256).position.T))
    rank = min(max(len(distances) // 2, 3 * _LEAST_PAIRS), len(distances) - 1)
    return float(distances[rank]) * math.exp(0.01)  # keeps a lattice's distances off the classes' edges


def fit_table(table: pd.DataFrame, families: Sequence[str], observations: Observations) -> Model:
    """The same for the table of a variogram, just as it is."""
    shapes = [shape for name in families for shape in _shapes(name)]
    lag, gamma, pairs = table[["lag", "gamma", "pairs"]].to_numpy(dtype=np.float64).T
    if len(table) < 4 or not gamma.any():  # too little to fit: assume a smooth change across the data
        guess = _Fit(0.0, shapes[0], nugget=0.0, sill=1.0, range=1.0)
        return _model(guess, observations.diameter, float(observations.values.var(ddof=1)))
    length, variance = lag.max(), gamma.max()
    # The squared relative error of a class: from sampling its pairs, plus what no number of pairs removes,
    # which grows with the lag because a region holds few independent stretches of that length.
    error = 2 / pairs + 0.05**2 + (0.2 * lag / length) ** 2
    curve = _Curve(lag / length, np.maximum(gamma / variance, 1e-12), 1 / error)
    best = min((_fit_shape(curve, shape) for shape in shapes), key=lambda fit: round(fit.misfit, 6))
    return _model(best, length, variance)


def _fit_shape(curve: _Curve, shape: Structure) -> _Fit:
    """Search the range on ever finer grids. Given the range, the model is linear in nugget and sill."""
    low, high = (1.0, 1.0) if isinstance(shape, Power) else (curve.lag.min(), _LONGEST_RANGE)
    for _ in range(3):
        ranges = np.geomspace(low, high, 33)
        basis = shape.variogram(curve.lag / ranges[:, None]) + _least_nugget(shape)
        nugget, sill, misfit = _fit_amounts(curve, basis)
        best = int(misfit.round(9).argmin())
        low, high = ranges[max(best - 1, 0)], ranges[min(best + 1, len(ranges) - 1)]
    return _Fit(misfit[best], shape, nugget[best], sill[best], ranges[best])


def _fit_amounts(curve: _Curve, basis: Floats) -> tuple[Floats, Floats, Floats]:
    """The nugget, sill and misfit for each row of `basis`.

    Reweighting by the fitted values minimises the gamma deviance, which is the misfit returned.
    """
    fitted = np.broadcast_to(curve.gamma + curve.gamma.mean(), basis.shape)
    for _ in range(12):
        nugget, sill = _nonnegative_line(basis, curve.gamma, curve.precision / fitted**2)
        fitted = nugget + sill * basis
    ratio = curve.gamma / fitted
    return nugget[:, 0], sill[:, 0], (ratio - 1 - np.log(ratio)) @ curve.precision


def _nonnegative_line(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each row of positive x and y, the weighted least-squares intercept and slope, neither below 0."""

    def mean(terms: Floats) -> Floats:
        return np.asarray((weights * terms).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True))

    centred = x - mean(x)
    spread = mean(centred**2)
    slope = mean(centred * y) / np.where(spread > 1e-18 * mean(x * x), spread, np.inf)
    slope = np.clip(slope, 0, mean(x * y) / mean(x * x))
    return np.maximum(mean(y) - slope * mean(x), 0), slope


def _model(fit: _Fit, length: float, variance: float) -> Model:
    """Put a fit back into the units of the data."""
    nugget = variance * (fit.nugget + _least_nugget(fit.shape) * fit.sill)
    sill, reach = variance * fit.sill, length * fit.range
    if isinstance(fit.shape, Nugget) or sill == 0:
        return rounded(Nugget(nugget + sill))
    if isinstance(fit.shape, Power):
        return rounded(Nugget(nugget) + fit.shape._replace(slope=sill / reach**fit.shape.exponent))
    return rounded(Nugget(nugget) + fit.shape._replace(sill=sill, range=reach))
