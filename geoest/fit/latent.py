"""Values that are known only to lie in an interval: censored ones, and those at a limit or in a tie.

Expectation propagation (Minka, 2001) replaces each by a stand-in: a value with a measurement error, such that kriging
with it gives the site the mean and variance that its interval would. The engine then needs nothing new.
"""

import copy
import functools
import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from geoest._types import Floats, Integers
from geoest.covariance.compiled import compile_model
from geoest.covariance.likelihood import ROUGH
from geoest.covariance.models import Model, Nugget, multiplied, sill_within
from geoest.covariance.reml import Fit
from geoest.covariance.residuals import fit_residual_model
from geoest.engine.evaluation import Engine
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.neighbourhoods import Global, Moving, Search
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order
from geoest.engine.vecchia import Vecchia
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.neighbours import sites_of
from geoest.options import Modelling
from geoest.spatial.observations import Observations

_MOST_GLOBAL = 150
_NEIGHBOURS = 24
_STEPS, _STEPS_A_ROUND, _ROUNDS = 16, 5, 3
_SETTLED = 0.05  # of a site's standard deviation
_DAMPING = 0.6
_LEAST_SHARE = 1e-4  # of a site's variance: the least that an interval removes, and the least that it leaves
_MOST_FOR_MARGINAL = 2_000
_MINOR = 0.03  # so few intervals hardly move a model
_FARTHEST = 100.0  # standard deviations


def with_stand_ins(observations: Observations, drift: Drift, model: Model, *, globally: bool) -> Observations:
    """The observations with a stand-in for each interval, under a model. `globally`: the map uses all the sites."""
    if not observations.bounded.any() or not model.sill:
        return observations
    propagation = _Propagation(observations, drift)
    propagation.run(model, _STEPS)
    if globally and propagation.leave_the_search():  # a stand-in must hold its site under the weights that map it
        propagation.run(model, _STEPS)
    return propagation.current


def with_expected_values(observations: Observations, drift: Drift, model: Model) -> Observations:
    """For a rule that heeds no errors: the observations with each interval's expected value."""
    if not observations.bounded.any() or not model.sill:
        return observations
    propagation = _Propagation(observations, drift)
    values = observations.values.copy()
    values[observations.bounded] = propagation.run(model, _STEPS)
    return replace(observations, values=values)


def fit_model_of(
    observations: Observations,
    drift: Drift,
    options: Modelling,
    *,
    robust: bool,
    rough: bool = False,
    after: Fit | None = None,
) -> tuple[Fit, Observations]:
    """The model of the residuals from a drift, and the observations with the stand-ins that it was fitted to.

    With many intervals, the two are fitted in turn. `after` is a fit to similar values, to start from.
    """
    terms, isotropic = drift.at_sites(len(observations)), bool(options.isotropic)
    fit = functools.partial(
        fit_residual_model, drift=terms, families=options.families, robust=robust, isotropic=isotropic
    )
    if observations.bounded.mean() < _MINOR or np.ptp(observations.values) == 0:
        return fit(observations, extras=not rough, after=after if rough else None), observations
    propagation = _Propagation(observations, drift, rough=True)
    # The intervals hide variance. Without it the first model would be too sure, and the rounds slow to leave it.
    mean, deviation = (0.0, 1.0) if observations.standard else _marginal(observations)
    expected = _expected(observations, mean, deviation)
    found = fit(expected, extras=False, after=after, robust=False)
    found = found._replace(model=multiplied(found.model, max(deviation**2 / expected.values.var(), 1.0)))
    rounds, hidden = _ROUNDS - rough, deviation**2 - expected.values.var()
    for number in range(1, rounds + 1):
        propagation.run(found.model, _STEPS_A_ROUND)
        found = fit(propagation.current, extras=number == rounds and not rough, after=found)
        if observations.standard and 0 < found.model.sill < hidden:  # a few finds cannot show that the rest are alike
            found = found._replace(model=multiplied(found.model, hidden / found.model.sill))
    return found, propagation.current


def truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal value that lies between two bounds."""
    flip = low > -high  # the lower tail keeps its digits
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    beyond = np.minimum(high + _FARTHEST, 0.0)  # so far out, the value lies on its bound
    low, high = low - beyond, high - beyond
    log_mass = log_probability(low, high)
    at_low, at_high = (np.exp(-(bound**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for bound in (low, high))
    mean = at_low - at_high
    second = 1 + np.where(at_low > 0, low, 0.0) * at_low - np.where(at_high > 0, high, 0.0) * at_high
    return np.where(flip, -1, 1) * (mean + beyond), second - mean**2


def log_probability(low: Floats, high: Floats) -> Floats:
    """That a standard normal value lies between two bounds."""
    flip = low > -high
    below, above = special.log_ndtr(np.where(flip, -high, low)), special.log_ndtr(np.where(flip, -low, high))
    return np.asarray(above + np.log(np.maximum(-np.expm1(below - above), 1e-300)))


def _marginal(observations: Observations, deviation: float | None = None) -> tuple[float, float]:
    """The likeliest mean and standard deviation, unless that is given, if the sites were independent."""
    sample, centre = observations.sample(_MOST_FOR_MARGINAL), observations.centre
    assert sample.bounds is not None
    unit = deviation or float(observations.values.std())
    exact, bounds = (sample.values[~sample.bounded] - centre) / unit, (sample.bounds[:, sample.bounded] - centre) / unit

    def misfit(parameters: Floats) -> float:
        shift, log_spread = parameters
        spread = np.exp(log_spread)
        fit = log_probability(*(bounds - shift) / spread).sum()
        fit -= (((exact - shift) / spread) ** 2 / 2 + log_spread).sum()
        return float((log_spread / 2) ** 2 + (shift / spread / 10) ** 2 - fit)  # intervals alone fix no scale

    ranges = [(None, None), (0, 0) if deviation else (-1, 6)]
    shift, log_spread = optimize.minimize(misfit, [0.0, 0.0], method="L-BFGS-B", bounds=ranges).x
    return centre + unit * float(shift), unit * float(np.exp(log_spread))


def _expected(observations: Observations, mean: float, deviation: float) -> Observations:
    """With each interval's expected value under one normal distribution."""
    assert observations.bounds is not None
    values, bounded = observations.values.copy(), observations.bounded
    values[bounded] = mean + deviation * truncated_moments(*(observations.bounds[:, bounded] - mean) / deviation)[0]
    return replace(observations, values=values, bounds=None)


