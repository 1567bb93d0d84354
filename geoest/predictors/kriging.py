"""Simple, ordinary and universal kriging: one system, with no drift, a constant or a polynomial."""

from dataclasses import dataclass

import numpy as np

from geoest.engine.evaluation import Rule
from geoest.engine.simplex import nonnegative_weights
from geoest.engine.system import Solution, System
from geoest.errors import InputError, check_integer, counted
from geoest.fit.drift import DRIFT_OUTPUTS, Drift, KrigingRule
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor
from geoest.predictors.known_mean import KnownMeanPredictor
from geoest.spatial.observations import Observations


class SimpleKriging(KnownMeanPredictor):
    """Kriging around a known mean: ``w = inv(K) c``.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated
        See `OrdinaryKriging`.
    mean
        The mean of the field. By default, its generalised least-squares estimate.

    Examples
    --------
    >>> import geoest as ge
    >>> points, values = [(0, 0), (1, 0), (3, 0), (6, 0)], [1, 3, 8, 4]
    >>> fitted = ge.SimpleKriging("Spherical(sill=6, range=5)", mean=5).fit(points, values)
    >>> fitted.predict([(2, 0), (50, 0)], outputs=["prediction", "variance"]).round(2)
       prediction  variance
    0        5.65      1.83
    1        5.00      6.00
    """

    _kriges = True

    def _rule(self, setting: Setting) -> Rule:
        return KrigingRule(self._mean_in(setting), Drift(-1))


@dataclass(eq=False, repr=False, kw_only=True)
class OrdinaryKriging(Predictor):
    """Kriging with an unknown constant mean: the weights of least error variance that sum to 1.

    Parameters
    ----------
    model
        A covariance model or its text. None fits one.
    neighbours
        "auto", "all", a count of nearest points, or a `Search`. The first two predict from every point.
    transform
        "log", "box-cox", "box-cox:POWER", "normal-score" or "ranks". The model, and any mean, describe the
        transformed values. Outputs are in the data's units.
    limits
        The least and the greatest possible value, such as ``(0, 100)`` or ``(0, None)``. Each has a probability of
        its own, and no output passes it.
    families, isotropic
        For a model that is fitted: the families to choose among, by default `Matern`; and whether to try no anisotropy.
    vertical_degree
        In 3-D, the degree of a polynomial in z that the mean has, from 0 to 3.
    calibrated
        Fit the size and the shape of the error to held-out sites, so that the variance follows the ground.
    robust
        Give less weight to outliers that no neighbour bears out, and warn of them.
    nonnegative
        Take the best weights among those that are not negative, so that the map stays in the data's range.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
    >>> fitted = ge.OrdinaryKriging(model, transform="log").fit("data/meuse/meuse.shp", "zinc")
    >>> fitted.predict([(179_500, 331_000)], outputs=["prediction", "quantile_0.95"]).round()
       prediction  quantile_0.95
    0       384.0          730.0
    >>> fitted.surface(ge.Grid.from_bounds((179_000, 330_000, 180_000, 332_000), 100))["prediction"].shape
    (20, 10)
    """

    _takes_vertical_trend = True
    _own_outputs = DRIFT_OUTPUTS

    nonnegative: bool = False
    robust: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.nonnegative, self.robust = bool(self.nonnegative), bool(self.robust)
        if self.nonnegative:  # those weights estimate no mean
            vars(self)["_own_outputs"] = {}

    @property
    def _kriges(self) -> bool:  # type: ignore[override]
        return not self.nonnegative

    def _rule(self, setting: Setting) -> Rule:
        if self.nonnegative:
            return _NonnegativeRule(setting.centre)
        return KrigingRule(setting.centre, self._drift(setting.observations))


@dataclass(frozen=True)
class _NonnegativeRule(Rule):
    mean: float
    exact = True

    @property
    def effort(self) -> int:
        return 16

    def __call__(self, system: System, weights: bool) -> Solution:
        return Solution(nonnegative_weights(system))


@dataclass(eq=False, repr=False, kw_only=True)
class UniversalKriging(Predictor):
    """Kriging with a mean that is a polynomial of the map coordinates.

    Parameters
    ----------
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated, robust
        See `OrdinaryKriging`. The model describes the residuals from the polynomial.
    degree
        Of the polynomial, from 0 to 3. The extra outputs `drift` and `residual` add up to the prediction.
        In 3-D the mean also has the powers of z up to this degree, or up to `vertical_degree`.

    Examples
    --------
    >>> import geoest as ge
    >>> points, values = [(0, 0), (1, 0), (0, 1), (1, 1)], [1, 3, 2, 4]
    >>> fitted = ge.UniversalKriging("Exponential(range=2)", degree=1).fit(points, values)
    >>> fitted.predict([(2, 0)], outputs=["prediction", "drift"]).round(2)
       prediction  drift
    0         5.0    5.0
    """

    _kriges = _takes_vertical_trend = True
    _own_outputs = DRIFT_OUTPUTS

    degree: int = 1
    robust: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.degree, self.robust = check_integer("The degree", self.degree, least=0, most=3), bool(self.robust)

    def _vertical_degree(self, observations: Observations) -> int:
        levels = len(np.unique(observations.places[:, 2]))
        return min(self.degree, levels - 1) if self.vertical_degree is None else self.vertical_degree

    def _drift(self, observations: Observations) -> Drift:
        drift = Drift.of(observations, self.degree)
        if len(observations) < (terms := len(drift.powers) + (drift.axes == 3) + (self.vertical_degree or 0)):
            raise InputError(
                f"A drift of degree {self.degree} has {terms} terms, too many for "
                f"{counted(len(observations), 'point')}. Use a lower degree, or ordinary kriging."
            )
        return drift

    def _rule(self, setting: Setting) -> Rule:
        return KrigingRule(setting.centre, self._drift(setting.observations))
