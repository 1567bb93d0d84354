"""Fisher scoring with bounds and damping, which finds the best parameters in a handful of steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.covariance.likelihood import Evidence
from geoest.covariance.parameters import PRIORS, Parameters, penalty, sill_stiffness
from geoest.engine.threads import map_in_order

_STEP = 1e-3  # of the finite differences
_LONGEST_MOVE = 2.0
_LEAST_GAIN = 0.02  # in log likelihood


class Estimate(NamedTuple):
    """`score` is the misfit plus the penalty of the priors."""

    parameters: Parameters
    evidence: Evidence
    score: float


class Scorer:
    """`profiled` says that the likelihood chooses the level itself, and `threaded` that it is slow enough to share."""

    def __init__(self, likelihood: Callable[[Parameters], Evidence], *, profiled: bool, threaded: bool) -> None:
        self.likelihood, self.profiled, self.threaded = likelihood, profiled, threaded

    def estimate(self, parameters: Parameters) -> Estimate:
        evidence = self.likelihood(parameters)
        return Estimate(parameters, evidence, evidence.misfit + penalty(parameters, evidence.log_sill))

    def estimates(self, candidates: list[Parameters]) -> list[Estimate]:
        return list((map_in_order if self.threaded else map)(self.estimate, candidates))

    def minimise(self, starts: list[Parameters], *, to_beat: float = np.inf, most_steps: int = 30) -> Estimate:
        """Descend from the best start. Give up once the pace of progress shows that `to_beat` is out of reach."""
        bounded = [{name: PRIORS[name].clipped(value) for name, value in start.items()} for start in starts]
        best, damping = min(self.estimates(bounded), key=lambda each: each.score), 0.1
        for iteration in range(most_steps):
            if (slopes := self._slopes(best)) is None:
                break
            for _ in range(5):
                trial = self.estimate(_moved(best.parameters, *slopes, damping))
                if trial.score < best.score:
                    break
                damping = max(8 * damping, 1.0, 1e-3 * np.trace(slopes[1]))
            else:
                break
            gain, best, damping = best.score - trial.score, trial, damping / 5
            if gain < _LEAST_GAIN or (iteration >= 2 and best.score - 8 * gain > to_beat):
                break
        return best

    def _slopes(self, at: Estimate) -> tuple[Floats, Floats] | None:
        """The gradient, and the expected information of the sites' errors and variances plus the priors'."""
        nudged = self.estimates([at.parameters | {name: value + _STEP} for name, value in at.parameters.items()])
        gradient = np.array([each.score - at.score for each in nudged]) / _STEP
        if not np.isfinite(gradient).all():
            return None
        here = at.evidence
        deviations = np.sqrt(here.level * np.exp(here.log_variances))
        means = np.array([each.evidence.errors - here.errors for each in nudged]) / deviations / _STEP
        spreads = np.array([each.evidence.log_variances - here.log_variances for each in nudged]) / _STEP
        spreads -= self.profiled * spreads.mean(axis=1, keepdims=True)
        information = means @ means.T + spreads @ spreads.T / 2
        sills = np.array([each.evidence.log_sill - here.log_sill for each in nudged]) / _STEP
        information += sill_stiffness(here.log_sill) * np.outer(sills, sills)
        information += np.diag([PRIORS[name].spread ** -2 for name in at.parameters])
        return gradient - _STEP / 2 * np.diag(information), information


def _moved(parameters: Parameters, gradient: Floats, information: Floats, damping: float) -> Parameters:
    """A damped Newton step, in the parameters that are not pressed against a bound."""
    pairs = zip(parameters.items(), gradient, strict=True)
    free = np.array([PRIORS[name].clipped(value - 1e-9 * np.sign(slope)) != value for (name, value), slope in pairs])
    step = np.zeros(len(gradient))
    system = information[np.ix_(free, free)] + (damping + 1e-3) * np.eye(free.sum())
    step[free] = -np.linalg.solve(system, gradient[free])
    step *= _LONGEST_MOVE / max(np.abs(step).max(), _LONGEST_MOVE)
    return {name: PRIORS[name].clipped(parameters[name] + move) for name, move in zip(parameters, step, strict=True)}
