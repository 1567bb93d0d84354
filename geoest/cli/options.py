"""The arguments that several commands share, and the flags of the groups in `geoest.options`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from geoest.flags import flags_of
from geoest.predictors.registry import ALL_METHODS

_KEYWORD = inspect.Parameter.KEYWORD_ONLY

Points = Annotated[
    Path,
    Argument(metavar="POINTS", readable=False, help="A shapefile, GeoPackage, GeoJSON, CSV, spreadsheet or raster."),
]
Column = Annotated[str, Argument(metavar="COLUMN", help="The column that holds the values, or a raster's band.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Figure = Annotated[Path | None, Option("--figure", "--plot", metavar="FILE", help="Draw it: .png, .svg or .pdf.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of whatever is random.")]
Method = Annotated[str, Option(metavar="NAME", help=f"One of: auto, {', '.join(ALL_METHODS)}.")]
MapFile = Annotated[
    Path, Option("--output", "-o", metavar="FILE", help="OUT.tif, OUT.nc or OUT.zarr; a table with --at.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Compute the map on a Dask cluster: tcp://HOST:PORT, or local to start one."),
]

_Threads = Annotated[int | None, Option(metavar="N", help="Threads to use. Default: every core.")]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each group of options that a command takes into its flags, add --threads, and gather them again."""
    parameters = inspect.signature(command).parameters
    groups = {name: each.annotation for name, each in parameters.items() if dataclasses.is_dataclass(each.annotation)}

    @functools.wraps(command)
    def run(*, threads: int | None, **arguments: Any) -> None:
        from geoest.engine.threads import using_threads
        from geoest.errors import warning_once

        gathered = {name: _gathered(group, arguments) for name, group in groups.items()}
        own = {name: arguments[name] for name in parameters.keys() - groups.keys()}
        with using_threads(threads), warning_once():
            command(**own, **gathered)

    spread: list[inspect.Parameter] = []
    for name, parameter in parameters.items():
        spread += _parameters(groups[name]) if name in groups else [parameter.replace(kind=_KEYWORD)]
    spread = list({part.name: part for part in spread}.values())  # two groups may share a flag
    spread.append(inspect.Parameter("threads", _KEYWORD, default=None, annotation=_Threads))
    vars(run)["__signature__"] = inspect.Signature(spread)
    run.__annotations__ = {part.name: part.annotation for part in spread}
    return run


def _parameters(group: Any) -> Iterator[inspect.Parameter]:
    for name, default, flag in flags_of(group):
        if dataclasses.is_dataclass(flag.kind):
            yield from _parameters(flag.kind)
        else:
            kind = flag.kind | None if default is None else flag.kind
            annotation = Annotated[kind, Option(*flag.names, metavar=flag.metavar, help=flag.help)]  # type: ignore[valid-type]
            yield inspect.Parameter(name, _KEYWORD, default=default, annotation=annotation)


def _gathered(group: Any, arguments: dict[str, Any]) -> Any:
    """The group, from its flags among the arguments."""
    options = {}
    for name, _, flag in flags_of(group):
        typed = _gathered(flag.kind, arguments) if dataclasses.is_dataclass(flag.kind) else arguments[name]
        options[name] = None if typed is None else flag.parse(typed)
    return group(**options)
