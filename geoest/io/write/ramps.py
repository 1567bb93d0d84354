"""The colours of each output and the words of its legend, for figures and styles alike."""

import ast
import colorsys
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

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

_IN_OWN_UNITS = ("prediction", "standard_deviation", "drift", "residual")
_AXIS = re.compile(r"(.* quantile of )?axis\d+")
_TAIL = 0.01  # of the cells, at each end
_LONG_TAIL = 0.25  # of the span of the rest: a shorter tail stays on the ramp
_SAMPLE_TAIL = 0.1
_FINEST = 1e-9  # of the values: a narrower span leaves no digits to cut or to bend
_BENDS = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
# Masataka Okabe and Kei Ito's colours, which readers who are colour-blind can tell apart.
_PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999")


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


class Category(NamedTuple):
    name: str
    colour: str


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


def categories(output: str, own: Mapping[Any, Any], shared: Mapping[Any, Any]) -> dict[int, Category]:
    """The classes of a raster by their codes, or none.

    They come from a `legend` of code to name, or else from CF's `flag_values` and `flag_meanings`. A list of `classes`
    may stand for the meanings, and without `flag_values` the codes count from 0. These are among the raster's `own`
    attributes or, for a prediction, those `shared` by the whole map. They may be the text that a file's tags hold.
    """
    attributes = {**shared, **own} if output == "prediction" else own
    legend, classes = _parsed(attributes.get("legend")), _parsed(attributes.get("classes"))
    if isinstance(legend, dict):
        names, given = list(legend.values()), list(legend)
    else:
        meanings = [word.replace("_", " ") for word in _words(attributes.get("flag_meanings", ""))]
        names = list(classes) if isinstance(classes, list | tuple | np.ndarray) else meanings
        given = attributes.get("flag_values", range(len(names)))
    codes = re.findall(r"-?\d+(?:\.\d*)?", " ".join(_words(given)))
    if len(codes) != len(names):
        return {}
    triples = zip(codes, names, _palette(len(names)), strict=True)
    return {int(float(code)): Category(str(name), colour) for code, name, colour in triples}


def unit_attributes(output: str, units: str | None) -> dict[str, str]:
    """The `units` of one output of values that are in these: squared for the variance, and none for a ratio."""
    if not (units := (units or "").strip()):
        return {}
    if output == "variance":
        return {"units": f"{units}^2" if re.fullmatch(r"[^\W\d²³]+|%", units) else f"({units})^2"}
    return {"units": units} if output in _IN_OWN_UNITS or output.startswith("quantile_") else {}


def root_of_units(squared: str) -> str:
    """The units whose square these are, or none if that is not plain."""
    found = re.fullmatch(r"\(((?:[^()]|\([^()]*\))+)\)(?:\^2|²)|([^\W\d]+|%)(?:\^2|²)", squared.strip())
    return "" if found is None else found[1] or found[2]


def legible_units(attributes: Mapping[Any, Any]) -> str:
    """The `units` as a legend shows them. CF's "1" stands for none."""
    units = str(attributes.get("units") or "").strip()
    return "" if units == "1" else re.sub(r"\^([23])(?![\d.])", lambda power: "²³"[int(power[1]) - 2], units)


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


def _words(given: Any) -> list[str]:
    return given.split() if isinstance(given, str) else [str(each) for each in np.ravel(given)]


def _parsed(given: Any) -> Any:
    """A list or a mapping from its text, as Python or JSON writes it."""
    try:
        return ast.literal_eval(given) if isinstance(given, str) else given
    except (ValueError, SyntaxError, TypeError):
        return None


def _palette(count: int) -> list[str]:
    if count <= len(_PALETTE):
        return list(_PALETTE[:count])
    shades = (colorsys.hls_to_rgb(index / count, (0.35, 0.75, 0.55)[index % 3], 0.65) for index in range(count))
    return ["#" + bytes(round(255 * part) for part in shade).hex() for shade in shades]
