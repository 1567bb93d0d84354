"""`geoest stability`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Points
from geoest.cli.place import At, Top, say_heaviest
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.options import Modelling, Observing, Reading

if TYPE_CHECKING:
    from geoest.diagnostics.stability import Stability


def stability(
    points: Points,
    column: Column,
    *,
    at: At = None,
    parameter: Annotated[str, Option(metavar="NAME", help="What to perturb: range, sill or nugget.")] = "range",
    factor: Annotated[float, Option(metavar="NUMBER", help="What to multiply it by.")] = 0.9,
    mean: Annotated[float | None, Option(metavar="VALUE", help="The known mean. Default: estimate it.")] = None,
    modelling: Modelling,
    observing: Observing,
    top: Top = 5,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Show how kriging and PLS at one place change if the model is slightly wrong."""
    from geoest.diagnostics.place import labelled
    from geoest.fit.survey import Survey
    from geoest.workflow.diagnosis import stability_at

    survey = Survey(points, column, observing, reading)
    result = stability_at(survey, at, modelling, mean=mean, parameter=parameter, factor=factor, figure=figure)
    if as_json:
        tables = {"table": result.table.reset_index(), "bounds": result.bounds.reset_index()}
        asked = {"parameter": parameter, "factor": factor, "figure": figure}
        say_json({**vars(result), **tables, "weights": labelled(result.weights), **asked})
    else:
        _summarise(result, top)


def _summarise(result: "Stability", top: int) -> None:
    from geoest.diagnostics.place import describe

    say_fields(
        {
            "Place": describe(result.at),
            "Model": str(result.model),
            "Perturbed": str(result.perturbed_model),
            "Distances": f"in {result.distance_unit}",
            "Perturbation": f"{result.perturbation:.2%} of the covariances",
            "Condition number": f"{result.condition_number:.5g} (perturbed: {result.perturbed_condition_number:.5g})",
        }
    )
    shown = result.table.apply(lambda each: each.map(("{:.2%}" if each.name.endswith("change") else "{:.5g}").format))
    say()
    say_table(shown.T.rename_axis(columns=None))
    say("\nBounds:")
    say_table(result.bounds.rename_axis(None))
    say_heaviest(result.weights, top, result.distance_unit)
