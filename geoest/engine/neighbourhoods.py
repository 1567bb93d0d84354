"""Neighbourhoods: each turns a batch of targets into the system that a weight rule works on."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.global_system import GlobalSystem, SharedMatrix
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.nearest import Plan, find_neighbours
from geoest.engine.kernels.tree import build_tree
from geoest.engine.moving_system import MovingSystem
from geoest.engine.system import Sites, System, transformed
from geoest.engine.targets import Targets
from geoest.errors import InputError, check_integer, check_number, counted

MOST_GLOBAL = 10_000
MOST_NEIGHBOURS = 1_000


@dataclass(frozen=True, repr=False)
class Search:
    """A moving neighbourhood. Ties for the last place go to the lowest x, then y.

    Parameters
    ----------
    count
        The most observations to use: the nearest ones. None takes all within the radius.
    radius
        The greatest distance, along the major axis.
    minimum
        A target with fewer neighbours gets NaN in every output.
    sectors
        Share `count` among so many equal sectors around the target, the first starting at the azimuth.
    ratio, azimuth
        Measure distance in an ellipse: minor over major axis, and the major's degrees clockwise from north.
    pls_threshold
        Of the observations found, keep only those whose one-component PLS weight is larger than this.
    vertical_ratio
        In 3-D, differences in z are divided by this. By default it is that of the model's largest structure.

    Examples
    --------
    The 16 nearest points within 400 m, of which there must be 3. The second place has fewer.

    >>> import geoest as ge
    >>> search = ge.Search(16, radius=400, minimum=3)
    >>> kriging = ge.OrdinaryKriging("Nugget(0.3) + Spherical(0.9, range=900)", neighbours=search)
    >>> kriging = kriging.fit("data/meuse/meuse.shp", "elev")
    >>> kriging.predict([[179_900, 331_300], [182_500, 330_000]])["prediction"].round(1).tolist()
    [9.8, nan]
    """

    count: int | None = None
    radius: float | None = None
    minimum: int = 1
    sectors: int = 1
    ratio: float = 1.0
    azimuth: float = 0.0
    pls_threshold: float | None = field(default=None, kw_only=True)
    vertical_ratio: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        most = math.inf if self.count is None else check_integer("The count of neighbours", self.count)
        if self.radius is not None:
            check_number("The search radius", self.radius, above=0, most=1e100)
        check_integer("The minimum number of neighbours", self.minimum, most=most)
        if check_integer("The number of sectors", self.sectors, most=min(most, 64)) > 1 and self.count is None:
            raise InputError(
                "Sectors share out a count of neighbours: give it too, as --neighbours N or Search(N, ...)."
            )
        check_number("The search ratio (minor axis over major axis)", self.ratio, least=1e-6, most=1)
        check_number("The search azimuth", self.azimuth)
        if self.pls_threshold is not None:
            check_number("The PLS threshold", self.pls_threshold, least=0, below=1)
        if self.vertical_ratio is not None:
            check_number("The vertical ratio of the search", self.vertical_ratio, least=1e-12, most=1e12)

    def __repr__(self) -> str:
        given = (f"{key}={value}" for key, value in vars(self).items() if value != getattr(Search, key))
        return f"Search({', '.join(given)})"


def rotation(azimuth: float, ratio: float) -> Floats:
    """The matrix that turns an offset so that the major axis points north, and stretches the minor one."""
    sine, cosine = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    return np.array([[cosine / ratio, -sine / ratio, 0], [sine, cosine, 0], [0, 0, 1]])


class Neighbourhood(Protocol):
    sites: Sites
    minimum: int

    @property
    def size(self) -> int:
        """The most neighbours that a target is expected to have."""

    @property
    def cost(self) -> float:
        """Roughly, the multiplications that one target takes."""

    def system(self, model: Covariance, targets: Targets) -> System:
        """The system for targets that fill whole lanes."""


class Moving:
    """The neighbours that a `Search` finds. `curved` says that positions are on the Earth.

    A (3, 3) `metric` comes before the search's ellipse. It turns positions so that their third axis points up.
    """

    def __init__(
        self,
        sites: Sites,
        search: Search,
        curved: bool = False,
        layers: Integers | None = None,
        metric: Floats | None = None,
    ) -> None:
        self.sites, self.search, self.minimum = sites, search, search.minimum
        self._curved = curved and metric is None
        if (search.ratio, search.azimuth) != (1, 0):
            if curved:
                raise InputError("A search ellipse needs a projected CRS. Project the points (--to-crs utm).")
            metric = rotation(search.azimuth, search.ratio) @ (np.eye(3) if metric is None else metric)
        self._turn, self._stretch = metric, 1.0 if metric is None else float(np.linalg.norm(metric, 2))
        self._tree = build_tree(self._turned(sites.position), layers)
        self.size = min(int(search.count or 64), len(sites.values))
        check_moving_size(search, len(sites.values))

    @property
    def cost(self) -> float:
        return moving_cost(self.size)

    @property
    def walk(self) -> Integers:
        """The sites in an order that steps from each to a near one, in which they are quickest to search around."""
        return self._tree.order

    def wider(self, count: int) -> "Moving":
        """The same tree, searched for another count of the nearest."""
        other = copy.copy(self)
        other.search, other.size = replace(self.search, count=count), min(count, len(self.sites.values))
        return other

    def system(self, model: Covariance, targets: Targets) -> System:
        index, count, closest = self.find(targets.position, targets.exclude)
        suspects = np.flatnonzero(closest <= (model.tolerance * self._stretch) ** 2)
        return MovingSystem(model, self.sites, targets, index, count, suspects)

    def hits(self, model: Covariance, targets: Targets) -> Integers:
        """For a search of one neighbour: the site that each target lies on, or -1."""
        index, _, closest = self.find(targets.position, targets.exclude)
        return np.where(closest <= model.tolerance**2, index[0], -1)

    def find(self, targets: Floats, exclude: Integers | None = None) -> tuple[Integers, Integers, Floats]:
        """Each target's neighbours, their count, and the squared distance to the nearest."""
        targets = np.ascontiguousarray(self._turned(targets))
        exclude = np.full(targets.shape[1], -1) if exclude is None else exclude
        wanted = min(int(self.search.count or len(self.sites.values)), len(self.sites.values))
        room = min(self.size, MOST_NEIGHBOURS + 1)
        while True:
            index, count, closest = find_neighbours(self._tree, self._plan(room), targets, exclude)
            if count.max() > MOST_NEIGHBOURS:
                raise too_many("The search radius holds more")
            if room == wanted or count.max() < room:
                return index, count, closest
            room = min(4 * room, wanted, MOST_NEIGHBOURS + 1)

    def _plan(self, room: int) -> Plan:
        sectors = int(self.search.sectors)
        quota = room if sectors == 1 else min(room, math.ceil((self.search.count or room) / sectors))
        stages = np.array([(0, quota, sector, sectors) for sector in range(sectors)])
        return Plan(stages, room, float(self.search.radius or np.inf), self._tree.rounding, self._curved)

    def _turned(self, position: Floats) -> Floats:
        return position if self._turn is None else transformed(self._turn, position)


