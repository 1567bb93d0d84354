"""What stands between the engine and the outputs: the distribution of the true value at each target."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from geoest._types import Booleans, Floats, Integers
from geoest.fit.distributions.limits import Limited
from geoest.fit.distributions.transforms import Mass, Ranks, Transform
from geoest.fit.outputs import parametric_output

DOUBT = 0.25
"""The chance that a lone outlier is real, and that the ground beside it is like it."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_ORDERS, _SERIES_SCORES = 5, np.linspace(-5, 6, 45)
_SERIES_WEIGHTS = special.softmax(-(_SERIES_SCORES**2) / 2)
_REACH = 5.5  # in normal scores: beyond it lies a probability of 2e-8


@dataclass(frozen=True)
class Shape:
    """An error of mean 0 and variance 1, as a function of a normal score: Jones and Pewsey's sinh-arcsinh.

    A positive `skew` lengthens the upper tail, and a positive `tails` both. With neither, it is normal.
    """

    skew: float = 0.0
    tails: float = 0.0

    def error(self, score: Floats | float) -> Floats:
        if self == NORMAL:
            return np.asarray(score)
        mean, deviation = self._moments
        return np.asarray((self._raw(score) - mean) / deviation)

    def score(self, error: Floats) -> Floats:
        if self == NORMAL:
            return error
        mean, deviation = self._moments
        return np.asarray(np.sinh(np.arcsinh(mean + deviation * error) / math.exp(self.tails) - self.skew))

    def log_density(self, error: Floats) -> Floats:
        (mean, deviation), score = self._moments, self.score(error)
        stretch = (1 + score**2) / (1 + (mean + deviation * error) ** 2)
        return np.asarray((np.log(stretch / (2 * np.pi)) - score**2) / 2 + math.log(deviation) - self.tails)

    def _raw(self, score: Floats | float) -> Floats:
        return np.asarray(np.sinh((np.arcsinh(score) + self.skew) * math.exp(self.tails)))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        values, weights = self._raw(_NORMAL_NODES), _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()
        mean = float(values @ weights)
        return mean, math.sqrt((values - mean) ** 2 @ weights)


NORMAL = Shape()


