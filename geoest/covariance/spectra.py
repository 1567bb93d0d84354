"""The spectra of the covariance families, in three dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special

from geoest._types import Floats
from geoest.covariance.models import Exponential, Gaussian, HoleEffect, Matern, Spherical, Structure

TAILS = special.expit(np.linspace(-30, 14, 3000))
"""Shares of the variance, rising."""


def wavenumbers(part: Structure) -> Floats:
    """In radians for each `scale`: those above which lie the `TAILS` of a structure's variance."""
    return next(each for family, each in _FAMILIES.items() if isinstance(part, family))(part)


def _matern(smoothness: float) -> Floats:
    return np.asarray(np.sqrt(1 / np.maximum(special.betaincinv(smoothness, 1.5, TAILS), 1e-200) - 1))


def _spherical(_: Structure) -> Floats:
    """Half the wavenumber has the density 3 J(x)² / x, for Bessel's function of order 3/2."""
    half = np.linspace(1e-3, 200 * np.pi, 60_000)
    tails = 1 - integrate.cumulative_trapezoid(3 * special.jv(1.5, half) ** 2 / half, half, initial=0)
    within, beyond = np.interp(TAILS, tails[::-1], half[::-1]), half[-1] * tails[-1] / TAILS
    return np.asarray(2 * np.where(tails[-1] < TAILS, within, beyond))


_FAMILIES: dict[type[Structure], Callable[[Any], Floats]] = {
    Exponential: lambda _: _matern(0.5),
    Matern: lambda part: _matern(part.smoothness),
    Gaussian: lambda _: 2 * np.sqrt(special.gammainccinv(1.5, TAILS)),
    HoleEffect: lambda _: np.ones(len(TAILS)),
    Spherical: _spherical,
}
