"""What a decision needs, the region that it is about, and the size of its parts."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geoest._types import Floats
from geoest.errors import InputError, check_choice
from geoest.fit.areas.nodes import Polygons
from geoest.fit.areas.polygons import are_distant
from geoest.fit.survey import Survey
from geoest.io.masks import Area, MaskLike, read_mask
from geoest.spatial.crs import full_turn, reproject
from geoest.spatial.observations import Observations, only_flat
from geoest.workflow.recipe import Recipe

AREA_UNITS = {"ha": 1e4, "km2": 1e6, "m2": 1.0, "acre": 4046.8564224}
"""In square metres."""
_TRUE_ENOUGH = 0.01


def check_decision(survey: Survey, recipe: Recipe, refusal: str) -> None:
    """A decision needs amounts anywhere in a plane. `refusal` is such as "Zones cannot be summarised"."""
    survey.covariates.check_mappable()
    if survey.z is not None:
        raise only_flat(refusal)
    if recipe.named_method == "indicator":
        raise InputError(
            f"{refusal} by indicator kriging. Leave out --method; and for a class, take a column that is 1 in that "
            "class and else 0."
        )


def region_of(variables: Sequence[Observations], mask: MaskLike | None) -> Area:
    """In the observations' CRS: the mask, or else the convex hull of every variable's sites."""
    if mask is not None:
        region = read_mask(mask, variables[0].crs)
        if all(are_distant(Polygons(np.array([region]), each.crs), each)[0] for each in variables):
            raise InputError("The mask lies far from all the points, which say nothing of it. Check the CRS of both.")
        return region
    hull = shapely.convex_hull(shapely.multipoints(np.vstack([each.xy for each in variables])))
    if hull.area <= 1e-6 * hull.length**2:
        raise InputError("The points lie on a line, so they enclose no area. Give the region with --mask (mask=).")
    return hull


def check_area_unit(unit: str | None) -> None:
    if unit is not None:
        check_choice("area unit", unit, AREA_UNITS)


def areas_of(shapes: gpd.GeoSeries, unit: str | None) -> tuple[Floats, str]:
    """Each one's area on the ground, and the name of its unit. A projection's own serves where it is true to 1%."""
    crs, flat = shapes.crs, np.asarray(shapely.area(shapes.to_numpy()))
    if crs is None:
        if unit is not None:
            raise InputError(f"The points have no CRS, so areas cannot be given in {unit}. Say what it is with --crs.")
        return flat, "square units"
    unit, found = unit or "ha", flat * crs.axis_info[0].unit_conversion_factor ** 2
    if crs.geodetic_crs is not None:
        dense = shapely.segmentize(shapes.to_numpy(), np.nan_to_num(shapely.length(shapes.to_numpy())) / 100 + 1e-9)
        earth = crs if crs.is_geographic else crs.geodetic_crs
        degrees = shapely.transform(dense, lambda xy: reproject(xy, crs, earth) * 360 / full_turn(earth))
        ground = np.array([np.nan if each is None else _on_the_ellipsoid(each, crs.get_geod()) for each in degrees])
        found = np.where(crs.is_geographic | (np.abs(found / ground - 1) > _TRUE_ENOUGH), ground, found)
    return found / AREA_UNITS[unit], unit


def _on_the_ellipsoid(shape: Area, geod: pyproj.Geod | None) -> float:
    assert geod is not None
    parts = [
        [abs(geod.polygon_area_perimeter(*shapely.get_coordinates(ring).T)[0]) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape)
    ]
    return float(sum(rings[0] - sum(rings[1:]) for rings in parts))
