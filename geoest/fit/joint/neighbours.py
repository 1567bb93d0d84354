"""The `neighbours` option for several variables. A count, a radius and sectors apply to each."""

from collections.abc import Callable

from geoest.engine.joint.moving import JointMoving
from geoest.engine.joint.shared import JointGlobal
from geoest.engine.joint.variables import JointSites
from geoest.engine.layered import Layered
from geoest.engine.neighbourhoods import MOST_GLOBAL, MOST_NEIGHBOURS, Moving, Neighbourhood, Search
from geoest.engine.system import Sites
from geoest.errors import InputError
from geoest.fit.neighbours import (
    MOST_AUTOMATIC_GLOBAL,
    TOLERATED,
    EverySite,
    NearAndFar,
    SearchLike,
    as_search,
    takes_every_site,
)

STAND_IN = NearAndFar(32)
"""For each variable, where all the sites would take too long."""
_MOST_AUTOMATIC = 288  # neighbours of all the variables together


def joint_neighbourhood(neighbours: SearchLike, sites: JointSites) -> Neighbourhood:
    assert not isinstance(neighbours, EverySite)
    sizes = [len(part.values) for part in sites.parts]
    if isinstance(neighbours, NearAndFar):
        return JointMoving(sites, [_near_and_far(part, neighbours.size) for part in sites.parts])
    check_joint_size(search := as_search(neighbours), sizes)
    if takes_every_site(search, max(sizes)):
        return JointGlobal(sites, search.minimum)
    return JointMoving(sites, [Moving(part, search, sites.radii is not None) for part in sites.parts])


def automatic_neighbourhood(sites: JointSites, variance: Callable[[Neighbourhood], float]) -> Neighbourhood:
    """All the sites if they are few; else the cheapest search whose variance is nearly that of the widest."""
    if len(sites.values) <= MOST_AUTOMATIC_GLOBAL:
        return JointGlobal(sites)
    counts = [count for count in (32, 64, 96, 128) if count == 32 or count * len(sites.parts) <= _MOST_AUTOMATIC]
    widest = joint_neighbourhood(NearAndFar(counts.pop()), sites)
    enough = variance(widest) + TOLERATED
    searches: list[SearchLike] = [Search(16), *map(NearAndFar, counts[:2])]
    cheaper = (joint_neighbourhood(each, sites) for each in searches)
    return next((each for each in cheaper if variance(each) <= enough), widest)


def check_joint_size(search: Search, sizes: list[int]) -> None:
    """Refuse a neighbourhood of too many values, before any work is spent on a fit."""
    every = takes_every_site(search, max(sizes))
    most = MOST_GLOBAL if every else MOST_NEIGHBOURS
    if search.radius is None and (total := sum(min(search.count or size, size) for size in sizes)) > most:
        raise InputError(
            f"Co-kriging takes up to {most:,} values in a {'global' if every else 'moving'} neighbourhood, and these "
            f"{len(sizes)} variables would give it {total:,}. Give a count for each, such as --neighbours 32 "
            "(neighbours=32 in Python)."
        )


def _near_and_far(sites: Sites, count: int) -> Moving:
    return Layered.of(sites, count) if len(sites.values) > count else Moving(sites, Search(count))
