"""The options that several jobs share, in groups, each with its flag. This module imports nothing heavy.

A field added here reaches every command that takes its group, and the line that repeats a run. One added to
`Modelling` reaches every predictor too. The functions of `api` name their options one by one, and a test checks
that each has the whole of its groups.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

from geoest.errors import InputError
from geoest.flags import flags_of, option

if TYPE_CHECKING:
    from geoest.covariance.models import Model
    from geoest.engine.neighbourhoods import Search

_Group = TypeVar("_Group")


def pick(group: type[_Group], arguments: Mapping[str, Any]) -> _Group:
    """The group, from those of a function's arguments that belong to it."""
    return group(**{name: arguments[name] for name in option_names(group) if name in arguments})


def option_names(group: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(group)]


def given(group: Any) -> dict[str, Any]:
    """The options of a group that are not at their defaults."""
    options = ((field, getattr(group, field.name)) for field in dataclasses.fields(group))
    return {field.name: value for field, value in options if not _is_default(value, field.default)}


def _is_default(value: object, default: object) -> bool:
    """A value may be an array or a table, which cannot simply be compared."""
    return value is None or (isinstance(value, str | int | float) and value == default)


@dataclass(frozen=True)
class Reading:
    """How a file of points is read."""

    layer: str | None = option(None, str, "NAME", "The layer or sheet, if there are several.")
    x: str | None = option(None, str, "COLUMN", "A table's easting or longitude.")
    y: str | None = option(None, str, "COLUMN", "A table's northing or latitude.")
    crs: object = option(None, str, "CRS", "The points' CRS, such as EPSG:4326.")
    to_crs: object = option(None, str, "CRS|utm", "Reproject the points first.")
    encoding: str | None = option(None, str, "NAME", "The text encoding, such as cp1252.")
    decimal: str | None = option(None, str, ".|,", "The decimal mark, where it is unclear.")
    header: int | None = option(None, int, "LINE", "The line of a table that holds its names; 0 if none does.")
    nodata: Any = option(None, list[float], "VALUE", "A number that stands for no data. Repeat for several.")
    keep_remote: bool = option(False, bool, None, "Use points that lie far from all the others.")
    where: Any = option(
        None,
        list[str],
        "CONDITION",
        'Use only the rows that meet it, such as year=1999 or "depth<0.3". Repeat for several.',
        spell=lambda where: [where] if isinstance(where, str) else list(where),
    )
    date_order: str | None = option(None, str, "dmy|mdy|ymd", "How dates such as 01/02/2024 are written.")

    @property
    def axes(self) -> tuple[str, ...]:
        """The columns of coordinates that are named."""
        return tuple(name for name in (self.x, self.y) if name is not None)


@dataclass(frozen=True)
class Stepping:
    """What makes a series of maps of one variable."""

    by: str | None = option(None, str, "COLUMN", "Make a map for each date or group in this column.")
    every: str | None = option(None, str, "PERIOD", "Average the dates of --by to each day, week, month or year.")


def _split(typed: str) -> list[str]:
    return [name.strip() for name in typed.split(",") if name.strip()]


def _parse_covariates(typed: list[str]) -> dict[str, str | None] | None:
    pairs = [each.partition("=") for each in typed]
    covariates = {name: raster if equals else None for name, equals, raster in pairs}
    if len(covariates) < len(pairs):
        raise InputError("Two covariates have the same name. Give each its own: --covariate NAME=RASTER.")
    return covariates or None


def spell_covariates(covariates: Mapping[str, Any]) -> list[str]:
    """Each as `--covariate` takes it."""
    return [f"{name}={each}" if isinstance(each, str | os.PathLike) else name for name, each in covariates.items()]


def _number_or_column(typed: str) -> float | str:
    try:
        return float(typed)
    except ValueError:
        return typed


@dataclass(frozen=True)
class Observing:
    """What is known at each point beside its value."""

    covariates: Any = option(
        None,
        list[str],
        "NAME=RASTER|COLUMN",
        "A covariate, which may also be NAME=POLYGONS:COLUMN. Repeat for several.",
        names=("--covariate",),
        parse=_parse_covariates,
        spell=spell_covariates,
    )
    error_variance: Any = option(
        None,
        str,
        "COLUMN|NUMBER",
        "The known variance of the measurement error, to filter out.",
        parse=_number_or_column,
    )
    categorical: Any = option(
        None,
        str,
        "A,B,...",
        "Covariates or columns to map that hold classes. Words and colour tables do so untold.",
        parse=lambda typed: typed != "none" and _split(typed),
        spell=lambda names: ",".join(names) if names else "none",
    )
    z: Any = option(None, str, "COLUMN", "Depth or height, to krige in 3-D. geometry.z is the Z of the points.")


