"""A fitted predictor's state, and the one path from map coordinates to outputs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.compiled import compile_model
from geoest.covariance.models import Model, Nugget, perturbed
from geoest.engine.covariances import Covariance
from geoest.engine.neighbourhoods import Neighbourhood
from geoest.engine.outputs import Engine, Rule
from geoest.engine.threads import map_in_order, thread_count
from geoest.predictors.distribution import engine_outputs, in_data_units
from geoest.predictors.neighbours import NeighboursLike, build_neighbourhood
from geoest.predictors.transforms import IDENTITY, Transform
from geoest.spatial.crs import positions, wrap_longitudes
from geoest.spatial.observations import Observations

Evaluated = tuple[dict[str, Floats], Counter[str]]
"""Each output, and how many targets met each event that is worth a warning."""

_TASK_COST = 2.4e9  # multiplications: a fraction of a second, so that an interrupt is prompt


@dataclass(frozen=True)
class Setting:
    """All that a weight rule is built from."""

    observations: Observations
    model: Model
    covariance: Covariance
    neighbourhood: Neighbourhood

    @classmethod
    def of(cls, observations: Observations, model: Model, neighbours: NeighboursLike) -> Self:
        covariance = _covariance(model, observations)
        return cls(observations, model, covariance, build_neighbourhood(neighbours, observations, covariance))

    def with_model(self, model: Model) -> Self:
        if model is self.model:
            return self
        return replace(self, model=model, covariance=_covariance(model, self.observations))

    @cached_property
    def centre(self) -> float:
        """A central value, which is exact if all the values are equal."""
        values = self.observations.values
        return float(values[0] + (values - values[0]).mean())


def _covariance(model: Model, observations: Observations) -> Covariance:
    """Constant data have a model without variance. Any model gives their weights."""
    return compile_model(model if model.sill else Nugget(1), observations)


@dataclass(frozen=True)
class Fitted:
    """The setting's observations are on the scale of the transform. `measured` are the same in the data's units."""

    setting: Setting
    rule: Rule
    transform: Transform = IDENTITY
    measured: Observations | None = None

    @property
    def observations(self) -> Observations:
        return self.measured or self.setting.observations

    @property
    def engine(self) -> Engine:
        return Engine(self.rule, self.setting.covariance, self.setting.neighbourhood)

    @property
    def task_size(self) -> int:
        """How many targets make a good task for one thread."""
        return int(np.clip(_TASK_COST / (self.setting.neighbourhood.cost * self.rule.effort), 256, 2**16))

    def targets(self, xy: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """The engine's positions and features for (m, 2) places with (p, m) covariates."""
        crs = self.observations.crs
        return positions(xy, crs), np.vstack([wrap_longitudes(xy, crs, self.middle).T, covariates])

    def evaluate(
        self,
        xy: Floats,
        covariates: Floats,
        outputs: Sequence[str],
        wanted: Booleans | None = None,
        exclude: Integers | None = None,
    ) -> Evaluated:
        """The outputs at places in the observations' CRS. They are NaN where an input is, or not `wanted`."""
        events: Counter[str] = Counter()
        usable = np.ones(len(xy), dtype=bool) if wanted is None else wanted.copy()
        for event, columns in (("no place", xy.T), ("no covariate", covariates)):
            for column in columns:
                faulty = usable & ~np.isfinite(column)
                events[event] += int(faulty.sum())
                usable &= ~faulty
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        results = {name: np.full(len(xy), np.nan) for name in outputs}
        if usable.any():
            targets = self.targets(xy[rows], covariates[:, rows])
            found = self._outputs(*targets, outputs, None if exclude is None else exclude[rows])
            for name, values in found.items():
                if name in results:
                    results[name][rows] = values
                else:
                    events[name] += int(np.count_nonzero(values))
        events["targets"] = int(usable.sum())
        return results, events

    def evaluate_all(
        self, xy: Floats, covariates: Floats, outputs: Sequence[str], exclude: Integers | None = None
    ) -> Evaluated:
        """The same as `evaluate`, on every thread."""
        size = min(self.task_size, max(256, -(-len(xy) // (4 * thread_count()))))
        parts = [slice(start, start + size) for start in range(0, len(xy), size)]

        def evaluate(part: slice) -> Evaluated:
            own = None if exclude is None else exclude[part]
            return self.evaluate(xy[part], covariates[:, part], outputs, exclude=own)

        results = {name: np.empty(len(xy)) for name in outputs}
        events: Counter[str] = Counter()
        for part, (found, met) in zip(parts, map_in_order(evaluate, parts), strict=True):
            events += met
            for name in outputs:
                results[name][part] = found[name]
        return results, events

    def _outputs(
        self, targets: Floats, features: Floats, outputs: Sequence[str], exclude: Integers | None
    ) -> dict[str, Floats]:
        engine = self.engine
        if {"sensitivity", "condition_number"}.intersection(outputs):
            engine = replace(engine, perturbed=self._perturbed)
        found = engine.evaluate(targets, features, engine_outputs(outputs, self.transform), exclude)
        if "variance" in found and not self.setting.model.sill:
            found["variance"] *= 0.0
        in_data_units(found, outputs, self.transform, self.setting.covariance.variance * bool(self.setting.model.sill))
        if "prediction" in outputs:
            low, high = self._plausible
            found["below"], found["above"] = (
                np.where(found["prediction"] < low, 1.0, 0.0),
                np.where(found["prediction"] > high, 1.0, 0.0),
            )
        return found

    @cached_property
    def _perturbed(self) -> Covariance:
        return _covariance(perturbed(self.setting.model, "range", 0.9), self.observations)

    @cached_property
    def middle(self) -> float:
        x = self.observations.xy[:, 0]
        return float(x.min() + x.max()) / 2

    @cached_property
    def _plausible(self) -> tuple[float, float]:
        """The data's range and a hundredth more; but data that are never negative allow no negative value."""
        low, high = float(self.observations.values.min()), float(self.observations.values.max())
        margin, rounding = 0.01 * (high - low), 1e-9 * max(abs(low), abs(high))
        return max(low - margin, 0.0 if low >= 0 else -np.inf) - rounding, high + margin + rounding
