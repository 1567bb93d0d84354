"""What the commands about one place share."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.printing import ROW_NUMBERS, say, say_table

if TYPE_CHECKING:
    import pandas as pd

At = Annotated[
    tuple[float, float] | None,
    Option(metavar="X Y", help="The place, in the points' CRS or that of --to-crs. Default: the middle of the data."),
]
Top = Annotated[int, Option(metavar="N", min=1, help="How many of the heaviest observations to print.")]


def say_heaviest(weights: "pd.DataFrame", top: int, unit: str) -> None:
    from geoest.diagnostics.place import heaviest, labelled, weight_columns

    rows = heaviest(weights, top)
    if rows.empty:
        say("\nNo observation has any weight here.")
        return
    say(f"\nWeights of the heaviest {len(rows):,} of {len(weights):,}, with distances in {unit}. {ROW_NUMBERS}")
    formats = dict.fromkeys(("x", "y"), "{:.9g}") | dict.fromkeys(weight_columns(rows), "{:z.4f}")
    say_table(
        labelled(rows.assign(**{name: rows[name].map(each.format) for name, each in formats.items()})), index=False
    )
