"""The map of one output, on a grid or at scattered targets."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest._types import Floats
from geoest.errors import InputError, check_choice, counted, listed
from geoest.io.rasters.cf import unpacked
from geoest.io.rasters.labelled import as_plane, labelled_frame, map_variables
from geoest.io.write.categories import categories
from geoest.io.write.units import root_of_units
from geoest.report.canvas import figure_or_new
from geoest.report.cartography.colours import Classed, Graded, colouring
from geoest.report.cartography.frame import fitted_size, frame_map, shape_of, surround
from geoest.report.cartography.samples import Marks
from geoest.report.cartography.targets import cell_outlines, draw_polygons, draw_targets
from geoest.spatial.crs import reproject
from geoest.spatial.frame import Frame
from geoest.spatial.places import PointsLike, locate
from geoest.spatial.samples import Samples, ValuesLike
from geoest.spatial.values.columns import find_column

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_MOST_PIXELS_PER_SIDE = 2_000


def plot_surface(
    surface: "xr.Dataset",
    output: str = "prediction",
    *,
    points: PointsLike = None,
    values: ValuesLike = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one output of a surface as a map, with a legend and a scale bar.

    The ramp is stretched to suit the values, and an arrow on its bar leads to any that lie beyond it. The legend
    takes the variable's `long_name` and `units`. A variable whose attributes name classes gets a colour for each.

    Parameters
    ----------
    surface
        What `interpolate` or a predictor's `surface` returns. Beyond 2,000 cells a side, it is thinned.
    output
        One of its variables, or "standard_deviation" for the square root of its variance.
    points
        Samples to mark, reprojected if need be. More than 1,000 on the map are thinned evenly, and a note says so.
    values
        A column of the points, or an array: colours their dots as the map is coloured. By default they are white.
    ax
        Where to draw. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> kriging = ge.OrdinaryKriging("Nugget(0.5) + Spherical(sill=0.7, range=900)").fit(sites, "elev")
    >>> surface = kriging.surface(ge.Grid.from_bounds((178_500, 329_500, 181_500, 334_000), 100, sites.crs))
    >>> ax = ge.plot_surface(surface, points=sites, values="elev")
    >>> ax.get_xlabel(), ax.images[0].get_size()
    ('x (m)', (45, 30))
    """
    layer, attributes = _layer(surface, output)
    frame = labelled_frame(layer, "The surface")
    marks = _marks(points, values, frame.crs, categories(output, attributes, surface.attrs))
    if ax is None:
        shape = shape_of(np.transpose(_edges(frame)), frame.crs)
        ax = figure_or_new(None, map_size(shape, 6, 5), "compressed").add_subplot()
    plot_grid(ax, surface, output, marks)
    return ax


def plot_grid(ax: "Axes", surface: "xr.Dataset", output: str, marks: Marks | None) -> None:
    """Draw an output of a surface, and samples that are in its CRS."""
    layer, attributes = _layer(surface, output)
    frame = labelled_frame(layer, "The surface")
    step = math.ceil(max(frame.shape) / _MOST_PIXELS_PER_SIDE)
    cells = unpacked(as_plane(layer, "The surface")[::step, ::step])
    if output not in surface:
        cells = np.sqrt(cells)
    x, y = _edges(frame)
    ax.set(xlim=sorted(x), ylim=sorted(y))
    _compose(
        ax,
        frame.crs,
        lambda style: ax.imshow(cells, extent=(*x, *y), origin="upper", interpolation="nearest", **style),
        marks,
        lambda samples: colouring(output, attributes, surface.attrs, cells, samples),
    )


def plot_targets(
    ax: "Axes", xy: Floats, values: Floats, crs: CRS | None, output: str, attributes: Mapping[str, Any], marks: Marks
) -> None:
    """Draw an output at places of the user's, and the samples."""
    outlines = cell_outlines(xy)
    surround(ax, np.vstack([xy if outlines is None else outlines.reshape(-1, 2), marks.xy]), crs)
    _compose(
        ax,
        crs,
        lambda style: draw_targets(ax, xy, values, outlines, style),
        marks,
        lambda samples: colouring(output, attributes, {}, values, samples),
    )


