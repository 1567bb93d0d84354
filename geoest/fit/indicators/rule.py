"""From the weights of ordinary kriging to the probabilities of classes, or to the distribution of a number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.engine.evaluation import Rule, honour_data
from geoest.engine.system import Solution, System, dot, ratio
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.indicators.classes import Classified
from geoest.fit.outputs import parametric_output
from geoest.spatial.observations import Observations

_TIED = 1e-9  # probabilities so close are equal, whatever the rounding


@dataclass(frozen=True)
class IndicatorRule(Rule):
    """Every indicator has the same weights, so one solution serves them all. `wanted` names the outputs to derive."""

    observations: Observations
    wanted: Sequence[str] = ()
    mean: float = 0.0

    @property
    def effort(self) -> int:
        return 4

    def __call__(self, system: System, weights: bool) -> Solution:
        kriged = KrigingRule(0.0, Drift())(system, True)
        honour_data(system, kriged)
        assert kriged.weights is not None
        if isinstance(self.observations, Classified):
            outputs = _of_classes(system, kriged.weights, self.observations, self.wanted)
        else:
            outputs = _of_numbers(system.values, kriged.weights, self.wanted)
        outputs["standard_deviation"] = np.sqrt(outputs["variance"])
        return Solution(kriged.weights, outputs, kriged.flags)


def _of_classes(system: System, weights: Floats, observations: Classified, wanted: Sequence[str]) -> dict[str, Floats]:
    """A negative probability becomes 0, and the others are scaled to sum to 1. A tie goes to the first class."""
    if system.values.shape[1] == 1:
        kriged = observations.shares @ weights
    else:
        kriged = np.array([dot(system.gather(shares), weights) for shares in observations.shares])
    chances = np.maximum(kriged, 0.0)
    chances = ratio(chances, chances.sum(axis=0))
    likeliest = np.argmax(chances >= chances.max(axis=0) - _TIED, axis=0)
    outputs = dict(zip(observations.probabilities, chances, strict=True))
    for name in wanted:
        if parsed := parametric_output(name):
            outputs[name] = _parametric(*parsed, np.array(observations.categories, dtype=np.float64)[:, None], chances)
    variance = np.maximum(1 - dot(chances, chances), 0.0)
    return outputs | {"prediction": observations.codes[likeliest].astype(np.float64), "variance": variance}


def _of_numbers(values: Floats, weights: Floats, wanted: Sequence[str]) -> dict[str, Floats]:
    order = np.argsort(values, axis=0, kind="stable")
    values = np.take_along_axis(values, order, axis=0)
    chances = _in_order(values, weights[order[:, 0]] if order.shape[1] == 1 else np.take_along_axis(weights, order, 0))
    least = values[0]
    mean = least + dot(chances, values - least)
    outputs = {name: _parametric(*parsed, values, chances) for name in wanted if (parsed := parametric_output(name))}
    return outputs | {"prediction": mean, "variance": dot(chances, (values - mean) ** 2)}


def _in_order(values: Floats, weights: Floats) -> Floats:
    """The chance of each of the sorted values.

    Negative weights can make the kriged distribution function fall, or leave 0 to 1. It is clipped, and replaced by the
    mean of its running maximum from below and its running minimum from above. Every value is a threshold in that, so
    the result does not depend on the thresholds that are asked for.
    """
    below = np.clip(np.cumsum(weights, axis=0), 0.0, 1.0)
    below[-1] = 1.0
    is_last = np.vstack([values[1:] != values[:-1], np.ones_like(values[:1], dtype=bool)])  # of equal values
    rising = np.maximum.accumulate(np.where(is_last, below, 0.0), axis=0)
    falling = np.minimum.accumulate(np.where(is_last, below, 1.0)[::-1], axis=0)[::-1]
    return np.asarray(np.diff((rising + falling) / 2, axis=0, prepend=0.0))


def _parametric(kind: str, number: float, values: Floats, chances: Floats) -> Floats:
    """An exceedance or a quantile, from sorted values and the chance of each."""
    if kind == "exceedance":
        return np.asarray(np.minimum((chances * (values > number)).sum(axis=0), 1.0))
    reached = np.argmax(np.cumsum(chances, axis=0) >= number - _TIED * min(number, 1), axis=0)
    return np.take_along_axis(np.broadcast_to(values, chances.shape), reached[None], axis=0).ravel()
