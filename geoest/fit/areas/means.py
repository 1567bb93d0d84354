"""The outputs for the mean over each of some areas, on as many nodes as its variance needs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.areas.forms import smooth_variances
from geoest.engine.areas.wide import area_weights, evaluate_areas
from geoest.engine.sums.profile import between, without_nugget
from geoest.engine.system import ratio
from geoest.engine.targets import Targets
from geoest.fit.areas.nodes import Areas, Cells, Nodes
from geoest.fit.areas.spread import Nonlinear, from_moments
from geoest.fit.covariates import Covariates
from geoest.fit.estimator import Estimator, Evaluated
from geoest.fit.events import EVENTS
from geoest.fit.outputs import is_of_distribution, parametric_output
from geoest.spatial.crs import positions, reproject

_TOLERATED = 0.01  # of the variance, for that of the nodes' mean about the true one
_ROUGHNESS = 0.4  # that variance is about this share of the variogram between two nodes, over their number
_MOST_NODES = 1_000_000  # of one area
_AT_ONCE = 300_000  # nodes


class _Laid(NamedTuple):
    """Areas as the engine takes them, and the variance that their nodes may add."""

    targets: Targets
    blur: Floats


@dataclass(frozen=True)
class AreaMeans:
    """`columns` holds (p, m) values for the covariates that are columns, and NaN for those that are sampled."""

    estimator: Estimator
    covariates: Covariates
    areas: Areas
    columns: Floats | None = None

    def evaluate(self, which: Integers, outputs: Sequence[str]) -> Evaluated:
        results, events = {name: np.full(len(which), np.nan) for name in outputs}, Counter[str]()
        pending = [(np.arange(len(which)), 0)] if len(which) else []
        while pending:
            rows, level = pending.pop()
            usable, laid = self._laid(self.areas.nodes(which[rows], level), which[rows], events)
            if laid is None:
                continue
            found = evaluate_areas(self.estimator.engine_for(outputs), laid.targets, self._linear_outputs(outputs))
            rows, counts, coarse = rows[usable], _counts(laid.targets), _is_coarse(laid, found)
            groups = np.cumsum(4 * counts[coarse]) // _AT_ONCE
            pending += [(rows[coarse][groups == group], level + 1) for group in np.unique(groups)]
            if len(done := np.flatnonzero(~coarse)):
                found = self._in_units(laid.targets[done], {name: each[done] for name, each in found.items()}, outputs)
                events.update({name: int(np.count_nonzero(found[name])) for name in EVENTS.intersection(found)})
                events["targets"] += len(done)
                for name in outputs:
                    results[name][rows[done]] = found[name]
        return results, events

    def weights(self, number: int) -> Floats | None:
        """Of each site in one area, on the model's scale; or None if it has no mean."""
        which, engine, level = np.array([number]), self.estimator.engine, 0
        while laid := self._laid(self.areas.nodes(which, level), which, Counter())[1]:
            if not _is_coarse(laid, evaluate_areas(engine, laid.targets, ["variance"]))[0]:
                return area_weights(engine, laid.targets)
            level += 1
        return None

    def _laid(self, nodes: Nodes, which: Integers, events: Counter[str]) -> tuple[Booleans, _Laid | None]:
        """The areas that have a place, and covariates over most of it. The rest of such an area stands for all."""
        crs, starts = self.estimator.observations.crs or self.areas.crs, np.cumsum(nodes.counts) - nodes.counts
        xy = reproject(nodes.xy, self.areas.crs, crs)
        covariates = self.covariates.sampled(xy, crs)
        if self.columns is not None:
            own = self.columns[:, which].repeat(nodes.counts, axis=1)
            covariates = np.where(np.isnan(own), covariates, own)
        known = np.asarray(np.isfinite(covariates).all(axis=0))
        placed = np.logical_and.reduceat(np.isfinite(xy[:, 0] + xy[:, 1]), starts)
        covered = np.add.reduceat(nodes.shares * known, starts)
        usable = placed & (covered >= 0.5)
        events.update({"no place": int((~placed).sum()), "no covariate": int((placed & ~usable).sum())})
        if not usable.any():
            return usable, None
        if not known.all():
            covariates = covariates.take(_stand_ins(known, starts, nodes.counts), axis=1)
        kept = slice(None) if usable.all() else usable.repeat(nodes.counts)
        points = replace(self.estimator.targets(xy[kept], covariates[:, kept]), gridded=isinstance(self.areas, Cells))
        corners = nodes.xy[starts[usable]]
        targets = self._areas(points, nodes.shares[kept], nodes.counts[usable], self._kinds(corners[:, 1]))
        return usable, _Laid(targets, self._blur(targets, corners, nodes.steps[usable]))

    def _areas(self, nodes: Targets, shares: Floats, counts: Integers, kinds: Floats | None = None) -> Targets:
        """Areas of one kind have the same variance, which is then found for only the first."""
        setting, stops = self.estimator.setting, np.cumsum(counts)
        first = like = np.arange(len(counts))
        if kinds is not None:
            _, first, like = np.unique(kinds, return_index=True, return_inverse=True)
        spans, sites = np.array([stops - counts, stops])[:, first], setting.neighbourhood.sites
        variance = smooth_variances(setting.covariance, nodes.position, shares, spans, sites)
        return Targets.over(nodes, shares, counts, variance[like])

    def _kinds(self, y: Floats) -> Floats | None:
        """Cells in the observations' own CRS are all alike. On the Earth those of a row are, without anisotropy."""
        observations, model = self.estimator.observations, self.estimator.model
        if not isinstance(self.areas, Cells) or observations.crs not in (None, self.areas.crs):
            return None
        if not observations.geographic:
            return np.zeros(len(y))
        return y if all(part.ratio == 1 for part in model.structures) else None

    def _blur(self, targets: Targets, corners: Floats, steps: Floats) -> Floats:
        setting, model = self.estimator.setting, self.estimator.setting.covariance
        crs = setting.observations.crs or self.areas.crs
        here, *beside = (
            positions(reproject(corners + steps * turn, self.areas.crs, crs), setting.observations.crs)
            for turn in ([0, 0], [1, 0], [0, 1])
        )
        smooth, counts = without_nugget(model), _counts(targets)
        rise = sum(smooth.variance - between(smooth, np.zeros((3, 1)), each - here)[0] for each in beside) / 2
        if len(covariates := setting.observations.covariates):  # each may be as rough within the area as the field is
            mean = targets.mean(lambda nodes, _: nodes.features[2:])
            within = np.maximum(targets.mean(lambda nodes, _: nodes.features[2:] ** 2) - mean**2, 0.0)
            share = np.minimum(ratio(within, covariates.var(axis=1, keepdims=True)), 1.0).max(axis=0)
            rise = rise + share * setting.observations.values.var() / np.sqrt(counts)
        return np.asarray(_ROUGHNESS * rise / counts)

    def _linear_outputs(self, outputs: Sequence[str]) -> list[str]:
        own = [name for name in outputs if not is_of_distribution(name)]
        return [*own, "prediction", "variance", *["drift"] * ("residual" in outputs)]

    def _in_units(self, areas: Targets, found: dict[str, Floats], outputs: Sequence[str]) -> dict[str, Floats]:
        estimator = self.estimator
        if not estimator.is_linear and ("drift" in outputs or any(map(is_of_distribution, outputs))):
            bent = Nonlinear.of(estimator, areas, drift="drift" in found)
            found |= bent.means
            linear = evaluate_areas(estimator.engine, self._areas(*bent.sloped), ["variance"])
            found["variance"] = bent.variance(linear["variance"])
        found["variance"] *= bool(estimator.model.sill)
        found["standard_deviation"] = np.sqrt(found["variance"])
        if "residual" in outputs:
            found["residual"] = found["prediction"] - found["drift"]
        for name in outputs:
            if parsed := parametric_output(name):
                found[name] = from_moments(*parsed, found["prediction"], found["variance"], estimator.transform)
        return found | (estimator.implausible(found["prediction"]) if "prediction" in outputs else {})


def _counts(areas: Targets) -> Integers:
    assert areas.support is not None
    return np.asarray(areas.support.spans[1] - areas.support.spans[0])


def _is_coarse(laid: _Laid, found: dict[str, Floats]) -> Booleans:
    wanting = (laid.blur > _TOLERATED * found["variance"]) | (found["coarse"] > 0)
    return np.asarray(wanting & (4 * _counts(laid.targets) <= _MOST_NODES))


def _stand_ins(known: Booleans, starts: Integers, counts: Integers) -> Integers:
    """Each node itself; or if it lacks a covariate, one of its area's other nodes, taken in turn."""
    have, before = np.append(np.flatnonzero(known), 0), np.cumsum(known, dtype=np.int64) - known
    sizes = np.maximum(np.add.reduceat(known, starts, dtype=np.int64), 1).repeat(counts)
    scattered = (np.arange(len(known)) - starts.repeat(counts)) * 0.6180339887 % 1
    return np.where(known, np.arange(len(known)), have[before[starts].repeat(counts) + (scattered * sizes).astype(int)])
