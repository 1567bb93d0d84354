"""Holding sites out as a map needs: so that they lie as far from the rest as its cells lie from the sites.

Leaving one site out of a track tests a gap of metres, where the map spans hundreds. So sites are held out at random,
and also in square blocks if the cells call for wider gaps. Each then gets a weight that matches the distribution of
their distances to that of the cells: the aim of nearest-neighbour distance matching (Mila and others, 2022).

In 3-D the cells lie between the boreholes. So each hole is held out whole, and distances are those seen from above.
"""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from geoest._types import Booleans, Floats, Integers
from geoest.spatial.depth.boreholes import check_several, collars
from geoest.spatial.observations import Observations

_FOLDS = 10
_MOST_SCORED = 1_500  # of each kind of fold
_FAR = 0.9  # the quantile of the cells' distances that the held-out sites must reach
_SLACK = 1.3
_BLOCK_GROWTH = 1.5
_BINS = 8
_MOST_WEIGHT = 4  # times the average, for the sites of the nearest class
_PROBES = 1_000
_FIELD_CELLS, _MOST_FIELDS = 32, 3


class Gap(NamedTuple):
    """The sites that are held out together, those of them that are scored, and how far these lie from the rest.

    `company` is the number of scored sites in each one's block, whose errors are much alike.
    """

    held: Booleans
    scored: Integers
    distance: Floats
    company: Integers


@dataclass(frozen=True)
class Gaps:
    """Folds, and a weight for each scored site of each in turn. The weights sum to 1."""

    folds: list[Gap]
    weights: Floats
    block_size: float | None

    @classmethod
    def matching(cls, observations: Observations, cells: Floats | None = None) -> Self:
        """For cells at places like the sites'; by default those within the sites' convex hull."""
        cells = inner_places(observations) if cells is None else cells
        if observations.vertical is not None:
            check_several(observations.borehole)
        plan = _plan(observations)
        wanted = _distances(plan, observations.positions(cells)[: len(plan)])
        folds, size = _folds(observations, observations.borehole), None
        if (far := np.quantile(wanted, _FAR)) > _SLACK * _reach(folds):
            blocks, size = _block_folds(observations, far)
            folds += blocks
        return cls(folds, _matched(np.concatenate([gap.distance for gap in folds]), wanted), size)

    @property
    def sites(self) -> Integers:
        return np.concatenate([gap.scored for gap in self.folds])

    @property
    def evidence(self) -> Floats:
        """How many independent errors each counts for, in a choice that must serve near the sites and far from them."""
        weights = self.weights + 1 / len(self.weights)
        independent = np.sum(np.concatenate([gap.company for gap in self.folds]) ** -0.5)
        total = min(independent, weights.sum() ** 2 / (weights @ weights), len(self.folds[0].held))
        return np.asarray(weights * total / weights.sum())


def inner_places(observations: Observations) -> Floats:
    """Places at random among the sites: in each of a few far-flung fields, or else anywhere within them all."""
    sample = observations.sample(2_000)
    field = _fields(sample.xy)
    parts = [sample.subset(field == number) for number in range(field.max() + 1)]
    return np.vstack([_within_hull(part, math.ceil(_PROBES * len(part) / len(sample))) for part in parts])


def _fields(xy: Floats) -> Integers:
    """Number the sites by field, if they lie in a few that are specks beside the distances between them."""
    cells = tuple(((xy - xy.min(axis=0)) / np.ptp(xy, axis=0).max() * (_FIELD_CELLS - 1)).astype(np.int64).T)
    occupied = np.zeros((_FIELD_CELLS, _FIELD_CELLS), dtype=bool)
    occupied[cells] = True
    labels, count = ndimage.label(occupied, np.ones((3, 3)))
    far_flung = count <= _MOST_FIELDS and occupied.sum() <= 4 * count
    return np.asarray(labels[cells] - 1 if far_flung else np.zeros(len(xy)), dtype=np.int64)


def _within_hull(sites: Observations, count: int) -> Floats:
    """Or within their box, if they lie on a line."""
    places = sites.scattered(4 * count)
    inside = places[shapely.contains_xy(shapely.convex_hull(shapely.multipoints(sites.xy)), *places.T[:2])]
    return (inside if len(inside) > count / 20 else places)[:count]