@dataclass(frozen=True)
class _Searching:
    """The flags that make up the one option `neighbours`. Apart from the first, they are the fields of `Search`."""

    neighbours: str = option(
        "auto", str, "N|all|auto", "How many points each cell uses.", names=("--neighbours", "--neighbors")
    )
    radius: float | None = option(None, float, "DISTANCE", "Use only points this near.")
    minimum: int | None = option(None, int, "N", "Leave cells with fewer points empty.", names=("--min-neighbours",))
    sectors: int | None = option(None, int, "N", "Share the neighbours among sectors.")
    ratio: float | None = option(None, float, "RATIO", "Search ellipse: minor / major.", names=("--search-ratio",))
    search_azimuth: float | None = option(None, float, "DEGREES", "Search ellipse: from north.")
    pls_threshold: float | None = option(None, float, "WEIGHT", "Keep points of greater PLS weight.")
    search_vertical_ratio: float | None = option(None, float, "RATIO", "Search in 3-D. Default: the model's.")

    def joined(self) -> "str | Search":
        from geoest.engine.neighbourhoods import Search

        if not (self.neighbours.isdecimal() or self.neighbours in ("auto", "all")):
            raise InputError(f"--neighbours takes a count, all or auto, not {self.neighbours!r}.")
        search = {name.removeprefix("search_"): value for name, value in given(self).items() if name != "neighbours"}
        if self.neighbours.isdecimal():
            search["count"] = int(self.neighbours)
        return Search(**search) if search else self.neighbours

    @classmethod
    def of(cls, neighbours: "int | str | Search") -> Self:
        if not dataclasses.is_dataclass(neighbours):
            return cls(str(neighbours))
        search = given(neighbours)
        count, azimuth = search.pop("count", "all"), search.pop("azimuth", None)
        upright = search.pop("vertical_ratio", None)
        return cls(str(count), search_azimuth=azimuth, search_vertical_ratio=upright, **search)


def _parse_limits(typed: tuple[str, str]) -> tuple[float | None, ...]:
    try:
        return tuple(None if each.lower() == "none" else float(each) for each in typed)
    except ValueError:
        raise InputError(f"--limits takes two numbers, either of which may be none, not {' '.join(typed)!r}.") from None


@dataclass(eq=False, repr=False)
class Modelling:
    """The options of every predictor, whose base class this is."""

    model: "Model | str | None" = option(
        None, str, "TEXT", 'Such as "Nugget(0.05) + Spherical(sill=0.59, range=900)". Default: fit one.'
    )
    _: KW_ONLY
    neighbours: "int | str | Search" = option("auto", _Searching, parse=_Searching.joined, spell=_Searching.of)
    transform: str | None = option(None, str, "NAME", "log, box-cox, box-cox:POWER, normal-score, ranks or none.")
    limits: Any = option(
        None,
        tuple[str, str],
        "LOW HIGH",
        "The least and greatest possible value; none for no limit. The automatic map infers them.",
        parse=_parse_limits,
        spell=lambda limits: tuple("none" if each is None else float(each) for each in limits),
    )
    families: Sequence[str] | None = option(
        None, list[str], "NAME", "Fit this covariance family. Repeat for several. Default: Matern.", names=("--family",)
    )
    isotropic: bool = option(False, bool, None, "Fit no anisotropy.")
    vertical_degree: int | None = option(
        None, int, "N", "With --z: the degree of a trend in z, up to 3. The automatic map chooses it."
    )
    calibrated: bool | None = option(
        None,
        bool,
        None,
        "Fit the size and shape of the error to held-out samples. The automatic map does.",
        names=("--calibrated", " /--no-calibrated"),
    )


def _parse_secondary(typed: list[str]) -> dict[str, str | None] | None:
    secondary = {name: file or None for name, _, file in (each.partition("=") for each in typed)}
    if len(secondary) < len(typed):
        raise InputError("Two secondary variables have the same name. Give each once, or rename one's column.")
    return secondary or None


def _parse_transforms(typed: list[str]) -> str | dict[str, str] | None:
    pairs = [each.rpartition("=") for each in typed]
    return typed[0] if len(typed) == 1 and not pairs[0][1] else {name: each for name, _, each in pairs} or None


