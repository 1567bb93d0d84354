"""The samples on a map: which of them to draw, and their dots."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyproj import CRS

from geoest._types import Floats, Integers
from geoest.report.canvas import stretch
from geoest.report.cartography.frame import inches, shape_of
from geoest.spatial.crs import wrap_longitudes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 1_000


class Marks(NamedTuple):
    """The (n, 2) places of samples, and their values if the dots are to be coloured."""

    xy: Floats
    values: Floats | None = None

    def within(self, ax: "Axes", crs: CRS | None) -> "Marks":
        """Those that lie on the map, and have a value if any is wanted."""
        (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
        x, y = (xy := wrap_longitudes(self.xy, crs, (west + east) / 2)).T
        shown = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        if self.values is None:
            return Marks(xy[shown])
        shown &= np.isfinite(self.values)
        return Marks(xy[shown], self.values[shown])

    def draw(self, ax: "Axes", crs: CRS | None, colours: dict[str, Any]) -> str:
        """Draw them, or an even choice of them, in dots that show on any colour. Returns a note of any thinning."""
        shown = _thinned(self.xy * (1, stretch(crs, sum(ax.get_ylim()) / 2)))
        area = math.prod(inches(ax, shape_of(np.transpose([ax.get_xlim(), ax.get_ylim()]), crs)))
        size = float(np.clip(18 * math.sqrt(area / (len(shown) or 1)), 3.2, 6.5))  # a quarter of their spacing
        x, y = self.xy[shown].T
        if self.values is None:
            dots: dict[str, Any] = {"ms": 0.6 * size, "mfc": "white", "mec": "0.1", "mew": size / 12}
            ax.plot(x, y, "o", scalex=False, scaley=False, clip_on=False, **dots)
        else:
            from matplotlib.patheffects import withStroke

            halo = [withStroke(linewidth=size / 4.5, foreground="white")]
            dots = {"edgecolors": "0.1", "linewidths": size / 12, "path_effects": halo, "rasterized": True}
            ax.scatter(x, y, size**2, self.values[shown], clip_on=False, zorder=3, **dots, **colours)
        return f"{len(shown):,} of {len(self.xy):,} samples shown" if len(shown) < len(self.xy) else ""


def _thinned(xy: Floats) -> Integers:
    """One place at random from each square of a grid, so that a lone sample stays, and values play no part."""
    if len(xy) <= _MOST_DOTS:
        return np.arange(len(xy))
    order = np.random.default_rng(0).permutation(len(xy))
    shares, across = (xy[order] - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0), 256
    while True:
        column, row = (shares * (across - 1e-9)).astype(np.int64).T
        first = np.unique(column * across + row, return_index=True)[1]
        if len(first) <= _MOST_DOTS:
            return np.sort(order[first])
        order, shares, across = order[np.sort(first)], shares[np.sort(first)], int(0.85 * across)
