"""The limits of a quantity, as part of its transform: every score beyond a limit's goes back to the limit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError, check_number, counted
from geoest.fit.distributions.transforms import BoxCox, Mass, Transform, fit_transform
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows

LimitsLike: TypeAlias = Any
"""The least and the greatest possible value, either of which may be None; or False for no limits."""

_KNEE = 1.5  # times the highest value


class Limits(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    def as_option(self) -> tuple[float | None, float | None] | None:
        low, high = (float(each) if math.isfinite(each) else None for each in self)
        return None if low is high is None else (low, high)


def check_limits(limits: LimitsLike) -> Limits:
    if limits is None or limits is False:
        return Limits()
    if isinstance(limits, str) or np.shape(np.array(limits, dtype=object)) != (2,):
        raise InputError(f"limits are the least and the greatest value, such as (0, 100) or (0, None), not {limits!r}.")
    ends = zip(limits, Limits(), strict=True)
    checked = Limits(*(end if given in (None, end) else check_number("A limit", given) for given, end in ends))
    if checked.low >= checked.high:
        raise InputError(f"The limits {checked.low:g} and {checked.high:g} enclose nothing. Give the lower one first.")
    return checked


def fit_scale(transform: str | None, limits: LimitsLike, observations: Observations, *, tamed: bool) -> Transform:
    """The named transform, within the limits. If `tamed`, its inverse goes on straight beyond the highest values."""
    inner, ends, values = fit_transform(transform, observations), check_limits(limits), observations.values
    if (outside := (values < ends.low) | (values > ends.high)).any():
        rows = named_rows(observations.labels[outside[observations.site]])
        raise InputError(
            f"{counted(int(outside.sum()), 'value')} of {observations.name!r} lie outside the limits {ends.low:g} to "
            f"{ends.high:g} ({rows}); they run from {values.min():g} to {values.max():g}. Widen the limits, or "
            "correct the values."
        )
    curves_up = isinstance(inner, BoxCox) and inner.power < 1
    knee = _KNEE * values.max() if tamed and curves_up and values.max() else math.inf
    return inner if ends == Limits() and math.isinf(knee) else Limited(inner, ends, knee)


@dataclass(frozen=True)
class Limited(Transform):
    """Above the value `knee`, the inverse follows its tangent: the data cannot show that it keeps on curving."""

    inner: Transform
    limits: Limits
    knee: float = math.inf

    def __str__(self) -> str:
        return str(self.inner)

    @property
    def is_standard(self) -> bool:
        return self.inner.is_standard

    def forward(self, values: Floats) -> Floats:
        return self.inner.forward(values)

    def backward(self, scores: Floats) -> Floats:
        if math.isinf(self.knee):
            return np.clip(self.inner.backward(scores), *self.limits)
        bend, slope = self._tangent()
        curved = self.inner.backward(np.minimum(scores, bend))
        return np.clip(curved + slope * np.maximum(scores - bend, 0.0), *self.limits)

    def masses(self) -> list[Mass]:
        low, high = self.limits
        masses = {mass.value: mass for mass in self.inner.masses() if low <= mass.value <= high}
        if math.isfinite(low) and math.isfinite(top := self.threshold(low)):
            masses[low] = Mass(low, -math.inf, top)
        if math.isfinite(high):
            masses[high] = Mass(high, masses[high].low if high in masses else self._score(high), math.inf)
        return sorted(masses.values())

    def threshold(self, value: float) -> float:
        if self.limits.low <= value < self.limits.high:
            return self._score(value)
        return -math.inf if value < self.limits.low else math.inf

    def _score(self, value: float) -> float:
        if value <= self.knee:
            return self.inner.threshold(value)
        bend, slope = self._tangent()
        return bend + (value - self.knee) / slope

    def _tangent(self) -> tuple[float, float]:
        assert isinstance(self.inner, BoxCox)
        return self.inner.threshold(self.knee), self.knee ** (1 - self.inner.power)

    def _floor(self, values: Floats) -> Floats | float:
        return self.inner._floor(values)
