"""Fitting a model by restricted maximum likelihood, keeping each extra only where the evidence pays for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoest._types import Floats
from geoest.covariance.compiled import compile_model
from geoest.covariance.likelihood import Evidence, Likelihood
from geoest.covariance.models import Model, Nugget, rounded
from geoest.covariance.optimiser import Estimate, Scorer
from geoest.covariance.parameters import Parameters, as_covariance, as_fitted_model
from geoest.engine.threads import blas_threads
from geoest.spatial.observations import Observations

# What an extra must gain in log likelihood, its prior's penalty included: a test at about the 5% level.
_ANISOTROPY_PRICE = 2.5
_SECOND_STRUCTURE_PRICE = 3.0
_STRUCTURE_PRICE = 0.5  # low, because a flat map is the costlier mistake
_LEAST_FOR_EXTRAS = 25
_FEW = 15


class Fit(NamedTuple):
    """A model, and the log likelihood that each of "structure", "anisotropy" and "second structure" gained."""

    model: Model
    gains: dict[str, float]


def fit_reml(observations: Observations, drift: Floats, families: Sequence[str], *, extras: bool = True) -> Fit:
    """Fit a nugget and the best of the families to values that vary, then try anisotropy and a second structure."""
    with blas_threads(1):
        likelihood = Likelihood(observations, drift)
        extent = _extent(observations)
        searches = [_Search(likelihood, observations, extent, family) for family in families if family != "Nugget"]
        noise_misfit, noise = _pure_nugget(likelihood, observations)
        if not searches:
            return Fit(noise, {})
        search, best = min(((each, each.basic()) for each in searches), key=lambda pair: pair[1].score)
        gains: dict[str, float] = {}
        if extras and len(observations) >= _LEAST_FOR_EXTRAS:
            best, gains = search.extended(best)
    gains["structure"] = noise_misfit - best.evidence.misfit
    if gains["structure"] < _STRUCTURE_PRICE and len(observations) >= 10:
        return Fit(noise, {"structure": gains["structure"]})
    level = best.evidence.level * likelihood.variance
    return Fit(as_fitted_model(search.family, best.parameters, extent, level), gains)


def _extent(observations: Observations) -> float:
    """The survey's diameter, but at most ten times that of an even survey as dense as this one.

    A remote point, or two small fields far apart, would otherwise put the priors and the starts out of scale.
    """
    places = observations.sample(2_000).position.T
    rank = min(16, max(1, len(places) // 3))
    reach = np.median(KDTree(places).query(places, [rank + 1])[0])
    return min(observations.diameter, 25 * float(reach) * math.sqrt(len(places) / rank))


def _pure_nugget(likelihood: Likelihood, observations: Observations) -> tuple[float, Model]:
    sills = [1.0] if likelihood.sites.noise is None else np.geomspace(1e-3, 1.5, 25).tolist()
    found = [(likelihood(compile_model(Nugget(sill), observations)), sill) for sill in sills]
    evidence, sill = min(found, key=lambda pair: pair[0].misfit)
    return evidence.misfit, rounded(Nugget(sill * evidence.level * likelihood.variance), 5)


class _Search:
    def __init__(self, likelihood: Likelihood, observations: Observations, extent: float, family: str) -> None:
        def evidence(parameters: Parameters) -> Evidence:
            return likelihood(as_covariance(family, parameters, extent, observations.tolerance))

        self.family, self.observations = family, observations
        self.scorer = Scorer(evidence, profiled=likelihood.sites.noise is None, threaded=not likelihood.exact)

    def basic(self) -> Estimate:
        fixed = self._smoothness("") | ({} if self.scorer.profiled else {"level": 0.0})
        lengths = np.linspace(-math.log(len(self.observations)) / 2 - 1.5, 0, 6)
        starts = [{"length": length, "nugget": nugget, **fixed} for length in lengths for nugget in (-7, -2.5, 0)]
        return self.scorer.minimise(starts)

    def extended(self, best: Estimate) -> tuple[Estimate, dict[str, float]]:
        gains: dict[str, float] = {}
        for name, price, groups in (
            ("anisotropy", _ANISOTROPY_PRICE, self._anisotropic),
            ("second structure", _SECOND_STRUCTURE_PRICE, self._nested),
        ):
            price *= self._caution(best.evidence)
            trials = [self.scorer.minimise(starts, to_beat=best.score - price) for starts in groups(best.parameters)]
            trial = min(trials, key=lambda each: each.score, default=best)
            if trial.score < best.score - price:
                gains[name], best = best.evidence.misfit - trial.evidence.misfit, trial
        return best, gains

    def _caution(self, evidence: Evidence) -> float:
        """Heavy tails make chance gains larger, by half of one less than the kurtosis; so do few points."""
        squares = evidence.errors**2 / np.exp(evidence.log_variances)
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
        return max(float(kurtosis - 1) / 2, 1) * (1 + _FEW / len(squares))

    def _anisotropic(self, parameters: Parameters) -> list[list[Parameters]]:
        if self.observations.geographic:
            return []
        stretches = [(0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)]
        return [[parameters | {"north": north, "north-east": diagonal} for north, diagonal in stretches]]

    def _nested(self, parameters: Parameters) -> list[list[Parameters]]:
        """Starts with a shorter structure taken out of the nugget, and starts with the first one split in two."""
        length, nugget = parameters["length"], parameters["nugget"]
        second = parameters | self._smoothness("second ")
        shorter = [
            second | {"nugget": nugget - 1, "second length": length - step, "second sill": max(nugget, -8) + more}
            for step in (1.2, 2.4, 3.6)
            for more in (-0.5, 1.0)
        ]
        split = [
            second
            | self._smoothness("")
            | {"length": length + up, "nugget": nugget + 0.5, "second length": length - down, "second sill": sill}
            for up, down, sill in ((1.5, 0.3, 0.0), (0.7, 1.0, -0.7), (0.3, 2.0, -1.5), (0.0, 3.0, -2.0))
        ]
        return [shorter, split]

    def _smoothness(self, prefix: str) -> Parameters:
        return {f"{prefix}smoothness": 0.2} if self.family == "Matern" else {}
