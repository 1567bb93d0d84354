"""The error of a map over its own cells, from held-out sites that lie as far from the rest as the cells do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError, silenced
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.holdout import across_gaps, optimism
from geoest.fit.scores import SCORED_OUTPUTS, compared, score
from geoest.mapping.mapper import Mapper
from geoest.spatial.gaps import Gaps

_MOST_CELLS = 1_000
_MOST_REFITTED = 120  # with more sites, a choice flatters the errors too little to pay for ten more
_MOST_ADJUSTMENT = 5.0


@dataclass(frozen=True)
class Accuracy:
    """What the held-out sites say of a map.

    Attributes
    ----------
    rmse
        Expected over the cells.
    sites, gaps
        The table of `compared` with a weight for each row, and how those sites were held out.
    of_mean
        The RMSE at those sites of the mean of the others.
    """

    rmse: float
    sites: pd.DataFrame
    gaps: Gaps
    of_mean: float

    @property
    def scores(self) -> pd.Series:
        return score(self.sites)

    @property
    def explained(self) -> float:
        """The share of the variation that the map predicts."""
        return max(0.0, 1 - (self.rmse / self.of_mean) ** 2) if self.of_mean else 0.0


def assess(fitted: Fitted, xy: Floats, covariates: Floats) -> Accuracy | None:
    """For cells at (m, 2) places with (p, m) covariates. None if they, or the held-out sites, have no prediction."""
    observations, cells = fitted.observations, np.random.default_rng(0).permutation(len(xy))[:_MOST_CELLS]
    stated = fitted.evaluate_all(xy[cells], covariates[:, cells], ["variance"])[0]["variance"]
    if not (mapped := np.isfinite(stated)).any() or len(observations) < 3:
        return None
    gaps = Gaps.matching(observations, xy[cells][mapped])
    refit = fitted.method.refit if len(observations) <= _MOST_REFITTED else None
    try:
        with silenced():
            found = _refitted(refit, gaps) if refit else across_gaps(fitted, fitted.method.rule, gaps, SCORED_OUTPUTS)
    except InputError:
        return None
    sites = compared(observations, gaps.sites, found).assign(weight=gaps.weights)
    usable = sites["prediction"].notna().to_numpy() & (gaps.weights > 0)
    if not usable.any():
        return None
    weights = gaps.weights[usable]
    noise = 0.0 if observations.noise is None else observations.noise[gaps.sites]
    # Matching is never exact: no held-out node of a lattice is as near the rest as a cell. The variances bridge that.
    expected = np.average((found["variance"] + noise)[usable], weights=weights)
    adjustment = np.clip(stated[mapped].mean() / expected, 1 / _MOST_ADJUSTMENT, _MOST_ADJUSTMENT) if expected else 1.0
    if not refit and fitted.method.model_was_fitted:
        adjustment *= optimism(fitted.model, len(observations))
    of_mean = np.sqrt(np.average(mean_errors(fitted, gaps)[usable] ** 2, weights=weights))
    return Accuracy(float(score(sites)["rmse"] * np.sqrt(adjustment)), sites, gaps, float(of_mean))


def mean_errors(fitted: Fitted, gaps: Gaps) -> Floats:
    """Of the mean of the other sites."""
    values = fitted.observations.values
    return np.concatenate([values[~gap.held].mean() - values[gap.scored] for gap in gaps.folds])


def stating(mapper: Mapper, accuracy: Accuracy | None) -> Mapper:
    """The mapper, with the expected error among its tags."""
    if accuracy is None:
        return mapper
    attrs: dict[str, Any] = mapper.layout.attrs | {"expected_rmse": float(f"{accuracy.rmse:.4g}")}
    return replace(mapper, layout=replace(mapper.layout, attrs=attrs))


def _refitted(refit: Refit, gaps: Gaps) -> dict[str, Floats]:
    found = [refit.predict(gap.held, gap.scored, SCORED_OUTPUTS)[0] for gap in gaps.folds]
    return {name: np.concatenate([each[name] for each in found]) for name in SCORED_OUTPUTS}
