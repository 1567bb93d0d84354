"""Predicting on a transformed scale, and coming back with unbiased means and variances."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import special

from geoest._types import Floats
from geoest.errors import InputError, check_number
from geoest.spatial.observations import Observations

_Observations = TypeVar("_Observations", bound=Observations)

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-6
_KNOT_SPACING, _KNOT_RATIO = 0.5, 3.0
_TAIL = 1e3


class Mass(NamedTuple):
    """A value to which all the scores from `low` to `high` go back."""

    value: float
    low: float
    high: float


class Transform:
    """The identity. A subclass maps values to a scale on which they are nearer to normal."""

    def __str__(self) -> str:
        return "none"

    @property
    def is_identity(self) -> bool:
        return type(self) is Transform

    @property
    def is_standard(self) -> bool:
        """Whether the true values, censored ones too, get scores of mean 0 and variance 1."""
        return False

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that the inverse can give."""
        with np.errstate(all="ignore"):
            low, high = self.backward(np.array([-1e300, 1e300]))
        return float(low) if low > -1e100 else -math.inf, float(high) if high < 1e100 else math.inf

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, scores: Floats) -> Floats:
        return scores

    def masses(self) -> list[Mass]:
        """The values that have a probability of their own, in order."""
        return []

    def threshold(self, value: float) -> float:
        """The score above which the inverse is above `value`."""
        return float(self.forward(np.array(value)))

    def applied(self, observations: _Observations) -> _Observations:
        """The observations on the transformed scale. An error becomes half the width of its transformed interval."""
        values, noise = observations.values, observations.noise
        if noise is not None:
            low, high = np.maximum(values - np.sqrt(noise), self._floor(values)), values + np.sqrt(noise)
            noise = noise * ((self.forward(high) - self.forward(low)) / np.maximum(high - low, 1e-300)) ** 2
        bounds = self._bounds(observations)
        return replace(observations, values=self.forward(values), noise=noise, bounds=bounds, standard=self.is_standard)

    def _bounds(self, observations: Observations) -> Floats | None:
        """The interval of scores of each value that is censored, or has a probability of its own."""
        bounds = np.full((2, len(observations)), np.nan)
        if observations.bounds is not None:
            given = observations.bounds
            bounds = np.where(np.isfinite(given), self.forward(observations.values), given)
        for mass in self.masses():
            at = observations.values == mass.value
            bounds[0, at], bounds[1, at] = np.fmin(bounds[0, at], mass.low), np.fmax(bounds[1, at], mass.high)
        return None if np.isnan(bounds).all() else bounds

    def moments(self, centre: Floats, variance: Floats, lost: Floats) -> tuple[Floats, Floats]:
        """The unbiased prediction and its squared error, from a prediction and error variance on this scale.

        A prediction varies less than the field, by `lost`. Averaging the inverse over normal noise with that
        variance gives the field's own mean. Where a prediction varies more, the correction is reversed.
        """
        middle, noisy = self.backward(centre), self._spread(centre, np.abs(lost)) @ _WEIGHTS
        mean = np.where(lost == 0, middle, np.where(lost > 0, noisy, self._reversed(middle, noisy)))
        return mean, np.where(variance == 0, 0.0, (self._spread(centre, variance) - mean[:, None]) ** 2 @ _WEIGHTS)

    def _spread(self, centre: Floats, variance: Floats) -> Floats:
        return self.backward(centre[:, None] + np.sqrt(variance)[:, None] * _NODES)

    def _reversed(self, middle: Floats, noisy: Floats) -> Floats:
        return 2 * middle - noisy

    def _floor(self, values: Floats) -> Floats | float:
        return -np.inf


IDENTITY = Transform()


