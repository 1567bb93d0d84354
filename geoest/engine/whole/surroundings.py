"""The variance of kriging from all the sites, and the sums of its weights, from the sites around each target.

A target among the data takes a few of the nearest. One that they do not surround takes a wide search, which reaches
across the gap. Between the two the results are blended, so that no seam shows.
"""

import copy
import itertools
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.evaluation import NOTABLE_WEIGHT, Engine
from geoest.engine.global_system import SingularError
from geoest.engine.kernels.compile import kernel
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.lanes import LANES
from geoest.engine.layered import Layered
from geoest.engine.neighbourhoods import Global, Moving, Search
from geoest.engine.sums.chart import Chart
from geoest.engine.sums.profile import nugget_of, without_nugget
from geoest.engine.system import Sites, dot
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order
from geoest.engine.whole.pools import Pools
from geoest.engine.whole.trend import Trend, TrendRule, krige_residuals

_Search: TypeAlias = Moving | Global

_NEAR_SIZES, _WIDE_SIZES = (24, 48), (48, 96, 192)
_TOLERATED = 1.055**2  # the variance at any probe, over that of the widest search
_MOST_POOLS = 4_000  # that a very smooth model takes all at once
_PROBES = 256
_BATCH = LANES * 127
# Where the nearest sites begin to count as leaving a target exposed, and where they wholly do.
_ROUNDNESS = 0.72, 0.55  # of their scatter; it is 1 in a disc around the target, and 0 on a line
_HOLLOWNESS = 0.3, 0.5  # the least squared distance over the mean one
_VARIANCE, _EXPOSURE = 0, -1  # the first and the last row of a search's results


class Errors(NamedTuple):
    """For m targets: the variance, w'c, the (4, m) sums for `summarised`, and `System.crowding`."""

    variance: Floats
    explained: Floats
    sums: Floats
    crowding: Floats


class Surroundings:
    """For (p, n) drift terms. The results are of the field without its nugget."""

    def __init__(self, model: Covariance, sites: Sites, terms: Floats, trend: Trend, chart: Chart) -> None:
        self._model, self._trend, self._chart = without_nugget(model), trend, chart
        self._pools = Pools.of(model, sites, terms, chart)
        assert self._pools.sites.members is not None
        self._members = self._pools.sites.members
        self._lags = np.ascontiguousarray(chart.lags(self._pools.sites.position).T)
        self._near, self._wide = self._cheapest(nugget_of(model))

    @cached_property
    def of_areas(self) -> Self:
        """With searches that are wide enough where no nugget hides their excess."""
        other = copy.copy(self)
        other._near, other._wide = self._cheapest(0.0)
        return other

    def engine(self, rule: TrendRule) -> Engine:
        """One whose sites are the pools, for their weights alone."""
        search = self._wide if self._wide.size >= _WIDE_SIZES[0] else self._widest.resized(_WIDE_SIZES[0])
        return Engine(replace(rule, terms=self._pools.terms), self._model, search)

    @property
    def cost(self) -> float:
        return (self._near.cost + self._wide.cost) / 2

    def at(self, targets: Targets, goals: Floats, wanted: Booleans) -> Errors:
        """For targets with (p, m) drift terms. Those that are not `wanted` get 0."""
        found, cells = np.zeros((8, len(targets))), np.flatnonzero(wanted)
        found[:, cells] = self._solved(self._near, targets[cells], goals[:, cells])
        if self._wide is not self._near:
            exposed = np.flatnonzero(found[_EXPOSURE])
            wide = self._solved(self._wide, targets[exposed], goals[:, exposed])
            found[:, exposed] += found[_EXPOSURE, exposed] * (wide - found[:, exposed])
        return Errors(found[0], found[1], found[2:6], found[6])

    @cached_property
    def _widest(self) -> Layered:
        return Layered.of(self._pools.sites, _WIDE_SIZES[-1], self._chart.stretch)

    def _cheapest(self, nugget: float) -> tuple[_Search, _Search]:
        """The near and the wide search that cost least, of those whose blend is close to the widest at every probe.

        If only the widest will do, a still wider one may do better, so all the pools are tried where they are few.
        """
        pools = self._pools.sites
        nearest = Moving(pools, Search(_NEAR_SIZES[0]), pools.radii is not None, metric=self._chart.stretch)
        if len(pools.values) <= _WIDE_SIZES[-1]:
            return (whole := nearest.wider(_WIDE_SIZES[-1])), whole
        probes, beside = _probes(pools, nearest)
        near: list[_Search] = [nearest.wider(size) for size in _NEAR_SIZES]
        wide: list[_Search] = [self._widest.resized(size) for size in _WIDE_SIZES]

        def probed(search: _Search) -> Floats:
            return self._solved(search, Targets.at(probes), self._pools.terms[:, beside])

        found = dict(zip(near + wide, map_in_order(probed, near + wide), strict=True))
        chosen = _best_blend(near, wide, found, nugget)
        if chosen[1] is wide[-1] and len(pools.values) <= _MOST_POOLS:
            with suppress(SingularError):
                every = Global(pools)
                found[every] = probed(every)
                chosen = _best_blend(near, [*wide, every], found, nugget)
        return chosen

    def _solved(self, search: _Search, targets: Targets, goals: Floats) -> Floats:
        """The rows of `Errors`, then how far the search leaves each target exposed, from 0 to 1."""
        found = np.empty((8, len(targets)))
        for start in range(0, len(targets), _BATCH):
            batch = slice(start, start + _BATCH)
            found[:, batch] = self._batch(search, targets[batch], goals[:, batch])
        return found

    def _batch(self, search: _Search, targets: Targets, goals: Floats) -> Floats:
        """Simple kriging, plus the error of the drift where the weights do not reproduce it."""
        targets, position, cells, trend = targets.padded(), targets.position, len(targets), self._trend
        system = search.system(self._model, targets)
        index, count, solution = np.ascontiguousarray(system.index), system.count, krige_residuals(system)
        assert solution.weights is not None
        sums, met, shape = np.zeros((4, cells)), np.zeros(goals.shape), np.empty((2, cells))
        _sum_pools(index, count, solution.weights, self._members, self._pools.terms, sums, met)
        _measure_scatter(index, count, self._lags, self._chart.lags(position), shape)
        variance, explained = solution.outputs["variance"][:cells], solution.outputs["explained"][:cells]
        if len(goals):
            missing = goals - met
            variance, explained = np.add((variance, explained), trend.doubt(missing, met))
            squares = np.maximum(dot(np.einsum("pq,qm->pm", trend.products, missing), missing), 0.0)
            sizes = np.maximum(trend.breadth * np.sqrt(squares), np.abs(missing[0]))
            sums += [sizes, squares, 0 * sizes, (sizes - missing[0]) / 2]
        roundness, hollowness = shape
        exposure = np.maximum(_ramp(roundness, *_ROUNDNESS), _ramp(hollowness, *_HOLLOWNESS))
        return np.vstack([variance, explained, sums, system.crowding()[:cells], exposure])


