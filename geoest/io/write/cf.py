"""A CRS as the attributes that the CF conventions ask of a grid mapping and of its axes."""

import math
import warnings
from typing import Any

from pyproj import CRS

from geoest.spatial.crs import full_turn, unit_name

_UNIT_SYMBOLS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}


def axis_attributes(crs: CRS | None) -> dict[str, dict[str, str]]:
    """The attributes of the x and y coordinates."""
    unit = unit_name(crs)
    axes = {}
    for axis, angle, direction in (("x", "longitude", "east"), ("y", "latitude", "north")):
        if crs is None:
            labels = {"standard_name": f"projection_{axis}_coordinate", "long_name": axis}
        elif not crs.is_geographic:
            units = _UNIT_SYMBOLS.get(unit, f"{crs.axis_info[0].unit_conversion_factor!r} m")
            labels = {"standard_name": f"projection_{axis}_coordinate", "long_name": axis, "units": units}
        elif crs.is_derived:
            labels = {"standard_name": f"grid_{angle}", "long_name": f"rotated {angle}", "units": "degrees"}
        else:
            units = f"degrees_{direction}" if full_turn(crs) == 360 else unit
            labels = {"standard_name": angle, "long_name": angle, "units": units}
        axes[axis] = {"axis": axis.upper(), **labels}
    return axes


def crs_attributes(crs: CRS) -> dict[str, Any]:
    """The CRS as WKT, and as parameters too if they describe it truly."""
    with warnings.catch_warnings(action="ignore"):  # of a lost parameter, which is judged below
        try:
            parameters = crs.to_cf()
        except KeyError:
            parameters = {}
    wkt = parameters.get("crs_wkt") or crs.to_wkt()
    return {**_completed(parameters, _horizontal(crs)), "crs_wkt": wkt, "spatial_ref": wkt}


def _horizontal(crs: CRS) -> CRS:
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _completed(parameters: dict[str, Any], crs: CRS) -> dict[str, Any]:
    """pyproj leaves out some parameters that CF requires, and gives others where CF has no such projection."""
    operation, name = crs.coordinate_operation, parameters.get("grid_mapping_name")
    given: dict[str, Any] = {each.name: each.value for each in operation.params} if operation else {}
    if crs.geodetic_crs is None or full_turn(crs.geodetic_crs) != 360:
        return {}
    if operation and crs.ellipsoid and operation.method_name == "Popular Visualisation Pseudo Mercator":
        return {
            "grid_mapping_name": "mercator",
            "earth_radius": crs.ellipsoid.semi_major_metre,
            "standard_parallel": 0.0,
            "longitude_of_projection_origin": given["Longitude of natural origin"],
            "false_easting": given["False easting"],
            "false_northing": given["False northing"],
        }
    if name == "polar_stereographic" and "standard_parallel" in parameters:
        return {"latitude_of_projection_origin": math.copysign(90, parameters["standard_parallel"]), **parameters}
    if name == "mercator" and "scale_factor_at_projection_origin" in parameters:  # it takes one or the other
        return {key: value for key, value in parameters.items() if key != "standard_parallel"}
    if name == "lambert_conformal_conic" and "latitude_of_projection_origin" not in parameters:
        is_tangent = given.get("Scale factor at natural origin") == 1
        return {"latitude_of_projection_origin": parameters["standard_parallel"], **parameters} if is_tangent else {}
    if name == "oblique_mercator":
        azimuth = parameters["azimuth_of_central_line"]
        is_north_up = math.isclose(given.get("Angle from Rectified to Skew Grid", azimuth), azimuth)
        return {**parameters, "azimuth": azimuth} if is_north_up else {}  # compliance-checker asks for both names
    return parameters
