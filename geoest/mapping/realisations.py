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
from geoest.fit.simulation import Realisations, Simulator
from geoest.io.write.layout import CubeTile
from geoest.mapping.mapper import Mapper, placed, shape_of
from geoest.spatial.crs import same_crs
from geoest.spatial.grid import Window, windows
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
        numbers, window = block[0], block[1:]
        if max(shape := shape_of(window)) <= _SIDE:
            return self._tile(numbers, window)
        found, events = dict[str, Floats](), Counter[str]()
        for rows, columns in windows(shape, _SIDE):
            results, met = self._tile(numbers, placed((rows, columns), window))
            if results:
                found = found or {VARIABLE: np.full((len(numbers), *shape), np.nan)}
                found[VARIABLE][:, rows, columns] = results[VARIABLE]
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
            if numbers.start == 0:  # every group meets the same
                events += met
            for row, number in enumerate(numbers):
                yield (number, rows, columns), {name: values[row] for name, values in results.items()}
        self._report(events)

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

    def _tile(self, numbers: range, window: Window) -> Evaluated:
        if (centres := self._centres(window)) is None:
            return {}, Counter()
        grid, (rows, columns) = self.layout.grid, window
        is_lattice = same_crs(grid.crs, self.crs) and not self.fitted.observations.geographic
        values, events = self._prepared(numbers).at(*centres, (grid.x[columns], grid.y[rows]) if is_lattice else None)
        events += self._in_unknown_classes(centres)
        return {VARIABLE: values.reshape(len(numbers), *shape_of(window))}, events
