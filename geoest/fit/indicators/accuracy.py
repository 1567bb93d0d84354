"""How often a map of classes is right, from held-out sites that lie as far from the rest as its cells do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError, silenced
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.scores import compared_classes
from geoest.spatial.gaps import Gap, Gaps

_MOST_CELLS = 1_000


class ClassAccuracy(NamedTuple):
    """`sites` has the rows of `compared_classes`, each with its `weight` and the `commonest` class of the others."""

    sites: pd.DataFrame

    @property
    def scores(self) -> dict[str, float]:
        """The shares that the map and the commonest class get right, and the map's Brier score and its own guess."""
        sites = self.sites
        terms = {
            "accuracy": sites["prediction"] == sites["observed"],
            "commonest": sites["commonest"] == sites["observed"],
            "brier": sites["brier"],
            "expected_brier": sites["variance"],
        }
        means = {name: float(np.average(each, weights=sites["weight"])) for name, each in terms.items()}
        return means | {"count": sites.index.nunique()}

    def shares_right(self, column: str) -> pd.Series:
        """For each class, the share that is right among the sites where it is "observed", or is the "prediction"."""
        weights, classes = self.sites["weight"], self.sites[column]
        right = weights * (self.sites["prediction"] == self.sites["observed"])
        return right.groupby(classes).sum() / weights.groupby(classes).sum()


def assess_classes(fitted: Fitted, xy: Floats) -> ClassAccuracy | None:
    """For cells at (m, 2) places. None for amounts, or if no held-out site has a prediction."""
    observations, xy = fitted.observations, xy[np.isfinite(xy).all(axis=1)]
    if not isinstance(observations, Classified) or len(observations) < 3 or not len(xy):
        return None
    gaps = Gaps.matching(observations, np.random.default_rng(0).permutation(xy)[:_MOST_CELLS])
    try:
        with silenced():
            sites = pd.concat([_held_out(fitted, observations, gap) for gap in gaps.folds]).assign(weight=gaps.weights)
    except InputError:
        return None
    sites = sites[sites["prediction"].notna() & (sites["weight"] > 0)]
    return ClassAccuracy(sites) if len(sites) else None


def _held_out(fitted: Fitted, observations: Classified, gap: Gap) -> pd.DataFrame:
    rest, outputs = observations.subset(~gap.held), ["prediction", "variance", *observations.probabilities]
    places = observations.xy[gap.scored], observations.covariates[:, gap.scored]
    found = fitted.method.estimator(rest).evaluate_all(*places, outputs)[0]
    commonest = rest.categories[rest.shares.sum(axis=1).argmax()]
    return compared_classes(observations, observations, gap.scored, found).assign(commonest=commonest)
