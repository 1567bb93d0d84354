"""Where a raster's cells are."""

from typing import Any, NamedTuple

from affine import Affine
from pyproj import CRS

from geoest.errors import InputError
from geoest.spatial.crs import as_crs


class Frame(NamedTuple):
    """Where a raster's cells are, in the order in which it stores them."""

    transform: Affine
    shape: tuple[int, int]
    crs: CRS | None


def from_gdal_crs(crs: Any) -> CRS | None:
    return as_crs(crs.to_wkt(version="WKT2_2019")) if crs else None


def check_upright(transform: Affine, name: str) -> None:
    if abs(transform.b) >= 1e-12 * abs(transform.a) or abs(transform.d) >= 1e-12 * abs(transform.e):
        raise InputError(f"{name} is rotated or sheared. Make it north-up first, for example with gdalwarp.")
