"""The main job: points in, a map out."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from geoest.covariance.models import Model
from geoest.engine.threads import using_threads
from geoest.io.cells import is_raster
from geoest.io.masks import MaskLike
from geoest.predictors.base import Predictor
from geoest.predictors.covariates import CovariatesLike
from geoest.predictors.maps import Mapper, check_memory
from geoest.predictors.neighbours import NeighboursLike
from geoest.predictors.outputs import DEFAULT_OUTPUTS, titled_outputs
from geoest.predictors.registry import METHODS
from geoest.spatial.observations import ValuesLike
from geoest.spatial.places import PointsLike, locate
from geoest.workflow.choice import fit_chosen
from geoest.workflow.extrapolation import warn_of_extrapolation
from geoest.workflow.gaps import keeping_known_cells, own_grid
from geoest.workflow.inputs import build_predictor, choose_grid, load_points, options_of
from geoest.workflow.limits import check_neighbourhood_of, question_resolution

if TYPE_CHECKING:
    import xarray as xr


def interpolate(
    points: PointsLike,
    values: ValuesLike,
    *,
    method: str = "auto",
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    transform: str | None = None,
    covariates: CovariatesLike = None,
    error_variance: ValuesLike = None,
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
    decimal: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Make a map from points. Whatever is not given is chosen from the data.

    Parameters
    ----------
    points
        A file, a GeoDataFrame or an (n, 2) array. Or a raster, as a file or an xarray object: by default
        the map is then the same raster with its gaps filled.
    values
        The name of a column, or an array. For a raster, the name or number of a band; any name if there is one.
    method, model, neighbours, transform, covariates, **options
        The predictor and the options of its class. The methods are simple, ordinary, universal, drift,
        redundancy, pls, idw, kernel and kernel-auto; "auto" is `choose_predictor`.
    outputs
        The variables of the Dataset. See `OrdinaryKriging.predict`.
    error_variance
        See `OrdinaryKriging.fit`.
    resolution, like, bounds
        The cell size, and (west, south, east, north); or a raster or `Grid` whose cells to use.
    mask
        Polygons, or their file. Cells outside them are NaN, and by default the map covers them.
    layer, x, y, crs, encoding, decimal
        See `read_points`.
    to_crs
        Work in this CRS; "utm" picks the zone.
    """
    options |= {"model": model, "neighbours": neighbours, "transform": transform, "covariates": covariates}
    recipe = Recipe(method, options)
    gridding: dict[str, Any] = {"resolution": resolution, "like": like, "bounds": bounds, "mask": mask}
    names = recipe.outputs(outputs)
    reading = {"layer": layer, "x": x, "y": y, "encoding": encoding, "decimal": decimal}
    table = load_points(points, values, crs=crs, to_crs=to_crs, **reading)
    if own := own_grid(points, table, to_crs, **gridding):
        gridding["like"] = own
    recipe.check_map(table, in_memory=len(names), **gridding)
    with using_threads(threads):
        predictor = recipe.fit(table, values, error_variance, exact=is_raster(points))
        mapper = plan_map(predictor, names, filling=own is not None, **gridding)
        return mapper.gather(mapper.tiles())


class Recipe:
    """How to fit, checked before any data are read: a method and its options, of which None keeps the default."""

    def __init__(self, method: str, options: dict[str, Any]) -> None:
        self._options = {name: value for name, value in options.items() if value is not None}
        own = self._options.keys() - {"model", "neighbours", "transform", "covariates"}
        self._automatic = method == "auto" and not own
        if method == "auto":  # an option of its own names the method, unless "drift" is all that covariates ask for
            likely = ["drift", *METHODS] if "covariates" in self._options else ["ordinary", *METHODS]
            method = next((name for name in likely if self._options.keys() <= set(options_of(name))), likely[0])
        self._predictor = build_predictor(method, **self._options)

    def outputs(self, names: Iterable[str]) -> list[str]:
        checked = list(titled_outputs(names, self._predictor._own_outputs, ""))
        self._automatic &= not self._predictor._own_outputs.keys() & checked
        return checked

    def check_map(self, points: PointsLike, *, in_memory: int = 0, **gridding: Any) -> None:
        """Find a faulty grid, mask or covariate now, rather than after the fit. `in_memory` outputs are kept whole."""
        self._predictor._covariates.check_mappable()
        places = locate(points)
        if any(value is not None for value in gridding.values()) and places.located.any():
            grid = choose_grid(places.xy[places.located], places.crs, **gridding)
            check_memory(grid, in_memory)
            if gridding.get("resolution") is not None:
                question_resolution(grid)

    def fit(
        self, points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None, *, exact: bool = False
    ) -> Predictor:
        """With `exact`, the automatic choice takes no value for an outlier."""
        check_neighbourhood_of(self._predictor, points, values, error_variance)
        if self._automatic:
            return fit_chosen(points, values, error_variance, robust=not exact, **self._options)
        return self._predictor.fit(points, values, error_variance=error_variance)


def plan_map(predictor: Predictor, outputs: Iterable[str], *, filling: bool = False, **gridding: Any) -> Mapper:
    """Lay out the map of a fitted predictor. `gridding` holds the options of `choose_grid`.

    `filling` says that the grid is that of the raster which the predictor was fitted to.
    """
    observations = predictor._fitted.observations
    mapper = predictor._mapper(
        choose_grid(observations.xy, observations.crs, **gridding), gridding.get("mask"), outputs
    )
    warn_of_extrapolation(mapper)
    return keeping_known_cells(mapper) if filling else mapper
