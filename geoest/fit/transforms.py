"""Predicting on a transformed scale, and coming back with unbiased means and variances."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geoest._types import Floats
from geoest.errors import InputError, check_number
from geoest.spatial.observations import Observations

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-6


class Transform:
    """The identity. A subclass maps values to a scale on which they are nearer to normal."""

    def __str__(self) -> str:
        return "none"

    @property
    def is_identity(self) -> bool:
        return type(self) is Transform

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, scores: Floats) -> Floats:
        return scores

    def threshold(self, value: float) -> float:
        """The score above which the inverse is above `value`."""
        return float(self.forward(np.array(value)))

    def applied(self, observations: Observations) -> Observations:
        """The observations on the transformed scale. An error becomes half the width of its transformed interval."""
        values, noise = observations.values, observations.noise
        if noise is not None:
            low, high = np.maximum(values - np.sqrt(noise), self._floor(values)), values + np.sqrt(noise)
            noise = noise * ((self.forward(high) - self.forward(low)) / np.maximum(high - low, 1e-300)) ** 2
        return replace(observations, values=self.forward(values), noise=noise)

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
        mean, expected = np.exp(centre + lost / 2), np.exp(centre + variance / 2)
        return mean, expected**2 * np.expm1(variance) + (expected - mean) ** 2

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


def parse_transform(text: str | None) -> tuple[str, float | None]:
    """The kind of transform ("none", "boxcox" or "normalscore"), and its power if that is given."""
    name, colon, number = str(text).lower().partition(":")
    name = name.replace("-", "").replace("_", "").strip()
    if name == "boxcox" and colon:
        try:
            power = float(number)
        except ValueError:
            power = math.nan
        return name, check_number("The power of box-cox", power, least=0, most=2)
    if colon or name not in ("none", "log", "boxcox", "normalscore"):
        raise InputError(f"Unknown transform {text!r}. Choose from: none, log, box-cox, box-cox:POWER, normal-score.")
    return ("boxcox", 0.0) if name == "log" else (name, None)


def fit_transform(text: str | None, observations: Observations) -> Transform:
    (kind, power), values = parse_transform(text), observations.values
    if kind == "none":
        return IDENTITY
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
