"""The maps of a run, drawn from its preview: for the report, and as a figure by itself."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geoest.errors import silenced
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import is_probability, legend_attributes
from geoest.fit.outputs import parametric_output
from geoest.io.write.units import unit_attributes
from geoest.report.cartography.frame import shape_of
from geoest.report.cartography.samples import Marks
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.saving import drawing
from geoest.report.surface import map_size, plot_grid, plot_polygons, plot_targets
from geoest.spatial.crs import reproject, wrap_longitudes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS_AN_INCH = 7  # of a title


class RunMaps:
    """Draws some outputs of a run, or the standard deviation if they hold its variance.

    Attributes
    ----------
    shape
        The height of the maps over their width.
    """

    def __init__(
        self, fitted: Fitted, preview: MapPreview | TargetsPreview, outputs: Sequence[str], units: str | None
    ) -> None:
        self._fitted, self._preview, self._units = fitted, preview, units
        observations = fitted.observations
        if isinstance(preview, MapPreview):
            self._surface = preview.surface(outputs)
            for output, layer in self._surface.items():
                layer.attrs |= unit_attributes(str(output), units)
            self._samples = reproject(observations.xy, observations.crs, preview.grid.crs)
            self.shape = shape_of(np.reshape(preview.grid.bounds, (2, 2)), preview.grid.crs)
        else:
            self._samples, self._targets = observations.xy, wrap_longitudes(preview.xy, observations.crs, fitted.middle)
            self.shape = shape_of(np.vstack([self._samples, self._targets]), observations.crs)

    @property
    def estimated(self) -> bool:
        """Whether any place has a value that is not certain. The outputs must hold the variance."""
        results = self._surface if isinstance(self._preview, MapPreview) else self._preview.table
        return bool((results["variance"].to_numpy() > 0).any())

    def draw(self, output: str, ax: "Axes") -> None:
        """The samples are coloured on the prediction, and white on the others."""
        observations = self._fitted.observations
        marks = Marks(self._samples, observations.values if output == "prediction" else None)
        if isinstance(self._preview, MapPreview):
            plot_grid(ax, self._surface, output, marks)
            return
        table, located = self._preview.table, np.isfinite(self._targets).all(axis=1)
        values = table[output] if output in table else np.sqrt(table["variance"])
        attributes = {"long_name": self._fitted.titles([output])[output]} | unit_attributes(output, self._units)
        if isinstance(observations, Classified) and output == "prediction":
            attributes |= legend_attributes(observations)
        shapes = self._preview.shapes
        plot, places = (plot_targets, self._targets) if shapes is None else (plot_polygons, shapes)
        plot(ax, places[located], values.to_numpy()[located], observations.crs, output, attributes, marks)


def write_figure(
    path: Path,
    fitted: Fitted,
    preview: MapPreview | TargetsPreview,
    *,
    title: str | None = None,
    units: str | None = None,
) -> None:
    """Save the map of the prediction; or, if the run has none, of its first quantile, exceedance or probability."""
    wanted = [
        name for name in preview.computed if name == "prediction" or parametric_output(name) or is_probability(name)
    ]
    output = "prediction" if "prediction" in wanted or not wanted else wanted[0]
    with silenced():
        maps = RunMaps(fitted, preview, [output], units)
        with drawing(path, inputs=(), size=map_size(maps.shape, 8, 7.5)) as figure:
            assert figure is not None
            figure.set_layout_engine("compressed")
            maps.draw(output, ax := figure.add_subplot())
            if title:
                lines = textwrap.fill(title, round(_LETTERS_AN_INCH * figure.get_figwidth()))
                ax.set_title(lines, parse_math=False, size="x-large", pad=12)
