"""`geoest interpolate`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from geoest.cli.options import Figure, Json, MapFile, Method, Points, Quiet, Scheduler
from geoest.cli.printing import say, say_fields, say_json, say_rows, with_progress
from geoest.errors import InputError
from geoest.fit.outputs import DEFAULT_OUTPUTS, OUTPUTS
from geoest.options import Gridding, Modelling, Observing, Reading, Stepping, Tuning

_DEFAULT_OUTPUTS = ",".join(DEFAULT_OUTPUTS)
_OUTPUTS_HELP = f"From: {', '.join(OUTPUTS)}, quantile_P (such as quantile_0.95), exceedance_VALUE; "
_OUTPUTS_HELP += "and from some methods drift, residual, redundancy; for classes, probability_CLASS, probabilities."


def interpolate(
    points: Points,
    columns: Annotated[
        list[str], Argument(metavar="COLUMN...", help="The columns that hold the values, or a raster's bands.")
    ],
    *,
    output: MapFile,
    method: Method = "auto",
    stepping: Stepping,
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    gridding: Gridding,
    levels: Annotated[
        str | None,
        Option(metavar="A,B,...", help="With --z: its values to map. Default: those sampled, or round ones."),
    ] = None,
    outputs: Annotated[str, Option(metavar="A,B,...", help=_OUTPUTS_HELP)] = _DEFAULT_OUTPUTS,
    at: Annotated[
        Path | None, Option(metavar="TARGETS", help="Predict at these points, or the means over these polygons.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page of maps and checks too.")] = None,
    figure: Figure = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The heading of the figure and of the report.")] = None,
    units: Annotated[str | None, Option(metavar="TEXT", help="Of the values, such as mg/kg.")] = None,
    reading: Reading,
    scheduler: Scheduler = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Make a map of each column, with companion rasters of its variance and weight sparsity."""
    from geoest.fit.survey import Survey
    from geoest.mapping.extent import Extent
    from geoest.workflow.job import Delivery
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.run import Run
    from geoest.workflow.summary import summary_fields
    from geoest.workflow.surveys.run import job_for

    several = columns if len(columns) > 1 else None
    survey = Survey(points, several or columns[0], observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    delivery = Delivery(
        outputs=outputs,
        output=output,
        at=at,
        report=report,
        scheduler=scheduler,
        progress=partial(with_progress, quiet=quiet),
        summarised=as_json or not quiet,
        figure=figure,
        title=title,
        units=units,
        levels=_parse_levels(levels),
    )
    run = job_for(survey, several, stepping, recipe, Extent(gridding), delivery).execute()
    if as_json:
        say_json({**run.facts, "cross_validation": run.leave_one_out()} if isinstance(run, Run) else run.facts)
    elif not quiet and isinstance(run, Run):
        say_fields(summary_fields(run.facts))
    elif not quiet:
        _summarise_many(run.facts)


def _parse_levels(typed: str | None) -> list[float] | None:
    try:
        return None if typed is None else [float(each) for each in typed.split(",")]
    except ValueError:
        raise InputError(f"--levels takes numbers joined by commas, such as 0.1,0.3, not {typed!r}.") from None


def _summarise_many(facts: dict[str, Any]) -> None:
    from geoest.workflow.surveys.summary import summary_fields, summary_table, table_key

    say_fields(summary_fields(facts))
    say()
    say_rows(summary_table(facts))
    say(f"\n{table_key(facts)} --json and --report have all of each map's facts.")