@dataclass(frozen=True)
class BoxCox(Transform):
    """``(z^power - 1) / power``, or ``log(z)`` for a power of 0.

    Values so `tiny` that the 1 would swallow their digits go without it, which changes no covariance.
    """

    power: float
    tiny: bool = False

    def __str__(self) -> str:
        return f"box-cox:{repr(self.power).removesuffix('.0')}" if self.power else "log"

    def forward(self, values: Floats) -> Floats:
        sizes = np.abs(values)
        scores = sizes**self.power / self.power if self.tiny else special.boxcox(sizes, self.power)
        return np.asarray(np.where(values < 0, -np.inf, scores))

    def backward(self, scores: Floats) -> Floats:
        if not self.power:
            return np.exp(scores)
        return np.maximum((0 if self.tiny else 1) + self.power * scores, 0) ** (1 / self.power)

    def moments(self, centre: Floats, variance: Floats, lost: Floats) -> tuple[Floats, Floats]:
        if self.power:
            return super().moments(centre, variance, lost)
        # Unbiased for the mean squared error under any weights, also where the error depends on the prediction.
        mean = np.exp(centre + lost / 2)
        return mean, mean**2 * np.maximum(np.expm1(lost) - 2 * np.expm1((lost - variance) / 2), 0.0)

    def _reversed(self, middle: Floats, noisy: Floats) -> Floats:
        return middle * (middle / np.maximum(noisy, 1e-300))  # as for the log, and never negative

    def _floor(self, values: Floats) -> Floats:
        return values / 2


@dataclass(frozen=True, eq=False)
class NormalScore(Transform):
    """Each value's rank as a normal quantile. Equal values share a score, and the inverse stays in their range."""

    values: Floats
    scores: Floats

    def __str__(self) -> str:
        return "normal-score"

    def forward(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.scores)

    def backward(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)

    def threshold(self, value: float) -> float:
        if self.values[0] <= value < self.values[-1]:
            return super().threshold(value)
        return -math.inf if value < self.values[0] else math.inf

    def _reversed(self, middle: Floats, noisy: Floats) -> Floats:
        return np.clip(2 * middle - noisy, self.values[0], self.values[-1])


@dataclass(frozen=True, eq=False)
class Ranks(Transform):
    """Normal scores, smoothed, with straight tails. A value that many sites share gets a whole interval of them."""

    values: Floats
    scores: Floats

    @classmethod
    def of(cls, sample: Floats) -> Self:
        distinct, copies = np.unique(sample, return_counts=True)
        edges = special.ndtri((np.append(0, np.cumsum(copies)) + 0.5) / (len(sample) + 1))
        tied, knots = copies >= tie_count(len(sample), len(distinct)), []
        middles, last = (edges[:-1] + edges[1:]) / 2, -math.inf
        for number in range(len(distinct)):
            if tied[number]:
                knots += [(distinct[number], edges[number]), (distinct[number], last := edges[number + 1])]
            elif number == len(distinct) - 1 or middles[number] > last + _KNOT_SPACING:
                knots.append((distinct[number], last := middles[number]))
        values, scores = np.array(knots).T
        reach = min(1.5, np.ptp(scores)) or 1.0
        inner = np.interp([scores[0] + reach, scores[-1] - reach], scores, values)
        slopes = np.maximum(np.abs(inner - values[[0, -1]]), 0.05 * np.ptp(values) or 1.0) / reach
        values, scores = _by_ratios(values, scores)
        return cls(
            np.r_[values[0] - _TAIL * slopes[0], values, values[-1] + _TAIL * slopes[1]],
            np.r_[scores[0] - _TAIL, scores, scores[-1] + _TAIL],
        )

    def __str__(self) -> str:
        return "ranks"

    @property
    def is_standard(self) -> bool:
        return True

    def forward(self, values: Floats) -> Floats:
        highest = np.interp(values, self.values, self.scores)
        lowest = -np.interp(-values, -self.values[::-1], -self.scores[::-1])
        return np.asarray((lowest + highest) / 2)

    def backward(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)

    def masses(self) -> list[Mass]:
        flat = np.flatnonzero(np.diff(self.values) == 0)
        return [Mass(self.values[knot], self.scores[knot], self.scores[knot + 1]) for knot in flat]

    def threshold(self, value: float) -> float:
        return float(np.interp(value, self.values, self.scores))