def _spell_pairs(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else spell_covariates(given) if isinstance(given, Mapping) else list(given)


@dataclass(frozen=True)
class Tuning:
    """The options that only some methods take."""

    mean: float | None = option(None, float, "VALUE", "simple, redundancy, pls: the known mean.")
    nonnegative: bool | None = option(None, bool, None, "ordinary: no negative weights.")
    robust: bool | None = option(
        None,
        bool,
        None,
        "auto, ordinary, universal, drift: give lone outliers less weight.",
        names=("--robust", " /--no-robust"),
    )
    secondary: Any = option(
        None,
        list[str],
        "COLUMN[=FILE]",
        "auto, cokriging: a related variable, in these points or in others. Repeat for several.",
        parse=_parse_secondary,
        spell=_spell_pairs,
    )
    secondary_transform: Any = option(
        None,
        list[str],
        "[COLUMN=]NAME",
        "cokriging: the transform of the secondary variables, or of one. Default: --transform.",
        parse=_parse_transforms,
        spell=_spell_pairs,
    )
    degree: int | None = option(None, int, "N", "universal: the degree of the trend.")
    components: int | None = option(None, int, "N", "pls: the number of components.")
    power: float | None = option(None, float, "P", "idw: the power of the distance.")
    kernel: str | None = option(None, str, "NAME", "kernel, kernel-auto: such as epanechnikov.")
    site_bandwidth: float | None = option(None, float, "DISTANCE", "kernel, kernel-auto: on sites.")
    value_bandwidth: float | None = option(None, float, "SIZE", "kernel, kernel-auto: on values.")
    residual_model: bool | None = option(None, bool, None, "kernel: the model is of what the covariates leave.")
    pattern_size: int | None = option(None, int, "N", "kernel-auto: values in a pattern.")


@dataclass(frozen=True)
class Gridding:
    """Where the map's cells are."""

    resolution: float | None = option(None, float, "SIZE", "Cell size in the CRS's unit. Default: a round one.")
    like: Any = option(None, str, "RASTER", "Use this raster's cells and CRS.")
    bounds: Sequence[float] | None = option(
        None, tuple[float, float, float, float], "W S E N", "The extent of the map."
    )
    mask: Any = option(None, str, "POLYGONS", "Map only the cells inside these.")
    support: str = option("point", str, "point|cell", "Map the value at each cell's centre, or its mean.")


def _parse_blocks(typed: str) -> float | bool:
    try:
        return typed == "auto" or float(typed)
    except ValueError:
        raise InputError(f"--blocks takes a size or auto, not {typed!r}.") from None


@dataclass(frozen=True)
class Folding:
    """What a cross-validation holds out."""

    folds: int | str | None = option(
        None,
        str,
        "N|COLUMN",
        "The number of folds, or a column that names each row's.",
        parse=lambda typed: int(typed) if typed.removeprefix("-").isdecimal() else typed,
    )
    blocks: float | bool | None = option(
        None, str, "SIZE|auto", "Hold out whole square blocks, by default in 10 folds.", parse=_parse_blocks
    )
    seed: int = option(0, int, "N", "The seed of whatever is random.")
    refit: bool | None = option(
        None, bool, None, "Fit the model and every open option again in each fold.", names=("--refit", " /--no-refit")
    )
    test: Any = option(None, str, "POINTS", "Score at these other points, in place of folds.")


@dataclass(frozen=True)
class Lagging:
    """The classes of an empirical variogram."""

    cutoff: float | None = option(None, float, "DISTANCE", "The longest lag.")
    width: float | None = option(None, float, "DISTANCE", "The width of a lag class.")
    estimator: str = option("classical", str, "NAME", "classical, or the robust cressie.")
    azimuth: Any = option(None, list[float], "DEGREES", "A direction, from north. Repeat for several.")
    tolerance: float = option(22.5, float, "DEGREES", "Either side of a direction.")


@dataclass(frozen=True)
class Graphing:
    """Which sites are neighbours."""

    graph: str | None = option(
        None,
        str,
        "KIND|FILE",
        "knn (default), distance, delaunay, gabriel, queen or rook; or a GAL, GWT or edge-list file.",
    )
    k: int | None = option(None, int, "N", "knn: the number of neighbours. Default: 4.")
    distance: float | None = option(None, float, "LENGTH", "distance: the longest link. Default: isolate nobody.")
    id: str | None = option(None, str, "COLUMN", "The sites' ids. Default: row numbers.")
    each_place_once: bool = option(False, bool, None, "Average the rows that share a place, such as repeated visits.")
    isolates: str = option("keep", str, "keep|drop|refuse", "For sites without neighbours.")


@dataclass(frozen=True)
class Analysing:
    """Which columns enter an ordination, and which ordination."""

    columns: list[str] | None = option(
        None, str, "A,B,...", "The variables. Default: all but coordinates and identifiers.", parse=_split
    )
    exclude: list[str] | None = option(None, str, "A,B,...", "Columns to leave out.", parse=_split)
    analysis: str = option("pca", str, "NAME", "pca (normed), centred, ca (counts) or mixed (numbers and categories).")
    categorical: list[str] | None = option(None, str, parse=_split)  # the flag is that of `Observing`


def spelled(name: str) -> str:
    """An option of a predictor as both kinds of user know it: "--site-bandwidth (site_bandwidth= in Python)"."""
    flags = {each: flag.names[0] for group in (Modelling, Observing, Tuning) for each, _, flag in flags_of(group)}
    return f"{flags[name]} ({name}= in Python)" if name in flags else repr(name)
