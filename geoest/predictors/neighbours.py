"""The `neighbours` option: checking it, settling "auto", and building the engine's neighbourhood."""

import math
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from geoest.engine.neighbourhoods import Global, Moving, Neighbourhood, Search
from geoest.engine.reduced import Reduced
from geoest.engine.system import Sites
from geoest.errors import InputError, counted
from geoest.spatial.observations import Observations

NeighboursLike: TypeAlias = int | str | Search

_MOST_AUTOMATIC_GLOBAL = 1_000
_AUTOMATIC_COUNT = 48


def check_neighbours(neighbours: NeighboursLike) -> str | Search:
    if isinstance(neighbours, int | np.integer):
        return Search(neighbours)
    if isinstance(neighbours, Search) or (isinstance(neighbours, str) and neighbours in ("auto", "all")):
        return neighbours
    raise InputError(f'neighbours must be "auto", "all", a count or a Search, not {neighbours!r}.')


def sites_of(observations: Observations) -> Sites:
    return Sites(observations.position, observations.values, observations.noise)


def build_neighbourhood(neighbours: NeighboursLike, observations: Observations) -> Neighbourhood:
    neighbours = check_neighbours(neighbours)
    size, sites = len(observations), sites_of(observations)
    if isinstance(neighbours, str):
        every = neighbours == "all" or size <= _MOST_AUTOMATIC_GLOBAL
        neighbours = Search(None if every else _AUTOMATIC_COUNT)
    every = neighbours.radius is None and (neighbours.count or math.inf) >= size * neighbours.sectors
    found = Global(sites, neighbours.minimum) if every else Moving(sites, neighbours, observations.geographic)
    return found if neighbours.pls_threshold is None else Reduced(found, neighbours.pls_threshold)


def describe_neighbourhood(neighbourhood: Neighbourhood) -> str:
    if isinstance(neighbourhood, Reduced):
        return f"PLS weights above {neighbourhood.threshold:g} among {describe_neighbourhood(neighbourhood.wide)}"
    if not isinstance(neighbourhood, Moving):
        return f"all {counted(neighbourhood.size, 'point')}"
    search = replace(neighbourhood.search, pls_threshold=None)
    return f"the {search.count} nearest points" if search == Search(search.count) else repr(search)
