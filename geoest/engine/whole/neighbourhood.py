"""All the sites as one neighbourhood, and the engine that predicts from it."""

import copy
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.evaluation import NOTABLE_WEIGHT, WEIGHT_SUMMARIES, Engine, summarised
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.layered import Layered
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.sums.boxes import UnsuitedError
from geoest.engine.sums.multipole import Field
from geoest.engine.sums.profile import between, nugget_of
from geoest.engine.system import Sites, System
from geoest.engine.targets import Targets
from geoest.engine.whole.solver import Scales, Solver
from geoest.engine.whole.surroundings import Surroundings
from geoest.engine.whole.trend import TrendRule
from geoest.errors import warn

_SEARCHED = 128
_FROM_A_SEARCH = frozenset({"condition_number", "sensitivity"})
_FROM_SURROUNDINGS = frozenset({"variance", "explained", "smoothing", "crowding", *WEIGHT_SUMMARIES})
_WEIGHT_TOLERANCES = 1e-7, 1e-4


@dataclass(frozen=True)
class Surface:
    """The solved system: each site's charge, the sums of those anywhere, and what gives the variance."""

    charges: Floats
    fields: list[Field]
    surroundings: Surroundings
    nearest: Moving


class Whole:
    """Every site, without their matrix. Its `system` is that of a wide search, which stands in until it is solved.

    `failure` says why it could not be.
    """

    minimum, size = 1, _SEARCHED

    def __init__(self, sites: Sites, model: Covariance) -> None:
        self.sites, self._stretch = sites, Scales.of(model, sites).chart.stretch
        self.surface: Surface | None = None
        self.failure: str | None = None
        self._solver: Solver | None = None

    @cached_property
    def search(self) -> Layered:
        return Layered.of(self.sites, _SEARCHED, self._stretch)

    @property
    def cost(self) -> float:
        return self.search.cost if self.surface is None else self.surface.surroundings.cost

    def system(self, model: Covariance, targets: Targets) -> System:
        return self.search.system(model, targets)

    def solved(
        self, model: Covariance, mean: float, terms: Floats, terms_at: Callable[[Targets], Floats]
    ) -> tuple[Self, TrendRule]:
        """A solved copy, and the rule that goes with it, for a drift with (p, n) terms at the sites."""
        other, sites, scales = copy.copy(self), self.sites, Scales.of(model, self.sites)
        solver, values = Solver(model, sites, terms, scales), sites.values - mean
        trend = solver.trend(values)
        try:
            dual, fields = solver.surface(values)
        except UnsuitedError as error:
            other.failure = str(error)
        else:
            del solver  # frees its memory for what follows
            trend = trend._replace(coefficients=dual.coefficients)
            surroundings = Surroundings(model, sites, terms, trend, scales.chart)
            other.surface = Surface(dual.charges, fields, surroundings, Moving(sites, Search(1)))
        return other, TrendRule(mean, terms, terms_at, trend)

    def solver(self, model: Covariance, terms: Floats) -> Solver:
        """It is large, so it is built again only if weights are asked for."""
        self._solver = self._solver or Solver(model, self.sites, terms, Scales.of(model, self.sites))
        return self._solver

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}


