"""The automatic map of each step of a series: from choices that all the steps share, unless their own validate better.

A few dozen stations cannot tell a range or a transform on one day, but many days can.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from geoest._types import Booleans
from geoest.covariance.models import Model
from geoest.covariance.residuals import check_families
from geoest.engine.progress import tracked
from geoest.errors import InputError, counted, listed, silenced
from geoest.fit.covariates import Covariates
from geoest.fit.distributions.limits import fit_scale
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.scores import nearest_possible
from geoest.fit.survey import Survey
from geoest.options import Modelling, given
from geoest.predictors.base import Predictor, fit_to, mark_chosen, state_of
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.choice import (
    LEAST_FOR_CHOICES,
    as_asked,
    choose_again,
    fit_chosen,
    is_robust,
    kriging_with,
    warn_of_left_out,
)
from geoest.workflow.automatic.limits import infer_limits
from geoest.workflow.automatic.shape import Replicate, pooled_shape
from geoest.workflow.automatic.transform import quantile_losses

_Item = TypeVar("_Item")
_ENOUGH_ALONE = 150  # sites: the usual number for a reliable variogram
_TRIALS, _FOLDS = 16, 5
_MOST_POOLED = 40
_LEVELS = np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975])
_QUANTILES = [f"quantile_{level}" for level in _LEVELS]


class Plan(NamedTuple):
    """What fits each step, and why."""

    fit: Callable[[Survey], Predictor]
    reasons: list[str]


class _Trial(NamedTuple):
    """Some sites of one step are held out, and every choice is made on the rest of that step."""

    step: int
    held: Booleans
    own: Fitted


def plan_steps(parts: Sequence[Survey], options: Modelling, robust: bool | None) -> Plan:
    """For the steps that have enough sites, which all carry the same covariates."""
    steps, offered = [part.observations for part in parts], parts[0].covariates
    robust, reasons = is_robust(parts[0], robust), []
    if options.limits is None and np.ptp((stacked := _stacked(steps)).values) > 0:
        limits, reason = infer_limits(stacked)  # one mild day is no sign that a temperature cannot be negative
        options, reasons = replace(options, limits=limits.as_option() or False), [reason]
    alone = partial(fit_chosen, options=options, robust=robust)
    if (obstacle := _obstacle(steps, options)) is not None:
        return Plan(alone, [*reasons, f"Each step has its own choices and model, since {obstacle}."])
    with silenced(), np.errstate(all="ignore"):
        trials = _trials(steps, offered, options, robust)
        pool = _Pool.by_vote(trials, offered, options, robust)
        change, error = _compared(pool, trials, steps)
        shape = pool.shape(steps) if change <= error else None
    if math.isnan(change):
        return Plan(alone, [*reasons, "Each step has its own choices and model, since too few can be compared."])
    evidence = f"changes the error of the quantiles at held-out sites by {change:+.1%} (+/- {error:.1%})"
    if shape is None:
        return Plan(alone, [*reasons, f"Each step has its own choices and model: pooling them {evidence}."])
    warn_of_left_out([name for name in offered.names if name not in pool.kept.names])
    reasons += [
        f"The steps share the shape of the model, each with its own mean and sill: against their own fits, that "
        f"{evidence}{', which is within chance' * (change > 0)}.",
        f"They share the choices that most of them make alone: {pool.choices()}.",
    ]
    return Plan(partial(pool.fit, shape, reasons, alone), reasons)


@dataclass(frozen=True)
class _Pool:
    """The choices that the steps share. `asked` are the options as they were given."""

    asked: Modelling
    options: Modelling
    robust: bool
    offered: Covariates
    kept: Covariates
    degree: int

    @classmethod
    def by_vote(cls, trials: list[_Trial], offered: Covariates, asked: Modelling, robust: bool) -> Self:
        def most(votes: list[bool]) -> bool:
            return 2 * sum(votes) > len(votes)

        fits = [trial.own for trial in trials if len(trial.own.observations) >= LEAST_FOR_CHOICES]
        transforms = [fit.method.options.get("transform") for fit in fits]
        favourite = Counter(filter(None, transforms)).most_common(1)
        transform = asked.transform or (favourite[0][0] if most(list(map(bool, transforms))) else "none")
        unwanted = [name for name in offered.names if most([name not in fit.covariates.names for fit in fits])]
        kept = offered.only([name for name in offered.names if name not in unwanted])
        degree = int(not kept.names and most([fit.method.name == "universal" for fit in fits]))
        options = replace(asked, transform=transform, calibrated=asked.calibrated is not False)
        return cls(asked, options, robust, offered, kept, degree)

    def choices(self) -> str:
        transform = "no transform" if self.options.transform == "none" else f"the {self.options.transform} transform"
        if self.kept.names:
            return f"{transform}, and a drift on {listed(self.kept.names)}"
        return f"{transform}, and {'a linear trend' if self.degree else 'no trend'}"

    def shape(self, steps: Sequence[Observations]) -> Model | None:
        replicates = [each for step in _spread(steps, _MOST_POOLED) if (each := self._replicate(self._own(step)))]
        families = [name for name in check_families(self.options.families) if name != "Nugget"]
        return pooled_shape(replicates, families, isotropic=self.options.isotropic) if replicates else None

    def fit(self, shape: Model, reasons: list[str], alone: Callable[[Survey], Predictor], part: Survey) -> Predictor:
        """A step that the pool does not suit, such as a day without rain, is fitted `alone`."""
        observations = part.observed_with(self.kept)
        if (predictor := self._predictor(shape, observations)) is None:
            return alone(part)
        asked = as_asked(self.asked, self.offered, self.robust)
        return mark_chosen(fit_to(predictor, observations.announced()), reasons, asked, None)

    def tried(self, shape: Model, observations: Observations) -> Fitted | None:
        """On observations that carry the offered covariates."""
        predictor = self._predictor(shape, own := self._own(observations))
        return None if predictor is None else state_of(fit_to(predictor, own))

    def _own(self, observations: Observations) -> Observations:
        return observations.with_covariates([self.offered.names.index(name) for name in self.kept.names])

    def _replicate(self, observations: Observations) -> Replicate | None:
        try:
            scale = fit_scale(self.options.transform, self.options.limits, observations, tamed=True)
        except InputError:  # such as a zero, where the other steps take logarithms
            return None
        return Replicate.of(scale.applied(observations), self.degree, robust=self.robust)

    def _predictor(self, shape: Model, observations: Observations) -> Predictor | None:
        if (replicate := self._replicate(observations)) is None:
            return None
        settled = given(replace(self.options, model=replicate.model(shape)))
        return kriging_with(settled, self.kept, self.degree, self.robust)


def _obstacle(steps: Sequence[Observations], options: Modelling) -> str | None:
    if len(steps) < 2:
        return "there is only one"
    if np.median([len(step) for step in steps]) > _ENOUGH_ALONE:
        return f"most have more than {counted(_ENOUGH_ALONE, 'site')}"
    if steps[0].noise is not None:
        return "known measurement errors tie the shape of a model to its level"
    return "a nugget has no shape to share" if set(check_families(options.families)) == {"Nugget"} else None


def _stacked(steps: Sequence[Observations]) -> Observations:
    """The values of all the steps, for what needs no places."""
    values = np.concatenate([step.values for step in steps])
    bounded = np.concatenate([step.bounded for step in steps])
    return replace(steps[0], values=values, bounds=np.where(bounded, np.array([values, values]), np.nan))


def _spread(items: Sequence[_Item], most: int) -> list[_Item]:
    return [items[number] for number in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _trials(steps: Sequence[Observations], offered: Covariates, options: Modelling, robust: bool) -> list[_Trial]:
    """One fold each of steps that are spread over the series; or several folds of each, if the steps are few."""
    chosen, asked, trials = _spread(range(len(steps)), _TRIALS), as_asked(options, offered, robust), []
    pairs = [(step, fold) for fold in range(min(_FOLDS, _TRIALS // len(chosen))) for step in chosen]
    for step, fold in tracked("Comparing pooled and separate fits", pairs, len(pairs)):
        held = np.random.default_rng(step).permutation(len(steps[step])) % _FOLDS == fold
        try:
            trials.append(_Trial(step, held, choose_again(offered, asked, steps[step].subset(~held))))
        except InputError:  # the step's own run will say so, unless it is for want of the sites that are held out
            continue
    return trials


def _compared(pool: _Pool, trials: list[_Trial], steps: Sequence[Observations]) -> tuple[float, float]:
    """By what share pooling changes the loss, and the standard error of that. NaN if it cannot be told.

    Each trial takes its shape from the half of the steps that it is not in.
    """
    shapes, losses = [pool.shape(steps[1::2]), pool.shape(steps[::2])], []
    for step, held, own in trials:
        shape, sites = shapes[step % 2], steps[step]
        try:
            pooled = shape and pool.tried(shape, sites.subset(~held))
        except InputError:
            continue
        if pooled and np.isfinite(pair := [_loss(each, sites, held, pool.offered) for each in (pooled, own)]).all():
            losses.append(np.array(pair) / (sites.values.std() or 1.0))
    if len(losses) < 2:
        return math.nan, math.nan
    differences, usual = np.subtract(*np.transpose(losses)), np.mean(losses, axis=0)[1]
    return float(differences.mean() / usual), float(differences.std(ddof=1) / math.sqrt(len(losses)) / usual)


def _loss(fitted: Fitted, sites: Observations, held: Booleans, offered: Covariates) -> float:
    """The mean loss of the quantiles, which is low only if both the prediction and its stated error are right."""
    scored = np.flatnonzero(held)
    found = Refit(sites, offered.names, lambda _: fitted).predict(held, scored, _QUANTILES)[0]
    errors = np.array([nearest_possible(sites, scored, found[name]) - found[name] for name in _QUANTILES])
    return float(quantile_losses(_LEVELS, errors).mean())
