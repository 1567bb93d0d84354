"""Adding a nugget to a model whose covariance matrices are too near singular to solve."""

import math

import numpy as np

from geoest._types import Floats, Integers
from geoest.covariance.compiled import compile_model
from geoest.covariance.models import Model, Nugget, rounded, sill_within
from geoest.engine.evaluation import Engine
from geoest.engine.global_system import SingularError
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.neighbourhoods import Global, Moving, Neighbourhood, Search
from geoest.engine.targets import Targets
from geoest.errors import warn
from geoest.fit.drift import Drift, KrigingRule
from geoest.spatial.observations import Observations

LEAST_SHARE = 1e-10  # of the sill: a site that the others predict better than this costs ten digits
NUGGET_SHARES = [10.0**power for power in range(-9, 0)]
_PROBES = 2_000


def stabilised(
    model: Model, covariance: Covariance, observations: Observations, neighbourhood: Neighbourhood, what: str = "it"
) -> Model:
    """The model itself if it is well conditioned; else with the nugget that cross-validates best."""
    level = sill_within(model, observations.diameter)
    if model.nugget >= LEAST_SHARE * level or _least_variance(covariance, neighbourhood) >= LEAST_SHARE * level:
        return model
    near = Moving(neighbourhood.sites, Search(32), observations.geographic)
    nuggets = [rounded(Nugget(level * share), 2) for share in NUGGET_SHARES]
    errors = [_leave_one_out(compile_model(nugget + model, observations), near)[0] for nugget in nuggets]
    nugget = nuggets[least_sufficient(errors)]
    warn(
        f"{model} is nearly singular on these {len(observations):,} points, so {what} was stabilised by adding "
        f"{nugget}. To avoid this, give the model a nugget or use a rougher family, such as Matern."
    )
    return nugget + model


def least_sufficient(errors: list[Floats]) -> int:
    """The first of some nuggets whose errors are about as small as any's."""
    scores = np.sqrt(np.nanmean(np.square(errors), axis=1))
    return int(np.argmax(scores <= 1.01 * scores.min()))


def probe_sites(count: int, most: int) -> Integers:
    """At most so many of `count` sites, evenly spaced in their order."""
    return np.arange(0, count, math.ceil(count / most))


def _least_variance(covariance: Covariance, neighbourhood: Neighbourhood) -> float:
    """The smallest variance of a site given its neighbours, which is near the smallest eigenvalue."""
    if not isinstance(neighbourhood, Global):
        return float(np.nanmin(_leave_one_out(covariance, neighbourhood)[1], initial=np.inf))
    try:
        precisions = neighbourhood.shared(covariance).precisions
    except SingularError:
        return 0.0
    return float(1 / precisions[1:].max(initial=1e-300))


def _leave_one_out(covariance: Covariance, neighbourhood: Neighbourhood) -> tuple[Floats, Floats]:
    """The errors and variances of ordinary kriging at a spread of the sites."""
    sites = neighbourhood.sites
    probes = probe_sites(len(sites.values), _PROBES)
    engine = Engine(KrigingRule(float(sites.values.mean()), Drift()), covariance, neighbourhood)
    found = engine.evaluate(Targets.at(sites.position[:, probes], probes), ("prediction", "variance"))
    return found["prediction"] - sites.values[probes], found["variance"]