def _by_ratios(values: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """More knots, in equal ratios, where a value is many times the last. A straight line from 1 to 1000 skips 10."""
    more_values, more_scores = [values[:1]], [scores[:1]]
    for (low, high), ends in zip(pairwise(values), pairwise(scores), strict=True):
        steps = math.ceil((math.log(high) - math.log(low)) / math.log(_KNOT_RATIO)) if 0 < low < high else 1
        more_values.append(np.geomspace(low, high, steps + 1)[1:] if steps > 1 else np.array([high]))
        more_scores.append(np.linspace(*ends, max(steps, 1) + 1)[1:])
    return np.concatenate(more_values), np.concatenate(more_scores)


def _spread_out(observations: Observations) -> Floats:
    """The values, with the censored ones spread evenly beyond their limits: down to 0, or over the sample's spread."""
    values = observations.values.copy()
    if observations.bounds is None:
        return values
    spread = float(values.std()) or 1.0
    for side, bound in zip((-1, 1), observations.bounds, strict=True):
        sites = np.flatnonzero(np.isinf(bound))
        sites = sites[np.argsort(values[sites], kind="stable")]
        width = np.where((side < 0) & (values[sites] > 0), values[sites], spread)
        ranks = np.random.default_rng(0).permutation(np.arange(len(sites)) + 0.5)
        values[sites] += side * width * ranks / max(len(sites), 1)
    return values


def tie_count(sites: int, distinct: int) -> float:
    """How many of so many sites must share a value for it to be a mass, and no accident of rounding."""
    return 1 if distinct == 2 else max(5, 0.1 * sites)


def parse_transform(text: str | None) -> tuple[str, float | None]:
    """The kind of transform ("none", "boxcox", "normalscore" or "ranks"), and its power if that is given."""
    name, colon, number = str(text).lower().partition(":")
    name = name.replace("-", "").replace("_", "").strip()
    if name == "boxcox" and colon:
        try:
            power = float(number)
        except ValueError:
            power = math.nan
        return name, check_number("The power of box-cox", power, least=0, most=2)
    if colon or name not in ("none", "log", "boxcox", "normalscore", "ranks"):
        raise InputError(
            f"Unknown transform {text!r}. Choose from: none, log, box-cox, box-cox:POWER, normal-score, ranks."
        )
    return ("boxcox", 0.0) if name == "log" else (name, None)


def fit_transform(text: str | None, observations: Observations) -> Transform:
    (kind, power), values = parse_transform(text), observations.values
    if kind == "none":
        return IDENTITY
    if kind == "ranks":
        return Ranks.of(_spread_out(observations))
    if kind == "normalscore":
        distinct, copies = np.unique(values, return_counts=True)
        return NormalScore(distinct, special.ndtri((np.cumsum(copies) - copies / 2) / len(values)))
    if faulty := int(np.sum(values <= 0 if power == 0 else values < 0)):
        raise InputError(
            f"The {text} transform needs values {'above' if power == 0 else 'of at least'} 0, and {faulty:,} of "
            f"{observations.name!r} are not (the least is {values.min():g}). Use normal-score"
            f"{' or box-cox' if values.min() == 0 else ''}, or no transform."
        )
    if power is None:
        power = _symmetric_power(observations.sample(20_000).values, values.min())
    return BoxCox(power, tiny=bool(0 < values.max() ** power < _TINY))


def skewness(values: Floats) -> float:
    centred = values - values.mean()
    return float(np.mean((centred / centred.std()) ** 3)) if np.ptp(values) else 0.0


def _symmetric_power(values: Floats, least: float) -> float:
    """The power from 0 to 1 that leaves the least skew. Zeros need one of at least a quarter."""
    powers = [twentieths / 20 for twentieths in range(20, 4 if least == 0 else -1, -1)]
    return min(powers, key=lambda power: abs(skewness(BoxCox(power).forward(values / (values.max() or 1)))))
