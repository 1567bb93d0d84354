"""Opening a raster, and reading where its cells are."""

from typing import Any

from affine import Affine
from pyproj import CRS


def raster_frame(raster: Any) -> tuple[Affine, tuple[int, int], CRS | None]:
    """Return the transform, the rows and columns, and the CRS of a path, a DataArray or a Dataset."""
    raise NotImplementedError
