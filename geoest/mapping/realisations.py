"""Realisations over a grid, as the steps of a cube."""

import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geoest._types import Floats
from geoest.engine.threads import map_in_order
from geoest.fit.estimator import Evaluated
from geoest.fit.events import report_events
from geoest.fit.simulation import Realisations, Simulator
from geoest.io.masks import cells_inside
from geoest.io.write.layout import CubeTile
from geoest.mapping.mapper import Mapper, warn_if_empty
from geoest.spatial.crs import reproject, same_crs
from geoest.spatial.grid import Window, cell_centres, windows
from geoest.spatial.steps import Steps

DIMENSION, VARIABLE = "realisation", "realisations"
Block = tuple[range, slice, slice]
"""Some realisations, and a window."""

_SIDE = 128
_STORED = 256, 25  # the side of a file's blocks, and as many realisations of one as keep the memory small


class _Latest:
    """The realisations that were last asked for, so that the tiles of one group prepare it once."""

    def __init__(self) -> None:
        self.lock, self.groups = threading.Lock(), dict[range, Realisations]()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


@dataclass(frozen=True, kw_only=True)
class RealisationMapper(Mapper):
    """Its layout has one variable and a step for each realisation, and it computes blocks in place of windows."""

    simulator: Simulator
    is_stored: bool
    _latest: _Latest = field(default_factory=_Latest)

    @classmethod
    def simulating(cls, mapper: Mapper, count: int, seed: int, *, is_stored: bool = False) -> Self:
        fitted, labels = mapper.fitted, [f"{DIMENSION} {number}" for number in range(count)]
        steps = Steps(DIMENSION, np.arange(count), labels, {"standard_name": "realization"})
        variables, attrs = {VARIABLE: mapper.layout.variables["prediction"]}, mapper.layout.attrs | {"seed": str(seed)}
        layout = replace(mapper.layout, variables=variables, attrs=attrs, steps=steps)
        return cls(fitted, layout, mapper.mask, simulator=Simulator.of(fitted, seed), is_stored=is_stored)

    def groups(self, most: int) -> list[range]:
        return self.simulator.groups(self.layout.shape[0], most)

    def windows(self, shape: tuple[int, int] | None = None, threads: int | None = None) -> Iterator[Block]:  # type: ignore[override]
        side, most = _STORED if self.is_stored else (_SIDE, 128)
        return ((numbers, *window) for numbers in self.groups(most) for window in windows(self.layout.grid.shape, side))

    def compute(self, block: Block) -> Evaluated:  # type: ignore[override]
        numbers, (top, bottom), (left, right) = block[0], *((part.start, part.stop) for part in block[1:])
        if max(shape := (bottom - top, right - left)) <= _SIDE:
            values, events = self._tile(numbers, block[1:])
            return {} if values is None else {VARIABLE: values}, events
        found, events = dict[str, Floats](), Counter[str]()
        for rows, columns in windows(shape, _SIDE):
            own = slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)
            values, met = self._tile(numbers, own)
            if values is not None:
                found = found or {VARIABLE: np.full((len(numbers), *shape), np.nan)}
                found[VARIABLE][:, rows, columns] = values
                events += met
        return found, events

    def tiles(self) -> Iterator[CubeTile]:  # type: ignore[override]
        def prepared(block: Block) -> Block:
            self._prepared(block[0])
            return block

        return self.reported(map_in_order(lambda block: (block, self.compute(block)), map(prepared, self.windows())))

    def reported(self, computed: Iterator[tuple[Block, Evaluated]]) -> Iterator[CubeTile]:  # type: ignore[override]
        events: Counter[str] = Counter()
        for (numbers, rows, columns), (results, met) in computed:
            events += Counter() if numbers.start else met
            for row, number in enumerate(numbers):
                yield (number, rows, columns), {name: values[row] for name, values in results.items()}
        warn_if_empty(events)
        report_events(events, self.fitted.observations.values, "cell")

    def _prepared(self, numbers: range) -> Realisations:
        if (known := self._latest.groups.get(numbers)) is not None:
            return known
        with self._latest.lock:
            groups = self._latest.groups
            if numbers not in groups:
                for stale in list(groups)[:-2]:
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
