"""One shape of covariance for several sets of observations, each of which keeps its own mean and its own level.

`Likelihood(replicates=)` will not do, since its fields share their sites and one level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geoest.covariance.compiled import compile_model, local_axes
from geoest.covariance.likelihood import Evidence, Likelihood
from geoest.covariance.models import Model, multiplied
from geoest.covariance.optimiser import Estimate, Scorer
from geoest.covariance.parameters import Parameters, as_covariance, as_fitted_model
from geoest.covariance.residuals import residuals, suspects
from geoest.engine.threads import blas_threads
from geoest.fit.drift import Drift
from geoest.spatial.observations import Observations

_MOST_BOUNDED = 0.1  # with more values known only as intervals, the likelihood of plain values would mislead
_LEAST_FREEDOM = 3
# Dates at the same stations may all repeat one accident. So anisotropy must gain more than chance would in each.
_ANISOTROPY_PRICE, _PRICE_A_REPLICATE = 2.5, 1.0


@dataclass(frozen=True)
class Replicate:
    """The residuals of one set, on the model's scale and without outliers, and their likelihood."""

    observations: Observations
    likelihood: Likelihood
    freedom: int

    @classmethod
    def of(cls, scaled: Observations, degree: int, *, robust: bool) -> Self | None:
        """None if the set cannot tell a level."""
        terms = Drift.of(scaled, degree).at_sites(len(scaled))
        if len(scaled) - len(terms) < _LEAST_FREEDOM or scaled.bounded.mean() > _MOST_BOUNDED:
            return None
        left = residuals(scaled, terms)
        if np.ptp(left.values) <= 1e-12 * np.ptp(scaled.values):
            return None
        kept = ~suspects(scaled, left) if robust else np.ones(len(left), dtype=bool)
        return cls(left.subset(kept), Likelihood(left.subset(kept), terms[:, kept]), int(kept.sum()) - len(terms))

    def model(self, shape: Model) -> Model:
        """The likeliest multiple of the shape, raised as Student's distribution says for a level that is estimated."""
        level = self.likelihood(compile_model(shape, self.observations)).level * self.likelihood.variance
        return multiplied(shape, level * self.freedom / max(self.freedom - 2, 1))


def pooled_shape(replicates: Sequence[Replicate], families: Sequence[str], *, isotropic: bool) -> Model:
    """A nugget and one structure of sill 1, of the greatest restricted likelihood over all the replicates."""
    widest = max((each.observations for each in replicates), key=lambda each: each.diameter)
    axes = local_axes(widest)

    def best_of(family: str) -> tuple[Estimate, str]:
        def evidence(parameters: Parameters) -> Evidence:
            frame = np.eye(3) if axes is None else axes
            covariance = as_covariance(family, parameters, widest.diameter, widest.tolerance, frame)
            return _joint([each.likelihood(covariance) for each in replicates])

        scorer = Scorer(evidence, profiled=True, threaded=False)
        fixed = {"smoothness": 0.2} if family == "Matern" else {}
        lengths = np.linspace(-math.log(len(widest)) / 2 - 1.5, 0, 4)
        plain = scorer.minimise([{"length": each, "nugget": nugget, **fixed} for each in lengths for nugget in (-4, 0)])
        if isotropic or axes is None:
            return plain, family
        to_beat = plain.score - _ANISOTROPY_PRICE - _PRICE_A_REPLICATE * len(replicates)
        stretched = scorer.minimise([plain.parameters | {"north": 0.0, "north-east": 0.0}], to_beat=to_beat)
        return stretched if stretched.score < to_beat else plain, family

    with blas_threads(1):
        best, family = min(map(best_of, families), key=lambda pair: pair[0].score)
    return as_fitted_model(family, best.parameters, widest.diameter, 1.0)


def _joint(found: list[Evidence]) -> Evidence:
    """Each replicate's errors and variances are scaled by its own level, which leaves a level of 1 for all."""
    misfit = sum(each.misfit for each in found)
    if not math.isfinite(misfit):
        return Evidence(math.inf, 1.0, 0.0, np.empty(0), np.empty(0))
    usual = [float(each.log_variances.mean()) for each in found]
    return Evidence(
        misfit=misfit,
        level=1.0,
        log_sill=float(np.mean([each.log_sill for each in found])),
        errors=np.concatenate(
            [each.errors / math.sqrt(each.level * math.exp(mean)) for each, mean in zip(found, usual, strict=True)]
        ),
        log_variances=np.concatenate([each.log_variances - mean for each, mean in zip(found, usual, strict=True)]),
    )
