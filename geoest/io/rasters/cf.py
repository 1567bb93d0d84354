"""What the CF conventions say of a variable: which of its values are missing, and what its CRS and axes are."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (registers the .rio accessor)
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoest._types import Booleans, Floats
from geoest.errors import InputError, warn
from geoest.spatial.crs import as_crs
from geoest.spatial.frame import from_gdal_crs

_MARKS = ("_FillValue", "missing_value", "nodata")
PACKING = (*_MARKS, "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max")
"""The attributes that `unpacked` applies."""

# What NetCDF stores in a cell that was never written. A byte has no such value.
_DEFAULT_FILLS = {
    **{"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295},
    **{"f4": 9.969209968386869e36, "f8": 9.969209968386869e36},
}
_DEFINITIONS = ("crs_wkt", "spatial_ref")
_OTHER_DEFINITIONS = ("esri_pe_string", "epsg_code", "proj4", "proj4_params", "proj4string", "proj4text")
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|f(oo|ee)t|international_f(oo|ee)t": 0.3048,
    r"us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
_EAST, _NORTH = (
    {f"degree{plural}{ending}" for plural in ("", "s") for ending in (f"_{word}", f"_{word[0]}", word[0])}
    for word in ("east", "north")
)
LONGITUDES = {"lon", "long", "longitude", *_EAST}
AXIS_LABELS = {
    "y": {"y", "lat", "latitude", "northing", "projection_y_coordinate", "rlat", "grid_latitude", *_NORTH},
    "x": {"x", "easting", "projection_x_coordinate", "rlon", "grid_longitude", *LONGITUDES},
}


def labels(coordinate: xr.DataArray) -> set[str]:
    """The name of a coordinate, and the attributes that say what it is."""
    described = (coordinate.attrs.get(key) for key in ("axis", "standard_name", "units"))
    return {str(label).strip().lower() for label in (coordinate.name, *described)}


def unpacked(variable: xr.Variable) -> Floats:
    """The values as new floats, with any nodata, scale and offset that xarray has not applied yet."""
    raw, attributes = variable.to_numpy(), variable.attrs
    stored = raw.dtype
    if stored.kind in "iu" and "_Unsigned" in attributes:
        raw = raw.astype(f"{'u' if str(attributes['_Unsigned']).lower() == 'true' else 'i'}{stored.itemsize}")
    values = raw.astype(np.float64)
    for key in _MARKS:
        values[np.isin(raw, _numbers(attributes.get(key), raw.dtype))] = np.nan
    values *= attributes.get("scale_factor", 1)
    values += attributes.get("add_offset", 0)
    values[_invalid(raw, values, variable)] = np.nan
    return values


def _numbers(attribute: Any, kind: np.dtype[Any]) -> Any:
    """An attribute's numbers, as a variable of that type would hold them. Some programs write them as text."""
    try:
        numbers = np.array([] if attribute is None else attribute, ndmin=1)
        numbers = numbers.astype(np.float64) if numbers.dtype.kind not in "iuf" else numbers
    except (TypeError, ValueError):
        return np.array([])
    is_other_sign = numbers.dtype.kind + kind.kind in ("iu", "ui") and numbers.dtype.itemsize == kind.itemsize
    with np.errstate(over="ignore"):
        return numbers.astype(kind) if kind.kind == "f" or is_other_sign else numbers


def _invalid(raw: Any, values: Floats, variable: xr.Variable) -> Booleans:
    """The cells outside the valid range, or never written. xarray applies neither rule."""
    attributes, encoding = variable.attrs, variable.encoding
    invalid = np.zeros(raw.shape, dtype=bool)
    if "dtype" not in encoding and raw.dtype.kind == "f":  # it was computed, and may have kept a stale range
        return invalid
    stored = np.dtype(encoding.get("dtype", raw.dtype))
    if "scale_factor" in encoding or "add_offset" in encoding:  # xarray has unpacked it
        raw = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
        raw = np.round(raw) if stored.kind in "iu" else raw
    is_netcdf = "source" in encoding and "rasterio_dtype" not in encoding
    has_fill = "_FillValue" in attributes or encoding.get("_FillValue") is not None
    if is_netcdf and not has_fill and (fill := _DEFAULT_FILLS.get(stored.str[1:])):
        invalid |= np.isin(raw, _numbers(fill, raw.dtype))
    is_scaled = any(key in attributes or key in encoding for key in ("scale_factor", "add_offset"))
    kind = np.dtype(f"u{stored.itemsize}") if str({**encoding, **attributes}.get("_Unsigned")) == "true" else stored
    for key, position, is_beyond in (("valid_min", 0, np.less), ("valid_max", 1, np.greater)):
        both = _numbers(attributes.get("valid_range"), kind)
        for limit in both[position : position + 1] if len(both) == 2 else _numbers(attributes.get(key), kind)[:1]:
            in_true_units = is_scaled and stored.kind in "iu" and limit.dtype.kind == "f"
            invalid |= is_beyond(values.astype(limit.dtype) if in_true_units else raw, limit)
    return invalid


