"""`geoest explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Points
from geoest.cli.place import At, Top, say_heaviest
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.options import Modelling, Observing, Reading, Tuning
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    from geoest.diagnostics.explanation import Explanation


def explain(
    points: Points,
    column: Column,
    *,
    at: At = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help=f"From: {', '.join(METHODS)}, cokriging. Repeat for several. Default: all that apply."
        ),
    ] = None,
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    top: Top = 10,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write every weight.")] = None,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Show each observation's weight at one place, under each method."""
    from geoest.diagnostics.place import labelled
    from geoest.fit.survey import Survey
    from geoest.workflow.diagnosis import explanation

    survey = Survey(points, column, observing, reading)
    result = explanation(survey, at, method and ",".join(method), modelling, vars(tuning), output, figure)
    if as_json:
        tables = {"table": result.table.reset_index(), "weights": labelled(result.weights)}
        if result.secondary is not None:
            tables["secondary"] = {name: labelled(weights) for name, weights in result.secondary.items()}
        say_json({"at": result.at, "models": result.models, **tables, "output": output, "figure": figure})
    else:
        _summarise(result, top)


def _summarise(result: "Explanation", top: int) -> None:
    from geoest.diagnostics.place import describe
    from geoest.spatial.crs import distance_unit

    unit = distance_unit(result.crs)
    users: dict[str, list[str]] = {}
    for method, model in result.models.items():
        users.setdefault(str(model), []).append(method)
    models = [f"{model} for {', '.join(methods)}" for model, methods in users.items()]
    say_fields({"Place": describe(result.at), "Model": models if len(users) > 1 else list(users)})
    say()
    say_table(result.table.rename_axis(None))
    say_heaviest(result.weights, top, unit)
    for name, weights in (result.secondary or {}).items():
        say(f"\nThe secondary variable {name}, whose weights sum to 0:")
        say_heaviest(weights, top, unit)
