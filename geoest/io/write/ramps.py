"""The ramp of colours that suits each output, for figures and styles alike."""

import math
import re
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats

RAMPS = {
    "probability": "inferno_r",
    "exceedance": "inferno_r",
    "prediction": "viridis",
    "variance": "magma_r",
    "standard_deviation": "magma_r",
    "sparsity": "cividis",
    "weight_count": "cividis_r",
    "negative_weight": "plasma",
    "condition_number": "plasma",
    "sensitivity": "plasma",
}
"""Matplotlib's names, all perceptually uniform. "_r" reverses a ramp, so that doubt and risk are dark."""
DIVERGING = "RdBu_r"
STOPS = 9

_AXIS = re.compile(r"(.* quantile of )?axis\d+")
_TAIL = 0.01  # of the cells, at each end
_LONG_TAIL = 0.25  # of the span of the rest: a shorter tail stays on the ramp
_SAMPLE_TAIL = 0.1
_FINEST = 1e-9  # of the values: a narrower span leaves no digits to cut or to bend
_BENDS = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)


@dataclass(frozen=True)
class Ramp:
    """Colours that change evenly from each stop to the next.

    Attributes
    ----------
    name
        Matplotlib's.
    stops
        `STOPS` rising values, or the one value of a constant map.
    least, greatest
        The extremes of the values. Any beyond the stops take the colour of that end.
    """

    name: str
    stops: tuple[float, ...]
    least: float
    greatest: float

    @property
    def below(self) -> bool:
        return len(self.stops) > 1 and self.least < self.stops[0]

    @property
    def above(self) -> bool:
        return len(self.stops) > 1 and self.greatest > self.stops[-1]

    @property
    def bent(self) -> bool:
        """Whether equal changes of colour stand for unequal changes of value."""
        steps = np.diff(self.stops)
        return len(steps) > 0 and bool(steps.max() > 1.1 * steps.min())

    def label(self, value: float) -> str:
        """A value with the digits that the nearest stops call for, and every digit of a short whole number."""
        if len(self.stops) == 1:
            return f"{value:.6g}"
        nearest = np.clip(np.searchsorted(self.stops, value), 1, STOPS - 1)
        step = np.diff(self.stops)[nearest - 1 : nearest + 1].min()
        decimals = 1 - math.floor(math.log10(step))
        value = round(value, max(decimals, 0) if abs(value) < 1e5 else decimals) + 0.0
        return f"{value:,.12g}" if abs(value) < 1e9 else f"{value:.4g}"


def ramp_name(output: str) -> str:
    """The ramp for "variance", "exceedance_500", "axis1_sparsity" and so on. Any other takes the prediction's."""
    return RAMPS[_kind(output)]


def ramp_for(output: str, title: str, values: Floats, samples: Floats | None = None) -> Ramp:
    """The ramp that suits an output's values. It also spans the bulk of any `samples` that are drawn on it.

    The samples keep a map that hardly varies from passing for a strong pattern.
    """
    known = values[np.isfinite(values)]
    shown = known if samples is None else np.concatenate([known, samples := samples[np.isfinite(samples)]])
    if not shown.size:
        return Ramp(ramp_name(output), _even(0.0, 1.0), 0.0, 1.0)
    known, least, greatest = known if known.size else shown, float(shown.min()), float(shown.max())
    if _kind(output) in ("probability", "exceedance") and least >= -1e-6 and greatest <= 1 + 1e-6:
        return Ramp(ramp_name(output), _even(0.0, 1.0), 0.0, 1.0)
    if _AXIS.fullmatch(title) and least < 0 < greatest:
        return centred_ramp(known, samples)
    name = RAMPS["prediction"] if _kind(output) in ("probability", "exceedance") else ramp_name(output)
    if greatest - least <= 1e-12 * abs(greatest):  # rounding error must not pass for a pattern
        return Ramp(name, (least,), least, greatest)
    low, high = _ends(known, samples, least, greatest)
    return Ramp(name, _stops(known, low, high), least, greatest)


def centred_ramp(values: Floats, samples: Floats | None = None) -> Ramp:
    """For scores, whose sign matters: white at 0, and as long on either side."""
    shown = values if samples is None else np.concatenate([values, samples])
    sizes = np.abs(values), None if samples is None else np.abs(samples)
    reach = _ends(*sizes, 0.0, float(np.abs(shown).max()))[1] or 1.0
    return Ramp(DIVERGING, _even(-reach, reach), float(shown.min()), float(shown.max()))


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in an interval."""
    if low <= 0 <= high or low >= high:
        return 0.0 if low <= 0 <= high else low
    middle, first = (low + high) / 2, math.ceil(math.log10(max(abs(low), abs(high))))
    steps = (step * 10.0**power for power in range(first, first - 16, -1) for step in (1, 0.5))
    candidates = (float(f"{round(middle / step) * step:.15g}") for step in steps)
    return next((each for each in candidates if low <= each <= high), middle)


def _kind(output: str) -> str:
    return next((kind for kind in RAMPS if f"_{kind}_" in f"_{output}_"), "prediction")


def _even(low: float, high: float) -> tuple[float, ...]:
    return tuple(np.linspace(low, high, STOPS).tolist())


def _ends(known: Floats, samples: Floats | None, least: float, greatest: float) -> tuple[float, float]:
    """The extremes, but for a long thin tail, which would take most of the colours for a few cells."""
    low, high = map(float, np.quantile(known, [_TAIL, 1 - _TAIL]))
    if samples is not None and samples.size:
        bulk = np.quantile(samples, [_SAMPLE_TAIL, 1 - _SAMPLE_TAIL])
        low, high = min(low, float(bulk[0])), max(high, float(bulk[1]))
    if (span := high - low) <= max(1e-6 * (greatest - least), _FINEST * abs(high)):  # only the tails vary
        return least, greatest
    return (
        roundest(low - 0.1 * span, low) if low - least > _LONG_TAIL * span else least,
        roundest(high, high + 0.1 * span) if greatest - high > _LONG_TAIL * span else greatest,
    )


def _stops(known: Floats, low: float, high: float) -> tuple[float, ...]:
    """Evenly spaced, unless half the cells would share a quarter of the colours.

    Then they are even in the logarithm of the distance from a point beyond the crowded end: the gentlest such bend
    that gives that half a third of the colours.
    """
    inner = known[(low < known) & (known < high)]
    middle = (float(np.median(inner)) - low) / (high - low) if inner.size else 0.5
    if (crowded := min(middle, 1 - middle)) >= 1 / 4 or high - low <= _FINEST * abs(high):
        return _even(low, high)
    bend = next((each for each in _BENDS if math.log1p(each * crowded) >= math.log1p(each) / 3), _BENDS[-1])
    shares = np.expm1(np.linspace(0, 1, STOPS) * math.log1p(bend)) / bend
    stops = low + (high - low) * (shares if middle < 0.5 else 1 - shares[::-1])
    steps = np.diff(stops) / 5
    between = map(roundest, stops[1:-1] - steps[:-1], stops[1:-1] + steps[1:])
    return tuple(map(float, (roundest(low - steps[0], low), *between, roundest(high, high + steps[-1]))))
