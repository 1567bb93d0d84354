"""A fitted predictor over a grid, tile by tile."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from geoest._types import Booleans, Floats
from geoest.engine.threads import map_in_order, thread_count
from geoest.errors import InputError, check_choice, counted, warn
from geoest.fit.areas.means import AreaMeans
from geoest.fit.areas.nodes import Cells
from geoest.fit.estimator import Evaluated
from geoest.fit.events import report_events
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import legend_attributes
from geoest.fit.simulation import MOST_VALUES_IN_MEMORY
from geoest.io.masks import Area, cells_inside
from geoest.io.write.layout import Layout, Tile, gathered
from geoest.spatial.crs import assume_crs, check_angles, reproject, unit_name
from geoest.spatial.grid import Grid, Window, cell_centres, coarsened, describe_grid, windows
from geoest.spatial.observations import Observations

if TYPE_CHECKING:
    import xarray as xr
    from pyproj import CRS


class Centres(NamedTuple):
    """Those of a window's cells: (m, 2) places for the fit, (p, m) covariates, and which lie inside any mask."""

    xy: Floats
    covariates: Floats
    inside: Booleans | None


@dataclass(frozen=True)
class Mapper:
    """All that is needed to compute any window of a map."""

    fitted: Fitted
    layout: Layout
    mask: Area | None
    cell: tuple[float, float] | None = None
    """The size of the rectangle to take the mean over, around each cell's centre; or None for that point."""

    @classmethod
    def of(cls, fitted: Fitted, grid: Grid, mask: Area | None, outputs: Iterable[str], support: str = "point") -> Self:
        """For a grid from `settled_grid`, and a mask in its CRS."""
        if fitted.level is None:
            fitted.observations.check_flat("This map cannot be made")
        variables = {name: {"long_name": title} for name, title in fitted.titles(outputs).items()}
        if isinstance(fitted.observations, Classified) and "prediction" in variables:
            variables["prediction"] |= legend_attributes(fitted.observations)
        if mask is not None and grid.crs is None:
            _warn_if_mask_is_elsewhere(mask, fitted.observations.xy)
        fitted.covariates.check_mappable()
        fitted.covariates.open()
        tags = fitted.tags()
        if check_support(support) == "cell":
            fitted.check_linear()
            tags["support"] = support
        return cls(fitted, Layout(grid, variables, tags), mask, grid.resolution if support == "cell" else None)

    @property
    def crs(self) -> "CRS | None":
        """That in which the fit takes places."""
        return self.fitted.observations.crs or self.layout.grid.crs

    def compute(self, window: Window) -> Evaluated:
        """The outputs in a window, as 2-D arrays; none at all if the mask hides it."""
        if (centres := self._centres(window)) is None:
            return {}, Counter()
        xy, covariates, inside = centres
        if self.cell is not None:
            results, events = self._means(window, self.cell, np.ones(len(xy), dtype=bool) if inside is None else inside)
        else:
            results, events = self.fitted.evaluate(xy, covariates, list(self.layout.variables), inside, gridded=True)
        events += self._in_unknown_classes(centres)
        return {name: flat.reshape(shape_of(window)) for name, flat in results.items()}, events

    def _centres(self, window: Window) -> Centres | None:
        """None if the mask hides them all."""
        inside = None if self.mask is None else cells_inside(self.mask, self.layout.grid, window)
        if inside is not None and not inside.any():
            return None
        return Centres(*self._located(cell_centres(self.layout.grid, window)), inside)

    def _located(self, on_grid: Floats) -> tuple[Floats, Floats]:
        xy = reproject(on_grid, self.layout.grid.crs, self.crs)
        return xy, self.fitted.covariates.at(None, xy, self.crs)

    def _in_unknown_classes(self, centres: Centres) -> Counter[str]:
        mapped = centres.covariates if centres.inside is None else centres.covariates[:, centres.inside]
        return self.fitted.covariates.in_unknown_classes(mapped)

    def _means(self, window: Window, size: tuple[float, float], inside: Booleans) -> Evaluated:
        grid, results = self.layout.grid, {name: np.full(len(inside), np.nan) for name in self.layout.variables}
        means = AreaMeans(self.fitted, self.fitted.covariates, Cells(cell_centres(grid, window), size, grid.crs))
        found, events = means.evaluate(np.flatnonzero(inside), list(results))
        for name, values in found.items():
            results[name][inside] = values
        return results, events

    def some_cells(self) -> tuple[Floats, Floats]:
        """The (m, 2) places and (p, m) covariates of cells that get a value, spread evenly over the map."""
        xy = self._some_centres()
        xy, covariates = self._located(xy[np.sort(np.random.default_rng(0).permutation(len(xy))[:10_000])])
        usable = np.isfinite(xy).all(axis=1) & np.isfinite(covariates).all(axis=0)
        return xy[usable], covariates[:, usable]

    def _some_centres(self) -> Floats:
        for side in (100, 400, 1600):  # a mask may leave very little
            grid = coarsened(self.layout.grid, side)
            window = slice(0, grid.shape[0]), slice(0, grid.shape[1])
            xy = cell_centres(grid, window)
            xy = xy if self.mask is None else xy[cells_inside(self.mask, grid, window)]
            if len(xy) >= 500:
                break
        return xy

    def windows(self, shape: tuple[int, int] | None = None, threads: int | None = None) -> Iterator[Window]:
        """Tiles that are quick to compute, and many enough to keep every thread busy. `shape` is of a part to cut."""
        size = self.fitted.task_size if self.cell is None else min(self.fitted.task_size, 2**12)
        cells = min(size, math.prod(self.layout.grid.shape) / (8 * (threads or thread_count())))
        return windows(shape or self.layout.grid.shape, 2 ** max(4, round(math.log2(cells) / 2)))

    def tiles(self) -> Iterator[Tile]:
        """Compute every tile on this machine's threads. Warnings come after the last."""
        return self.reported(map_in_order(lambda window: (window, self.compute(window)), self.windows()))

    def reported(self, computed: Iterator[tuple[Window, Evaluated]]) -> Iterator[Tile]:
        events: Counter[str] = Counter()
        for window, (results, met) in computed:
            events += met
            yield window, results
        self._report(events)

    def _report(self, events: Counter[str]) -> None:
        if not events:
            warn("The mask covers no cell centre, so the map is empty. Check its CRS, the bounds and the resolution.")
        report_events(events, self.fitted.observations.values, "cell")
        self.fitted.covariates.warn_of_unknown_classes(events, "cell")

    def gather(self, tiles: Iterator[Tile]) -> "xr.Dataset":
        check_memory(self.layout.grid, len(self.layout.variables) * math.prod(self.layout.shape[:-2]))
        return gathered(self.layout, tiles)


