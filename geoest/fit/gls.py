"""Generalised least squares: regression in the metric of the inverse covariance."""

from dataclasses import replace

import numpy as np

from geoest._types import Floats
from geoest.engine.global_system import SingularError
from geoest.engine.neighbourhoods import Global, Moving, Search
from geoest.engine.vecchia import Vecchia
from geoest.engine.whole.trend import Trend, TrendRule
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.setting import Setting
from geoest.fit.stabilise import stabilised

MOST_EXACT = 3_000
_MOST_EXACT_TREND = 500
_PREDECESSORS = 20


def regress(setting: Setting, drift: Drift, most: int = 100_000, exact: int = MOST_EXACT) -> tuple[Floats, Floats]:
    """The coefficients of a drift that starts with the constant, and their covariance matrix.

    They are exact up to `exact` sites, and beyond rest on about `most` of them.
    """
    values = setting.observations.values - setting.centre
    rows = _whitened(_conditioned(setting, exact), np.vstack([drift.at_sites(len(values)), values]), most)
    inverse = np.linalg.pinv(rows[:-1].T)
    estimate = inverse @ rows[-1]
    estimate[0] += setting.centre
    return estimate, inverse @ inverse.T * bool(setting.model.sill)


def with_one_trend(setting: Setting, rule: KrigingRule) -> TrendRule:
    """The same kriging, around a drift that all the sites estimate. A few boreholes could not tell its slopes."""
    estimate, covariance = regress(setting, rule.drift, exact=_MOST_EXACT_TREND)
    estimate[0] -= rule.mean
    terms = rule.drift.at_sites(len(setting.observations))
    redundant = bool(np.linalg.matrix_rank(terms) < len(terms))
    unused = np.full_like(covariance, np.nan), np.nan  # only the engine for every site reads these
    return TrendRule(rule.mean, terms, rule.drift.at, Trend(estimate, covariance, *unused, redundant))


def kriged_mean(setting: Setting) -> float:
    return float(regress(setting, Drift(), most=MOST_EXACT)[0][0])


def _conditioned(setting: Setting, exact: int) -> Setting:
    """A regression takes in all the sites, so a model that is safe for the predictor's own weights may not be here."""
    found, observations = setting.neighbourhood, setting.observations
    if not isinstance(found, Global) and len(observations) <= exact:
        found = Global(found.sites, 1)
    elif not isinstance(found, Global) and not setting.model.nugget:
        found = Moving(found.sites, Search(_PREDECESSORS), observations.geographic)
    model = stabilised(setting.model, setting.covariance, observations, found, "the estimate of the mean")
    return replace(setting.with_model(model), neighbourhood=found)


def _whitened(setting: Setting, rows: Floats, most: int) -> Floats:
    """Decorrelate (r, n) values at the sites, so that least squares on the result is generalised.

    It is exact for a global neighbourhood or a few thousand sites. Past that, or where the matrix is
    singular, each of about `most` sites is conditioned on its nearest predecessors alone.
    """
    neighbourhood = setting.neighbourhood
    try:
        if isinstance(neighbourhood, Global):
            return rows @ neighbourhood.shared(setting.covariance).whitener.T
    except SingularError:
        pass
    return Vecchia.of(neighbourhood.sites, count=_PREDECESSORS, most=most).whiten(setting.covariance, rows)[0]
