"""Realisations over a grid, as the steps of a cube."""

import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geoest._types import Floats
from geoest.engine.threads import map_in_order
from geoest.fit.events import report_events
from geoest.fit.simulation import Realisations, Simulator
from geoest.io.masks import cells_inside
from geoest.io.write.layout import CubeTile
from geoest.mapping.mapper import Mapper, warn_if_empty
from geoest.spatial.crs import reproject, same_crs
from geoest.spatial.grid import Window, cell_centres, windows
from geoest.spatial.steps import Steps

DIMENSION = "realisation"
_SIDE = 128


class _Latest:
    """The realisations that were last asked for, so that the tiles of one group prepare it once."""

    def __init__(self) -> None:
        self.lock, self.groups = threading.Lock(), dict[range, Realisations]()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


@dataclass(frozen=True, kw_only=True)
class RealisationMapper(Mapper):
    """Its layout has one variable, named like the values, and a step for each realisation."""

    simulator: Simulator
    _latest: _Latest = field(default_factory=_Latest)

    @classmethod
    def simulating(cls, mapper: Mapper, count: int, seed: int) -> Self:
        name, numbers = mapper.fitted.observations.name, np.arange(count)
        steps = Steps(
            DIMENSION, numbers, [f"{DIMENSION} {number}" for number in numbers], {"standard_name": "realization"}
        )
        variables, attrs = {DIMENSION + "s": {"long_name": name}}, mapper.layout.attrs | {"seed": str(seed)}
        layout = replace(mapper.layout, variables=variables, attrs=attrs, steps=steps)
        return cls(mapper.fitted, layout, mapper.mask, simulator=Simulator.of(mapper.fitted, seed))

    def groups(self, most: int) -> list[range]:
        return self.simulator.groups(self.layout.shape[0], most)

    def drawn(self, numbers: range, window: Window) -> tuple[Floats | None, Counter[str]]:
        """Some realisations in a window; None if the mask hides it."""
        (top, bottom), (left, right) = ((part.start, part.stop) for part in window)
        if max(shape := (bottom - top, right - left)) <= _SIDE:
            return self._tile(numbers, window)
        found, events = None, Counter[str]()
        for rows, columns in windows(shape, _SIDE):
            own = slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)
            values, met = self._tile(numbers, own)
            if values is not None:
                found = np.full((len(numbers), *shape), np.nan) if found is None else found
                found[:, rows, columns] = values
                events += met
        return found, events

    def cube_tiles(self, side: int = _SIDE, most: int = 128) -> Iterator[CubeTile]:
        """Every tile of every realisation, on this machine's threads. Warnings come after the last."""
        events: Counter[str] = Counter()
        for numbers in self.groups(most):
            self._prepared(numbers)
            tiles = list(windows(self.layout.grid.shape, side))
            drawn = map_in_order(lambda window, numbers=numbers: self.drawn(numbers, window), tiles)  # type: ignore[misc]
            for window, (values, met) in zip(tiles, drawn, strict=True):
                events += Counter() if numbers.start else met
                yield from self.steps_of(numbers, window, values)
        warn_if_empty(events)
        report_events(events, self.fitted.observations.values, "cell")

    def steps_of(self, numbers: range, window: Window, values: Floats | None) -> Iterator[CubeTile]:
        for row, number in enumerate(numbers):
            yield (number, *window), {} if values is None else dict.fromkeys(self.layout.variables, values[row])

    def _prepared(self, numbers: range) -> Realisations:
        with self._latest.lock:
            groups = self._latest.groups
            if numbers not in groups:
                for stale in list(groups)[:-1]:
                    del groups[stale]
                groups[numbers] = self.simulator.realisations(numbers)
            return groups[numbers]

    def _tile(self, numbers: range, window: Window) -> tuple[Floats | None, Counter[str]]:
        grid, observations = self.layout.grid, self.fitted.observations
        inside = None if self.mask is None else cells_inside(self.mask, grid, window)
        if inside is not None and not inside.any():
            return None, Counter()
        crs, x, y = observations.crs or grid.crs, grid.x[window[1]], grid.y[window[0]]
        xy = reproject(cell_centres(grid, window), grid.crs, crs)
        lattice = (x, y) if same_crs(grid.crs, crs) and not observations.geographic else None
        values, events = self._prepared(numbers).at(xy, self.fitted.covariates.at(None, xy, crs), inside, lattice)
        return values.reshape(len(numbers), len(y), len(x)), events
