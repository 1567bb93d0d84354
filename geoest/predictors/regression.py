"""Generalised least squares: regression in the metric of the inverse covariance."""

import numpy as np

from geoest._types import Floats
from geoest.engine.neighbourhoods import Global
from geoest.engine.shared import SharedMatrix, SingularError
from geoest.engine.vecchia import Vecchia
from geoest.predictors.drift import Drift
from geoest.predictors.fitted import Setting

MOST_EXACT = 3_000


def regress(setting: Setting, drift: Drift, most: int = 100_000) -> tuple[Floats, Floats]:
    """The coefficients of a drift that starts with the constant, and their covariance matrix."""
    values = setting.observations.values - setting.centre
    rows = _whitened(setting, np.vstack([drift.at_sites(len(values)), values]), most)
    inverse = np.linalg.pinv(rows[:-1].T)
    estimate = inverse @ rows[-1]
    estimate[0] += setting.centre
    return estimate, inverse @ inverse.T * bool(setting.model.sill)


def kriged_mean(setting: Setting) -> float:
    return float(regress(setting, Drift(), MOST_EXACT)[0][0])


def _whitened(setting: Setting, rows: Floats, most: int) -> Floats:
    """Decorrelate (r, n) values at the sites, so that least squares on the result is generalised.

    It is exact for a global neighbourhood or a few thousand sites. Past that, or where the matrix is
    singular, each of about `most` sites is conditioned on its nearest predecessors alone.
    """
    neighbourhood = setting.neighbourhood
    try:
        if isinstance(neighbourhood, Global):
            return rows @ neighbourhood.shared(setting.covariance).whitener.T
        if rows.shape[1] <= MOST_EXACT:
            return rows @ SharedMatrix(setting.covariance, neighbourhood.sites).whitener.T
    except SingularError:
        pass
    return Vecchia.of(neighbourhood.sites, count=20, most=most).whiten(setting.covariance, rows)[0]
