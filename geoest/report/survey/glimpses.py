"""What the report of many maps keeps of them as they pass: small pictures of some, and the held-out errors of all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import silenced
from geoest.io.write.layout import Tile
from geoest.mapping.accuracy import Accuracy
from geoest.mapping.mapper import Mapper
from geoest.report.preview import MapPreview
from geoest.spatial.crs import reproject, wrap_longitudes
from geoest.spatial.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

_MOST_STEPS, _MOST_SITES = 12, 3_000


class Glimpse(NamedTuple):
    """One map on a coarse grid, and its sites in the grid's CRS."""

    step: str | None
    grid: Grid
    surface: "xr.Dataset"
    sites: Floats


class Glimpses:
    """By the position of the column."""

    def __init__(self) -> None:
        self.maps: defaultdict[int, list[Glimpse]] = defaultdict(list)
        self.errors: defaultdict[int, list[pd.DataFrame]] = defaultdict(list)

    @staticmethod
    def chosen(maps: Iterable[tuple[int, int | None]]) -> set[tuple[int, int | None]]:
        """Of each column's steps, as many as a page can show, spread evenly."""
        steps = defaultdict(list)
        for column, step in maps:
            steps[column].append(step)
        return {
            (column, own[round(place)])
            for column, own in steps.items()
            for place in np.linspace(0, len(own) - 1, _MOST_STEPS)
        }

    def watch(self, column: int, step: str | None, mapper: Mapper, tiles: Iterable[Tile]) -> Iterator[Tile]:
        preview, observations = MapPreview(mapper), mapper.fitted.observations.sample(_MOST_SITES)
        yield from preview.watch(tiles)
        with silenced():
            grid, surface = preview.grid, preview.surface(["prediction", "variance"])
            sites = wrap_longitudes(reproject(observations.xy, observations.crs, grid.crs), grid.crs, grid.x.mean())
        self.maps[column].append(Glimpse(step, grid, surface, sites))

    def add_errors(self, column: int, accuracy: Accuracy | None) -> None:
        if accuracy is not None:
            self.errors[column].append(accuracy.sites)
