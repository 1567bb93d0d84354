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
from geoest.covariance.joint.twins import nearest_sites
from geoest.errors import InputError, listed, silenced, warn
from geoest.fit.distributions.transforms import fit_transform
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted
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

_LEAST_SITES = 8
_RELATION_PRICE = 5.5  # in log likelihood: a test of a variable's three cross-sills at about the 1% level
_LEAST_GAIN = 0.005  # in RMSE
_MOST_LOSS = 0.02  # in RMSE between the sites, for a variable that helps mainly at its own
_MOST_REJECTED = 2
_TRANSFORMS = ("none", "box-cox:0.5", "log", "ranks")
_CLOSER = 0.01  # in correlation: what a transform must gain
_MOST_PAIRS = 5_000


class _Trial(NamedTuple):
    """Some secondary variables, their model, and the RMSE as a share of that of the map without them.

    `between` is for places where nothing was measured. `error` also counts those where only the secondary were.
    """

    names: list[str]
    fit: JointFit
    between: float
    error: float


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
        self._transforms = {each.name: _closest_transform(self._scaled, each) for each in others}
        self._gaps = Gaps.matching(self._first)
        self._weights = self._gaps.evidence
        if self._scaled.noise is not None:  # a noisy value says little of either map
            self._weights = self._weights / (self._state.model.sill + self._scaled.noise[self._gaps.sites])
        self._plain = self._errors(self._state, self._state.on_model_scale())

    def best(self) -> _Trial | None:
        """Start from the best variable alone, and add the next best for as long as that helps."""
        alone = [trial for name in self.others if (trial := self._tried([name])) is not None]
        ranked = sorted((trial for trial in alone if _improves(trial, 1.0)), key=lambda trial: trial.error)
        best, rejected = next(iter(ranked), None), 0
        for candidate in ranked[1:]:
            assert best is not None
            if (trial := self._tried(best.names + candidate.names)) is not None and _improves(trial, best.error):
                best = trial
            elif (rejected := rejected + 1) == _MOST_REJECTED:
                break
        return best

    def predictor(self, names: list[str], **settled: Any) -> CoKriging:
        transforms = {name: self._transforms[name] for name in names}
        options = given(replace(self._options, **settled))
        return CoKriging(**options, secondary=names, secondary_transform=transforms, robust=self._single.robust)

    def _tried(self, names: list[str]) -> _Trial | None:
        """None if the variables have too few sites, or a relation that chance could explain."""
        if min(len(self.others[name]) for name in names) < _LEAST_SITES:
            return None
        joint, robust = JointObservations.of(self._first, [self.others[name] for name in names]), self._single.robust
        scaled = scaled_secondary(joint, [self._transforms[name] for name in names], self._options, robust=robust)[0]
        fit = fit_joint_model(self._state.transform.applied(scaled), self._options, robust=robust)
        if fit.gains["relation"] < (_RELATION_PRICE + math.log(len(self.others))) * fit.caution:
            return None
        fitted = state_of(fit_to(self.predictor(names, model=fit.model, calibrated=None), joint))
        assert isinstance(fitted.setting, JointSetting)
        between = at_own = self._relative(self._errors(fitted, fitted.on_model_scale()))
        if share := _share_of_own_sites(joint):
            keeping = Estimator(replace(fitted.setting, keeps_secondary=True), fitted.rule)
            at_own = self._relative(self._errors(fitted, keeping))
        return _Trial(names, fit, math.sqrt(between), math.sqrt((1 - share) * between + share * at_own))

    def _errors(self, fitted: Fitted, bare: Estimator) -> Floats:
        found = across_gaps(bare, fitted.method.rule, self._gaps, ["prediction"])["prediction"]
        return np.asarray(found - self._scaled.values[self._gaps.sites])

    def _relative(self, errors: Floats) -> float:
        """The squared error over that of the map of one variable."""
        both = np.isfinite(errors + self._plain)
        own, plain = (float(each[both] ** 2 @ self._weights[both]) for each in (errors, self._plain))
        return own / plain if plain else math.inf


def _improves(trial: _Trial, error: float) -> bool:
    return trial.error < error * (1 - _LEAST_GAIN) and trial.between < 1 + _MOST_LOSS


def _share_of_own_sites(observations: JointObservations) -> float:
    """Of the best sampled secondary variable, the share of sites that lack the mapped one.

    The mapped variable is wanted at those too, and the more of them there are, the nearer every cell is to one.
    """
    return max(1 - np.count_nonzero(each.twins >= 0) / len(each.measured) for each in observations.secondary)


def _closest_transform(scaled: Observations, other: Observations) -> str:
    """The one under which a variable correlates best with the scaled values at the nearest sites."""
    few, many = sorted((scaled, other), key=len)
    own = np.arange(0, len(few), math.ceil(len(few) / _MOST_PAIRS))
    nearest = nearest_sites(few.position[:, own], many)[1]
    mapped, sites = (scaled.values[own], nearest) if few is scaled else (scaled.values[nearest], own)
    best, closest = "none", -math.inf
    for name in _TRANSFORMS:
        with suppress(InputError):
            values = fit_transform(name, other).forward(other.values[sites])
            correlation = abs(np.corrcoef(mapped, values)[0, 1]) if np.ptp(values) and np.ptp(mapped) else 0.0
            if correlation > closest + _CLOSER:
                best, closest = name, correlation
    return best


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
