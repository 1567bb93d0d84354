"""What a map holds, and its form as an xarray Dataset that follows the CF conventions."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from pyproj import CRS

from geoest._types import Floats
from geoest.spatial.crs import unit_name
from geoest.spatial.grid import Grid, Window

if TYPE_CHECKING:
    import xarray as xr

Tile: TypeAlias = tuple[Window, Mapping[str, Floats]]
"""A window of the grid, and the values of each variable in it."""

GRID_MAPPING = "spatial_ref"
"""The scalar coordinate that carries the CRS and the transform, under the name that rioxarray gives it."""

_UNIT_SYMBOLS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}


@dataclass(frozen=True)
class Layout:
    """Everything about a map except its values.

    Attributes
    ----------
    variables
        The name of each output, with its attributes, such as `long_name`.
    attrs
        How the map was made: method, model, version and so on.
    """

    grid: Grid
    variables: dict[str, dict[str, str]]
    attrs: dict[str, str]


def as_dataset(layout: Layout, arrays: Mapping[str, Any]) -> "xr.Dataset":
    """Label one NumPy or Dask array for each variable of the layout. Nothing is copied or computed."""
    import rioxarray  # noqa: F401  (gives the result its .rio accessor)
    import xarray as xr

    grid = layout.grid
    axes = axis_attributes(grid.crs)
    variables = {
        name: (("y", "x"), arrays[name].astype(np.float64, copy=False), variable_attributes(layout, name))
        for name in layout.variables
    }
    coordinates = {
        "y": xr.Variable("y", grid.y, axes["y"], encoding={"_FillValue": None}),
        "x": xr.Variable("x", grid.x, axes["x"], encoding={"_FillValue": None}),
        GRID_MAPPING: xr.Variable((), 0, grid_mapping_attributes(grid)),
    }
    return xr.Dataset(variables, coordinates, dict(layout.attrs))


def variable_attributes(layout: Layout, name: str) -> dict[str, str]:
    # As an attribute, not an encoding, the grid mapping is still a coordinate after a plain open_dataset.
    return {**layout.variables[name], "grid_mapping": GRID_MAPPING}


def axis_attributes(crs: CRS | None) -> dict[str, dict[str, str]]:
    """The CF attributes of the x and y coordinates."""
    unit = unit_name(crs)
    axes = {}
    for axis, angle, direction in (("x", "longitude", "east"), ("y", "latitude", "north")):
        if crs is not None and crs.is_geographic:
            units = f"degrees_{direction}" if unit.lower() == "degree" else unit
            labels = {"standard_name": angle, "long_name": angle, "units": units}
        else:
            labels = {"standard_name": f"projection_{axis}_coordinate", "long_name": axis}
            if crs is not None:
                labels["units"] = _UNIT_SYMBOLS.get(unit, unit)
        axes[axis] = {"axis": axis.upper(), **labels}
    return axes


def grid_mapping_attributes(grid: Grid) -> dict[str, Any]:
    """The CRS as CF parameters and as WKT, and the transform as GDAL writes it."""
    transform = {"GeoTransform": " ".join(str(float(term)) for term in grid.transform.to_gdal())}
    if grid.crs is None:
        return transform
    with warnings.catch_warnings(action="ignore"):  # a parameter that CF lacks is still in the WKT
        try:
            parameters = grid.crs.to_cf()
        except KeyError:
            parameters = {"crs_wkt": grid.crs.to_wkt()}
    return {**parameters, "spatial_ref": parameters["crs_wkt"], **transform}