def plane_of(observations: Observations) -> Floats:
    """(2, n) coordinates in units of distance. On the Earth they are those of an equal-area (sinusoidal) map."""
    x, y, z = observations.position
    if observations.vertical is not None:  # no block may cut a slanting hole
        return collars(observations.position, observations.borehole)[:, observations.borehole]
    if not observations.geographic:
        return observations.position[:2]
    around, parallel = x + 1j * y, np.hypot(x, y)
    longitude = np.angle(around * around.mean().conjugate())
    return np.stack([parallel * longitude, np.hypot(parallel, z).mean() * np.arctan2(z, parallel)])


def square_blocks(plane: Floats, size: float) -> tuple[Integers, Integers]:
    """Each site's block, numbered by column and then row, and the number of sites in each."""
    column, row = (np.unique(np.floor((axis - axis.min()) / size), return_inverse=True)[1] for axis in plane)
    _, block, counts = np.unique(column * len(row) + row, return_inverse=True, return_counts=True)
    return block, counts


def dealt(counts: Integers, folds: int, random: np.random.Generator) -> Integers:
    """Each block's fold: in random order, a block joins the fold that has the fewest sites so far."""
    loads = [(0, fold) for fold in range(folds)]
    number = np.empty(len(counts), dtype=np.int64)
    for block in random.permutation(len(counts)):
        load, fold = loads[0]
        number[block] = fold
        heapq.heapreplace(loads, (load + int(counts[block]), fold))
    return number


def _block_folds(observations: Observations, far: float) -> tuple[list[Gap], float | None]:
    """The smallest blocks that reach so far; or else the largest of which there is still one for each fold."""
    plane, size = plane_of(observations), 2.0 * far
    fewest = min(_FOLDS, (int(observations.borehole.max()) + 1) // 2)
    while len(square_blocks(plane, size)[1]) < fewest:
        size /= _BLOCK_GROWTH
    found: tuple[list[Gap], float | None] = [], None
    while len((blocks := square_blocks(plane, size))[1]) >= max(2, fewest):
        found = _folds(observations, blocks[0]), size
        if _reach(found[0]) >= far:
            break
        size *= _BLOCK_GROWTH
    return found


def _folds(observations: Observations, block: Integers) -> list[Gap]:
    """Deal the blocks to the folds, and take as many of those as give enough sites to score."""
    random, counts = np.random.default_rng(0), np.bincount(block)
    folds = min(_FOLDS, len(counts))
    many = 100 * folds  # so many blocks even out the folds by chance
    fold_of_block = dealt(counts, folds, random) if len(counts) < many else random.permutation(len(counts)) % folds
    fold, plan = fold_of_block[block], _plan(observations)
    fewest, needed = 1 if len(counts) > many else 4, math.ceil(folds * _MOST_SCORED / len(block))
    taken = min(max(needed, fewest), folds)
    gaps = []
    for number in range(taken):
        held = fold == number
        scored = np.sort(random.permutation(np.flatnonzero(held))[: math.ceil(_MOST_SCORED / taken)])
        distance = _distances(plan[:, ~held], plan[:, scored])
        gaps.append(Gap(held, scored, distance, np.bincount(block[scored])[block[scored]]))
    return gaps


def _plan(observations: Observations) -> Floats:
    return observations.position if observations.vertical is None else observations.position[:2]


def _distances(sites: Floats, places: Floats) -> Floats:
    """From each of (d, m) places to the nearest of (d, n) sites."""
    return np.asarray(KDTree(sites.T, 32, balanced_tree=False, compact_nodes=False).query(places.T)[0])


def _reach(folds: list[Gap]) -> float:
    return float(np.quantile(np.concatenate([gap.distance for gap in folds]), _FAR))


def _matched(found: Floats, wanted: Floats) -> Floats:
    """Share each class of distance's part of the cells among its sites.

    A class joins the next if its sites are few. The nearest does so too if they are few for its cells: where nearly
    every cell is nearer to a sample than the samples are to each other, rare close pairs would stand for the whole map.
    """
    fewest, ranked = max(3, len(found) // 25), np.sort(found)
    edges: list[float] = []
    before = 0
    for share in np.arange(1, _BINS) / _BINS:
        edge = np.quantile(wanted, share)
        nearer = int(np.searchsorted(ranked, edge))
        needed = fewest if edges else max(fewest, share * len(found) / _MOST_WEIGHT)
        if nearer - before >= needed and len(found) - nearer >= fewest:
            edges.append(edge)
            before = nearer
    classes = np.searchsorted(edges, found, side="right")
    shares = np.bincount(np.searchsorted(edges, wanted, side="right"), minlength=len(edges) + 1) / len(wanted)
    return np.asarray((shares / np.bincount(classes))[classes])
