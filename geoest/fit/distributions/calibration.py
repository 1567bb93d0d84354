"""The error that the data show, where it is not the one that the model expects.

The logarithm of a factor on the standard deviation is linear in five features of a target: a constant, the model's own
standard deviation, the level of the prediction, and the size of the errors at the sites nearest to it and further
round. The slopes, and the skew and tails of the error, are fitted to held-out sites. Each needs good evidence to
leave its prior.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize

from geoest._types import Floats
from geoest.fit.distributions.distribution import Shape
from geoest.fit.latent import log_probability

# The heavy-tailed priors of the five slopes, the skew and the tails: their centres and widths, and hard bounds.
# They lean to caution: a model is seldom better across a gap than it claims, and real errors have long tails.
_CENTRES = np.array([0.02, 0.1, 0.0, 0.0, 0.05, 0.0, 0.07])
_WIDTHS = np.array([0.08, 0.15, 0.06, 0.12, 0.2, 0.06, 0.08])
_BOUNDS = [(-3, 3), (0, 2), (-1, 1), (0, 1), (0, 1.2), (-0.7, 0.7), (-0.15, 0.7)]
_FIRMNESS = 1.5
_WILD = -10.0  # the least log likelihood of one error, so that a blunder does not decide the fit


class HeldOut(NamedTuple):
    """On the model's scale: what was predicted at held-out sites and what was found, and the weight of each.

    `bounds` are NaN where the value is exact, and `noise` is the known variance of the measurement.
    """

    centre: Floats
    variance: Floats
    roughness: Floats
    values: Floats
    bounds: Floats
    noise: Floats
    weights: Floats


@dataclass(frozen=True)
class Calibration:
    """`deviations` are the least, usual and greatest log standard deviation that was tested; `levels`, quantiles of
    the predictions. Beyond what was tested, the factor stays as it is at the edge.
    """

    slopes: Floats
    shape: Shape
    deviations: Floats
    levels: Floats

    @classmethod
    def fitted(cls, held: HeldOut, optimism: float) -> Self:
        """`optimism` is how much larger the squared errors are at sites that the model was not fitted to."""
        logs = np.log(held.variance) / 2
        deviations = np.array([logs.min(), np.average(logs, weights=held.weights), logs.max()])
        levels = np.quantile(held.centre, np.linspace(0, 1, 9))
        features = cls(np.zeros(5), Shape(), deviations, levels)._features(held.centre, held.variance, held.roughness)
        exact = np.isnan(held.bounds[0])
        errors, bounds = held.values[exact] - held.centre[exact], held.bounds[:, ~exact] - held.centre[~exact]

        def misfit(parameters: Floats) -> float:
            shape = Shape(*parameters[5:])
            deviation = np.sqrt((held.variance * np.exp(2 * parameters[:5] @ features) + held.noise) / optimism)
            density = shape.log_density(errors / deviation[exact]) - np.log(deviation[exact]) + logs[exact]
            chance = log_probability(*shape.score(bounds / deviation[~exact]))
            fit = held.weights[exact] @ np.logaddexp(density, _WILD - np.log1p(errors**2 / held.variance[exact]))
            fit += held.weights[~exact] @ np.logaddexp(chance, _WILD)
            return float(_FIRMNESS * np.log1p(((parameters - _CENTRES) / _WIDTHS) ** 2).sum() - fit)

        best = optimize.minimize(misfit, _CENTRES, method="L-BFGS-B", bounds=_BOUNDS, options={"ftol": 1e-7}).x.round(3)
        return cls(best[:5], Shape(*best[5:].tolist()), deviations, levels)

    def variance(self, centre: Floats, variance: Floats, roughness: Floats) -> Floats:
        return np.asarray(variance * np.exp(2 * self.slopes @ self._features(centre, variance, roughness)))

    def _features(self, centre: Floats, variance: Floats, roughness: Floats) -> Floats:
        least, usual, greatest = self.deviations
        deviation = np.clip(np.log(np.maximum(variance, 1e-300)) / 2, least, greatest) - usual
        level = np.interp(centre, self.levels, np.linspace(-np.sqrt(3), np.sqrt(3), len(self.levels)))
        return np.vstack([np.ones(len(centre)), deviation, level, roughness])
