"""Predicting across gaps with a fit held fixed, and calibrating it on the errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from geoest._types import Booleans, Floats
from geoest.covariance.models import Model, spatial_structures
from geoest.engine.evaluation import Rule
from geoest.engine.neighbourhoods import Global, Moving, Search
from geoest.engine.progress import tracked
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order
from geoest.engine.whole.trend import TrendRule
from geoest.fit.distributions.calibration import Calibration, HeldOut
from geoest.fit.distributions.roughness import Around, Roughness
from geoest.fit.drift import KrigingRule
from geoest.fit.estimator import Estimator
from geoest.fit.neighbours import EverySite, NearAndFar, search_in_use, sites_of
from geoest.fit.setting import Setting
from geoest.spatial.gaps import Gap, Gaps

RuleFor: TypeAlias = Callable[[Setting], Rule]
_Result = TypeVar("_Result")

_MOST_GLOBAL = 400  # beyond it, a wide search stands in for a factorisation in each fold
_STAND_IN = NearAndFar(96)
_LEAST_FOR_CALIBRATION = 15
_ERROR_NEIGHBOURS = 20


def optimism(model: Model, sites: int) -> float:
    """How much a fitted model understates the squared error: by twice its parameters over the number of sites."""
    parameters = 1 + sum(3 + 2 * (part.ratio != 1) + (part.vertical_ratio != 1) for part in spatial_structures(model))
    return 1 + 2 * parameters / max(sites, _LEAST_FOR_CALIBRATION)


def across_gaps(estimator: Estimator, rule_for: RuleFor, gaps: Gaps, outputs: Sequence[str]) -> dict[str, Floats]:
    """The outputs at the scored sites of each fold in turn."""

    def predict(gap: Gap) -> dict[str, Floats]:
        rest, sites = _without(estimator, rule_for, gap.held), estimator.observations
        if rest.calibration is not None:
            rest = replace(rest, roughness=_roughness(rest, sites.position[:, gap.scored]))
        return rest.at_sites(sites, gap.scored, outputs)

    found = _by_fold(predict, gaps)
    return {name: np.concatenate([each[name] for each in found]) for name in outputs}


def calibrated(estimator: Estimator, rule_for: RuleFor, gaps: Gaps | None = None) -> Estimator:
    """The estimator with the error that its held-out sites show; or as it is, if they are too few."""
    if len(estimator.observations) < _LEAST_FOR_CALIBRATION or np.ptp(estimator.observations.values) == 0:
        return estimator
    held = _held_out(estimator, rule_for, gaps or Gaps.matching(estimator.observations))
    if len(held.values) < _LEAST_FOR_CALIBRATION:
        return estimator
    calibration = Calibration.fitted(held, optimism(estimator.model, len(estimator.observations)))
    return replace(estimator, calibration=calibration, roughness=_roughness(estimator))


def _held_out(estimator: Estimator, rule_for: RuleFor, gaps: Gaps) -> HeldOut:
    def predict(gap: Gap) -> Floats:
        rest, position = _without(estimator, rule_for, gap.held).on_model_scale(), scaled.position[:, gap.scored]
        found = rest.at_sites(scaled, gap.scored, ["prediction", "variance"])
        return np.vstack([*found.values(), _roughness(rest, position).at(Targets.at(position))])

    scaled, sites = estimator.transform.applied(estimator.observations), gaps.sites
    found = np.hstack(_by_fold(predict, gaps))
    bounds = np.full((2, len(scaled)), np.nan) if scaled.bounds is None else scaled.bounds
    noise = np.zeros(len(scaled)) if scaled.noise is None else scaled.noise
    held = HeldOut(found[0], found[1], found[2:], scaled.values[sites], bounds[:, sites], noise[sites], gaps.evidence)
    return HeldOut(*(each[..., held.variance > 0] for each in held))


def _by_fold(predict: Callable[[Gap], _Result], gaps: Gaps) -> list[_Result]:
    return list(tracked("Testing on held-out points", map_in_order(predict, gaps.folds), len(gaps.folds)))


def _without(estimator: Estimator, rule_for: RuleFor, held: Booleans) -> Estimator:
    """The model, any trend of all the sites, the stand-ins, the outliers and the calibration stay as they are."""
    setting, keep = estimator.setting, ~held
    search, rule = search_in_use(setting.neighbourhood), estimator.rule
    is_large = isinstance(setting.neighbourhood, Global) and isinstance(rule, KrigingRule) and keep.sum() > _MOST_GLOBAL
    setting = setting.without(held, _STAND_IN if is_large or search == EverySite() else search)
    rule = rule.among(keep) if isinstance(rule, TrendRule) else rule_for(setting)
    doubts = estimator.doubts and estimator.doubts.among(keep)
    measured = estimator.observations.subset(keep)
    return Estimator.of(setting, rule, estimator.transform, measured, doubts, estimator.calibration)


def _roughness(estimator: Estimator, near: Floats | None = None) -> Roughness:
    """Of every site, or of those that (3, m) places draw on."""
    bare, scaled = estimator.on_model_scale(), estimator.setting.observations
    search = Moving(sites_of(scaled), Search(_ERROR_NEIGHBOURS), scaled.geographic)
    around, sites = Around(search), search.walk
    if len(scaled) > _MOST_GLOBAL:
        if near is not None:
            sites = np.unique(np.concatenate([each[2].ravel() for each in around.of(Targets.at(near))]))
        bare = replace(bare, setting=bare.setting.with_search(search))
    errors, variance = np.full((2, len(scaled)), np.nan)
    found = bare.leave_one_out(["prediction", "variance"], sites)[0]
    errors[sites], variance[sites] = found["prediction"] - scaled.values[sites], found["variance"]
    return Roughness.of(around, errors, variance, 0.0 if scaled.noise is None else scaled.noise)
