"""Inverse distance weighting."""

from dataclasses import dataclass

import numpy as np

from geoest._types import Floats
from geoest.covariance.compiled import upright_ratio
from geoest.engine.evaluation import Rule
from geoest.engine.system import Solution, System, ratio
from geoest.errors import check_number
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor


@dataclass(eq=False, repr=False, kw_only=True)
class InverseDistance(Predictor):
    """Weights proportional to ``distance^-power``, summing to 1.

    The model plays no part in the prediction. It gives the true error variance of these weights.
    In 3-D, though, differences in z are divided by its vertical ratio.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated
        See `OrdinaryKriging`.
    power
        From 0, which averages the neighbours, to 100.

    Examples
    --------
    >>> import geoest as ge
    >>> fitted = ge.InverseDistance("Exponential(range=10)", power=2).fit([(0, 0), (3, 0)], [10, 20])
    >>> fitted.weights((1, 0)).round(2).tolist()
    [0.8, 0.2]
    """

    _factorises = _heeds_errors = False

    power: float = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self.power = check_number("The power", self.power, least=0, most=100)

    def _rule(self, setting: Setting) -> Rule:
        upright = None if setting.observations.vertical is None else upright_ratio(setting.covariance)
        return _InverseDistanceRule(setting.centre, self.power, upright)


@dataclass(frozen=True)
class _InverseDistanceRule(Rule):
    mean: float
    power: float
    upright: float | None = None
    exact = pointwise = True

    def __call__(self, system: System, weights: bool) -> Solution:
        squared = system.squared_distances() if self.upright is None else _squared_in_depth(system, self.upright)
        squared += 1e-20 * system.model.tolerance**2 + 1e-300
        closeness = system.masked(np.reciprocal(squared, out=squared))
        if self.power != 2:
            closeness *= ratio(1.0, closeness.max(axis=0))  # so that no power overflows
            closeness = system.masked(closeness ** (self.power / 2))
        closeness *= ratio(1.0, closeness.sum(axis=0))
        return Solution(closeness)


def _squared_in_depth(system: System, upright: float) -> Floats:
    east, north, up = system.positions - system.targets.position[:, None]
    return np.asarray(east**2 + north**2 + (up / upright) ** 2)
