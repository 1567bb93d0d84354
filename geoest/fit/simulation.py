"""Conditional realisations: the prediction, plus the error that kriging makes in a random field with the same model."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.models import spatial_structures
from geoest.covariance.spectra import TAILS, wavenumbers
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.simulation.conditioning import Kriged, kriged
from geoest.engine.simulation.waves import Field, Spectrum, tokens_of
from geoest.engine.sums.boxes import UnsuitedError
from geoest.engine.targets import Targets
from geoest.engine.threads import blas_threads, map_in_order
from geoest.engine.whole.neighbourhood import Whole, WholeEngine
from geoest.errors import InputError, check_integer, listed
from geoest.fit.drift import KrigingRule
from geoest.fit.estimator import usable_targets
from geoest.fit.fitted import Fitted

MOST_VALUES_IN_MEMORY = 1_000_000_000
_MOST_REALISATIONS = 1_000_000
_HELD = 4_000_000  # values at the sites, of the realisations that are made together
_AT_ONCE = 2**21  # values at the targets
_PROBES = 64
_UNSOLVED = "This model could not be solved for all the points at once. To simulate it, give --neighbours 64."
SIMULATING = ("simple", "ordinary", "universal", "drift")


def cannot_simulate(method: str) -> InputError:
    culprit = "ordinary with nonnegative weights" if method == "ordinary" else method
    return InputError(
        f"Realisations come from the automatic map of amounts, or the methods {listed(SIMULATING)}; not from {culprit}."
    )


@dataclass(frozen=True)
class Simulator:
    fitted: Fitted
    spectrum: Spectrum
    seed: int

    @classmethod
    def of(cls, fitted: Fitted, seed: int) -> Self:
        setting, seed = fitted.setting, check_integer("The seed", seed, least=0)
        fitted.observations.check_flat("Realisations cannot be drawn")
        if isinstance(setting.neighbourhood, Whole) and setting.neighbourhood.failure:
            raise InputError(_UNSOLVED)
        if not (isinstance(fitted.rule, KrigingRule) or isinstance(fitted.engine, WholeEngine)):
            raise cannot_simulate(fitted.method.name)
        if setting.covariance.intrinsic:
            raise InputError(f"Realisations need a model with a sill, and {fitted.model} has none. Try Matern.")
        sites = setting.observations
        probes = np.unique(np.linspace(0, len(sites) - 1, _PROBES).astype(np.int64))
        left = fitted.on_model_scale().leave_one_out(["variance"], probes)[0]["variance"]
        unknown = float(np.median(np.nan_to_num(left, nan=setting.covariance.variance)))
        tables = [wavenumbers(part) for part in spatial_structures(fitted.model)] if fitted.model.sill else []
        origin = sites.position.mean(axis=1, keepdims=True)
        return cls(fitted, Spectrum(setting.covariance, TAILS, tables, unknown, origin, sites.diameter), seed)

    def groups(self, count: int, most: int) -> list[range]:
        """Runs of the realisations' numbers, each of which can be held at once."""
        weight = len(self.fitted.observations) * (10 if isinstance(self.fitted.engine, WholeEngine) else 1)
        runs = -(-count // int(np.clip(_HELD // weight, 1, most)))
        return [range(count * run // runs, count * (run + 1) // runs) for run in range(runs)]

    def realisations(self, numbers: range) -> "Realisations":
        setting, rule = self.fitted.setting, self.fitted.rule
        sites, tolerance = setting.neighbourhood.sites, setting.covariance.tolerance
        tokens = tokens_of(sites.position, tolerance)

        def measured(number: int) -> tuple[Field, Floats]:
            field = self.spectrum.field(self.seed, number)
            errors = 0.0 if sites.noise is None else np.sqrt(sites.noise) * field.noise(tokens, stream=1)
            return field, field.smooth_at(sites.position) + field.white * field.noise(tokens) + errors

        fields, values = zip(*map_in_order(measured, numbers), strict=True)
        drift, rows = self.fitted.drift, np.array([sites.values - rule.mean, *values])
        try:
            with blas_threads(1):
                conditioned = kriged(self.fitted.engine, rows, drift.at_sites(len(tokens)), drift.at)
        except UnsuitedError:
            raise InputError(_UNSOLVED) from None
        return Realisations(self, fields, conditioned)

    def at(self, xy: Floats, covariates: Floats, count: int) -> tuple[Floats, Counter[str]]:
        """The first so many, as (count, m) values at (m, 2) places with (p, m) covariates."""
        found, events = np.empty((count, len(xy))), Counter[str]()
        for numbers in self.groups(count, 128):
            for part, values, met in self.realisations(numbers).in_parts(xy, covariates):
                found[numbers.start : numbers.stop, part] = values
                if not numbers.start:  # every group meets the same events
                    events += met
        return found, events

    @cached_property
    def nearest(self) -> Moving:
        return Moving(self.fitted.setting.neighbourhood.sites, Search(1))


@dataclass(frozen=True)
class Realisations:
    """Some of a simulator's. `kriged` gives the data's prediction, and then that of each field."""

    simulator: Simulator
    fields: tuple[Field, ...]
    kriged: Kriged

    def in_parts(self, xy: Floats, covariates: Floats) -> Iterator[tuple[slice, Floats, Counter[str]]]:
        """`at`, on every thread."""
        step = int(np.clip(_AT_ONCE // len(self.fields), 256, 4096))
        parts = [slice(start, start + step) for start in range(0, len(xy), step)]
        return map_in_order(lambda part: (part, *self.at(xy[part], covariates[:, part])), parts)

    def at(
        self,
        xy: Floats,
        covariates: Floats,
        wanted: Booleans | None = None,
        lattice: tuple[Floats, Floats] | None = None,
    ) -> tuple[Floats, Counter[str]]:
        """As `Estimator.evaluate`, with a row for each realisation. The places may be known to fill a lattice."""
        usable, events = usable_targets(xy, covariates, wanted)
        if usable.all():
            found = self._values(self.simulator.fitted.targets(xy, covariates), lattice, slice(None))
        else:
            found, rows = np.full((len(self.fields), len(xy)), np.nan), np.flatnonzero(usable)
            if len(rows):
                targets = self.simulator.fitted.targets(xy[rows], covariates[:, rows])
                found[:, rows] = self._values(targets, lattice if len(rows) > len(xy) / 8 else None, rows)
        events["starved"] = int(np.isnan(found[0, usable]).sum())
        return found, events

    def _values(self, targets: Targets, lattice: tuple[Floats, Floats] | None, rows: slice | Integers) -> Floats:
        fitted, model = self.simulator.fitted, self.simulator.fitted.setting.covariance
        sites, hits = fitted.setting.neighbourhood.sites, self.simulator.nearest.hits(model, targets)
        position = np.where(hits < 0, targets.position, sites.position[:, hits])
        found, tokens = self.kriged(targets, hits), tokens_of(position, model.tolerance)
        centre, errors = found[0] + fitted.rule.mean, found[1:]
        for field, row in zip(self.fields, errors, strict=True):
            own = field.smooth_at(position) if lattice is None else field.smooth_on(*lattice)[rows]
            np.subtract(own + field.white * field.noise(tokens) if field.white else own, row, out=row)
        exact = (hits >= 0) & np.isfinite(centre) & (True if sites.noise is None else sites.noise[hits] == 0)
        centre[exact], errors[:, exact] = sites.values[hits[exact]], 0.0
        errors *= bool(fitted.model.sill)
        if fitted.is_linear:
            errors += centre
            return errors
        variance = np.where(exact, 0.0, fitted.engine.evaluate(targets, ["variance"])["variance"])
        errors /= np.sqrt(np.maximum(variance, 1e-300))
        values = fitted.distribution(targets, centre, variance * bool(fitted.model.sill)).value(np.clip(errors, -8, 8))
        known = fitted.tied_values(hits.astype(np.float64))
        return values if known is None else np.where(np.isnan(known) | np.isnan(centre), values, known)


def check_count(realisations: int, places: int = 0) -> int:
    """Refuse more values than can be returned as an array."""
    count = check_integer("The number of realisations", realisations, most=_MOST_REALISATIONS)
    if count * places > MOST_VALUES_IN_MEMORY:
        raise InputError(
            f"{count:,} realisations at {places:,} places take {count * places * 8e-9:,.1f} GB, and the limit in "
            f"memory is {MOST_VALUES_IN_MEMORY * 8e-9:g} GB. Ask for fewer, make a grid lazy with chunks=, or use "
            "`geoest simulate`, which writes them as they come."
        )
    return count
