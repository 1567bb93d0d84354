"""Choosing secondary variables: each is kept only if it is clearly related, and lowers the error at held-out sites."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.covariance.joint.model import tidied
from geoest.covariance.joint.reml import JointFit, fit_coregionalisation
from geoest.errors import InputError, listed, silenced, warn
from geoest.fit.distributions.limits import fit_scale
from geoest.fit.distributions.transforms import fit_transform, skewness
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.holdout import across_gaps, optimism
from geoest.fit.joint.fitting import fit_joint_model, scaled_secondary
from geoest.fit.joint.observations import JointObservations
from geoest.fit.joint.reading import SecondaryLike, check_secondary, observe_jointly
from geoest.fit.joint.setting import JointSetting
from geoest.fit.neighbours import describe_neighbourhood
from geoest.fit.survey import Survey
from geoest.options import Modelling, given, pick
from geoest.predictors.base import Predictor, fit_to, mark_chosen, state_of
from geoest.predictors.cokriging import CoKriging
from geoest.spatial.gaps import Gaps
from geoest.spatial.observations import Observations
from geoest.workflow.automatic.choice import CALIBRATED, choose_again
from geoest.workflow.automatic.transform import LEAST_SKEW

_LEAST_SITES = 8
_RELATION_PRICE = 4.0  # in log likelihood; about 3 in 100 unrelated variables gain so much
_LEAST_PROMISE, _FEW = 0.01, 1.5  # in RMSE, with _FEW over the number of sites: a smaller gain is lost in chance
_CHANCE = 1.5  # standard errors
_MOST_LOSS = 0.1  # in RMSE between the sites, even if chance could explain it
_MOST_REJECTED = 2
_POWERS = ("none", "box-cox:0.5", "log")


class _Candidate(NamedTuple):
    """Co-kriging with some of the secondary variables: its fit and data, its options, and itself, uncalibrated."""

    fit: JointFit
    scaled: JointObservations
    options: dict[str, Any]
    fitted: Fitted

    @property
    def names(self) -> list[str]:
        return list(self.fit.model.variables[1:])


class _Trial(NamedTuple):
    """A candidate's RMSEs at held-out sites, as shares of that without secondary variables.

    `between` is for places where nothing was measured, and `error` counts those with only secondary variables too.
    `promise` is what the model expects `error` to be.
    """

    candidate: _Candidate
    between: float
    error: float
    promise: float


class _Chosen(NamedTuple):
    predictor: CoKriging
    trial: _Trial


def with_secondary(choose: Callable[[Survey], Predictor], survey: Survey, secondary: SecondaryLike) -> Predictor:
    """The automatic map that `choose` makes; or co-kriging, with the secondary variables that improve on it."""
    if not (sources := check_secondary(secondary)):
        return choose(survey)
    observations = observe_jointly(survey, sources).announced()
    # The other rows serve the secondary variables, so they are not to be reported as dropped.
    single = choose(survey.part(np.flatnonzero(~np.isnan(survey.samples.values)), averaged=False))
    state = state_of(single)
    assert state.asked is not None
    asked, offered = {**state.asked, "secondary": sources}, observations.names[1:]
    found = _choose(state, asked, observations)
    kept = [] if found is None else found.trial.candidate.names
    if dropped := [name for name in offered if name not in kept]:
        warn(
            f"Left out of co-kriging, as not improving the map at held-out sites: {listed(dropped)}. "
            "To keep them, use --method cokriging."
        )
    if found is None:
        reason = f"No co-kriging: {listed(offered)} would not lower the error at held-out sites."
        return mark_chosen(copy.copy(single), (*state.reasons, reason), asked, state.method.refit)
    return mark_chosen(found.predictor, _reasons(state, state_of(found.predictor), found.trial), asked, None)


def refit_with_secondary(survey: Survey, asked: Mapping[str, Any]) -> Refit:
    """What makes every choice of `with_secondary`, and of the map before it, again on part of the sites."""

    def fit(rest: Observations) -> Fitted:
        assert isinstance(rest, JointObservations)
        single = choose_again(survey.covariates, asked, rest.variables[0])
        return state_of(found.predictor) if (found := _choose(single, asked, rest)) else single

    others = [each.measured for each in observe_jointly(survey, asked["secondary"]).secondary]
    return Refit(JointObservations.of(survey.observations, others), survey.covariates.names, fit)


def _choose(single: Fitted, asked: Mapping[str, Any], observations: JointObservations) -> _Chosen | None:
    """`observations` have a secondary variable for each that was `asked` for, in turn."""
    if len(single.observations) < _LEAST_SITES or np.ptp(single.observations.values) == 0:
        return None
    offered = {each.measured.name: each.measured for each in observations.secondary}
    with silenced():
        judge = _Judge(single, pick(Modelling, asked), offered)
        if (best := judge.best()) is None:
            return None
        candidate = judge.on_best_scale(best.candidate)
    sources = dict(zip(offered, asked["secondary"].values(), strict=True))
    model = tidied(candidate.fit.model, optimism(candidate.fit.model, len(observations)))
    kept, calibrated = {name: sources[name] for name in candidate.names}, single.method.options.get("calibrated")
    sites = JointObservations.of(observations.with_covariates([]), [offered[name] for name in kept])
    chosen = fit_to(CoKriging(model, **candidate.options, secondary=kept, calibrated=calibrated), sites)
    return _Chosen(chosen, best._replace(candidate=candidate))


class _Judge:
    """Tries co-kriging on the sites of the map of one variable, holding them out as its cells need."""

    def __init__(self, single: Fitted, asked: Modelling, offered: Mapping[str, Observations]) -> None:
        self._state, self._offered, settled = single, offered, single.method.options
        self._transform, self._robust = settled.get("transform"), settled.get("robust", False)
        self._options = replace(asked, limits=settled.get("limits"), calibrated=None)
        self._first, self._scaled = self._state.observations.with_covariates([]), self._state.setting.observations
        self._gaps = Gaps.matching(self._first)
        self._weights = self._gaps.evidence
        if self._scaled.noise is not None:  # a noisy value says little of either map
            self._weights = self._weights / (self._state.model.sill + self._scaled.noise[self._gaps.sites])
        self._plain = self._squares(self._state.on_model_scale(), self._state)[0]

    def best(self) -> _Trial | None:
        """Start from the best variable alone, and add the next best for as long as that helps.

        A variable that says little alone may say much beside another, by explaining the part of that one which has
        nothing to do with the mapped variable. So those are tried last; or all together, if none helps alone.
        """
        usable = [name for name, each in self._offered.items() if len(each) >= _LEAST_SITES]
        alone = [trial for name in usable if (trial := self._tried([name])) and self._improves(trial, None)]
        if not alone:
            return self._together(usable) if len(usable) > 1 else None
        best, *others = sorted(alone, key=lambda trial: trial.error)
        helpful, rejected = [trial.candidate.names[0] for trial in (best, *others)], 0
        for name in [*helpful[1:], *(name for name in usable if name not in helpful)]:
            beyond = 0.0 if name in helpful else best.candidate.fit.gains["relation"]
            if (trial := self._tried([*best.candidate.names, name], beyond)) and self._improves(trial, best):
                best = trial
            elif (rejected := rejected + 1) == _MOST_REJECTED:
                break
        return best

    def on_best_scale(self, candidate: _Candidate) -> _Candidate:
        """Choose the transform again, since the one that suits a variable alone may bend its relation to the others.

        The straightest relation gains the most likelihood, which is a steadier guide than the errors of skewed values.
        """
        values = self._first.values
        is_open = self._options.transform is None and not self._scaled.bounded.any()
        if not is_open or values.min() <= 0 or skewness(values) < LEAST_SKEW:
            return candidate
        names = [name for name in _POWERS[1:] if name != self._transform]
        rivals = filter(None, (self._candidate(candidate.names, name) for name in names))
        best = max([candidate, *rivals], key=lambda each: each.fit.gains["relation"])
        if best is candidate:
            return candidate
        own, others = (self._squares(each.fitted, each.fitted)[0] for each in (best, candidate))
        return candidate if self._is_clearly_worse(own, others) else best

    def _together(self, names: list[str]) -> _Trial | None:
        """What the secondary variables gain by their relations among themselves says nothing of the mapped one."""
        if (trial := self._tried(names)) is None or not self._improves(trial, None):
            return None
        among = fit_coregionalisation(trial.candidate.scaled.variables[1:], isotropic=True).gains["relation"]
        return trial if trial.candidate.fit.gains["relation"] - among > _RELATION_PRICE * len(names) else None

    def _improves(self, trial: _Trial, other: _Trial | None) -> bool:
        error, promise = (1.0, 1.0) if other is None else (other.error, other.promise)
        least = _LEAST_PROMISE + (_FEW / len(self._first) if other is None else 0.0)
        most = 1.0 if self._state.covariates.names else 1 + _MOST_LOSS  # the drift that it would replace is real
        return trial.error < error and trial.promise < promise * (1 - least) and trial.between < most

    def _candidate(self, names: list[str], transform: str | None, beyond: float = 0.0) -> _Candidate | None:
        """None if chance could explain what the relations between the variables gain `beyond` so much."""
        options, robust = replace(self._options, transform=transform), self._robust
        scale = fit_scale(transform, options.limits, self._first, tamed=True)
        transforms = {
            name: _transform_for(self._offered[name], scale.applied(self._first), transform) for name in names
        }
        joint = JointObservations.of(self._first, [self._offered[name] for name in names])
        scaled = scale.applied(scaled_secondary(joint, list(transforms.values()), options, robust=robust)[0])
        fit = fit_joint_model(scaled, options, robust=robust)
        if fit.gains["relation"] - beyond < _RELATION_PRICE + math.log(len(self._offered)):
            return None
        settled: dict[str, Any] = given(options) | {"secondary_transform": transforms, "robust": robust}
        return _Candidate(fit, scaled, settled, state_of(fit_to(CoKriging(fit.model, **settled), joint)))

    def _tried(self, names: list[str], beyond: float = 0.0) -> _Trial | None:
        """On the scale of the map of one variable. None if the variables are unrelated, or clearly harm the cells."""
        if (candidate := self._candidate(names, self._transform, beyond)) is None:
            return None
        fitted, share = candidate.fitted, _share_of_own_sites(candidate.fitted)
        between = self._squares(fitted.on_model_scale(), fitted)
        if self._is_clearly_worse(between[0], self._plain):
            return None
        assert isinstance(fitted.setting, JointSetting)
        keeping = Estimator(replace(fitted.setting, keeps_secondary=True), fitted.rule)
        at_own = self._squares(keeping, fitted) if share else between
        squares, variances = (1 - share) * between + share * at_own
        alone = fitted.setting.on(JointObservations.of(fitted.setting.observations, []), self._options.neighbours)
        promise = self._relative(variances, self._squares(Estimator(alone, fitted.rule), fitted)[1])
        return _Trial(candidate, self._relative(between[0], self._plain), self._relative(squares, self._plain), promise)

    def _squares(self, estimator: Estimator, fitted: Fitted) -> Floats:
        """The squared errors and the variances at the held-out sites, in the units that the estimator gives."""
        found = across_gaps(estimator, fitted.method.rule, self._gaps, ["prediction", "variance"])
        truth = self._scaled if estimator.measured is None else self._first
        return np.array([(found["prediction"] - truth.values[self._gaps.sites]) ** 2, found["variance"]])

    def _relative(self, squares: Floats, plain: Floats) -> float:
        both = np.isfinite(squares + plain)
        own, other = (float(each[both] @ self._weights[both]) for each in (squares, plain))
        return math.sqrt(own / other) if other else math.inf

    def _is_clearly_worse(self, squares: Floats, others: Floats) -> bool:
        excess = np.nan_to_num(squares - others) * self._weights
        return bool(excess.sum() > _CHANCE * np.linalg.norm(excess - excess.mean()))


def _share_of_own_sites(fitted: Fitted) -> float:
    """Of the best sampled secondary variable, the share of sites that lack the mapped one.

    The mapped variable is wanted at those too, and the more of them there are, the nearer every cell is to one.
    """
    assert isinstance(fitted.observations, JointObservations)
    return max(1 - np.count_nonzero(each.twins >= 0) / len(each.measured) for each in fitted.observations.secondary)


def _transform_for(other: Observations, scaled: Observations, transform: str | None) -> str:
    """The mapped variable's own power, if it leaves the two about as skewed; else the mildest that ends the skew."""
    skews = {}
    for name in _POWERS:
        with suppress(InputError):
            skews[name] = abs(skewness(fit_transform(name, other).forward(other.values)))
    own, shared = abs(skewness(scaled.values)), transform or "none"
    if skews.get(shared, math.inf) <= own + LEAST_SKEW:
        return shared
    return next((name for name, skew in skews.items() if skew <= max(own, LEAST_SKEW)), "ranks")


def _reasons(single: Fitted, fitted: Fitted, best: _Trial) -> list[str]:
    """The first of the earlier reasons is on the limits and the transform."""
    at_own = f", and by {best.error - 1:+.0%} counting those of the others" if best.error != best.between else ""
    drift = " It takes the place of the drift." if single.method.name != "ordinary" else ""
    changed = str(fitted.transform) != str(single.transform)
    scale = f" With them, the transform that predicts best is {fitted.transform}." if changed else ""
    gains = best.candidate.fit.gains
    calibration = CALIBRATED if fitted.calibration else ""
    return [
        *single.reasons[:1],
        f"Co-kriging with {listed(best.candidate.names)}, which changes the held-out error by {best.between - 1:+.0%} "
        f"between the sites{at_own}.{drift}{scale}",
        f"The coregionalisation has the greatest restricted likelihood, gaining {gains['relation']:,.1f} in log "
        f"likelihood over unrelated variables{'; kept anisotropy' * ('anisotropy' in gains)}.{calibration}",
        f"Each cell uses {describe_neighbourhood(fitted.setting.neighbourhood)}.",
    ]