@dataclass(frozen=True)
class WholeEngine(Engine):
    """Predictions and `weights` are those of all the sites. The other outputs come from sites around each target."""

    rule: TrendRule
    neighbourhood: Whole

    def evaluate(self, targets: Targets, outputs: Collection[str]) -> dict[str, Floats]:
        if targets.exclude is not None:
            return self._leave_out(targets, targets.exclude, outputs)
        found = super().evaluate(targets, searched) if (searched := _FROM_A_SEARCH.intersection(outputs)) else {}
        goals, hits = self.rule.terms_at(targets), self._hits(targets)
        found |= {"site": hits.astype(np.float64), "drift": self.rule.drift(goals)}
        found["redundant term"] = np.full(len(targets), float(self.rule.trend.redundant))
        if "prediction" in outputs:
            found["prediction"] = self._predictions(targets, found["drift"], hits)
        if _FROM_SURROUNDINGS.intersection(outputs):
            found |= self._errors(targets, goals, hits)
        return found

    def weights(self, target: Targets) -> Floats:
        sites, hit = self.neighbourhood.sites, self._hits(target)
        if hit[0] >= 0 and not self._noise(hit)[0]:
            return np.asarray(np.arange(len(sites.values)) == hit[0], dtype=np.float64)
        solver = self.neighbourhood.solver(self.model, self.rule.terms)
        covariances = (
            between(self.model, target.position, sites.position)[0]
            if target.support is None
            else target.covariances(self.model, np.ascontiguousarray(sites.position[:, :, None]))[:, 0]
        )
        for tolerance in _WEIGHT_TOLERANCES:
            with suppress(UnsuitedError):
                return solver.weights(covariances, self.rule.terms_at(target)[:, 0], tolerance)
        warn("The weights of all the points could not be solved for here, so these are those of a wide search.")
        return super().weights(target)

    @property
    def across_areas(self) -> Engine:
        return self._surface.surroundings.of_areas.engine(self.rule)

    def _hits(self, targets: Targets) -> Integers:
        return self._surface.nearest.hits(self.model, targets) if targets.support is None else np.full(len(targets), -1)

    @property
    def _surface(self) -> Surface:
        assert self.neighbourhood.surface is not None
        return self.neighbourhood.surface

    def _noise(self, sites: Integers) -> Floats:
        noise = self.neighbourhood.sites.noise
        return np.zeros(len(sites)) if noise is None else noise[sites]

    def _predictions(self, targets: Targets, drift: Floats, hits: Integers) -> Floats:
        fields = self._surface.fields
        found = drift + targets.mean(lambda at, _: sum((each.at(at.position) for each in fields), np.zeros(len(at))))
        on_site, sites = hits >= 0, hits[hits >= 0]
        with_nugget = found[on_site] + nugget_of(self.model) * self._surface.charges[sites]
        found[on_site] = np.where(self._noise(sites) > 0, with_nugget, self.neighbourhood.sites.values[sites])
        return found

    def _errors(self, targets: Targets, goals: Floats, hits: Integers) -> dict[str, Floats]:
        """On a site, the target shares its nugget, and takes from it a share of the weight: all, if it has no noise."""
        nugget, noise, prior = nugget_of(self.model), self._noise(hits), targets.variance(self.model)
        surroundings = self._surface.surroundings
        if targets.support is not None:
            nugget, surroundings = 0.0, surroundings.of_areas
        rest = np.where(hits < 0, 1.0, noise / np.maximum(noise + nugget, 1e-300))
        around = surroundings.at(targets, goals, rest > 0)
        smooth, own = np.maximum(around.variance, 0.0), 1 - rest
        overlap = 2 * own * rest * smooth / np.maximum(noise + nugget, 1e-300 + smooth)
        sums = around.sums * [rest, rest**2, rest > 0, rest] + [own, own**2 + overlap, own > NOTABLE_WEIGHT, 0 * own]
        variance = rest**2 * smooth + rest * nugget
        explained = prior - variance + rest * (around.explained + smooth + nugget - prior)
        errors = {"variance": variance, "explained": explained, "smoothing": 2 * (prior - explained) - variance}
        return errors | {"crowding": around.crowding} | summarised(sums, len(self.neighbourhood.sites.values))

    def _leave_out(self, targets: Targets, sites: Integers, outputs: Collection[str]) -> dict[str, Floats]:
        """A site's error is its charge times its variance given the others, and only that variance needs a search."""
        found = super().evaluate(targets, {*outputs, "variance"})
        errors = self._surface.charges[sites] * (found["variance"] + self._noise(sites))
        return found | {"prediction": self.neighbourhood.sites.values[sites] - errors}
