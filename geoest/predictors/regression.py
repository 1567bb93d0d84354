"""Generalised least squares: regression in the metric of the inverse covariance."""

from geoest._types import Floats
from geoest.engine.neighbourhoods import Global
from geoest.engine.shared import SharedMatrix, SingularError
from geoest.engine.vecchia import Vecchia
from geoest.predictors.fitted import Setting

MOST_EXACT = 3_000


def whitened(setting: Setting, rows: Floats) -> Floats:
    """Decorrelate (r, n) values at the sites, so that least squares on the result is generalised.

    It is exact for a global neighbourhood or a few thousand sites. Past that, or where the matrix is
    singular, each site is conditioned on its nearest predecessors alone.
    """
    neighbourhood = setting.neighbourhood
    try:
        if isinstance(neighbourhood, Global):
            return rows @ neighbourhood.shared(setting.covariance).whitener.T
        if rows.shape[1] <= MOST_EXACT:
            return rows @ SharedMatrix(setting.covariance, neighbourhood.sites).whitener.T
    except SingularError:
        pass
    return Vecchia.of(neighbourhood.sites, count=30, most=100_000).whiten(setting.covariance, rows)[0]
