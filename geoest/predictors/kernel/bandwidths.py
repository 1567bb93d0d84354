"""Choosing the bandwidths of a kernel predictor by leave-one-out cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.evaluation import Engine
from geoest.engine.neighbourhoods import Moving
from geoest.engine.system import System, ratio
from geoest.engine.targets import Targets
from geoest.fit.setting import Setting
from geoest.predictors.kernel.rule import KernelRule, kernel_weights
from geoest.spatial.crs import positions
from geoest.spatial.observations import Observations

_VALUE_CANDIDATES = 2.0 ** np.arange(5, -6.5, -0.5)
_SITE_CANDIDATES = 32
_PAIRS = 2**19  # of a validation site and a neighbour, in all
_BATCH_PAIRS = 2**15
_FALLBACK_PENALTY = 0.25  # a tenth of the map on the fallback costs as much as 2.5% more squared error
_PROBES = 24  # a side


@dataclass(frozen=True)
class _Batch:
    """m left-out sites: (m, k) squared distances, squared gaps and neighbours' values, and their own values."""

    distances: Floats
    gaps: Floats
    neighbours: Floats
    values: Floats


def choose_bandwidths(
    setting: Setting, rule: KernelRule, site: float | None, value: float | None
) -> tuple[float, float]:
    """The site and value bandwidths of least penalised error. One that is given is kept; ties go to the widest."""
    batches = list(_batches(setting, rule))
    sites = _site_candidates(batches, setting.observations) if site is None else np.array([site])
    values = _VALUE_CANDIDATES if value is None and rule.gaps is not None else np.array([value or 1.0])
    totals = np.sum([_losses(batch, rule.kernel, sites, values, len(setting.observations)) for batch in batches], 0)
    error, unweighted = totals / sum(len(batch.values) for batch in batches)
    uncovered = _uncovered(setting.observations, rule.fallback.nearest, sites)
    score = error * (1 + _FALLBACK_PENALTY * (uncovered[:, None] + unweighted))
    row, column = np.argwhere(score <= score.min() * (1 + 1e-9))[0]
    return float(sites[row]), float(values[column])


def sampled_sites(size: int, count: int) -> Integers:
    """At most `count` of the sites, always the same ones."""
    return np.sort(np.random.default_rng(0).choice(size, min(size, count), replace=False))


def leaving_out(setting: Setting, rule: KernelRule, sites: Integers) -> System:
    """The system whose targets are these sites, none of which is its own neighbour."""
    observations = setting.observations
    features = np.vstack([observations.xy[sites].T, observations.covariates[:, sites]])
    engine = Engine(rule, setting.covariance, setting.neighbourhood)
    return engine.system(Targets(observations.position[:, sites], features, sites))


def _batches(setting: Setting, rule: KernelRule) -> Iterator[_Batch]:
    observations, size = setting.observations, setting.neighbourhood.size
    chosen = sampled_sites(len(observations), int(np.clip(_PAIRS // size, 200, 4000)))
    for part in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * size // _BATCH_PAIRS)):
        yield _batch(leaving_out(setting, rule, part), rule, part)


def _batch(system: System, rule: KernelRule, part: Integers) -> _Batch:
    distances = np.where(system.present, system.squared_distances(), np.inf)
    gaps = np.zeros((1, 1)) if rule.gaps is None else rule.gaps(system)
    arrays = np.broadcast_arrays(distances, gaps, system.values - rule.mean)
    distances, gaps, neighbours = (np.ascontiguousarray(array.T[: len(part)]) for array in arrays)
    return _Batch(distances, gaps, neighbours, system.sites.values[part] - rule.mean)


def _site_candidates(batches: list[_Batch], observations: Observations) -> Floats:
    """From twice the farthest neighbour's distance down to a little over the usual spacing."""
    nearest = np.concatenate([batch.distances.min(axis=1) for batch in batches])
    if np.isinf(nearest).all():
        return np.array([observations.diameter])
    farthest = max(batch.distances.max(where=np.isfinite(batch.distances), initial=0.0) for batch in batches)
    spacing = np.sqrt(np.median(nearest[np.isfinite(nearest)]))
    return np.asarray(np.geomspace(2 * np.sqrt(farthest), 1.1 * spacing, _SITE_CANDIDATES))


def _losses(batch: _Batch, kernel: str, sites: Floats, values: Floats, size: int) -> Floats:
    """For each pair of bandwidths, the sum of the squared errors, and how many sites fell back on the mean."""
    on_sites = np.stack([kernel_weights(kernel, batch.distances, each) for each in sites], axis=1)
    on_values = np.stack([kernel_weights(kernel, batch.gaps, each) for each in values], axis=1).swapaxes(1, 2)
    total, own = on_sites @ on_values, batch.values[:, None, None]
    weighted = ratio(on_sites @ (on_values * batch.neighbours[:, :, None]), total)
    errors = np.where(total > 0, weighted, -own / (size - 1)) - own
    return np.stack([(errors**2).sum(axis=0), (total == 0).sum(axis=0)])


def _uncovered(observations: Observations, nearest: Moving, sites: Floats) -> Floats:
    """For each site bandwidth, the share of the box around the observations that none of them reaches."""
    low, size = observations.xy.min(axis=0), np.ptp(observations.xy, axis=0)
    fractions = (np.indices((_PROBES, _PROBES)).reshape(2, -1).T + 0.5) / _PROBES
    closest = nearest.find(positions(low + size * fractions, observations.crs))[2]
    return np.asarray((closest >= sites[:, None] ** 2).mean(axis=1))
