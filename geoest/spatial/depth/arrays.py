"""The z of bare coordinates."""

from typing import Any

import numpy as np
import shapely

from geoest._types import Floats

BARE_NAME = "z"


def split_z(points: Any) -> tuple[Any, Floats | None]:
    """The x and y of an (n, 3) array, and its z. Any other points come back as they are."""
    if isinstance(points, shapely.Point) and points.has_z:
        points = list(points.coords)
    if not isinstance(points, np.ndarray | list | tuple):
        return points, None
    try:
        xyz = np.array(points, np.float64, ndmin=2)
    except (TypeError, ValueError):
        return points, None
    return (xyz[:, :2], xyz[:, 2]) if xyz.ndim == 2 and xyz.shape[1] == 3 else (points, None)
