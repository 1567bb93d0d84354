"""The maps on the report and in a figure, taken from the run's own results. Only outputs that it lacks are computed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.fit.fitted import Fitted, Located
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import is_probability
from geoest.fit.outputs import DEFAULT_OUTPUTS, parametric_output
from geoest.io.write.layout import Layout, Tile, as_dataset
from geoest.mapping.mapper import Mapper
from geoest.spatial.grid import Grid, coarsened

if TYPE_CHECKING:
    import xarray as xr

_MOST_EXTRA_MAPS, _MOST_CLASSES = 4, 12
_MOST_CELLS_A_SIDE = 500
_MOST_TARGETS = 50_000


def shown_outputs(outputs: Iterable[str]) -> list[str]:
    extras = [name for name in outputs if parametric_output(name)][:_MOST_EXTRA_MAPS]
    return [*DEFAULT_OUTPUTS, *extras, *[name for name in outputs if is_probability(name)][:_MOST_CLASSES]]


def preview_grid(grid: Grid) -> Grid:
    """The grid, with no more cells than a page can show."""
    return coarsened(grid, _MOST_CELLS_A_SIDE)


class MapPreview:
    """Keeps, of the tiles that pass, the cell under the centre of each of its own."""

    def __init__(self, mapper: Mapper) -> None:
        self._mapper, whole = mapper, mapper.layout.grid
        self.grid, self.outputs = preview_grid(whole), shown_outputs(mapper.layout.variables)
        self.thinned = self.grid.shape != whole.shape
        self._rows, self._columns = map(_under_centres, whole.shape, self.grid.shape)
        computed = [name for name in self.outputs if name in mapper.layout.variables]
        self._arrays = {name: np.full(self.grid.shape, np.nan) for name in computed}

    def watch(self, tiles: Iterable[Tile]) -> Iterator[Tile]:
        for (rows, columns), results in tiles:
            down = slice(*np.searchsorted(self._rows, [rows.start, rows.stop]))
            across = slice(*np.searchsorted(self._columns, [columns.start, columns.stop]))
            cells = np.ix_(self._rows[down] - rows.start, self._columns[across] - columns.start)
            for name in self._arrays.keys() & results.keys():
                self._arrays[name][down, across] = results[name][cells]
            yield (rows, columns), results

    @property
    def computed(self) -> list[str]:
        """The outputs that the run itself has."""
        return list(self._arrays)

    def surface(self, outputs: Sequence[str] | None = None) -> "xr.Dataset":
        """Once every tile has passed. By default it holds all the outputs that a page shows."""
        fitted, arrays, whole = self._mapper.fitted, dict(self._arrays), self._mapper.layout
        outputs = self.outputs if outputs is None else outputs
        attributes = dict(whole.variables)
        if lacking := [name for name in outputs if name not in arrays]:
            mapper = replace(Mapper.of(fitted, self.grid, self._mapper.mask, lacking), cell=self._mapper.cell)
            arrays |= {str(name): layer.to_numpy() for name, layer in mapper.gather(mapper.tiles()).items()}
            attributes |= mapper.layout.variables
        variables = {name: {"long_name": title} | attributes[name] for name, title in fitted.titles(outputs).items()}
        return as_dataset(Layout(self.grid, variables, whole.attrs), arrays)


def _under_centres(fine: int, coarse: int) -> Integers:
    return ((np.arange(coarse) + 0.5) * fine / coarse).astype(np.int64)


class TargetsPreview(NamedTuple):
    """The coordinates and outputs of as many targets as a page can show, out of the `total`.

    `computed` names the outputs that the run itself has. If the targets are polygons, `shapes` has each one or None.
    """

    xy: Floats
    table: pd.DataFrame
    total: int
    computed: list[str]
    shapes: Any = None

    @property
    def outputs(self) -> list[str]:
        return list(self.table)

    @classmethod
    def of(cls, fitted: Fitted, targets: Located, results: pd.DataFrame) -> "TargetsPreview":
        rows = np.random.default_rng(0).permutation(len(results))[:_MOST_TARGETS]
        outputs = shown_outputs(results)
        table, observations = results.iloc[rows].filter(outputs), fitted.observations
        if isinstance(observations, Classified) and "prediction" in table:
            table = table.assign(prediction=np.append(observations.codes, np.nan)[table["prediction"].cat.codes])
        if lacking := [name for name in outputs if name not in table]:
            if targets.zones is None:
                table = table.assign(**fitted.evaluate_all(targets.xy[rows], targets.covariates[:, rows], lacking)[0])
            else:
                table = table.assign(**{name: own[rows] for name, own in targets.zones.evaluate(lacking)[0].items()})
        shapes = None if targets.zones is None else targets.zones.shapes_in(observations.crs)[rows]
        computed = [name for name in results if name in outputs]
        return cls(targets.xy[rows], table[outputs], len(results), computed, shapes)