class _Offer(NamedTuple):
    cost: float
    searches: tuple[_Search, _Search]
    variance: Floats


def _best_blend(
    near: list[_Search], wide: list[_Search], found: dict[_Search, Floats], nugget: float
) -> tuple[_Search, _Search]:
    offers = [_Offer(each.cost, (each, each), found[each][_VARIANCE]) for each in near + wide]
    for first, second in itertools.product(near, wide):
        variance, exposure = found[first][[_VARIANCE, _EXPOSURE]]
        blended = variance + exposure * (found[second][_VARIANCE] - variance)
        offers.append(_Offer(first.cost + np.mean(exposure > 0) * second.cost, (first, second), blended))
    most = _TOLERATED * np.maximum(found[wide[-1]][_VARIANCE] + nugget, 0.0)
    good = [offer for offer in offers if (offer.variance + nugget <= most).all()]
    return min(good, key=lambda offer: offer.cost).searches if good else (wide[-1], wide[-1])


def _probes(sites: Sites, nearest: Moving) -> tuple[Floats, Integers]:
    """Places in the gaps, beyond the edges and among the sites; and for each, the site that it was reached from."""
    random = np.random.default_rng(0)
    first, second = random.integers(len(sites.values), size=(2, _PROBES))
    start, half = sites.position[:, first], _PROBES // 2
    second[:half] = nearest.find(start[:, :half])[0][random.integers(nearest.size, size=half), np.arange(half)]
    step = sites.position[:, second] - start
    up = np.array([[0.0], [0.0], [1.0]]) if sites.radii is None else start / np.linalg.norm(start, axis=0)
    along, across = random.uniform([[-0.2], [-0.5]], [[1.2], [0.5]], (2, _PROBES))
    across[half:] /= 4
    probes = start + along * step + across * np.cross(up, step, axis=0)
    if sites.radii is not None:
        probes /= np.linalg.norm(probes / np.array(sites.radii)[:, None], axis=0)
    return probes[:, first != second], first[first != second]  # on a site, the variance is all rounding


def _ramp(values: Floats, start: float, stop: float) -> Floats:
    return np.asarray(np.clip((values - start) / (stop - start), 0.0, 1.0))


@kernel
def _sum_pools(
    index: Integers, count: Integers, weights: Floats, members: Floats, terms: Floats, sums: Floats, met: Floats
) -> None:
    """The sums of the weights, with each pool's shared among its members, and the weighted sums of the terms."""
    for i in range(weights.shape[0]):
        for cell in range(sums.shape[1]):
            pool = np.uintp(index[i, cell])
            weight = weights[i, cell] if i < count[cell] else 0.0
            sums[0, cell] += abs(weight)
            sums[1, cell] += weight * weight / members[pool]
            sums[2, cell] += members[pool] * (abs(weight) > NOTABLE_WEIGHT * members[pool])
            sums[3, cell] += (abs(weight) - weight) / 2
            for term in range(terms.shape[0]):
                met[term, cell] += weight * terms[term, pool]


@kernel
def _measure_scatter(index: Integers, count: Integers, sites: Floats, targets: Floats, out: Floats) -> None:
    """The roundness and the hollowness of (n, 3) sites around (3, m) targets."""
    for cell in range(out.shape[1]):
        x = y = z = xx = yy = zz = xy = xz = yz = 0.0
        least, size = np.inf, count[cell]
        for i in range(size):
            site = np.uintp(index[i, cell])
            a, b, c = (
                sites[site, 0] - targets[0, cell],
                sites[site, 1] - targets[1, cell],
                sites[site, 2] - targets[2, cell],
            )
            x, y, z = x + a, y + b, z + c
            xx, yy, zz, xy, xz, yz = xx + a * a, yy + b * b, zz + c * c, xy + a * b, xz + a * c, yz + b * c
            least = a * a + b * b + c * c if a * a + b * b + c * c < least else least
        total = xx + yy + zz + 1e-300
        xx, yy, zz = (xx - x * x / size) / total, (yy - y * y / size) / total, (zz - z * z / size) / total
        xy, xz, yz = (xy - x * y / size) / total, (xz - x * z / size) / total, (yz - y * z / size) / total
        out[0, cell] = 2 * np.sqrt(abs(xx * yy - xy * xy + xx * zz - xz * xz + yy * zz - yz * yz))
        out[1, cell] = least * size / total
