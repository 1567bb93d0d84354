"""The restricted likelihood of a covariance: exact for a small survey, Vecchia's approximation for a large one."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geoest._types import Floats
from geoest.engine.global_system import orthonormal_drift
from geoest.engine.kernels.covariances import Covariance, covariance_matrix
from geoest.engine.system import Sites
from geoest.engine.vecchia import Vecchia
from geoest.spatial.observations import Observations


class Effort(NamedTuple):
    """The most sites whose likelihood is exact; beyond, how many predecessors each has, and how many are sampled."""

    exact: int
    predecessors: int
    terms: int


FULL, BRISK, ROUGH = Effort(500, 30, 6_000), Effort(500, 20, 2_500), Effort(80, 14, 1_000)


class Evidence(NamedTuple):
    """The likelihood as a product over sites, each given the ones before it.

    Attributes
    ----------
    misfit
        Minus the restricted log likelihood, up to a constant.
    level
        The best factor to multiply the covariance by.
    log_sill
        Of the covariance so multiplied, over the variance of the values.
    errors, log_variances
        Of predicting each site from the ones before it.
    """

    misfit: float
    level: float
    log_sill: float
    errors: Floats
    log_variances: Floats


class Likelihood:
    """For values scaled to variance 1, with a mean that is any combination of the (p, n) drift terms.

    (r, n) `replicates` take the place of the values: independent fields with one covariance.
    """

    def __init__(
        self, observations: Observations, drift: Floats, effort: Effort = FULL, replicates: Floats | None = None
    ) -> None:
        fields = observations.values[None] if replicates is None else replicates
        self.variance, self._fields = float(fields.var(axis=1).mean()), len(fields)
        fields = (fields - fields.mean(axis=1, keepdims=True)) / math.sqrt(self.variance)
        values, noise = fields[0], observations.noise
        noise = noise / self.variance if noise is not None and noise.any() else None
        self.sites = Sites(observations.position, values, noise)
        self._rows = np.vstack([orthonormal_drift(drift, drift[:, :0])[0], fields])
        exact, self.slow = len(values) <= effort.exact, len(values) > 1_000 and effort is not ROUGH
        self._vecchia = None if exact else Vecchia.of(self.sites, count=effort.predecessors, most=effort.terms)

    def __call__(self, covariance: Covariance) -> Evidence:
        """Known measurement errors fix the scale. Without them, the level is the one of greatest likelihood."""
        try:
            rows, variances = self._whiten(covariance)
        except linalg.LinAlgError:
            return Evidence(math.inf, 1.0, 0.0, np.empty(0), np.empty(0))
        axes, triangle = np.linalg.qr(rows[: -self._fields].T)
        errors = np.concatenate([field - axes @ (field @ axes) for field in rows[-self._fields :]])
        squares, freedom = max(float(errors @ errors), 1e-300), self._fields * max(1, len(variances) - len(triangle))
        variances = np.tile(variances, self._fields)
        level = squares / freedom if self.sites.noise is None else 1.0
        log_variances = np.log(variances)
        determinants = log_variances.sum() + 2 * self._fields * np.log(np.abs(np.diag(triangle))).sum()
        misfit = 0.5 * (freedom * math.log(level) + squares / level + determinants)
        return Evidence(
            misfit, level, math.log(level * covariance.variance), errors * np.sqrt(variances), log_variances
        )

    def _whiten(self, covariance: Covariance) -> tuple[Floats, Floats]:
        if self._vecchia is not None:
            return self._vecchia.whiten(covariance, self._rows)
        matrix = covariance_matrix(covariance, self.sites.position, self.sites.noise)
        factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        return linalg.solve_triangular(factor, self._rows.T, lower=True, check_finite=False).T, np.diag(factor) ** 2


def tail_factor(squares: Floats) -> float:
    """From squared standardised errors: how many times larger heavy tails make the gains that come by chance."""
    kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
    return max(float(kurtosis - 1) / 2, 1.0)