def plot_polygons(
    ax: "Axes", shapes: Any, values: Floats, crs: CRS | None, output: str, attributes: Mapping[str, Any], marks: Marks
) -> None:
    """Draw an output over valid polygons, and the samples."""
    surround(ax, shapely.get_coordinates(shapes), crs)
    _compose(
        ax,
        crs,
        lambda style: draw_polygons(ax, shapes, values, style),
        marks._replace(values=None),
        lambda _: colouring(output, attributes, {}, values),
    )


def map_size(shape: float, width: float, height: float) -> tuple[float, float]:
    """Inches for the largest map of this shape within a rectangle, and for its labels and its legend."""
    across, down = fitted_size(shape, width, height)
    return max(across, 1.2) + 2.0, max(down, 0.42 * across) + 1.2


def _compose(
    ax: "Axes",
    crs: CRS | None,
    draw: "Callable[[dict[str, Any]], ScalarMappable]",
    marks: Marks | None,
    choose: Callable[[Floats | None], Graded | Classed],
) -> None:
    """On axes that have their limits. The colours are chosen once the samples on the map are known."""
    marks = marks and marks.within(ax, crs)
    colours = choose(marks and marks.values)
    drawn = draw(style := colours.style())
    note = "" if marks is None else marks.draw(ax, crs, style)
    colours.legend(ax, drawn, frame_map(ax, crs, note))


def _edges(frame: Frame) -> tuple[tuple[float, float], tuple[float, float]]:
    """The x of the first and the last column's outer edges, and the y of the last and the first row's."""
    transform, (rows, columns), _ = frame
    return (transform.c, transform.c + transform.a * columns), (transform.f + transform.e * rows, transform.f)


def _layer(surface: "xr.Dataset", output: str) -> "tuple[xr.DataArray, dict[Any, Any]]":
    """The variable to draw, or to take the root of, and the output's attributes."""
    if not hasattr(surface, "data_vars"):
        raise InputError(f"plot_surface draws a Dataset, as interpolate returns, not a {type(surface).__name__}.")
    layers = map_variables(surface, "The surface")
    check_choice("output", output, dict.fromkeys([*layers, *(["standard_deviation"] if "variance" in layers else [])]))
    if output in layers:
        return layers[output], layers[output].attrs
    variance = layers["variance"]
    title = str(variance.attrs.get("long_name", "variance")).removeprefix("error ")
    units = root_of_units(str(variance.attrs.get("units", "")))
    return variance, {"long_name": title.replace("variance", "standard deviation", 1), "units": units}


def _marks(points: PointsLike, values: ValuesLike, crs: CRS | None, classes: Mapping[int, Any]) -> Marks | None:
    if points is None:
        if values is not None:
            raise InputError("values= colours the dots of samples. Give their places too, with points=.")
        return None
    places = locate(points)
    if values is not None and classes:
        values = _codes(points, values, {category.name: code for code, category in classes.items()})
    numbers = None if values is None else Samples.read(points, values).values
    return Marks(reproject(places.xy, places.crs, crs), numbers)


def _codes(points: PointsLike, values: ValuesLike, codes: Mapping[str, int]) -> ValuesLike:
    """Of classes that are given by name. CF's names have underscores for spaces."""

    def plain(name: object) -> str:
        return "_".join(str(int(name) if isinstance(name, float) and name.is_integer() else name).split())

    if isinstance(values, str) and not isinstance(points, pd.DataFrame):
        raise InputError(f"The points are bare coordinates, with no column {values!r}. Pass its values.")
    given = points[find_column(points, values)] if isinstance(values, str) else values
    names = pd.Series(given, dtype=object).map(plain, na_action="ignore")
    found = names.map({plain(name): code for name, code in codes.items()}).astype(float)
    if len(unknown := names[found.isna()].dropna().unique()):
        raise InputError(
            f"The map has no class for {counted(len(unknown), 'value')} of the points: {listed(unknown, 5)}. "
            f"Its classes are {listed(codes)}. Give the column that was mapped, or leave out values=."
        )
    return found if isinstance(given, pd.Series) else found.to_numpy()
