"""Reading an xarray object as a raster: its axes, its cells, its CRS and its true values."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (registers the .rio accessor)
import xarray as xr
from affine import Affine
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, listed, warn
from geoest.spatial.frame import Frame, check_upright, from_gdal_crs

PACKING = ("_FillValue", "missing_value", "nodata", "scale_factor", "add_offset")
"""The attributes that `unpacked` applies."""

_AXIS_NAMES = {
    "y": {"y", "lat", "latitude", "northing", "projection_y_coordinate", "degrees_north"},
    "x": {"x", "lon", "long", "longitude", "easting", "projection_x_coordinate", "degrees_east"},
}


def labelled_frame(raster: Any, name: str) -> Frame:
    """The coordinates decide, since a stored transform goes stale when a raster is cropped or thinned."""
    y, x = map_dimensions(raster, name)
    raster = _with_grid_mapping(raster)
    stored = _stored_transform(raster)
    if stored is not None:
        check_upright(stored, name)
    left, width = _axis(raster, x, None if stored is None else (stored.c, stored.a), name)
    top, height = _axis(raster, y, None if stored is None else (stored.f, stored.e), name)
    shape = raster.sizes[y], raster.sizes[x]
    return Frame(Affine(width, 0.0, left, 0.0, height, top), shape, _crs(raster, x, name))


def map_dimensions(raster: Any, name: str) -> tuple[Hashable, Hashable]:
    """The dimensions that run along y and along x, known by their names or their CF attributes."""
    if not isinstance(raster, xr.DataArray | xr.Dataset):
        raise InputError(f"{name} must be an xarray DataArray or Dataset, not this {type(raster).__name__}.")
    y, x = (
        [dimension for dimension in raster.dims if _labels(raster[dimension]) & names] for names in _AXIS_NAMES.values()
    )
    if len(y) != 1 or len(x) != 1:
        raise InputError(
            f"{name} needs one x and one y dimension, but has: {listed(raster.dims) or 'none'}. "
            "Name them x and y, or pick one variable."
        )
    return y[0], x[0]


def extra_dimensions(array: xr.DataArray, name: str) -> list[Hashable]:
    """The dimensions, such as band or time, that make an array more than one map."""
    plane = map_dimensions(array, name)
    return [dimension for dimension, size in array.sizes.items() if size > 1 and dimension not in plane]


def map_variables(raster: xr.DataArray | xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """The variables that cover the map, by name."""
    plane = set(map_dimensions(raster, name))
    arrays = [raster] if isinstance(raster, xr.DataArray) else raster.data_vars.values()
    found = {"value" if each.name is None else str(each.name): each for each in arrays if plane <= {*each.dims}}
    if not found:
        raise InputError(f"{name} has no variable with both an x and a y dimension, so it holds no map.")
    return found


def as_plane(array: xr.DataArray, name: str, remedy: str = "Pick one with .isel() or .sel().") -> xr.Variable:
    """One map of numbers with dimensions (y, x), still lazy if the array was."""
    if extra := extra_dimensions(array, name):
        raise InputError(f"{name} has {array.sizes[extra[0]]:,} layers along {extra[0]!r}. {remedy}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values. Convert them to real numbers.")
    plane = map_dimensions(array, name)
    single = array.variable.isel({dimension: 0 for dimension in array.dims if dimension not in plane})
    return single.transpose(*plane)


def unpacked(plane: xr.Variable) -> Floats:
    """The values as new floats, with any nodata, scale and offset that xarray has not applied yet."""
    raw, attributes = plane.to_numpy(), plane.attrs
    values = raw.astype(np.float64)
    for key in ("_FillValue", "missing_value", "nodata"):
        if attributes.get(key) is not None:
            marks = np.asarray(attributes[key])
            with np.errstate(over="ignore"):
                values[np.isin(raw, marks.astype(raw.dtype) if raw.dtype.kind == "f" else marks)] = np.nan
    values *= attributes.get("scale_factor", 1)
    values += attributes.get("add_offset", 0)
    return values


def _labels(coordinate: xr.DataArray) -> set[str]:
    described = (coordinate.attrs.get(key) for key in ("axis", "standard_name", "units"))
    return {str(label).lower() for label in (coordinate.name, *described)}


def _with_grid_mapping(raster: Any) -> Any:
    """A plain `open_dataset` leaves the grid mapping among the variables; make it a coordinate."""
    if isinstance(raster, xr.DataArray):
        return raster
    return raster.set_coords([key for key, variable in raster.data_vars.items() if not variable.dims])


def _stored_transform(raster: Any) -> Affine | None:
    for coordinate in raster.coords.values():
        if "GeoTransform" in coordinate.attrs:
            try:
                return Affine.from_gdal(*map(float, coordinate.attrs["GeoTransform"].split()))
            except (AttributeError, TypeError, ValueError):
                return None
    return None


def _axis(raster: Any, dimension: Hashable, stored: tuple[float, float] | None, name: str) -> tuple[float, float]:
    """The outer edge of the first cell, and the signed step. Stored ones are exact, where they still fit."""
    count = raster.sizes[dimension]
    if count == 0:
        raise InputError(f"{name} has no cells along {dimension!r}. Check the order of the slice's bounds.")
    if dimension not in raster.coords and stored is not None:
        return stored
    if dimension not in raster.coords or raster[dimension].dtype.kind not in "iuf":
        raise InputError(f"{name} is not georeferenced. Give {dimension!r} the cell centres as coordinates.")
    given = raster[dimension].to_numpy()
    centres = given.astype(np.float64)
    rounding = 2 * float(np.spacing(np.abs(given).max())) if given.dtype.kind == "f" else 0.0
    if count > 1:
        step = (centres[-1] - centres[0]) / (count - 1)
    elif stored is not None:
        step = stored[1]
    else:
        raise InputError(f"{name} has one cell along {dimension!r}, of unknown size. Use rio.write_transform.")

    def fits(edge: float, size: float, slack: float) -> bool:
        error = np.abs(edge + (np.arange(count) + 0.5) * size - centres).max()
        return bool(size != 0 and error <= slack * abs(size) + rounding)

    edge = centres[0] - step / 2
    if not fits(edge, step, 0.01):
        raise InputError(f"{name} is unevenly spaced along {dimension!r}. Resample it to a regular grid.")
    if stored is not None:
        origin, size = stored
        snapped = origin + round((edge - origin) / size) * size, float(np.copysign(size, step))
        if fits(*snapped, 1e-6):
            return snapped
    return float(edge), float(step)


def _crs(raster: Any, x: Hashable, name: str) -> CRS | None:
    crs = from_gdal_crs(raster.rio.crs)
    if crs is None and "degrees_east" in _labels(raster[x]):
        warn(f"{name} is in longitude and latitude but names no CRS; it is taken to be EPSG:4326.")
        return CRS.from_epsg(4326)
    return crs
