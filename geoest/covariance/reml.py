"""Fitting a model by restricted maximum likelihood, keeping each extra only where the evidence pays for it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoest._types import Floats
from geoest.covariance.bridging import bridges_gaps_better
from geoest.covariance.compiled import compile_model, local_axes
from geoest.covariance.likelihood import BRISK, FULL, ROUGH, Evidence, Likelihood, tail_factor
from geoest.covariance.models import Model, Nugget, multiplied, rounded
from geoest.covariance.optimiser import Estimate, Scorer
from geoest.covariance.parameters import Parameters, as_covariance, as_fitted_model, on_stored_tables
from geoest.engine.threads import blas_threads
from geoest.spatial.observations import Observations

# What an extra must gain in log likelihood, its prior's penalty included: a test at about the 5% level.
ANISOTROPY_PRICE = 2.5
_SECOND_STRUCTURE_PRICE = 3.0
_STRUCTURE_PRICE = 0.5  # low, because a flat map is the costlier mistake
LEAST_FOR_EXTRAS = 25
_FEW = 15
_MOST_EXPLORED_IN_FULL = 1_500
_VERTICALS = (-3.0, -1.0, 1.0)
_STRETCHES = ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0))


class Fit(NamedTuple):
    """A model, and the log likelihood that each of "structure", "anisotropy" and "second structure" gained.

    `start` lets a fit to similar values go on from here: a family, its parameters, and its level.
    """

    model: Model
    gains: dict[str, float]
    start: tuple[str, Parameters, float] | None = None


def fit_reml(
    observations: Observations,
    drift: Floats,
    families: Sequence[str],
    *,
    extras: bool = True,
    isotropic: bool = False,
    after: Fit | None = None,
    replicates: Floats | None = None,
) -> Fit:
    """Fit a nugget and the best of the families to values that vary, then try a second structure and anisotropy.

    Without `extras` the fit is a rough one, for choices that need no more. For `replicates`, see `Likelihood`.
    """
    with blas_threads(1):
        effort = ROUGH if not extras else BRISK if len(observations) > _MOST_EXPLORED_IN_FULL else FULL
        likelihood = Likelihood(observations, drift, effort, replicates)
        extent = survey_extent(observations)
        searches = [_Search(likelihood, observations, extent, family) for family in families if family != "Nugget"]
        if not searches:
            return Fit(_pure_nugget(likelihood, observations)[1], {})
        search, basic = min(((each, each.basic(after)) for each in searches), key=lambda pair: pair[1].score)
        start = search.family, basic.parameters, basic.evidence.level
        if not extras:
            return Fit(search.model(basic._replace(parameters=on_stored_tables(basic.parameters))), {}, start)
        best, gains = search.with_extras(basic, isotropic)
        noise_misfit, noise = _pure_nugget(likelihood, observations)
        structure = noise_misfit - best.evidence.misfit
        if structure < _STRUCTURE_PRICE and len(observations) >= 10:
            return Fit(noise, {"structure": structure}, start)
        if effort is BRISK:  # it chose the form of the model, and the full likelihood now settles its numbers
            search = _Search(Likelihood(observations, drift, FULL, replicates), observations, extent, search.family)
            best = search.scorer.minimise([best.parameters], most_steps=4)
    return Fit(search.model(best), {"structure": structure} | gains, start)


def scaled_to(model: Model, observations: Observations, drift: Floats) -> Model:
    """The multiple of a model under which the observations are likeliest."""
    with blas_threads(1):
        likelihood = Likelihood(replace(observations, noise=None), drift)
        factor = likelihood(compile_model(model, observations)).level * likelihood.variance
    return multiplied(model, max(factor, 1.0))


def survey_extent(observations: Observations) -> float:
    """The survey's diameter, but at most ten times that of an even survey as dense as this one.

    A remote point, or two small fields far apart, would otherwise put the priors and the starts out of scale.
    """
    places = observations.sample(2_000).position.T
    if observations.vertical is not None:
        places = np.unique(places[:, :2], axis=0)
        if len(places) < 2:
            return observations.diameter
    rank = min(16, max(1, len(places) // 3))
    reach = np.median(KDTree(places).query(places, [rank + 1])[0])
    return min(observations.diameter, 25 * float(reach) * math.sqrt(len(places) / rank))


def _pure_nugget(likelihood: Likelihood, observations: Observations) -> tuple[float, Model]:
    sills = [1.0] if likelihood.sites.noise is None else np.geomspace(1e-3, 3, 12).tolist()
    found = [(likelihood(compile_model(Nugget(sill), observations)), sill) for sill in sills]
    evidence, sill = min(found, key=lambda pair: pair[0].misfit)
    return evidence.misfit, rounded(Nugget(sill * evidence.level * likelihood.variance), 5)


class _Search:
    def __init__(self, likelihood: Likelihood, observations: Observations, extent: float, family: str) -> None:
        found = local_axes(observations)
        axes, self._has_north = np.eye(3) if found is None else found, found is not None
        self._height = 0.0 if observations.z is None else float(np.ptp(observations.z))
        stretched = self._height * (observations.vertical.stretch if observations.vertical else 0.0)

        def evidence(parameters: Parameters) -> Evidence:
            return likelihood(as_covariance(family, parameters, extent, observations.tolerance, axes, stretched))

        self.family, self.observations = family, observations
        self._extent, self._variance = extent, likelihood.variance
        self.scorer = Scorer(evidence, profiled=likelihood.sites.noise is None, threaded=likelihood.slow)

    def model(self, estimate: Estimate) -> Model:
        level = estimate.evidence.level * self._variance
        return as_fitted_model(self.family, estimate.parameters, self._extent, level, self._height)

    def basic(self, after: Fit | None) -> Estimate:
        fixed = self._smoothness("") | ({} if self.scorer.profiled else {"level": 0.0})
        if after is not None and after.start is not None and after.start[0] == self.family:
            _, parameters, factor = after.start
            shape = {name: value for name, value in parameters.items() if name != "level"}
            level = parameters.get("level", math.log(factor))
            return self.scorer.minimise(
                [shape] if self.scorer.profiled else [shape | {"level": level + more} for more in (0, 0.7)]
            )
        lengths = np.linspace(-math.log(len(self.observations)) / 2 - 1.5, 0, 6)
        starts = [{"length": length, "nugget": nugget, **fixed} for length in lengths for nugget in (-7, -2.5, 0)]
        if self._height:
            starts = [start | {"vertical": vertical} for start in starts[1::2] for vertical in _VERTICALS]
        return self.scorer.minimise(starts)

    def with_extras(self, basic: Estimate, isotropic: bool) -> tuple[Estimate, dict[str, float]]:
        """With a second structure and anisotropy where they pay, and what each of those gained."""
        if len(self.observations) < LEAST_FOR_EXTRAS:
            return basic, {}
        plain = self._improved(basic, self._nested(basic.parameters), _SECOND_STRUCTURE_PRICE)
        best = self._with_anisotropy(basic, plain) if self._has_north and not isotropic else plain
        if best is not plain and not bridges_gaps_better(self.observations, self.model(best), self.model(plain)):
            best = plain
        gains, before = {}, basic
        if plain is not basic and "second length" in best.parameters:
            gains["second structure"], before = basic.evidence.misfit - plain.evidence.misfit, plain
        if best is not plain:
            gains["anisotropy"] = before.evidence.misfit - best.evidence.misfit
        return best, gains

    def _with_anisotropy(self, basic: Estimate, plain: Estimate) -> Estimate:
        """The best of `plain`, one anisotropic structure, and two that each have their own anisotropy."""
        single = self._improved(basic, [_stretched(basic.parameters, "")], ANISOTROPY_PRICE)
        if plain is basic and single is basic:
            return plain
        caution = self._caution(plain.evidence)
        best, price = plain, _SECOND_STRUCTURE_PRICE * (plain is not basic)
        if single is not basic and single.score + caution * ANISOTROPY_PRICE < plain.score + caution * price:
            best, price = single, ANISOTROPY_PRICE
        nested = [plain.parameters] if plain is not basic else self._nested(single.parameters)[1]
        groups = [[start for each in nested for start in _both_stretched(each, single.parameters)]]
        return self._improved(best, groups, _SECOND_STRUCTURE_PRICE + 2 * ANISOTROPY_PRICE - price)

    def _improved(self, best: Estimate, groups: list[list[Parameters]], price: float) -> Estimate:
        """Descend from each group of starts, and keep the best of them if it pays the price."""
        to_beat = best.score - price * self._caution(best.evidence)
        trial = min((self.scorer.minimise(starts, to_beat=to_beat) for starts in groups), key=lambda each: each.score)
        return trial if trial.score < to_beat else best

    def _caution(self, evidence: Evidence) -> float:
        """Heavy tails make chance gains larger, and so do few points."""
        squares = evidence.errors**2 / np.exp(evidence.log_variances)
        return tail_factor(squares) * (1 + _FEW / len(squares))

    def _nested(self, parameters: Parameters) -> list[list[Parameters]]:
        """Starts with a shorter structure taken out of the nugget, and starts with the first one split in two."""
        length, nugget = parameters["length"], parameters["nugget"]
        second = parameters | self._smoothness("second ")
        if self._height:
            second["second vertical"] = parameters["vertical"]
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
        return [shorter, split, *(self._zonal(second) if self._height else [])]

    @staticmethod
    def _zonal(second: Parameters) -> list[list[Parameters]]:
        """Starts with layers that cross the survey, and starts with an effect that runs down each borehole."""
        length, vertical = second["length"], second["vertical"]
        layers = [(0.5, vertical - step) for step in (0, 1.5)]
        columns = [(length - step, 1.5) for step in (0, 1.5, 3)]
        return [
            [
                second | {"second length": along, "second vertical": down, "second sill": sill}
                for along, down in shapes
                for sill in (-2.0, -0.5)
            ]
            for shapes in (layers, columns)
        ]

    def _smoothness(self, prefix: str) -> Parameters:
        return {f"{prefix}smoothness": 0.2} if self.family == "Matern" else {}


def _stretched(parameters: Parameters, prefix: str) -> list[Parameters]:
    """Starts in which one structure is isotropic, or stretched in one of four directions."""
    names = f"{prefix}north", f"{prefix}north-east"
    return [parameters | dict(zip(names, stretch, strict=True)) for stretch in ((0.0, 0.0), *_STRETCHES)]


def _both_stretched(nested: Parameters, single: Parameters) -> list[Parameters]:
    """Starts in which either structure, or both, has the anisotropy that one alone was found to have."""
    found, none = (single.get("north", 0.0), single.get("north-east", 0.0)), (0.0, 0.0)
    pairs = [(found, found), (found, none), (none, found), (none, (2 * found[0], 2 * found[1]))]
    if found == none:
        pairs = [(none, (2 * north, 2 * diagonal)) for north, diagonal in _STRETCHES]
        pairs += [(each, none) for each in _STRETCHES]
    names = "north", "north-east", "second north", "second north-east"
    return [nested | dict(zip(names, (*first, *second), strict=True)) for first, second in pairs]
