"""`geoest stability`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Modelling, Points, Reading
from geoest.cli.place import At, Top, labelled, say_heaviest
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.errors import InputError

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
    top: Top = 5,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Show how kriging and PLS at one place change if the model is slightly wrong."""
    import geoest as ge
    from geoest.diagnostics.place import middle
    from geoest.report.saving import drawing
    from geoest.report.stability import FIGURE_SIZE

    options = modelling.options()
    if options.pop("covariates") or options.pop("transform"):
        raise InputError("Stability is of simple kriging and PLS on the values: leave out --covariate and --transform.")
    with drawing(figure, inputs=[points], size=FIGURE_SIZE) as canvas:
        table = reading.load(points, column)
        result = ge.stability(
            table, column, at or middle(table), parameter=parameter, factor=factor, mean=mean, **options
        )
        if canvas is not None:
            ge.plot_stability(result, figure=canvas)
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
            "Perturbation": f"{result.perturbation:.2%} of the covariances",
            "Condition number": f"{result.condition_number:.5g} (perturbed: {result.perturbed_condition_number:.5g})",
        }
    )
    shown = result.table.apply(lambda each: each.map(("{:.2%}" if each.name.endswith("change") else "{:.5g}").format))
    say()
    say_table(shown.T.rename_axis(columns=None))
    say("\nBounds:")
    say_table(result.bounds.rename_axis(None))
    say_heaviest(result.weights, top)
