"""Redundancy analysis of the target on its neighbours (Elkettani 2001)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geoest.engine.evaluation import Rule
from geoest.engine.system import Solution, System, dot, ratio
from geoest.fit.drift import Drift
from geoest.fit.setting import Setting
from geoest.predictors.known_mean import KnownMeanPredictor


class RedundancyAnalysis(KnownMeanPredictor):
    """Regression on the combination of the neighbours that correlates best with the target.

    The axis is ``a = inv(K) c / sqrt(c' inv(K) c)``, of variance 1, and the slope on it is ``a'c``. The result
    equals `SimpleKriging`. The extra output `redundancy` is ``(a'c)^2 / c0``: the share of the target's variance
    that the axis explains.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated, mean
        See `SimpleKriging`.

    Examples
    --------
    >>> import geoest as ge
    >>> points, values = [(0, 0), (1, 0), (3, 0), (6, 0)], [1, 3, 8, 4]
    >>> fitted = ge.RedundancyAnalysis("Spherical(sill=6, range=5)", mean=5).fit(points, values)
    >>> fitted.predict([(2, 0), (50, 0)], outputs=["prediction", "redundancy"]).round(2)
       prediction  redundancy
    0        5.65        0.69
    1        5.00        0.00
    """

    _own_outputs: ClassVar = {"redundancy": "share of the variance explained"}

    def _rule(self, setting: Setting) -> Rule:
        return _RedundancyRule(self._mean_in(setting))


@dataclass(frozen=True)
class _RedundancyRule(Rule):
    mean: float
    exact = True

    def __call__(self, system: System, weights: bool) -> Solution:
        solved = system.krige(*Drift(-1).constraints(system), self.mean, weights=True)
        assert solved.weights is not None
        axis = solved.weights * ratio(1.0, np.sqrt(np.abs(dot(solved.weights, system.covariances))))
        slope = dot(axis, system.covariances)
        outputs = {"redundancy": slope**2 / system.prior, "variance": system.prior - slope**2}
        return Solution(slope * axis, outputs, solved.flags)
