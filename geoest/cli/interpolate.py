"""`geoest interpolate`."""

import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from geoest.cli.options import Column, ErrorVariance, Gridding, Json, Modelling, Points, Reading, Threads, Tuning
from geoest.cli.printing import say_fields, say_json, with_progress
from geoest.cli.repeating import command_line, flags, predictor_flags
from geoest.cli.summary import check_report_name, describe_fit, summary_fields, write_report
from geoest.errors import InputError
from geoest.predictors.outputs import DEFAULT_OUTPUTS, OUTPUTS
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    from geoest.predictors.base import Predictor
    from geoest.predictors.cluster import Cluster

_DEFAULT_OUTPUTS = ",".join(DEFAULT_OUTPUTS)
_OUTPUTS_HELP = f"From: {', '.join(OUTPUTS)}, quantile_P (such as quantile_0.95), exceedance_VALUE; "
_OUTPUTS_HELP += "and from some methods drift, residual, redundancy."
_SCHEDULER_HELP = "Compute the map on a Dask cluster: tcp://HOST:PORT, or local to start one."


def interpolate(
    points: Points,
    column: Column,
    *,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="OUT.tif, OUT.nc or OUT.zarr; a table with --at.")
    ],
    method: Annotated[str, Option(metavar="NAME", help=f"One of: auto, {', '.join(METHODS)}.")] = "auto",
    modelling: Modelling,
    error_variance: ErrorVariance = None,
    tuning: Tuning,
    gridding: Gridding,
    outputs: Annotated[str, Option(metavar="A,B,...", help=_OUTPUTS_HELP)] = _DEFAULT_OUTPUTS,
    at: Annotated[Path | None, Option(metavar="TARGETS", help="Predict at these points, not on a grid.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page of maps and checks too.")] = None,
    reading: Reading,
    threads: Threads = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER_HELP)] = None,
    as_json: Json = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Make a map of a column, with companion rasters of its variance and weight sparsity."""
    from geoest.engine.threads import using_threads
    from geoest.io.cells import is_raster
    from geoest.io.results import check_table_format
    from geoest.io.staging import check_writable, staged
    from geoest.io.writing import output_paths
    from geoest.predictors.cluster import connected
    from geoest.workflow.gaps import own_grid
    from geoest.workflow.interpolation import Recipe

    recipe = Recipe(method, {**modelling.options(), **vars(tuning)})
    names = recipe.outputs(outputs)
    if at is not None and gridding != Gridding():
        raise InputError("--at predicts at points: leave out --resolution, --like, --bounds and --mask.")
    if at is not None and scheduler is not None:
        raise InputError("--scheduler shares out the tiles of a map: leave it out with --at.")
    files = output_paths(output, names) if at is None else [check_table_format(output)]
    files += [check_report_name(report)] if report else []
    inputs = [points, at, gridding.like, gridding.mask, *modelling.rasters()]
    check_writable(files, inputs)
    connection = nullcontext() if scheduler is None else connected(scheduler)
    with staged(inputs=inputs), using_threads(threads), connection as cluster:
        table = reading.load(points, column)
        own: Any = None if at else own_grid(points, table, reading.to_crs, **vars(gridding))
        mapping = replace(gridding, like=own) if own else gridding
        if at is None:
            recipe.check_map(table, **vars(mapping))
        targets = None if at is None else reading.load_targets(at)
        predictor = recipe.fit(table, column, _number_or_column(error_variance), exact=is_raster(points))
        result = {**describe_fit(predictor, validated=as_json or not quiet), "rows": len(table)}
        if targets is None:
            result |= write_map(predictor, mapping, names, output, quiet, filling=own is not None, cluster=cluster)
            gridding = gridding if mapping.like else replace(gridding, resolution=result["grid"]["resolution"][0])
        else:
            result |= _write_targets(predictor, targets, names, output)
        given = {"--error-variance": error_variance, "--at": at, "--outputs": outputs != _DEFAULT_OUTPUTS and outputs}
        words = ["geoest", "interpolate", str(points), column, "-o", str(output)]
        words += predictor_flags(predictor, modelling)
        words += [
            str(word) for flag, value in (given | {"--report": report}).items() if value for word in (flag, value)
        ]
        result |= {"files": files, "repeat": command_line([*words, *flags(gridding), *flags(reading)])}
        if report:
            write_report(files[-1], predictor, result, points, names, mapping if own else gridding, targets)
    if as_json:
        say_json(result)
    elif not quiet:
        say_fields(summary_fields(result))


def write_map(
    predictor: "Predictor",
    gridding: Gridding,
    names: list[str],
    output: Path,
    quiet: bool,
    *,
    filling: bool = False,
    cluster: "Cluster | None" = None,
) -> dict[str, Any]:
    from geoest.engine.threads import thread_count
    from geoest.io.writing import write_tiles
    from geoest.spatial.crs import crs_name
    from geoest.spatial.grid import describe_grid
    from geoest.workflow.interpolation import plan_map

    mapper = plan_map(predictor, names, filling=filling, **vars(gridding))
    grid = mapper.layout.grid
    tiles = with_progress(cluster.tiles(mapper) if cluster else mapper.tiles(), math.prod(grid.shape), quiet)
    write_tiles(output, mapper.layout, (tile for tile in tiles if tile[1]), threads=thread_count())
    facts = {"shape": grid.shape, "resolution": grid.resolution, "bounds": grid.bounds}
    return {"grid": {**facts, "crs": grid.crs and crs_name(grid.crs), "description": describe_grid(grid)}}


def _write_targets(predictor: "Predictor", targets: Any, names: list[str], output: Path) -> dict[str, Any]:
    from geoest.io.results import write_table
    from geoest.workflow.inputs import with_results

    write_table(with_results(targets, predictor.predict(targets, outputs=names)), output)
    return {"targets": len(targets)}


def _number_or_column(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
