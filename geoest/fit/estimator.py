"""The one path from map coordinates to outputs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.models import Model, perturbed
from geoest.engine.evaluation import Engine, Rule
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.layered import Layered
from geoest.engine.neighbourhoods import Global
from geoest.engine.targets import Targets
from geoest.engine.threads import map_in_order, thread_count
from geoest.engine.tiles.engine import TiledEngine, suits_tiles
from geoest.engine.whole.neighbourhood import Whole, WholeEngine
from geoest.engine.whole.trend import TrendRule
from geoest.errors import warn
from geoest.fit.distributions.calibration import Calibration
from geoest.fit.distributions.distribution import NORMAL, Distribution, make_certain
from geoest.fit.distributions.roughness import Roughness
from geoest.fit.distributions.transforms import IDENTITY, Transform
from geoest.fit.drift import KrigingRule
from geoest.fit.events import EVENTS
from geoest.fit.gls import with_one_trend
from geoest.fit.neighbours import describe_neighbourhood
from geoest.fit.outputs import MOMENTS, is_of_distribution, parametric_output
from geoest.fit.robust import Doubts
from geoest.fit.setting import Setting
from geoest.spatial.crs import wrap_longitudes
from geoest.spatial.observations import Observations

Evaluated = tuple[dict[str, Floats], Counter[str]]
"""Each output, and how many targets met each event that is worth a warning."""

_TASK_COST = 2.4e9  # multiplications: a fraction of a second, so that an interrupt is prompt


def usable_targets(xy: Floats, covariates: Floats, wanted: Booleans | None) -> tuple[Booleans, Counter[str]]:
    """Those that are wanted, and have a place and every covariate."""
    events: Counter[str] = Counter()
    usable = np.ones(len(xy), dtype=bool) if wanted is None else wanted.copy()
    for event, columns in (("no place", xy.T), ("no covariate", covariates)):
        for column in columns:
            faulty = usable & ~np.isfinite(column)
            events[event] += int(faulty.sum())
            usable &= ~faulty
    events["targets"] = int(usable.sum())
    return usable, events


def gathered(size: int, outputs: Sequence[str], parts: Iterable[tuple[slice | Integers, Evaluated]]) -> Evaluated:
    """For so many targets, from what was found at some rows each. The other rows are NaN."""
    results, events = {name: np.full(size, np.nan) for name in outputs}, Counter[str]()
    for rows, (found, met) in parts:
        events += met
        for name in outputs:
            results[name][rows] = found[name]
    return results, events


@dataclass(frozen=True)
class Estimator:
    """A rule in its setting. `measured` are the setting's observations in the data's units, before the transform."""

    setting: Setting
    rule: Rule
    transform: Transform = IDENTITY
    measured: Observations | None = None
    doubts: Doubts | None = None
    calibration: Calibration | None = None
    roughness: Roughness | None = None
    level: float | None = field(default=None, kw_only=True)
    """In 3-D, the z of any target that has none."""

    @classmethod
    def of(cls, setting: Setting, rule: Rule, *parts: Any, **named: Any) -> Self:
        """Where the rule kriges from more sites than a matrix holds, this solves their system, or their trend."""
        neighbourhood = setting.neighbourhood
        if isinstance(neighbourhood, Whole) and isinstance(rule, KrigingRule):
            terms = rule.drift.at_sites(len(setting.observations))
            whole, rule = neighbourhood.solved(setting.covariance, rule.mean, terms, rule.drift.at)
            setting = replace(setting, neighbourhood=whole)
            if whole.failure:
                warn(
                    f"{setting.model} could not be solved for all {len(setting.observations):,} points at once: "
                    f"{whole.failure}. Each cell uses {describe_neighbourhood(whole)} instead, which can leave seams "
                    "in wide gaps. A Matern or Exponential model with a nugget would use them all."
                )
        searched_in_depth = isinstance(neighbourhood, Layered) and setting.observations.vertical is not None
        if searched_in_depth and isinstance(rule, KrigingRule) and len(rule.drift.features):
            rule = with_one_trend(setting, rule)
        return cls(setting, rule, *parts, **named)

    @property
    def observations(self) -> Observations:
        return self.measured or self.setting.observations

    @property
    def model(self) -> Model:
        return self.setting.model

    @cached_property
    def engine(self) -> Engine:
        rule, model, neighbourhood = self.rule, self.setting.covariance, self.setting.neighbourhood
        if isinstance(neighbourhood, Whole) and neighbourhood.surface and isinstance(rule, TrendRule):
            return WholeEngine(rule, model, neighbourhood)
        if self.observations.vertical is not None:  # tiles are flat
            return Engine(rule, model, neighbourhood)
        if isinstance(neighbourhood, Global) and isinstance(rule, KrigingRule) and suits_tiles(neighbourhood, model):
            terms = rule.drift.at_sites(neighbourhood.size)
            return TiledEngine(rule, model, neighbourhood, terms=terms, terms_at=rule.drift.at)
        return Engine(rule, model, neighbourhood)

    @property
    def task_size(self) -> int:
        """How many targets make a good task for one thread."""
        return int(np.clip(_TASK_COST / self.engine.cost, 256, 2**16))

    def targets(self, xy: Floats, covariates: Floats, exclude: Integers | None = None) -> Targets:
        """For (m, 2) places, or (m, 3) in 3-D, with (p, m) covariates."""
        places = xy if self.level is None else np.column_stack([xy, np.full(len(xy), self.level)])
        features = np.vstack([wrap_longitudes(xy[:, :2], self.observations.crs, self.middle).T, covariates])
        return Targets(self.observations.positions(places), features, exclude)

    def at_level(self, level: float) -> Self:
        return replace(self, level=float(level))

    def evaluate(
        self,
        xy: Floats,
        covariates: Floats,
        outputs: Sequence[str],
        wanted: Booleans | None = None,
        exclude: Integers | None = None,
        *,
        gridded: bool = False,
    ) -> Evaluated:
        """The outputs at places in the observations' CRS. They are NaN where an input is, or not `wanted`."""
        usable, events = usable_targets(xy, covariates, wanted)
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        results = {name: np.full(len(xy), np.nan) for name in outputs}
        if usable.any():
            targets = self.targets(xy[rows], covariates[:, rows], None if exclude is None else exclude[rows])
            for name, values in self._outputs(replace(targets, gridded=gridded), outputs).items():
                if name in results:
                    results[name][rows] = values
                elif name in EVENTS:
                    events[name] += int(np.count_nonzero(values))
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

        return gathered(len(xy), outputs, zip(parts, map_in_order(evaluate, parts), strict=True))

    def at_sites(self, observations: Observations, sites: Integers, outputs: Sequence[str]) -> dict[str, Floats]:
        """The outputs at some sites of any observations that carry the covariates, on one thread."""
        return self.evaluate(observations.places[sites], observations.covariates[:, sites], outputs)[0]

    def leave_one_out(self, outputs: Sequence[str], sites: Integers | None = None) -> Evaluated:
        """The outputs at each site from all the others, with the model and the settled options held fixed."""
        observations = self.observations
        sites = np.arange(len(observations)) if sites is None else sites
        return self.evaluate_all(observations.places[sites], observations.covariates[:, sites], outputs, sites)

    def on_model_scale(self) -> "Estimator":
        """The bare rule, whose outputs are the engine's own."""
        return Estimator(self.setting, self.rule)

    def weights(self, xy: Floats, covariates: Floats) -> Floats:
        """Each site's weight at one place: 0 outside its neighbourhood, and NaN if that has too few."""
        return self.engine.weights(self.targets(xy, covariates))

    def _outputs(self, targets: Targets, outputs: Sequence[str]) -> dict[str, Floats]:
        found = self.engine_for(outputs).evaluate(targets, self.engine_outputs(outputs))
        if "variance" in found and not self.model.sill:
            found["variance"] *= 0.0
        if {"prediction", "variance"} <= found.keys():
            self._distribute(found, targets, outputs)
        if "drift" in found and not self.transform.is_identity:
            found["drift"] = self.transform.backward(found["drift"])
        if "residual" in outputs:
            found["residual"] = found["prediction"] - found["drift"]
        return found | (self.implausible(found["prediction"]) if "prediction" in outputs else {})

    def engine_for(self, outputs: Sequence[str]) -> Engine:
        if {"sensitivity", "condition_number"}.intersection(outputs):
            return replace(self.engine, perturbed=self._perturbed)
        return self.engine

    def implausible(self, predictions: Floats) -> dict[str, Floats]:
        """The events of predictions outside the data's range."""
        low, high = self._plausible
        return {"below": np.where(predictions < low, 1.0, 0.0), "above": np.where(predictions > high, 1.0, 0.0)}

    @property
    def is_linear(self) -> bool:
        """Whether the engine's prediction and variance are the final ones."""
        return self.transform.is_identity and self.calibration is None and self.doubts is None

    def distribution(self, targets: Targets, centre: Floats, variance: Floats) -> Distribution:
        """From the engine's prediction and variance at some points."""
        shape = NORMAL
        if self.calibration is not None and self.roughness is not None:
            variance = self.calibration.variance(centre, variance, self.roughness.at(targets))
            shape = self.calibration.shape
        doubt = None if self.doubts is None else self.doubts.at(targets)
        return Distribution(self.transform, centre, variance, shape, doubt)

    def tied_values(self, sites: Floats) -> Floats | None:
        """For the engine's output "site": the values that are exact, though it has only stand-ins for them; or NaN."""
        return None if self._ties is None else self._ties[np.nan_to_num(sites, nan=-1).astype(int)]

    def engine_outputs(self, outputs: Sequence[str]) -> list[str]:
        """What the engine must compute for these outputs."""
        needed = [name for name in outputs if not is_of_distribution(name)]
        needed += ["drift"] * ("residual" in outputs)
        distributed = set(outputs).difference(needed)
        if distributed <= {"prediction", "residual"} and self.transform.is_identity and self._ties is None:
            return needed + ["prediction"] * bool(distributed)
        if distributed & MOMENTS and not self.transform.is_identity and self.calibration is None:
            needed.append("smoothing")
        return [*needed, "prediction", "variance", *["site"] * (self._ties is not None)] if distributed else needed

    def _distribute(self, found: dict[str, Floats], targets: Targets, outputs: Sequence[str]) -> None:
        """Turn the engine's prediction and variance into the outputs in the data's units, in place."""
        distribution = self.distribution(targets, found["prediction"], found["variance"])
        if MOMENTS.intersection(outputs):
            found["prediction"], found["variance"] = distribution.moments(found.pop("smoothing", None))
            if "standard_deviation" in outputs:
                found["standard_deviation"] = np.sqrt(found["variance"])
        for name in outputs:
            if parsed := parametric_output(name):
                kind, number = parsed
                found[name] = distribution.quantile(number) if kind == "quantile" else distribution.exceedance(number)
        if "site" in found and (known := self.tied_values(found.pop("site"))) is not None:
            make_certain(found, known)

    @cached_property
    def _ties(self) -> Floats | None:
        """For each site, and for -1, its value if that is exact but the engine has only a stand-in for it; else NaN."""
        measured = self.observations
        tied = self.setting.observations.bounded & ~measured.bounded & self.rule.exact
        tied &= True if measured.noise is None else measured.noise == 0
        return np.append(np.where(tied, measured.values, np.nan), np.nan) if self.measured and tied.any() else None

    @cached_property
    def _perturbed(self) -> Covariance:
        return self.setting.with_model(perturbed(self.model, "range", 0.9)).covariance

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