def grid_mapping(raster: Any, x: Hashable) -> Mapping[str, Any]:
    """The attributes of the variable that describes the CRS of the axis `x`."""
    arrays = [raster] if isinstance(raster, xr.DataArray) else raster.data_vars.values()
    known = raster.coords if isinstance(raster, xr.DataArray) else raster.variables
    for array in (each for each in arrays if x in each.dims):
        text = str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "").strip()
        # The long form lists mappings with their coordinates: "grid: x y globe: lat lon".
        listed = re.findall(r"(\S+):((?:\s+[^\s:]+(?=\s|$))*)", text)
        name = next((mapping for mapping, axes in listed if str(x) in axes.split()), text)
        if name in known:
            return dict(known[name].attrs)
    described = (each.attrs for each in known.values() if {*_DEFINITIONS, "grid_mapping_name"} & each.attrs.keys())
    return dict(next(described, {}))


def crs_and_scale(raster: Any, x: Hashable, name: str) -> tuple[CRS | None, float]:
    """The CRS, and the factor that turns the axes' unit into its own."""
    mapping, unit = grid_mapping(raster, x), str(raster[x].attrs.get("units", "")).strip().lower()
    metres = next((length for spelling, length in _METRES.items() if re.fullmatch(spelling, unit)), None)
    if unit in ("rad", "radian", "radians") and "perspective_point_height" in mapping:  # a satellite's scan angles
        metres = float(mapping["perspective_point_height"])
    crs = _stated_crs(mapping, metres or 1.0, name) or from_gdal_crs(raster.rio.crs)
    if crs is not None:
        own = crs.axis_info[0].unit_conversion_factor
        is_other_unit = metres is not None and crs.is_projected and abs(metres / own - 1) > 1e-5
        return crs, metres / own if metres is not None and is_other_unit else 1.0
    if labels(raster[x]) & {"rlon", "grid_longitude"}:
        raise InputError(f"{name} is on a rotated grid, but does not say where its pole is. Keep its grid mapping.")
    if labels(raster[x]) & LONGITUDES and x in raster.coords and np.abs(raster[x]).max() <= 720:
        warn(f"{name} is in longitude and latitude but names no CRS; it is taken to be EPSG:4326.")
        return CRS.from_epsg(4326), 1.0
    if metres not in (None, 1.0):
        warn(f"{name} has no CRS, so its axes stay in {unit}. If the points are in another unit, give it its CRS.")
    return None, 1.0


def _stated_crs(mapping: Mapping[str, Any], metres: float, name: str) -> CRS | None:
    """From WKT, or else from the parameters, whose false easting and northing are in the unit of the axes."""
    for key in _DEFINITIONS:
        if str(mapping.get(key, "")).strip():
            return as_crs(str(mapping[key]))
    if "grid_mapping_name" in mapping:
        offsets = {key: float(mapping[key]) * metres for key in ("false_easting", "false_northing") if key in mapping}
        try:
            return CRS.from_cf({**mapping, **offsets})
        except (CRSError, KeyError, TypeError, ValueError):
            pass
    for key in _OTHER_DEFINITIONS:
        if key in mapping:
            return as_crs(str(mapping[key]))
    if "grid_mapping_name" in mapping:
        raise InputError(
            f"{name} has the grid mapping {mapping['grid_mapping_name']!r}, which is unknown or lacks a parameter. "
            "Give it its CRS, for example with gdal_translate -a_srs."
        )
    return None
