"""Reading an xarray object as a raster: its axes, its cells, its CRS and its true values."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from geoest._types import Floats
from geoest.errors import InputError, listed
from geoest.io.rasters.cf import AXIS_LABELS, LONGITUDES, crs_and_scale, labels
from geoest.spatial.frame import Frame, check_upright

_RESAMPLE = "Resample it to a regular grid, for example with gdalwarp."


def labelled_frame(raster: Any, name: str) -> Frame:
    """The coordinates decide, since a stored transform goes stale when a raster is cropped or thinned."""
    y, x = map_dimensions(raster, name)
    raster = _with_grid_mapping(raster)
    for dimension in (y, x):
        if (axis := _borrowed(raster, dimension)) is not None:
            raster = raster.assign_coords({dimension: axis.variable})
    stored = _stored_transform(raster)
    if stored is not None:
        check_upright(stored, name)
    crs, scale = crs_and_scale(raster, x, name)
    if crs is None and _is_curvilinear(raster):
        raise InputError(f"{name} gives a longitude and a latitude for each cell, and no CRS. {_RESAMPLE}")
    left, width = _axis(raster, x, None if stored is None else (stored.c, stored.a), name)
    top, height = _axis(raster, y, None if stored is None else (stored.f, stored.e), name)
    transform = Affine(width * scale, 0.0, left * scale, 0.0, height * scale, top * scale)
    return Frame(transform, (raster.sizes[y], raster.sizes[x]), crs)


def map_dimensions(raster: Any, name: str) -> tuple[Hashable, Hashable]:
    """The dimensions that run along y and along x, known by their names or their CF attributes."""
    if not isinstance(raster, xr.DataArray | xr.Dataset):
        raise InputError(f"{name} must be an xarray DataArray or Dataset, not this {type(raster).__name__}.")
    axes = {dimension: _borrowed(raster, dimension) for dimension in raster.dims}
    known = {dimension: labels(raster[dimension] if axis is None else axis) for dimension, axis in axes.items()}
    y, x = ([dimension for dimension in known if known[dimension] & names] for names in AXIS_LABELS.values())
    if len(y) == len(x) == 1 and x != y:
        return y[0], x[0]
    if _is_curvilinear(raster):
        raise InputError(f"{name} has no axes, only a longitude and a latitude for each cell. {_RESAMPLE}")
    remedy = "If it holds stations, save them as a table." if len(y) <= 1 else "Pick one variable, as in FILE.nc:NAME."
    raise InputError(
        f"{name} needs one x and one y dimension, but has: {listed(raster.dims) or 'none'}. Name them x and y. {remedy}"
    )


def _borrowed(raster: Any, dimension: Hashable) -> xr.DataArray | None:
    """For a dimension without coordinates, a variable along it that serves as its axis, as lon(column) does."""
    if dimension in raster.coords:
        return None
    names = raster.variables if isinstance(raster, xr.Dataset) else raster.coords
    along = (raster[key] for key in names if raster[key].dims == (dimension,))
    axis = next((each for each in along if labels(each) & {*AXIS_LABELS["x"], *AXIS_LABELS["y"]}), None)
    return None if axis is None else axis.assign_attrs({"standard_name": axis.name, **axis.attrs})  # it loses its name


def _is_curvilinear(raster: Any) -> bool:
    return any(each.ndim == 2 and labels(each) & LONGITUDES for each in raster.coords.values())


def extra_dimensions(array: xr.DataArray, name: str) -> list[Hashable]:
    """The dimensions, such as band or time, that make an array more than one map."""
    plane = map_dimensions(array, name)
    return [dimension for dimension, size in array.sizes.items() if size > 1 and dimension not in plane]


def map_variables(raster: xr.DataArray | xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """The variables that cover the map, by name."""
    plane = set(map_dimensions(raster, name))
    arrays = [raster] if isinstance(raster, xr.DataArray) else list(raster.data_vars.values())
    axes = {key: axis.variable for key in plane if (axis := _borrowed(raster, key)) is not None}
    arrays = [each.assign_coords(axes) for each in arrays if plane <= {*each.dims}]
    found = {"value" if each.name is None else str(each.name): each for each in arrays}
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
    centres = given.astype(np.float64) * raster[dimension].attrs.get("scale_factor", 1)
    centres += raster[dimension].attrs.get("add_offset", 0)
    if labels(raster[dimension]) & {*LONGITUDES, "grid_longitude"}:
        centres = _unwrapped(centres)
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
        raise InputError(f"{name} is unevenly spaced along {dimension!r}. {_RESAMPLE}")
    if stored is not None:
        origin, size = stored
        snapped = origin + round((edge - origin) / size) * size, float(np.copysign(size, step))
        if fits(*snapped, 1e-6):
            return snapped
    return float(edge), float(step)


def _unwrapped(longitudes: Floats) -> Floats:
    """Longitudes without the jump at 360 or at 180. Those around Greenwich then run from west of 0."""
    if np.abs(longitudes).max() > 360 or not (np.abs(np.diff(longitudes)) > 180).any():
        return longitudes
    continuous = np.unwrap(longitudes, period=360)
    return np.asarray(continuous - 360 * (continuous.max() > 360) + 360 * (continuous.min() < -180))
