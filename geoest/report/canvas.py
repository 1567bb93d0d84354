"""What every figure needs: somewhere to draw, and the shape of a map. pyplot is imported only for a new figure."""

import math
from typing import TYPE_CHECKING

from pyproj import CRS

from geoest.spatial.crs import full_turn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure_or_new(figure: "Figure | None", size: tuple[float, float] | None = None) -> "Figure":
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes_or_new(ax: "Axes | None") -> "Axes":
    return figure_or_new(None).add_subplot() if ax is None else ax


def stretch(crs: CRS | None, y: float) -> float:
    """How much longer on the ground a unit of y is than a unit of x."""
    if crs is None or not crs.is_geographic:
        return 1.0
    return 1 / max(math.cos(2 * math.pi * y / full_turn(crs)), 0.1)
