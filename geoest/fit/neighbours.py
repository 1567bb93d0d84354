"""The `neighbours` option: checking it, settling "auto", and building the engine's neighbourhood."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from geoest._types import Floats
from geoest.covariance.compiled import upright_ratio
from geoest.engine.evaluation import Engine, Rule
from geoest.engine.joint.moving import JointMoving
from geoest.engine.joint.shared import JointGlobal
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.layered import Layered
from geoest.engine.neighbourhoods import (
    MOST_GLOBAL,
    Global,
    Moving,
    Neighbourhood,
    Search,
    check_global_size,
    check_moving_size,
)
from geoest.engine.reduced import Reduced
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.engine.whole.neighbourhood import Whole
from geoest.errors import InputError, counted, warn
from geoest.fit.drift import Drift, KrigingRule
from geoest.spatial.observations import Observations


class NearAndFar(NamedTuple):
    """The layered search of about so many sites. Only "auto" settles on one."""

    size: int


class EverySite(NamedTuple):
    """All the sites, solved for without their matrix. Only kriging settles on it."""


NeighboursLike: TypeAlias = int | str | Search
SearchLike: TypeAlias = NeighboursLike | NearAndFar | EverySite

MOST_AUTOMATIC_GLOBAL = 2_000
TOLERATED = 0.03  # of the mappable error variance, so that a seam is far smaller than the error
_PROBES = 512
_LEAST_BOREHOLES = 3


def check_neighbours(neighbours: NeighboursLike) -> str | Search:
    if isinstance(neighbours, int | np.integer):
        return Search(neighbours)
    if isinstance(neighbours, Search) or (isinstance(neighbours, str) and neighbours in ("auto", "all")):
        return neighbours
    raise InputError(f'neighbours must be "auto", "all", a count or a Search, not {neighbours!r}.')


def sites_of(observations: Observations) -> Sites:
    return Sites(observations.position, observations.values, observations.noise, observations.radii)


def for_kriging(neighbours: NeighboursLike, sites: int) -> SearchLike:
    """Kriging takes all the sites at any size. Asked for them all, it keeps their matrix for as long as that fits."""
    if neighbours == "auto":
        return EverySite() if sites > MOST_AUTOMATIC_GLOBAL else neighbours
    search = as_search(neighbours)
    plain = search.pls_threshold is None and search.minimum <= sites
    return EverySite() if plain and takes_every_site(search, sites) and sites > MOST_GLOBAL else neighbours


def check_size(neighbours: SearchLike, sites: int) -> None:
    """Refuse a neighbourhood of too many points, before any work is spent on a fit."""
    if neighbours == "auto" or isinstance(neighbours, NearAndFar | EverySite):
        return
    if takes_every_site(search := as_search(neighbours), sites):
        check_global_size(sites)
    else:
        check_moving_size(search, sites)


def is_global(neighbours: NeighboursLike, sites: int) -> bool:
    """Whether all the sites share one matrix."""
    if neighbours == "auto":
        return sites <= MOST_AUTOMATIC_GLOBAL
    return sites <= MOST_GLOBAL and takes_every_site(as_search(neighbours), sites)


def build_neighbourhood(neighbours: SearchLike, observations: Observations, model: Covariance) -> Neighbourhood:
    size, sites = len(observations), sites_of(observations)
    if isinstance(neighbours, NearAndFar):
        return Layered.of(sites, neighbours.size, _metric(observations, model))
    if isinstance(neighbours, EverySite):
        return Whole(sites, model)
    if neighbours == "auto" and size > MOST_AUTOMATIC_GLOBAL:
        return _automatic(observations, model)
    search = as_search(neighbours)
    every = takes_every_site(search, size)
    metric = _metric(observations, model, search.vertical_ratio)
    found = Global(sites, search.minimum) if every else Moving(sites, search, observations.geographic, metric=metric)
    return found if search.pls_threshold is None else Reduced(found, search.pls_threshold)


def _metric(observations: Observations, model: Covariance, vertical_ratio: float | None = None) -> Floats | None:
    """In 3-D, what makes the vertical range as long as the major one."""
    if observations.vertical is None:
        if vertical_ratio is not None:
            raise InputError("The search has a vertical ratio, and the points no z. Give --z, or leave the ratio out.")
        return None
    upright = upright_ratio(model) if vertical_ratio is None else vertical_ratio * observations.vertical.stretch
    return np.diag([1.0, 1.0, 1 / upright])


def check_size_in_depth(neighbours: NeighboursLike, sites: int) -> None:
    if neighbours != "auto" and sites > MOST_GLOBAL and takes_every_site(as_search(neighbours), sites):
        raise InputError(
            f"In 3-D, all the points can be used for up to {MOST_GLOBAL:,}, and there are {sites:,}. Leave out "
            "--neighbours (neighbours= in Python), for a search that reaches all round."
        )


def warn_of_lone_boreholes(observations: Observations, neighbourhood: Neighbourhood) -> None:
    """Say so if a search that was asked for mostly finds the samples of just one or two boreholes."""
    if observations.vertical is None or not isinstance(neighbourhood, Moving) or isinstance(neighbourhood, Layered):
        return
    search, hole = neighbourhood.search, observations.borehole
    if (search.count or 0) <= _LEAST_BOREHOLES or hole.max() < _LEAST_BOREHOLES:
        return
    index, count, _ = neighbourhood.find(observations.positions(observations.scattered(_PROBES)))
    holes = 1 + np.count_nonzero(np.diff(np.sort(hole[index], axis=0), axis=0), axis=0)
    if (share := np.mean((holes < _LEAST_BOREHOLES) & (count == search.count))) > 0.5:
        warn(
            f"At {share:.0%} of places, one or two boreholes fill all {search.count} neighbours, which leaves seams. "
            "Leave out --neighbours, or share them out with --sectors 4 (Search(..., sectors=4) in Python)."
        )


def search_in_use(neighbourhood: Neighbourhood) -> Search | NearAndFar | EverySite:
    """What builds this neighbourhood again, with nothing left to choose."""
    if isinstance(neighbourhood, JointMoving):
        return search_in_use(neighbourhood.widest)
    if isinstance(neighbourhood, Reduced):
        wide = search_in_use(neighbourhood.wide)
        assert isinstance(wide, Search)
        return replace(wide, pls_threshold=neighbourhood.threshold)
    if isinstance(neighbourhood, Whole):
        return EverySite()
    if isinstance(neighbourhood, Layered):
        return NearAndFar(neighbourhood.count)
    return neighbourhood.search if isinstance(neighbourhood, Moving) else Search(minimum=neighbourhood.minimum)


def as_search(neighbours: NeighboursLike) -> Search:
    checked = check_neighbours(neighbours)
    return Search() if isinstance(checked, str) else checked


def takes_every_site(search: Search, sites: int) -> bool:
    return search.radius is None and (search.count or math.inf) >= sites * search.sectors


def _automatic(observations: Observations, model: Covariance) -> Neighbourhood:
    """The cheapest search whose kriging variance, over the area, is nearly that of a far wider one.

    The excess variance is the mean squared difference between the two maps, so it also measures the seams.
    """
    sites, variance = sites_of(observations), variance_over_area(observations, KrigingRule(0.0, Drift()), model)
    widest = Layered.of(sites, 128, _metric(observations, model))
    enough = variance(widest) + TOLERATED
    if observations.vertical is None:  # in 3-D the nearest may all lie down one borehole
        if variance(nearest := Moving(sites, Search(32), observations.geographic)) <= enough:
            return nearest
        del nearest
    return middle if variance(middle := widest.resized(64)) <= enough else widest


def variance_over_area(observations: Observations, rule: Rule, model: Covariance) -> Callable[[Neighbourhood], float]:
    """What gives, for a neighbourhood, the mean logarithm of the error variance less the nugget."""
    probes = observations.positions(observations.scattered(_PROBES))
    nugget = model.variance - (0.0 if model.intrinsic else model.terms[:, 0].sum())

    def variance(neighbourhood: Neighbourhood) -> float:
        mappable = Engine(rule, model, neighbourhood).evaluate(Targets.at(probes), ["variance"])["variance"] - nugget
        return float(np.log(np.maximum(mappable, 1e-300)).mean())

    return variance


def describe_neighbourhood(neighbourhood: Neighbourhood) -> str:
    if isinstance(neighbourhood, JointMoving):
        return f"{describe_neighbourhood(neighbourhood.widest)}, for each variable"
    if isinstance(neighbourhood, JointGlobal):
        variables = counted(len(neighbourhood.joint_sites.parts), "variable")
        return f"all {counted(neighbourhood.size, 'value')} of {variables}"
    if isinstance(neighbourhood, Reduced):
        return f"PLS weights above {neighbourhood.threshold:g} among {describe_neighbourhood(neighbourhood.wide)}"
    if isinstance(neighbourhood, Whole) and neighbourhood.failure:
        return describe_neighbourhood(neighbourhood.search)
    if isinstance(neighbourhood, Layered):
        return f"up to {neighbourhood.size} points from all directions, near and far"
    if not isinstance(neighbourhood, Moving):
        return f"all {counted(len(neighbourhood.sites.values), 'point')}"
    search = replace(neighbourhood.search, pls_threshold=None)
    return f"the {search.count} nearest points" if search == Search(search.count) else repr(search)
