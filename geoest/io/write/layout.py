"""What a map holds, and its form as an xarray Dataset that follows the CF conventions."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from geoest._types import Floats
from geoest._version import __version__
from geoest.io.legends import NO_CLASS, as_codes, checked_codes, flag_attributes, legend_in
from geoest.io.write.cf import axis_attributes, crs_attributes
from geoest.io.write.leading import step_coordinates
from geoest.spatial.grid import Grid, Window
from geoest.spatial.steps import Steps

if TYPE_CHECKING:
    import xarray as xr

Tile: TypeAlias = tuple[Window, Mapping[str, Floats]]
"""A window of the grid, and the values of some or all of the variables in it."""
CubeTile: TypeAlias = tuple[tuple[int, slice, slice], Mapping[str, Floats]]
"""The same in a cube, where the number of a step comes before the window."""
AnyTile: TypeAlias = Tile | CubeTile

GRID_MAPPING = "spatial_ref"
"""The scalar coordinate that carries the CRS and the transform, under the name that rioxarray gives it."""


@dataclass(frozen=True)
class Layout:
    """Everything about a map except its values.

    Attributes
    ----------
    variables
        The name of each output, with its attributes, such as `long_name`.
    attrs
        How the map was made: method, model, version and so on.
    steps
        For a cube, the dimension that comes before y and x.
    floats
        The variables that are to stay floats even if they have a `legend`, which makes any other a raster of classes.
    """

    grid: Grid
    variables: dict[str, dict[str, str]]
    attrs: dict[str, str]
    steps: Steps | None = None
    floats: frozenset[str] = frozenset()

    def legend(self, name: str) -> dict[int, str]:
        """Of a variable that is kept as integers, and else empty. Tiles hold its codes as floats, with NaN."""
        return {} if name in self.floats else legend_in(self.variables[name])

    def nodata(self, name: str) -> np.generic:
        """In the type in which the variable is kept."""
        return np.int32(NO_CLASS) if self.legend(name) else np.float64(np.nan)

    @property
    def sizes(self) -> dict[str, int]:
        """Of each dimension, in order."""
        leading = {} if self.steps is None else {self.steps.name: len(self.steps)}
        return {**leading, "y": self.grid.shape[0], "x": self.grid.shape[1]}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def chunks(self, side: int) -> tuple[int, ...]:
        """Squares of one step each, so that a step is written without reading another."""
        return (*[1] * (self.steps is not None), *(min(side, size) for size in self.grid.shape))


def as_dataset(layout: Layout, arrays: Mapping[str, Any]) -> "xr.Dataset":
    """Label one NumPy or Dask array for each variable. Nothing is computed, and only classes are copied."""
    import rioxarray  # noqa: F401  (gives the result its .rio accessor)
    import xarray as xr

    grid = layout.grid
    axes = axis_attributes(grid.crs)
    variables = {}
    for name in layout.variables:
        values, attributes = arrays[name].astype(np.float64, copy=False), variable_attributes(layout, name)
        if layout.legend(name):
            values, attributes = as_codes(values), attributes | {"_FillValue": layout.nodata(name)}
        variables[name] = tuple(layout.sizes), values, attributes
    coordinates = {
        "y": xr.Variable("y", grid.y, axes["y"], encoding={"_FillValue": None}),
        "x": xr.Variable("x", grid.x, axes["x"], encoding={"_FillValue": None}),
        GRID_MAPPING: xr.Variable((), 0, grid_mapping_attributes(grid)),
    }
    if layout.steps is not None:
        coordinates |= {name: xr.Variable(*parts) for name, parts in step_coordinates(layout.steps).items()}
    return xr.Dataset(variables, coordinates, dict(layout.attrs))


def gathered(layout: Layout, tiles: Iterable[AnyTile]) -> "xr.Dataset":
    """The tiles as arrays in memory. Cells that none covers are NaN."""
    arrays = {name: np.full(layout.shape, np.nan) for name in layout.variables}
    for window, results in tiles:
        for name, values in results.items():
            arrays[name][window] = values
    return as_dataset(layout, arrays)


def as_stored(layout: Layout, tiles: Iterable[AnyTile]) -> Iterator[Any]:
    """The tiles, with the codes of classes as integers."""
    coded = {name for name in layout.variables if layout.legend(name)}
    for window, arrays in tiles:
        yield window, {name: checked_codes(each, name) if name in coded else each for name, each in arrays.items()}


def variable_attributes(layout: Layout, name: str) -> dict[str, Any]:
    # As an attribute, not an encoding, the grid mapping is still a coordinate after a plain open_dataset.
    mapping = {} if layout.grid.crs is None else {"grid_mapping": GRID_MAPPING}
    flags = flag_attributes(legend) if (legend := layout.legend(name)) else {}
    return {**layout.variables[name], **flags, **mapping}


def file_attributes(layout: Layout) -> dict[str, str]:
    """The layout's attributes, with those that CF asks of a file."""
    title = layout.attrs.get("variable") or ", ".join(layout.variables)
    return {"title": title, "history": f"Written by geoest {__version__}", **layout.attrs, "Conventions": "CF-1.8"}


def grid_mapping_attributes(grid: Grid) -> dict[str, Any]:
    """The CRS, and the transform as GDAL writes it."""
    transform = " ".join(str(float(term)) for term in grid.transform.to_gdal())
    crs = {} if grid.crs is None else crs_attributes(grid.crs)
    return {"long_name": "coordinate reference system", **crs, "GeoTransform": transform}
