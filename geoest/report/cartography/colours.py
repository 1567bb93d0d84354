"""A ramp or a set of classes as Matplotlib draws it, and its legend."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from geoest._types import Floats
from geoest.io.write.categories import Category, categories
from geoest.io.write.ramps import Ramp, ramp_for
from geoest.io.write.units import legible_units
from geoest.report.canvas import with_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colorbar import Colorbar

_LEGEND_ROWS = 24
_LABEL_WIDTH = 48  # characters


@dataclass(frozen=True)
class Graded:
    """The colours of numbers."""

    ramp: Ramp
    title: str

    def style(self) -> dict[str, Any]:
        """The keywords of `imshow` and `scatter`."""
        from matplotlib.colors import FuncNorm, Normalize

        stops = np.array(self.ramp.stops)
        if len(stops) == 1:
            half = 0.1 * abs(stops[0]) or 0.5
            return {"cmap": self.ramp.name, "norm": Normalize(stops[0] - half, stops[0] + half)}
        if not self.ramp.bent:
            return {"cmap": self.ramp.name, "norm": Normalize(stops[0], stops[-1])}
        shares = np.linspace(0, 1, len(stops))
        functions = partial(_joined, stops, shares), partial(_joined, shares, stops)
        return {"cmap": self.ramp.name, "norm": FuncNorm(functions, stops[0], stops[-1])}

    @property
    def extend(self) -> str:
        """Which ends of a bar have an arrow."""
        return ("neither", "min", "max", "both")[self.ramp.below + 2 * self.ramp.above]

    def mark(self, bar: "Colorbar") -> None:
        """Put the numbers on an upright bar."""
        ramp = self.ramp
        bar.ax.tick_params(labelsize="small")
        if ramp.bent or len(ramp.stops) == 1:
            bar.set_ticks(ramp.stops, labels=[ramp.label(stop) for stop in ramp.stops])
        else:
            bar.ax.yaxis.set_major_formatter(lambda value, _: ramp.label(value))

    def legend(self, ax: "Axes", drawn: "ScalarMappable", shape: float) -> None:
        """A bar beside a map of this height over width. An arrow leads to each extreme that lies beyond the ramp."""
        ramp, height = self.ramp, max(0.84, 0.42 / shape)  # a flat map still needs a bar that can be read
        beside = ax.inset_axes((1 + 0.03 * max(shape, 1), (1 - height) / 2, 0.035 * max(shape, 1), height))
        self.mark(bar := ax.figure.colorbar(drawn, cax=beside, extend=self.extend))
        bar.set_label(textwrap.fill(self.title, _LABEL_WIDTH), parse_math=False)
        for beyond, words, y, align in (
            (ramp.below, f"min {ramp.label(ramp.least)}", -0.06, "top"),
            (ramp.above, f"max {ramp.label(ramp.greatest)}", 1.06, "bottom"),
        ):
            if beyond:
                beside.text(0, y, words, transform=beside.transAxes, va=align, size="small")


@dataclass(frozen=True)
class Classed:
    """The colours of classes, by their codes."""

    classes: Mapping[int, Category]
    title: str

    def style(self) -> dict[str, Any]:
        from matplotlib.colors import BoundaryNorm, ListedColormap

        codes = sorted(self.classes)
        edges = [*(code - 0.5 for code in codes), codes[-1] + 0.5]
        colours = ListedColormap([self.classes[code].colour for code in codes])
        return {"cmap": colours, "norm": BoundaryNorm(edges, len(codes))}

    def legend(self, ax: "Axes", drawn: "ScalarMappable", shape: float) -> None:
        legend_of_classes(ax, list(self.classes.values()), self.title)


def colouring(
    output: str, own: Mapping[Any, Any], shared: Mapping[Any, Any], values: Floats, samples: Floats | None = None
) -> Graded | Classed:
    """For an output with its `own` attributes, and those `shared` by the whole map."""
    title, classes = str(own.get("long_name", output)), categories(output, own, shared)
    if classes and np.isin(values[np.isfinite(values)], list(classes)).all():
        return Classed(classes, title)
    return Graded(ramp_for(output, title, values, samples), with_units(title, legible_units(own)))


def legend_of_classes(ax: "Axes", classes: list[Category], title: str) -> None:
    """Beside the map, framed, and in swatches that cannot pass for sites."""
    from matplotlib.patches import Patch

    legend = ax.legend(
        [Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5) for _, colour in classes],
        [f" {name}" if name.startswith("_") else name for name, _ in classes],  # Matplotlib would hide it
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(classes) // _LEGEND_ROWS),
        alignment="left",
        fontsize="small",
        title_fontsize="small",
    )
    for text in (legend.get_title(), *legend.get_texts()):
        text.set_parse_math(False)


def _joined(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """The straight lines through some points, carried on beyond both ends."""
    x = np.ma.filled(np.ma.asarray(x, dtype=np.float64), np.nan)
    return np.asarray(np.interp(x, xs, ys) + (x - x.clip(xs[0], xs[-1])) * np.ptp(ys) / np.ptp(xs))