class Global:
    """Every site, for every target."""

    def __init__(self, sites: Sites, minimum: int = 1) -> None:
        self.sites, self.size, self.minimum = sites, len(sites.values), minimum
        check_global_size(self.size)
        self.nearest = Moving(sites, Search(1))
        self._shared: SharedMatrix | None = None

    @property
    def cost(self) -> float:
        return global_cost(self.size)

    def shared(self, model: Covariance) -> SharedMatrix:
        """The matrix under a model, kept so that it is factorised once."""
        self._shared = self._shared or SharedMatrix(model, self.sites)
        return self._shared.under(model)

    def system(self, model: Covariance, targets: Targets) -> System:
        return GlobalSystem(self.shared(model), targets, self.nearest.hits(model, targets))


def moving_cost(size: int) -> float:
    return size**2 * (size / 4 + 40)


def global_cost(size: int) -> float:
    return size * (size / 2 + 100)


def check_global_size(sites: int) -> None:
    if sites > MOST_GLOBAL:
        raise InputError(
            f"This method needs the matrix of its neighbours, which holds up to {MOST_GLOBAL:,} points, and there are "
            f"{sites:,}. Kriging takes any number. Or give a count: --neighbours 64 (neighbours=64 in Python)."
        )


def check_moving_size(search: Search, sites: int) -> None:
    if search.radius is None and (size := min(search.count or 0, sites)) > MOST_NEIGHBOURS:
        raise too_many(f"{size:,} neighbours were asked for")


def too_many(cause: str) -> InputError:
    return InputError(
        f"A moving neighbourhood takes up to {counted(MOST_NEIGHBOURS, 'point')}. {cause}. "
        "Give a smaller count or radius, or use all the points (--neighbours all)."
    )