@dataclass(frozen=True)
class Distribution:
    """On the scale of a transform, the true value is `centre` plus an error of this variance and shape.

    `doubt` is how much further out it lies, with the chance `DOUBT`, if an outlier nearby is real. That moves the
    quarter of the distribution which is on its side, and counts in every output but the prediction.
    """

    transform: Transform
    centre: Floats
    variance: Floats
    shape: Shape = NORMAL
    doubt: Floats | None = None

    def moments(self, smoothing: Floats | None) -> tuple[Floats, Floats]:
        """The prediction and its squared error, in the data's units.

        With the `smoothing` of the weights, the prediction is unbiased whatever they are. Without, it is the mean.
        """
        if self.transform.is_identity:
            mean, variance = self.centre, self.variance
        elif smoothing is None:
            mean, variance = self._integrated()
        elif isinstance(self.transform, Limited | Ranks):
            own, variance = self._integrated()
            lost = np.where(self.variance == 0, 0.0, np.maximum(smoothing, 0.0))
            mean, _ = replace(self, variance=lost)._integrated()
            variance = variance + (own - mean) ** 2
        else:
            lost = np.where(self.variance == 0, 0.0, smoothing)
            mean, variance = self.transform.moments(self.centre, self.variance, lost)
        if self.doubt is None:
            return mean, variance
        real, damped = self.transform.backward(self.centre + self.doubt), self.transform.backward(self.centre)
        return mean, variance + DOUBT * (real - damped) ** 2

    def quantile(self, probability: float) -> Floats:
        return self.value(special.ndtri(probability))

    def value(self, scores: Floats | float) -> Floats:
        """At standard normal scores, whose last axis is that of the targets."""
        level = self.centre + self.shape.error(scores) * np.sqrt(self.variance)
        if self.doubt is not None:
            level += self.doubt * (np.sign(self.doubt) * scores > -special.ndtri(DOUBT))
        return self.transform.backward(level)

    def series(self) -> Floats:
        """(K, m): the value's terms in Hermite's polynomials of the score, from the first. Their squares add up to its
        variance, because the last stands for all the rest.
        """
        values = self.value(_SERIES_SCORES[:, None])
        values -= _SERIES_WEIGHTS @ values
        terms = (hermite(_SERIES_SCORES)[1:] * _SERIES_WEIGHTS) @ values
        return np.vstack([terms, np.sqrt(np.maximum(_SERIES_WEIGHTS @ values**2 - (terms**2).sum(axis=0), 0.0))])

    def exceedance_series(self, threshold: float) -> Floats:
        """The same, of a value that is 1 above the threshold and else 0."""
        score = np.clip(-special.ndtri(chance := self.exceedance(threshold)), -30, 30)
        terms = hermite(score)[:-1] * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi * np.arange(1, _ORDERS + 1))[:, None]
        return np.vstack([terms, np.sqrt(np.maximum(chance * (1 - chance) - (terms**2).sum(axis=0), 0.0))])

    def exceedance(self, threshold: float) -> Floats:
        score = self.transform.threshold(threshold)
        chance = special.ndtr(-self._score_of(score))
        if self.doubt is None:
            return np.asarray(chance)
        if_real = special.ndtr(-self._score_of(score - self.doubt))
        raised = np.maximum(chance, np.minimum(if_real, DOUBT))
        lowered = np.minimum(chance, np.maximum(if_real, 1 - DOUBT))
        return np.asarray(np.where(self.doubt > 0, raised, lowered))

    def _score_of(self, level: Floats | float) -> Floats:
        """The normal score at which the true value reaches a level. A certain value does not exceed itself."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error = (level - self.centre) / np.sqrt(self.variance)
            return self.shape.score(np.where(self.variance == 0, np.where(self.centre > level, -np.inf, np.inf), error))

    def _integrated(self) -> tuple[Floats, Floats]:
        """The mean and the variance: exact for the masses, and by Gauss's quadrature between them."""
        middle, masses = self.transform.backward(self.centre), self.transform.masses()
        first, second = np.zeros(len(middle)), self.variance.copy()
        rows = np.flatnonzero(self._is_bent())
        first[rows], second[rows] = self._at(rows)._about(middle[rows], masses)
        return middle + first, np.maximum(second - first**2, 0.0)

    def _is_bent(self) -> Booleans:
        """Where the way back is more than the identity, which it is far from the limits of untransformed values."""
        if not (isinstance(self.transform, Limited) and self.transform.inner.is_identity):
            return np.asarray(self.variance > 0)
        low, high = self.transform.limits
        return np.asarray((self.variance > 0) & ((self._score_of(low) > -_REACH) | (self._score_of(high) < _REACH)))

    def _at(self, rows: Integers) -> Self:
        return replace(self, centre=self.centre[rows], variance=self.variance[rows], doubt=None)

    def _about(self, middle: Floats, masses: list[Mass]) -> tuple[Floats, Floats]:
        """The first two moments about `middle`."""
        first, second = np.zeros((2, len(middle)))
        for mass in masses:
            chance = special.ndtr(self._score_of(mass.high)) - special.ndtr(self._score_of(mass.low))
            first += chance * (mass.value - middle)
            second += chance * (mass.value - middle) ** 2
        for below, above in pairwise([Mass(0, -math.inf, -math.inf), *masses, Mass(0, math.inf, math.inf)]):
            if above.low <= below.high:
                continue
            start, stop = self._score_of(below.high), self._score_of(above.low)
            chance = special.ndtr(stop) - special.ndtr(start)
            start, stop = np.clip(start, -_REACH, _REACH), np.clip(stop, -_REACH, _REACH)
            scores = (start + stop) / 2 + (stop - start) / 2 * _NODES[:, None]
            weights = _WEIGHTS[:, None] * np.exp(-(scores**2) / 2)
            weights *= chance / weights.sum(axis=0)
            levels = np.clip(self.centre + np.sqrt(self.variance) * self.shape.error(scores), below.high, above.low)
            departures = self.transform.backward(levels) - middle
            first += (weights * departures).sum(axis=0)
            second += (weights * departures**2).sum(axis=0)
        return first, second


def hermite(scores: Floats) -> Floats:
    """The orthonormal polynomials of a standard normal score, from the constant up."""
    norms = np.sqrt(special.factorial(range(_ORDERS + 1)))
    return np.asarray((np.polynomial.hermite_e.hermevander(scores, _ORDERS) / norms).T)


def make_certain(outputs: dict[str, Floats], known: Floats, **others: float) -> None:
    """Where a value is known, and the outputs are not NaN, set them to what they are for that very value.

    `others` gives that for outputs that do not follow from the value.
    """
    certain: dict[str, Floats | float] = dict.fromkeys(("variance", "standard_deviation"), 0.0)
    certain |= {"prediction": known, "quantile": known, **others}
    for name, found in outputs.items():
        kind, number = parametric_output(name) or (name, math.nan)
        if kind in certain or kind == "exceedance":
            outputs[name] = np.where(np.isnan(known) | np.isnan(found), found, certain.get(kind, known > number))
