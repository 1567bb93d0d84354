"""What every figure needs: somewhere to draw, and labels fit to read. pyplot is imported only for a new figure."""

import math
from typing import TYPE_CHECKING, Any

from pyproj import CRS

from geoest.errors import InputError
from geoest.spatial.crs import full_turn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def check_result(given: object, kind: type, maker: str) -> None:
    """Refuse to draw anything but what the public function `maker` returns."""
    if not isinstance(given, kind):
        raise InputError(f"This figure draws the result of {maker}, not this {type(given).__name__}. Call that first.")


def figure_or_new(
    figure: "Figure | None", size: tuple[float, float] | None = None, layout: str = "constrained"
) -> "Figure":
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout=layout)


def axes_or_new(ax: "Axes | None") -> "Axes":
    return figure_or_new(None).add_subplot() if ax is None else ax


def stretch(crs: CRS | None, y: float) -> float:
    """How much longer on the ground a unit of y is than a unit of x."""
    if crs is None or not crs.is_geographic:
        return 1.0
    return 1 / max(math.cos(2 * math.pi * y / full_turn(crs)), 0.1)


def legend_below(ax: "Axes", columns: int, **options: Any) -> None:
    """Framed and outside the axes, where its markers cannot pass for data, nor hide any."""
    from matplotlib.transforms import ScaledTranslation

    under_the_label = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_the_label}
    ax.legend(ncols=columns, fontsize="small", title_fontsize="small", **place, **options)


def number(value: float, digits: int = 3) -> str:
    """At least so many significant digits, with an exponent only for the very large and the very small."""
    rounded = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e12 else f"{value + 0.0:.{digits}g}"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the case of names and abbreviations."""
    return text[:1].upper() + text[1:]


def place_label(place: tuple[float, float], reach: float) -> str:
    """Coordinates, to a hundredth of some distance in their unit."""
    decimals = max(2 - math.floor(math.log10(reach)), 0)
    return "({:.12g}, {:.12g})".format(*(round(coordinate, decimals) + 0.0 for coordinate in place))


def with_units(title: str, units: str) -> str:
    """The title of a legend. Squared units bring their own brackets."""
    return title if not units else f"{title}, {units}" if units.startswith("(") else f"{title} ({units})"


def distance_label(name: str, unit: str) -> str:
    """For the name of a CRS's unit."""
    return with_units(name, {"metre": "m", "unit": "", "unknown": ""}.get(unit, unit))
