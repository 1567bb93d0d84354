"""Arguments and options that several commands share.

A group is a dataclass. `grouped` spreads its fields into a command's signature, and gathers them again.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from geoest.errors import InputError

Points = Annotated[
    Path,
    Argument(metavar="POINTS", readable=False, help="A shapefile, GeoPackage, GeoJSON, CSV, spreadsheet or raster."),
]
Column = Annotated[str, Argument(metavar="COLUMN", help="The column that holds the values, or a raster's band.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Figure = Annotated[Path | None, Option("--figure", "--plot", metavar="FILE", help="Draw it: .png, .svg or .pdf.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use. Default: every core.")]
ErrorVariance = Annotated[
    str | None, Option(metavar="COLUMN|NUMBER", help="The known variance of the measurement error, to filter out.")
]
Seed = Annotated[int, Option(metavar="N", help="The seed of whatever is random.")]


@dataclass(frozen=True)
class Reading:
    layer: Annotated[str | None, Option(metavar="NAME", help="The layer or sheet, if there are several.")] = None
    x: Annotated[str | None, Option("--x", metavar="COLUMN", help="A table's easting or longitude.")] = None
    y: Annotated[str | None, Option("--y", metavar="COLUMN", help="A table's northing or latitude.")] = None
    crs: Annotated[str | None, Option("--crs", metavar="CRS", help="The points' CRS, such as EPSG:4326.")] = None
    to_crs: Annotated[str | None, Option(metavar="CRS|utm", help="Reproject the points first.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1252.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where it is unclear.")] = None

    def load(self, path: Path, column: str | None = None) -> Any:
        from geoest.workflow.inputs import load_points

        return load_points(path, column, **vars(self))

    def load_targets(self, path: Path) -> Any:
        """Read a second file of points. --x, --y and --crs apply only where it needs them."""
        from geoest.io.points import read_points

        text: dict[str, Any] = {"encoding": self.encoding, "decimal": self.decimal}
        try:
            targets = read_points(path, **text)
        except InputError:
            if self.x is None and self.y is None:
                raise
            targets = read_points(path, x=self.x, y=self.y, **text)
        if targets.crs is None and self.crs is None and self.to_crs is not None:
            raise InputError(f"{path} has no CRS, which --to-crs leaves unclear. Say what it is with --crs.")
        return targets if targets.crs is not None or self.crs is None else targets.set_crs(self.crs)


@dataclass(frozen=True)
class Modelling:
    model: Annotated[
        str | None,
        Option(metavar="TEXT", help='Such as "Nugget(0.05) + Spherical(sill=0.59, range=900)". Default: fit one.'),
    ] = None
    neighbours: Annotated[
        str,
        Option("--neighbours", "--neighbors", metavar="N|all|auto", help="How many points each cell uses."),
    ] = "auto"
    transform: Annotated[
        str | None, Option(metavar="NAME", help="log, box-cox, box-cox:POWER, normal-score or none.")
    ] = None
    radius: Annotated[float | None, Option(metavar="DISTANCE", help="Use only points this near.")] = None
    min_neighbours: Annotated[int | None, Option(metavar="N", help="Leave cells with fewer points empty.")] = None
    sectors: Annotated[int | None, Option(metavar="N", help="Share the neighbours among sectors.")] = None
    search_ratio: Annotated[float | None, Option(metavar="RATIO", help="Search ellipse: minor / major.")] = None
    search_azimuth: Annotated[float | None, Option(metavar="DEGREES", help="Search ellipse: from north.")] = None
    pls_threshold: Annotated[float | None, Option(metavar="WEIGHT", help="Keep points of greater PLS weight.")] = None
    covariate: Annotated[
        list[str] | None, Option(metavar="NAME=RASTER|COLUMN", help="A covariate. Repeat for several.")
    ] = None

    def options(self) -> dict[str, Any]:
        """As arguments of a predictor."""
        return {
            "model": self.model,
            "neighbours": self._neighbours(),
            "transform": self.transform,
            "covariates": self._covariates(),
        }

    def rasters(self) -> list[str | None]:
        """The files that the options name."""
        return list((self._covariates() or {}).values())

    def _covariates(self) -> dict[str, str | None] | None:
        pairs = [each.partition("=") for each in self.covariate or []]
        covariates = {name: raster if equals else None for name, equals, raster in pairs}
        if len(covariates) < len(pairs):
            raise InputError("Two covariates have the same name. Give each its own: --covariate NAME=RASTER.")
        return covariates or None

    def _neighbours(self) -> Any:
        from geoest.engine.neighbourhoods import Search

        if not (self.neighbours.isdecimal() or self.neighbours in ("auto", "all")):
            raise InputError(f"--neighbours takes a count, all or auto, not {self.neighbours!r}.")
        search: dict[str, Any] = {
            "count": int(self.neighbours) if self.neighbours.isdecimal() else None,
            "radius": self.radius,
            "minimum": self.min_neighbours,
            "sectors": self.sectors,
            "ratio": self.search_ratio,
            "azimuth": self.search_azimuth,
            "pls_threshold": self.pls_threshold,
        }
        given = {name: value for name, value in search.items() if value is not None}
        return Search(**given) if given else self.neighbours


@dataclass(frozen=True)
class Tuning:
    """The options that only some methods take."""

    mean: Annotated[float | None, Option(metavar="VALUE", help="simple, redundancy, pls: the known mean.")] = None
    nonnegative: Annotated[bool | None, Option("--nonnegative", help="ordinary: no negative weights.")] = None
    robust: Annotated[
        bool | None, Option("--robust", help="ordinary, universal, drift: give gross outliers less weight.")
    ] = None
    degree: Annotated[int | None, Option(metavar="N", help="universal: the degree of the trend.")] = None
    components: Annotated[int | None, Option(metavar="N", help="pls: the number of components.")] = None
    power: Annotated[float | None, Option(metavar="P", help="idw: the power of the distance.")] = None
    kernel: Annotated[str | None, Option(metavar="NAME", help="kernel, kernel-auto: such as epanechnikov.")] = None
    site_bandwidth: Annotated[float | None, Option(metavar="DISTANCE", help="kernel, kernel-auto: on sites.")] = None
    value_bandwidth: Annotated[float | None, Option(metavar="SIZE", help="kernel, kernel-auto: on values.")] = None
    pattern_size: Annotated[int | None, Option(metavar="N", help="kernel-auto: values in a pattern.")] = None


@dataclass(frozen=True)
class Gridding:
    resolution: Annotated[
        float | None, Option(metavar="SIZE", help="Cell size in the CRS's unit. Default: a round one.")
    ] = None
    like: Annotated[str | None, Option(metavar="RASTER", help="Use this raster's cells and CRS.")] = None
    bounds: Annotated[
        tuple[float, float, float, float] | None, Option(metavar="W S E N", help="The extent of the map.")
    ] = None
    mask: Annotated[str | None, Option(metavar="POLYGONS", help="Map only the cells inside these.")] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if dataclasses.is_dataclass(each.annotation)
    }

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{field.name: arguments.pop(field.name) for field in dataclasses.fields(group)})
        command(**arguments)

    spread = [
        part.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, each in parameters.items()
        for part in (inspect.signature(groups[name]).parameters.values() if name in groups else [each])
    ]
    vars(run)["__signature__"] = inspect.Signature(spread)
    run.__annotations__ = {part.name: part.annotation for part in spread}
    return run
