"""`geoest cross-validate` and `geoest compare`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from geoest.cli.options import Column, Figure, Json, Modelling, Points, Reading, Seed, Threads, Tuning
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.cli.summary import method_line
from geoest.errors import InputError
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Folding:
    folds: Annotated[int | None, Option(metavar="N", help="The number of folds. Default: leave one out.")] = None
    blocks: Annotated[
        str | None, Option(metavar="SIZE|auto", help="Hold out whole square blocks, by default in 10 folds.")
    ] = None
    seed: Seed = 0

    def options(self) -> dict[str, Any]:
        try:
            blocks = None if self.blocks is None else self.blocks == "auto" or float(self.blocks)
        except ValueError:
            raise InputError(f"--blocks takes a size or auto, not {self.blocks!r}.") from None
        return {"folds": self.folds, "blocks": blocks, "seed": self.seed}


def cross_validate(
    points: Points,
    column: Column,
    *,
    method: Annotated[str, Option(metavar="NAME", help=f"One of: auto, {', '.join(METHODS)}.")] = "ordinary",
    folding: Folding,
    modelling: Modelling,
    tuning: Tuning,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write each point's error: .csv, .gpkg, ...")
    ] = None,
    figure: Figure = None,
    reading: Reading,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Predict each point from the others, and score one method's errors."""
    from geoest.diagnostics.folds import make_folds
    from geoest.diagnostics.validation import validate
    from geoest.engine.threads import using_threads
    from geoest.io.results import check_table_format, write_table
    from geoest.io.staging import check_writable
    from geoest.report.saving import drawing
    from geoest.report.validation import plot_errors, plot_validation
    from geoest.workflow.inputs import with_results
    from geoest.workflow.interpolation import Recipe

    recipe = Recipe(method, {**modelling.options(), **vars(tuning)})
    inputs = [points, *modelling.rasters()]
    check_writable([] if output is None else [check_table_format(output)], inputs)
    with drawing(figure, inputs=inputs, size=(9.5, 4.5)) as canvas, using_threads(threads):
        table = reading.load(points, column)
        predictor = recipe.fit(table, column)
        result = validate(predictor, make_folds(predictor._fitted.observations, **folding.options()))
        if output is not None:
            write_table(with_results(table.loc[result.table.index], result.table), output)
        if canvas is not None:
            plot_validation(result, ax=canvas.add_subplot(1, 2, 1))
            plot_errors(result, canvas.add_subplot(1, 2, 2))
    tags = predictor._tags()
    if as_json:
        scores = {**result.scores.to_dict(), "count": int(result.scores["count"])}
        rows = result.table.rename_axis("row").reset_index()
        say_json({**tags, "scheme": result.scheme, "scores": scores, "table": rows, "output": output, "figure": figure})
    else:
        made = {"Method": method_line(tags), "Model": tags["model"], "Neighbourhood": tags["neighbourhood"]}
        say_fields({**made, "Folds": result.scheme, **_worded(result.scores)})


def _worded(scores: "pd.Series") -> dict[str, str]:
    return {
        "Sites scored": f"{scores['count']:,.0f}",
        "RMSE": f"{scores['rmse']:.5g}",
        "MAE": f"{scores['mae']:.5g}",
        "Bias": f"{scores['bias']:.5g} (prediction less observed)",
        "Standardised error": f"{scores['standardised_error']:.3f} (ideally 1)",
        "Coverage": f"{scores['coverage']:.1%} (ideally 95%)",
    }


def compare(
    points: Points,
    column: Column,
    *,
    methods: Annotated[
        str | None, Option(metavar="A,B,...", help=f"From: {', '.join(METHODS)}. Default: all that apply.")
    ] = None,
    folding: Folding,
    modelling: Modelling,
    figure: Figure = None,
    reading: Reading,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Rank the methods by cross-validation on the same folds."""
    import geoest as ge
    from geoest.report.saving import drawing
    from geoest.report.validation import plot_comparison

    options = modelling.options() | folding.options()
    with drawing(figure, inputs=[points, *modelling.rasters()]) as canvas:
        scores = ge.compare(reading.load(points, column), column, methods=methods, threads=threads, **options)
        if canvas is not None:
            plot_comparison(scores, canvas.subplots())
    if as_json:
        facts = {name: scores.attrs[name] for name in ("variable", "scheme")}
        say_json({**facts, "scores": scores.reset_index(), "figure": figure})
    else:
        say_table(scores.rename_axis(index=None, columns="method"))
        say(f"\nFolds: {scores.attrs['scheme']}. Ideally standardised_error is 1 and coverage 0.95.")