class _Propagation:
    """`current` holds the stand-ins so far."""

    def __init__(self, observations: Observations, drift: Drift, *, rough: bool = False) -> None:
        assert observations.bounds is not None
        self._sites, self._drift = np.flatnonzero(observations.bounded), drift
        self._low, self._high = observations.bounds[:, self._sites]
        self._known = np.zeros(len(observations)) if observations.noise is None else observations.noise
        self._precision = np.zeros(0)
        self.current = observations
        most_global, count = (ROUGH.exact, ROUGH.predecessors) if rough else (_MOST_GLOBAL, _NEIGHBOURS)
        self._search: Moving | None = None
        if len(observations) > most_global:
            self._search = Moving(sites_of(observations), Search(count), observations.geographic)

    def leave_the_search(self) -> bool:
        """Go on with all the sites. False if that was so already."""
        searched, self._search = self._search is not None, None
        return searched

    def run(self, model: Model, steps: int) -> Floats:
        """Take up to so many steps, and return each interval's expected value."""
        level = sill_within(model, self.current.diameter)
        covariance = compile_model(model if model.nugget > 1e-9 * level else Nugget(1e-9 * level) + model, self.current)
        if not len(self._precision):
            deviation = max(math.sqrt(level), 1e-2 * self.current.values.std())  # a drift may leave the model nothing
            start = _expected(self.current, *_marginal(self.current, deviation))
            self._store(start.values[self._sites], np.full(len(self._sites), 3 / level))
        expected, trend = np.full(len(self._sites), np.inf), np.zeros(0)
        for step in range(steps):
            if self._search is not None and step % 3 == 0:
                trend = self._trend(covariance)
            centre, variance = self._from_the_others(covariance, trend)
            deviation = np.sqrt(variance)
            shift, left = truncated_moments((self._low - centre) / deviation, (self._high - centre) / deviation)
            removed = np.clip(1 - left, _LEAST_SHARE, 1 - _LEAST_SHARE)
            self._approach(centre + deviation * shift / removed, removed / (1 - removed) / variance)
            before, expected = expected, centre + deviation * shift
            if np.max((expected - before) ** 2 / variance) < _SETTLED**2:
                break
        return expected

    def _approach(self, values: Floats, precision: Floats) -> None:
        """Go only part of the way, since all the sites move at once."""
        old, new = (1 - _DAMPING) * self._precision, _DAMPING * precision
        self._store((old * self.current.values[self._sites] + new * values) / (old + new), old + new)

    def _store(self, stand_ins: Floats, precision: Floats) -> None:
        values, noise, self._precision = self.current.values.copy(), self._known.copy(), precision
        values[self._sites] = stand_ins
        noise[self._sites] += 1 / precision
        self.current = replace(self.current, values=values, noise=noise)

    def _trend(self, covariance: Covariance) -> Floats:
        """The drift at each site. A few uncertain neighbours could not estimate it for themselves."""
        if covariance.intrinsic:
            return np.zeros(len(self.current))
        terms, centre = self._drift.at_sites(len(self.current)), self.current.centre
        vecchia = Vecchia.of(sites_of(self.current), count=ROUGH.predecessors, most=ROUGH.terms)
        rows = vecchia.whiten(covariance, np.vstack([terms, self.current.values - centre]))[0]
        return np.asarray(centre + np.linalg.lstsq(rows[:-1].T, rows[-1])[0] @ terms)

    def _from_the_others(self, covariance: Covariance, trend: Floats) -> tuple[Floats, Floats]:
        """What the other sites predict of each interval's measurement, and the variance."""
        now, sites = self.current, self._sites
        if self._search is None:
            engine, level = Engine(KrigingRule(now.centre, self._drift), covariance, Global(sites_of(now))), np.zeros(1)
        else:
            search, level = copy.copy(self._search), trend[sites]
            search.sites = sites_of(replace(now, values=now.values - trend))
            engine = Engine(KrigingRule(0.0, Drift(0 if covariance.intrinsic else -1)), covariance, search)

        def krige(part: Integers) -> Floats:
            targets = Targets(now.position[:, part], np.vstack([now.xy[part].T, now.covariates[:, part]]), part)
            found = engine.evaluate(targets, ("prediction", "variance"))
            return np.array([found["prediction"], found["variance"]])

        parts = np.array_split(sites, len(sites) // 4096 + 1)
        centre, variance = np.hstack(list(map_in_order(krige, parts)))
        unknown = np.isnan(variance)  # a site without which the drift has no estimate
        centre = np.where(unknown, now.values[sites], centre + level)
        variance = np.where(unknown, now.values.var(), variance) + self._known[sites]
        return centre, np.maximum(variance, 1e-12 * now.values.var() + 1e-300)
