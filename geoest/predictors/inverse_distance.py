"""Inverse distance weighting."""

from dataclasses import dataclass

import numpy as np

from geoest.engine.evaluation import Rule
from geoest.engine.system import Solution, System, ratio
from geoest.errors import check_number
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor


@dataclass(eq=False, repr=False, kw_only=True)
class InverseDistance(Predictor):
    """Weights proportional to ``distance^-power``, summing to 1.

    The model plays no part in the prediction. It gives the true error variance of these weights.
    """

    _factorises = _heeds_errors = False

    power: float = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self.power = check_number("The power", self.power, least=0, most=100)

    def _rule(self, setting: Setting) -> Rule:
        return _InverseDistanceRule(setting.centre, self.power)


@dataclass(frozen=True)
class _InverseDistanceRule(Rule):
    mean: float
    power: float
    exact = pointwise = True

    def __call__(self, system: System, weights: bool) -> Solution:
        squared = system.squared_distances()
        squared += 1e-20 * system.model.tolerance**2 + 1e-300
        closeness = system.masked(np.reciprocal(squared, out=squared))
        if self.power != 2:
            closeness *= ratio(1.0, closeness.max(axis=0))  # so that no power overflows
            closeness = system.masked(closeness ** (self.power / 2))
        closeness *= ratio(1.0, closeness.sum(axis=0))
        return Solution(closeness)
