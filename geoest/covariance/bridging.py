"""Testing a model where a map needs it: across the gaps between the sites."""

import numpy as np

from geoest._types import Floats
from geoest.covariance.compiled import compile_model
from geoest.covariance.models import Model
from geoest.engine.layered import Layered
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.spatial.gaps import Gaps
from geoest.spatial.observations import Observations

_NEIGHBOURS = 64


def bridges_gaps_better(observations: Observations, model: Model, rival: Model) -> bool:
    """Whether ordinary kriging across gaps like the map's has the lower squared error under `model`."""
    gaps, covariances = Gaps.matching(observations), [compile_model(each, observations) for each in (model, rival)]
    errors: list[Floats] = []
    for gap in gaps.folds:
        rest = observations.subset(~gap.held)
        sites = Sites(rest.position, rest.values, rest.noise, rest.radii)
        search = Layered.of(sites, _NEIGHBOURS)
        system = search.system(covariances[0], Targets.at(observations.position[:, gap.scored]).padded())
        kriged = [
            system.under(each).krige(np.ones((1, 1, 1)), np.ones((1, 1)), 0.0, weights=False) for each in covariances
        ]
        found = np.array([each.outputs["prediction"][: len(gap.scored)] for each in kriged])
        errors.append(found - observations.values[gap.scored])
    weights = gaps.weights
    if observations.noise is not None:  # a noisy value says little of either model
        weights = weights / (rival.sill + observations.noise[gaps.sites])
    own, other = np.hstack(errors) ** 2 @ weights
    return bool(own < other)
