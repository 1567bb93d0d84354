"""The mean over an area in the data's units, where those are not the model's; and how it is distributed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from geoest._types import Floats, Integers
from geoest.engine.sums.profile import nugget_of
from geoest.engine.targets import Targets
from geoest.fit.distributions.transforms import Transform
from geoest.fit.estimator import Estimator

_AT_ONCE = 20_000


@dataclass(frozen=True)
class Nonlinear:
    """Each node's value is a series in Hermite's polynomials of its error on the model's scale.

    The first term is linear in the errors, so the engine gives its variance. The term of order k takes the k-th power
    of their correlation. Its mean over the area follows from the first's, as for a correlation that falls
    exponentially, between places whose distance has a gamma distribution.

    Attributes
    ----------
    sloped
        The nodes, their shares in the first term, and how many each area has.
    slope
        Each area's mean change in the data's units, for one in the model's.
    orders
        (K, m): the variance of each term at a node, less what the nugget averages out.
    greatest
        The variance of the first term's mean, if the errors were wholly correlated.
    """

    means: dict[str, Floats]
    sloped: tuple[Targets, Floats, Integers]
    slope: Floats
    orders: Floats
    greatest: Floats

    @classmethod
    def of(cls, estimator: Estimator, areas: Targets, *, drift: bool) -> Self:
        nodes, owner, shares = areas.spread()
        counts, model = np.bincount(owner), estimator.setting.covariance
        starts, names = np.cumsum(counts) - counts, ["prediction", *["drift"] * drift]
        found = [_at_nodes(estimator, nodes[at : at + _AT_ONCE], names) for at in range(0, len(nodes), _AT_ONCE)]
        table = np.hstack(found)
        variance, series = np.maximum(table[len(names)], 1e-300), table[len(names) + 1 :]
        smooth = np.clip(1 - nugget_of(model) / variance, 1e-9, 1.0)
        slopes = np.maximum(series[0], 0.0) / np.sqrt(variance) + 1e-150
        if (exact := variance <= 1e-300).any():  # a node on a site has no error to tell its slope by
            slopes[exact] = (np.bincount(owner, shares * slopes * ~exact) + 1e-150)[owner[exact]]

        def mean(values: Floats) -> Floats:
            return np.add.reduceat(values * shares, starts, axis=-1)

        slope, powers = mean(slopes), smooth ** np.arange(1, len(series) + 1)[:, None]
        sloped = nodes, np.where(np.isnan(slope[owner]), shares, shares * slopes / slope[owner]), counts
        means = dict(zip(names, mean(table[: len(names)]), strict=True))
        return cls(means, sloped, slope, mean(series**2 * powers), mean(series[0] * np.sqrt(smooth)) ** 2)

    def variance(self, on_model_scale: Floats) -> Floats:
        """From the variance of the sloped nodes' weighted sum."""
        linear, order = self.slope**2 * on_model_scale, np.arange(2, len(self.orders) + 1)[:, None]
        correlation = np.clip(linear / np.maximum(self.greatest, 1e-300), 0.0, 1.0)
        further = self.orders[1:] / (order - (order - 1) * np.sqrt(correlation)) ** 2
        return np.asarray(linear + np.minimum(linear / np.maximum(self.orders[0], 1e-300), 1.0) * further.sum(axis=0))


def _at_nodes(estimator: Estimator, nodes: Targets, names: list[str]) -> Floats:
    """Rows: the named outputs, the engine's variance, and the terms of the series."""
    found = estimator.engine.evaluate(nodes, estimator.engine_outputs([*names, "variance"]))
    distribution = estimator.distribution(nodes, found["prediction"], found["variance"])
    drift = [estimator.transform.backward(found["drift"])] if "drift" in names else []
    return np.vstack(
        [distribution.moments(found.get("smoothing"))[0], *drift, found["variance"], distribution.series()]
    )


def from_moments(kind: str, number: float, mean: Floats, variance: Floats, transform: Transform) -> Floats:
    """A quantile or an exceedance of a mean that is normal, lognormal from a limit, or beta between two."""
    low, high = transform.ends
    with np.errstate(all="ignore"):
        if np.isfinite(low) and np.isfinite(high):
            found = _beta(kind, number, mean, variance, low, high)
        elif np.isfinite(low) or np.isfinite(high):
            found = _lognormal(kind, number, mean, variance, *((low, 1) if np.isfinite(low) else (high, -1)))
        elif kind == "quantile":
            found = mean + special.ndtri(number) * np.sqrt(variance)
        else:
            found = special.ndtr((mean - number) / np.sqrt(variance))
    certain = np.where(np.isnan(mean), np.nan, mean if kind == "quantile" else mean > number)
    return np.asarray(np.where((variance > 0) & np.isfinite(found), found, certain))


def _lognormal(kind: str, number: float, mean: Floats, variance: Floats, limit: float, sign: int) -> Floats:
    deviation = np.sqrt(np.log1p(variance / (mean - limit) ** 2))
    median = sign * (mean - limit) * np.exp(-(deviation**2) / 2)
    if kind == "quantile":
        return np.asarray(limit + sign * median * np.exp(sign * special.ndtri(number) * deviation))
    return np.asarray(special.ndtr(sign * np.log(median / max(sign * (number - limit), 0.0)) / deviation))


def _beta(kind: str, number: float, mean: Floats, variance: Floats, low: float, high: float) -> Floats:
    share = (mean - low) / (high - low)
    size = np.clip(share * (1 - share) * (high - low) ** 2 / variance - 1, 1e-3, 1e8)
    if kind == "quantile":
        return np.asarray(low + (high - low) * special.betaincinv(share * size, (1 - share) * size, number))
    return np.asarray(
        1 - special.betainc(share * size, (1 - share) * size, np.clip((number - low) / (high - low), 0, 1))
    )
