"""`geoest autocorrelation`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geoest.cli.graphs import Graphing, describe_graph
from geoest.cli.options import Figure, Json, Reading, Seed, Threads
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.errors import InputError, counted, warn

if TYPE_CHECKING:
    import pandas as pd

    from geoest.structure.autocorrelation import Geary, Moran

_SPLIT = ["total_variance", "local_variance", "autocovariance"]
_ALTERNATIVES = {"greater": "neighbours are alike", "less": "neighbours differ", "two-sided": "either way"}
_MOST_DRAWN = 12


@dataclass(frozen=True)
class _Finding:
    moran: "Moran"
    geary: "Geary"
    local: "pd.DataFrame | None"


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
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Test whether neighbouring sites have similar values, with Moran's I and Geary's c."""
    import geoest as ge
    from geoest.engine.threads import using_threads
    from geoest.io.results import check_table_format, write_table
    from geoest.io.staging import check_writable
    from geoest.report.saving import drawing
    from geoest.spatial.columns import find_column
    from geoest.workflow.inputs import with_results

    if figure is not None and len(columns) > _MOST_DRAWN:
        raise InputError(f"--figure draws at most {_MOST_DRAWN} columns, not {len(columns)}. Name fewer.")
    inputs = [sites, *graphing.files()]
    check_writable([] if output is None else [check_table_format(output)], inputs)
    test: dict[str, Any] = {"permutations": permutations, "seed": seed, "isolates": graphing.isolates}
    test |= {} if alternative is None else {"alternative": alternative}
    with using_threads(threads), drawing(figure, inputs=inputs) as canvas:
        table, graph = graphing.load(sites, reading)
        findings = {}
        for name in dict.fromkeys(find_column(table, column) for column in columns):
            values, links = _without_gaps(table, name, graph)
            findings[name] = _Finding(
                ge.moran(values, links, standardisation=standardisation, **test),
                ge.geary(values, links, standardisation=standardisation, **test),
                ge.local_moran(values, links, **test) if local else None,
            )
            _check_resolution(name, findings[name].local, permutations, alternative)
        if output is not None:
            write_table(with_results(table, _by_site(findings).reindex(table.index)), output)
        if canvas is not None:
            _draw(canvas, table, graph, findings)
    first = next(iter(findings.values())).moran
    settings: dict[str, Any] = {
        "graph": describe_graph(graph),
        "permutations": permutations,
        "alternative": first.alternative,
    }
    if as_json:
        tables = {name: rows.rename_axis("column").reset_index() for name, rows in _tables(findings).items()}
        say_json({**settings, **tables, "output": output, "figure": figure})
    else:
        _say(_tables(findings), **settings)


def _without_gaps(table: "pd.DataFrame", name: str, graph: Any) -> "tuple[pd.Series, Any]":
    import numpy as np
    import pandas as pd

    from geoest.spatial.columns import numeric_column

    values = pd.Series(numeric_column(table, name), table.index, name=name)
    known = values[np.isfinite(values)]
    if known.empty:
        raise InputError(f"Column {name!r} is empty. Choose another.")
    if len(known) == len(values):
        return values, graph
    warn(f"Left out {counted(len(values) - len(known), 'row')} with no value of {name!r}, and the links to them.")
    return known, graph.subgraph(known.index)


def _check_resolution(name: str, local: "pd.DataFrame | None", permutations: int, alternative: str | None) -> None:
    from geoest.structure.local import LEVEL

    if local is None:
        return
    least = (1 if alternative in ("greater", "less") else 2) / (permutations + 1)
    if count := int(((local["p_value"] <= least) & (local["p_adjusted"] > LEVEL)).sum()):
        warn(
            f"For {name!r}, {counted(count, 'site')} reached the smallest local p-value that {permutations:,} "
            "permutations allow, yet not significance. More --permutations may reveal clusters."
        )


def _by_site(findings: dict[str, _Finding]) -> "pd.DataFrame":
    import pandas as pd

    from geoest.structure.local import clusters

    columns = {}
    for name, finding in findings.items():
        columns[f"{name}_lag"] = finding.moran.lag
        if (local := finding.local) is not None:
            parts = local.drop(columns="lag").rename(columns={"statistic": "moran"}).assign(cluster=clusters(local))
            parts = parts.astype({"quadrant": object, "cluster": object})
            columns |= {f"{name}_{part}": values for part, values in parts.items()}
    return pd.DataFrame(columns)


def _tables(findings: dict[str, _Finding]) -> "dict[str, pd.DataFrame]":
    import pandas as pd

    from geoest.structure.local import clusters

    moran = pd.concat([each.moran.table.assign(sites=len(each.moran.values)) for each in findings.values()])
    geary = pd.concat([each.geary.table for each in findings.values()])
    tables = {"moran": moran.drop(columns=_SPLIT), "geary": geary.drop(columns=_SPLIT), "split": moran[_SPLIT]}
    counts = {
        name: clusters(each.local).value_counts(sort=False) for name, each in findings.items() if each.local is not None
    }
    return tables | ({"clusters": pd.DataFrame(counts).rename_axis(None).T} if counts else {})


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


def _draw(canvas: Any, table: Any, graph: Any, findings: dict[str, _Finding]) -> None:
    """A row for each column, with the graph on the left of the first. Sites without places get no maps."""
    from geopandas import GeoDataFrame

    import geoest as ge
    from geoest.report.autocorrelation import plot_clusters

    maps = int(isinstance(table, GeoDataFrame))
    across = 1 + maps * (2 if all(each.local is not None for each in findings.values()) else 1)
    canvas.set_size_inches(4.6 * across, 4.2 * len(findings))
    cells = canvas.add_gridspec(len(findings), across)
    if maps:
        ge.plot_graph(table, graph, ax=canvas.add_subplot(cells[0, 0]))
    for row, finding in enumerate(findings.values()):
        ge.plot_moran(finding.moran, ax=canvas.add_subplot(cells[row, maps]))
        if maps and finding.local is not None:
            plot_clusters(table, finding.local, canvas.add_subplot(cells[row, 2]))
