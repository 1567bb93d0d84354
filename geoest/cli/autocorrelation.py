"""`geoest autocorrelation`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geoest.cli.options import Figure, Json, Seed
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.errors import counted
from geoest.options import Graphing, Reading

if TYPE_CHECKING:
    import pandas as pd


_ALTERNATIVES = {"greater": "neighbours are alike", "less": "neighbours differ", "two-sided": "either way"}


def autocorrelation(
    sites: Annotated[Path, Argument(metavar="SITES", readable=False, help="A file of points or polygons.")],
    columns: Annotated[list[str], Argument(metavar="COLUMN...", help="The columns to test.")],
    *,
    local: Annotated[bool, Option("--local", help="Also find clusters and outliers, by local Moran.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write each site's lag and local results.")
    ] = None,
    figure: Figure = None,
    graphing: Graphing,
    standardisation: Annotated[str, Option(metavar="row|global", help="How the weights are scaled.")] = "row",
    permutations: Annotated[int, Option(metavar="N", help="With 0, use the normal approximation.")] = 999,
    alternative: Annotated[
        str | None,
        Option(metavar="NAME", help="greater, less or two-sided. Default: greater, and two-sided for local Moran."),
    ] = None,
    seed: Seed = 0,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Test whether neighbouring sites have similar values, with Moran's I and Geary's c."""
    from geoest.structure.findings import by_column
    from geoest.structure.weights import describe_graph
    from geoest.workflow.autocorrelation import examine_columns

    test = {"permutations": permutations, "seed": seed, "alternative": alternative, "standardisation": standardisation}
    findings, graph = examine_columns(
        sites, columns, reading, graphing, output=output, figure=figure, local=local, **test
    )
    first = next(iter(findings.values())).moran
    settings: dict[str, Any] = {
        "graph": describe_graph(graph),
        "permutations": permutations,
        "alternative": first.alternative,
    }
    if as_json:
        tables = {name: rows.rename_axis("column").reset_index() for name, rows in by_column(findings).items()}
        say_json({**settings, **tables, "output": output, "figure": figure})
    else:
        _say(by_column(findings), **settings)


def _say(tables: "dict[str, pd.DataFrame]", graph: Any, permutations: int, alternative: str) -> None:
    from geoest.structure.local import LEVEL

    source = counted(permutations, "permutation") if permutations else "normal approximation"
    links = f"{counted(graph['sites'], 'site')}, {graph['mean_neighbours']:.3g} neighbours each on average"
    links += f", {counted(graph['isolates'], 'isolate')}, {counted(graph['components'], 'component')}"
    say_fields({"Graph": links, "Test": f"{source}; alternative: {alternative} ({_ALTERNATIVES[alternative]})"})
    shown = ["statistic", "expected", "z", "p_value"]
    sections = {
        "Moran's I (above the expected value where neighbours are alike)": tables["moran"][["sites", *shown]],
        "Geary's c (below 1 where neighbours are alike)": tables["geary"][shown],
        "Split of the variance": tables["split"],
        f"Significant sites by local Moran ({LEVEL:.0%} false discovery rate)": tables.get("clusters"),
    }
    for title, rows in sections.items():
        if rows is not None:
            say(f"\n{title}")
            say_table(rows)
