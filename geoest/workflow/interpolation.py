"""The main job: points in, a map out."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from geoest.covariance.models import Model
from geoest.engine.threads import using_threads
from geoest.io.masks import MaskLike
from geoest.predictors.neighbours import NeighboursLike
from geoest.predictors.outputs import DEFAULT_OUTPUTS
from geoest.spatial.observations import ValuesLike
from geoest.spatial.places import PointsLike
from geoest.workflow.inputs import build_predictor, choose_grid, load_points

if TYPE_CHECKING:
    import xarray as xr


def interpolate(
    points: PointsLike,
    values: ValuesLike,
    *,
    method: str = "ordinary",
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    resolution: float | None = None,
    like: Any = None,
    bounds: Sequence[float] | None = None,
    mask: MaskLike | None = None,
    outputs: Iterable[str] = DEFAULT_OUTPUTS,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    to_crs: object = None,
    encoding: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Make a map from points. Whatever is not given is chosen from the data.

    Parameters
    ----------
    points
        A file, a GeoDataFrame or an (n, 2) array.
    values
        The name of a column, or an array.
    method, model, neighbours, **options
        The predictor, by its ``--method`` name, and the options of its class.
    resolution, like, bounds
        The cell size, and (west, south, east, north); or a raster or `Grid` whose cells to use.
    mask
        Polygons, or their file. Cells outside them are NaN, and by default the map covers them.
    layer, x, y, crs, encoding
        See `read_points`.
    to_crs
        Work in this CRS; "utm" picks the zone.
    """
    points = load_points(points, layer=layer, x=x, y=y, crs=crs, to_crs=to_crs, encoding=encoding)
    with using_threads(threads):
        predictor = build_predictor(method, model=model, neighbours=neighbours, **options).fit(points, values)
        grid = choose_grid(predictor._fitted.observations, resolution=resolution, like=like, bounds=bounds, mask=mask)
        return predictor.surface(grid, mask=mask, outputs=outputs)