def check_support(support: str) -> str:
    return check_choice("support", support, ("point", "cell"))


def shape_of(window: Window) -> tuple[int, int]:
    rows, columns = window
    return rows.stop - rows.start, columns.stop - columns.start


def placed(part: Window, window: Window) -> Window:
    """Where in the grid a part of a window lies."""
    (rows, columns), top, left = part, window[0].start, window[1].start
    return slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)


def settled_grid(grid: Grid, observations: Observations) -> Grid:
    """The grid in a CRS that suits the observations: theirs if it has none."""
    if not isinstance(grid, Grid):
        raise InputError(f"A surface needs a Grid, such as Grid.around(points), not a {type(grid).__name__}.")
    if grid.crs is None:
        grid = replace(grid, crs=observations.crs)
    elif observations.crs is None:
        assume_crs(observations.xy, grid.crs, "the grid")
    check_angles(np.array([[grid.x[0], grid.y[0]], [grid.x[0], grid.y[-1]]]), grid.crs)
    return grid


def check_memory(grid: Grid, outputs: int) -> None:
    """Refuse a map that is too large to return as arrays."""
    if (values := math.prod(grid.shape) * outputs) > MOST_VALUES_IN_MEMORY:
        raise InputError(
            f"The map has {describe_grid(grid)}: {values * 8e-9:,.1f} GB for {counted(outputs, 'output')}, and the "
            f"limit in memory is {MOST_VALUES_IN_MEMORY * 8e-9:g} GB. Give a larger resolution (its unit: "
            f'{unit_name(grid.crs)}), ask for a lazy map with chunks="auto", or use '
            "`geoest interpolate`, which writes a map tile by tile."
        )


def _warn_if_mask_is_elsewhere(mask: Area, xy: Floats) -> None:
    """Without a CRS nothing is reprojected, and a mask in another one shows only by lying apart from the points."""
    if not ((xy >= mask.bounds[:2]) & (xy <= mask.bounds[2:])).all(axis=1).any():
        warn(
            "No point lies within the extent of the mask. The points have no CRS, so the mask was not reprojected: "
            "if it is in another one, give theirs with --crs (crs= in Python)."
        )
