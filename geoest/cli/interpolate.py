"""`geoest interpolate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from geoest.cli.options import Column, Gridding, Json, Modelling, Points, Reading, Threads, Tuning
from geoest.cli.printing import say_fields, say_json, with_progress
from geoest.errors import InputError, counted
from geoest.predictors.outputs import DEFAULT_OUTPUTS, OUTPUTS
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    from geoest.predictors.base import Predictor


def interpolate(
    points: Points,
    column: Column,
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="OUT.tif or OUT.nc; a table with --at.")],
    method: Annotated[str, Option(metavar="NAME", help=f"One of: {', '.join(METHODS)}.")] = "ordinary",
    modelling: Modelling,
    tuning: Tuning,
    gridding: Gridding,
    outputs: Annotated[str, Option(metavar="A,B,...", help=f"From: {', '.join(OUTPUTS)}.")] = ",".join(DEFAULT_OUTPUTS),
    at: Annotated[Path | None, Option(metavar="TARGETS", help="Predict at these points, not on a grid.")] = None,
    reading: Reading,
    threads: Threads = None,
    as_json: Json = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Make a map of a column, with companion rasters of its variance and weight sparsity."""
    from geoest.engine.threads import using_threads
    from geoest.io.results import check_table_format
    from geoest.io.staging import check_writable, staged
    from geoest.io.writing import output_paths
    from geoest.predictors.outputs import titled_outputs
    from geoest.workflow.inputs import build_predictor

    predictor = build_predictor(method, **modelling.options(), **vars(tuning))
    names = list(titled_outputs(outputs, predictor._own_outputs, column))
    if at is not None and gridding != Gridding():
        raise InputError("--at predicts at points: leave out --resolution, --like, --bounds and --mask.")
    files = output_paths(output, names) if at is None else [check_table_format(output)]
    inputs = [points, at, gridding.like, gridding.mask, *modelling.rasters()]
    check_writable(files, inputs)
    with staged(inputs=inputs), using_threads(threads):
        table = reading.load(points)
        predictor = predictor.fit(table, column)
        if at is None:
            place = write_map(predictor, gridding, names, output, quiet)
        else:
            place = _write_targets(predictor, at, reading, names, output)
    result = {"points": len(predictor._fitted.observations), "rows": len(table), **predictor._tags(), **place}
    if hasattr(predictor, "coefficients"):
        result["coefficients"] = predictor.coefficients.reset_index(names="term")
    if as_json:
        say_json({**result, "files": files})
    elif not quiet:
        _summarise(result, files)


def write_map(
    predictor: "Predictor", gridding: Gridding, names: list[str], output: Path, quiet: bool
) -> dict[str, Any]:
    from geoest.engine.threads import thread_count
    from geoest.io.writing import write_tiles
    from geoest.spatial.crs import crs_name
    from geoest.spatial.grid import describe_grid
    from geoest.workflow.inputs import choose_grid

    mapper = predictor._mapper(choose_grid(predictor._fitted.observations, **vars(gridding)), gridding.mask, names)
    grid = mapper.layout.grid
    tiles = with_progress(mapper.tiles(), math.prod(grid.shape), quiet)
    write_tiles(output, mapper.layout, (tile for tile in tiles if tile[1]), threads=thread_count())
    facts = {"shape": grid.shape, "resolution": grid.resolution, "bounds": grid.bounds}
    return {"grid": {**facts, "crs": grid.crs and crs_name(grid.crs), "description": describe_grid(grid)}}


def _write_targets(
    predictor: "Predictor", at: Path, reading: Reading, names: list[str], output: Path
) -> dict[str, Any]:
    from geoest.io.results import write_table
    from geoest.workflow.inputs import with_results

    targets = reading.load_targets(at)
    write_table(with_results(targets, predictor.predict(targets, outputs=names)), output)
    return {"targets": len(targets)}


def _summarise(result: dict[str, Any], files: list[Path]) -> None:
    place = {"Grid": result["grid"]["description"]} if "grid" in result else {"Targets": f"{result['targets']:,}"}
    settings = [f"{name} {result[name]}" for name in vars(Tuning()) if name in result]
    say_fields(
        {
            "Points": f"{result['points']:,} used of {counted(result['rows'], 'row')}, for {result['variable']}",
            "Method": ", ".join([METHODS[result["method"]].title, *settings]),
            "Model": result["model"],
            **({"Drift": _drift_lines(result["coefficients"])} if "coefficients" in result else {}),
            "Neighbourhood": result["neighbourhood"],
            **place,
            "Files": [str(file) for file in files],
        }
    )


def _drift_lines(coefficients: Any) -> list[str]:
    return [f"{term}: {estimate:.5g} +/- {error:.2g}" for term, estimate, error in coefficients.to_numpy()]
