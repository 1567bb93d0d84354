"""`geoest interpolate`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Points
from geoest.cli.printing import say_fields, say_json, with_progress
from geoest.fit.outputs import DEFAULT_OUTPUTS, OUTPUTS
from geoest.options import Gridding, Modelling, Observing, Reading, Tuning
from geoest.predictors.registry import METHODS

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
    observing: Observing,
    tuning: Tuning,
    gridding: Gridding,
    outputs: Annotated[str, Option(metavar="A,B,...", help=_OUTPUTS_HELP)] = _DEFAULT_OUTPUTS,
    at: Annotated[Path | None, Option(metavar="TARGETS", help="Predict at these points, not on a grid.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page of maps and checks too.")] = None,
    figure: Figure = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The heading of the figure and of the report.")] = None,
    units: Annotated[str | None, Option(metavar="TEXT", help="Of the values, such as mg/kg.")] = None,
    reading: Reading,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER_HELP)] = None,
    as_json: Json = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Make a map of a column, with companion rasters of its variance and weight sparsity."""
    from geoest.fit.survey import Survey
    from geoest.mapping.extent import Extent
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.run import Delivery, Run
    from geoest.workflow.summary import summary_fields

    survey = Survey(points, column, observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    delivery = Delivery(
        outputs, output, at, report, scheduler, partial(with_progress, quiet=quiet), as_json or not quiet
    )
    delivery = replace(delivery, figure=figure, title=title, units=units)
    run = Run(survey, recipe, Extent(gridding), delivery).execute()
    if as_json:
        say_json({**run.facts, "cross_validation": run.leave_one_out()})
    elif not quiet:
        say_fields(summary_fields(run.facts))
