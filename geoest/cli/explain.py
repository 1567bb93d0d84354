"""`geoest explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Modelling, Points, Reading, Tuning
from geoest.cli.place import At, Top, labelled, say_heaviest
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.errors import InputError
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    from geoest.workflow.explanation import Explanation


def explain(
    points: Points,
    column: Column,
    *,
    at: At = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"From: {', '.join(METHODS)}. Repeat for several. Default: all that apply."),
    ] = None,
    modelling: Modelling,
    tuning: Tuning,
    top: Top = 10,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write every weight.")] = None,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Show each observation's weight at one place, under each method."""
    from geoest.diagnostics.place import middle
    from geoest.io.results import check_table_format
    from geoest.io.staging import check_writable
    from geoest.report.explanation import figure_size, plot_weights
    from geoest.report.saving import drawing
    from geoest.workflow.explanation import explain_fitted
    from geoest.workflow.methods import fit_methods

    if None in modelling.rasters():
        raise InputError("A column gives no value at the place. Give each covariate a raster: --covariate NAME=RASTER.")
    inputs = [points, *modelling.rasters()]
    check_writable([] if output is None else [check_table_format(output)], inputs)
    with drawing(figure, inputs=inputs) as canvas:
        table = reading.load(points, column)
        predictors = fit_methods(
            table, column, methods=method and ",".join(method), **modelling.options(), **vars(tuning)
        )
        result = explain_fitted(predictors, at or middle(table))
        if output is not None:
            _write(result, output)
        if canvas is not None:
            canvas.set_size_inches(figure_size(result))
            plot_weights(result, figure=canvas)
    if as_json:
        tables = {"table": result.table.reset_index(), "weights": labelled(result.weights)}
        say_json({"at": result.at, "models": result.models, **tables, "output": output, "figure": figure})
    else:
        _summarise(result, top)


def _write(result: "Explanation", output: Path) -> None:
    import geopandas as gpd

    from geoest.io.results import write_table

    rows = labelled(result.weights)
    write_table(gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows["x"], rows["y"]), crs=result.crs), output)


def _summarise(result: "Explanation", top: int) -> None:
    from geoest.diagnostics.place import describe

    users: dict[str, list[str]] = {}
    for method, model in result.models.items():
        users.setdefault(str(model), []).append(method)
    models = [f"{model} for {', '.join(methods)}" for model, methods in users.items()]
    say_fields({"Place": describe(result.at), "Model": models if len(users) > 1 else list(users)})
    say()
    say_table(result.table.rename_axis(None))
    say_heaviest(result.weights, top)
