"""Choosing secondary variables: each is kept only if it is clearly related, and lowers the error at held-out sites."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.covariance.joint.model import tidied
from geoest.covariance.joint.reml import JointFit
from geoest.errors import InputError, listed, silenced, warn
from geoest.fit.distributions.transforms import fit_transform, skewness
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted
from geoest.fit.holdout import RuleFor, across_gaps, optimism
from geoest.fit.joint.fitting import fit_joint_model, scaled_secondary
from geoest.fit.joint.observations import JointObservations
from geoest.fit.joint.reading import SecondaryLike, check_secondary, observe_jointly
from geoest.fit.joint.setting import CoKrigingRule, JointSetting
from geoest.fit.neighbours import describe_neighbourhood
from geoest.fit.survey import Survey
from geoest.options import Modelling, given, pick
from geoest.predictors.base import Predictor, fit_to, mark_chosen, state_of
from geoest.predictors.cokriging import CoKriging
from geoest.spatial.gaps import Gaps
from geoest.spatial.observations import Observations

_LEAST_SITES = 8
_RELATION_PRICE = 5.5  # in log likelihood: a test of a variable's three cross-sills at about the 1% level
_LEAST_PROMISE = 0.01  # in RMSE: a smaller gain cannot be told from chance
_CHANCE = 1.5  # standard errors
_MOST_REJECTED = 2
_TRANSFORMS = ("none", "box-cox:0.5", "log")
_LEAST_SKEW = 0.5


class _Trial(NamedTuple):
    """Some secondary variables, their model, and RMSEs at held-out sites as shares of that without them.

    Attributes
    ----------
    between
        Where nothing was measured.
    error
        There, and where only the secondary variables were.
    promise
        What the model expects `error` to be.
    """

    names: list[str]
    fit: JointFit
    between: float
    error: float
    promise: float

    def improves_on(self, other: "_Trial | None") -> bool:
        error, promise = (1.0, 1.0) if other is None else (other.error, other.promise)
        return self.error < error and self.promise < promise * (1 - _LEAST_PROMISE)


def with_secondary(single: Predictor, survey: Survey, secondary: SecondaryLike) -> Predictor:
    """Co-kriging with the secondary variables that improve on a fitted automatic map; or that map, if none does."""
    if not (sources := check_secondary(secondary)):
        return single
    observations = observe_jointly(survey, sources)
    others = [each.measured.announced() for each in observations.secondary]
    return choose_secondary(single, observations.variables[0], others, sources)


def choose_secondary(
    single: Predictor, first: Observations, others: Sequence[Observations], sources: Mapping[str, Any]
) -> Predictor:
    """`first` are all the sites of the mapped variable, and `sources` has an entry for each of the `others` in turn."""
    state = state_of(single)
    assert state.asked is not None
    offered, asked = [each.name for each in others], {**state.asked, "secondary": dict(sources)}
    best = None
    if len(state.observations) >= _LEAST_SITES and np.ptp(state.observations.values) > 0:
        with silenced():
            judge = _Judge(single, others)
            best = judge.best()
    if dropped := [name for name in offered if best is None or name not in best.names]:
        warn(
            f"Left out of co-kriging, as not improving the map at held-out sites: {listed(dropped)}. "
            "To keep them, use --method cokriging."
        )
    if best is None:
        reason = f"No co-kriging: {listed(offered)} would not lower the error at held-out sites."
        return mark_chosen(single, (*state.reasons, reason), asked, state.method.refit)
    kept = {name: source for name, source in zip(offered, sources.values(), strict=True) if name in best.names}
    model = tidied(best.fit.model, optimism(best.fit.model, len(first)))
    chosen = judge.predictor(best.names, model=model, calibrated=single.calibrated)
    chosen.secondary = {name: kept[name] for name in best.names}
    fitted = fit_to(chosen, JointObservations.of(first, [judge.others[name] for name in best.names]))
    return mark_chosen(fitted, _reasons(state, state_of(fitted), best), asked, None)


class _Judge:
    """Tries sets of secondary variables on the sites and the scale of the map of one variable."""

    def __init__(self, single: Predictor, others: Sequence[Observations]) -> None:
        self._single, self._state = single, state_of(single)
        assert self._state.asked is not None
        self._options = replace(pick(Modelling, self._state.asked), transform=single.transform, limits=single.limits)
        self._first, self._scaled = self._state.observations.with_covariates([]), self._state.setting.observations
        self.others = {each.name: each for each in others}
        self._transforms = {each.name: _transform_for(each, self._scaled) for each in others}
        self._gaps = Gaps.matching(self._first)
        self._weights = self._gaps.evidence
        if self._scaled.noise is not None:  # a noisy value says little of either map
            self._weights = self._weights / (self._state.model.sill + self._scaled.noise[self._gaps.sites])
        self._plain = self._held_out(self._state.on_model_scale(), self._state.method.rule)[0]

    def best(self) -> _Trial | None:
        """Start from the best variable alone, and add the next best for as long as that helps."""
        alone = [trial for name in self.others if (trial := self._tried([name])) and trial.improves_on(None)]
        if not alone:
            return None
        (best, *candidates), rejected = sorted(alone, key=lambda trial: trial.error), 0
        for candidate in candidates:
            if (trial := self._tried(best.names + candidate.names)) and trial.improves_on(best):
                best = trial
            elif (rejected := rejected + 1) == _MOST_REJECTED:
                break
        return best

    def predictor(self, names: list[str], **settled: Any) -> CoKriging:
        transforms = {name: self._transforms[name] for name in names}
        options = given(replace(self._options, **settled))
        return CoKriging(**options, secondary=names, secondary_transform=transforms, robust=self._single.robust)

    def _tried(self, names: list[str]) -> _Trial | None:
        """None if the variables have too few sites, a relation that chance could explain, or harm the cells."""
        if min(len(self.others[name]) for name in names) < _LEAST_SITES:
            return None
        joint, robust = JointObservations.of(self._first, [self.others[name] for name in names]), self._single.robust
        scaled = scaled_secondary(joint, [self._transforms[name] for name in names], self._options, robust=robust)[0]
        fit = fit_joint_model(self._state.transform.applied(scaled), self._options, robust=robust)
        if fit.gains["relation"] < _RELATION_PRICE + math.log(len(self.others)):
            return None
        setting = state_of(fit_to(self.predictor(names, model=fit.model, calibrated=None), joint)).setting
        assert isinstance(setting, JointSetting)
        between = at_own = self._co_kriged(setting)
        if self._is_clearly_worse(between[0]):
            return None
        if share := _share_of_own_sites(joint):
            at_own = self._co_kriged(replace(setting, keeps_secondary=True))
        squares, variances = (1 - share) * between + share * at_own
        alone = self._co_kriged(setting.on(replace(setting.observations, secondary=()), self._options.neighbours))[1]
        errors = self._relative(between[0], self._plain), self._relative(squares, self._plain)
        return _Trial(names, fit, *errors, self._relative(variances, alone))

    def _co_kriged(self, setting: JointSetting) -> Floats:
        rule = CoKrigingRule(setting.centre)
        return self._held_out(Estimator(setting, rule), lambda _: rule)

    def _held_out(self, bare: Estimator, rule_for: RuleFor) -> Floats:
        """The squared errors and the variances."""
        found = across_gaps(bare, rule_for, self._gaps, ["prediction", "variance"])
        return np.array([(found["prediction"] - self._scaled.values[self._gaps.sites]) ** 2, found["variance"]])

    def _relative(self, squares: Floats, plain: Floats) -> float:
        both = np.isfinite(squares + plain)
        own, other = (float(each[both] @ self._weights[both]) for each in (squares, plain))
        return math.sqrt(own / other) if other else math.inf

    def _is_clearly_worse(self, squares: Floats) -> bool:
        excess = np.nan_to_num(squares - self._plain) * self._weights
        return bool(excess.sum() > _CHANCE * np.linalg.norm(excess - excess.mean()))


def _share_of_own_sites(observations: JointObservations) -> float:
    """Of the best sampled secondary variable, the share of sites that lack the mapped one.

    The mapped variable is wanted at those too, and the more of them there are, the nearer every cell is to one.
    """
    return max(1 - np.count_nonzero(each.twins >= 0) / len(each.measured) for each in observations.secondary)


def _transform_for(other: Observations, scaled: Observations) -> str:
    """The mildest that leaves a variable hardly skewed, or no more so than the mapped one is on its scale."""
    most = max(_LEAST_SKEW, abs(skewness(scaled.values)))
    for name in _TRANSFORMS:
        with suppress(InputError):
            if abs(skewness(fit_transform(name, other).forward(other.values))) <= most:
                return name
    return "ranks"


def _reasons(single: Fitted, fitted: Fitted, best: _Trial) -> list[str]:
    """The first of the earlier reasons is on the limits and the transform, which stand."""
    at_own = f", and by {best.error - 1:+.0%} with their own sites" if best.error != best.between else ""
    drift = " It takes the place of the drift." if single.method.name != "ordinary" else ""
    anisotropy = "with" if "anisotropy" in best.fit.gains else "without"
    calibration = " The size and shape of the error are calibrated on held-out sites." if fitted.calibration else ""
    return [
        *single.reasons[:1],
        f"Co-kriging with {listed(best.names)}, which changes the held-out error by {best.between - 1:+.0%} between "
        f"the sites{at_own}.{drift}",
        f"The coregionalisation has the greatest restricted likelihood, {anisotropy} anisotropy, gaining "
        f"{best.fit.gains['relation']:,.1f} in log likelihood over unrelated variables.{calibration}",
        f"Each cell uses {describe_neighbourhood(fitted.setting.neighbourhood)}.",
    ]
