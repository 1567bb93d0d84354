"""Testing the columns of a file for spatial autocorrelation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geoest.errors import InputError
from geoest.io.write.results import with_results, write_table
from geoest.options import Graphing, Reading
from geoest.report.autocorrelation import plot_findings
from geoest.report.saving import drawing
from geoest.spatial.values.columns import find_column
from geoest.structure.findings import Finding, by_site, examine
from geoest.workflow.sites import graph_file, load_sites

_MOST_DRAWN = 12


def examine_columns(
    path: Path,
    columns: Sequence[str],
    reading: Reading,
    graphing: Graphing,
    *,
    output: Path | None,
    figure: Path | None,
    **options: Any,
) -> tuple[dict[str, Finding], Any]:
    """The finding for each column, and the graph. `options` are those of `examine`, and None keeps a default."""
    if figure is not None and len(columns) > _MOST_DRAWN:
        raise InputError(f"--figure draws at most {_MOST_DRAWN} columns, not {len(columns)}. Name fewer.")
    options = {name: value for name, value in options.items() if value is not None} | {"isolates": graphing.isolates}
    with drawing(figure, inputs=[path, graph_file(graphing)], table=output) as canvas:
        table, graph = load_sites(path, reading, graphing, columns)
        names = dict.fromkeys(find_column(table, column) for column in columns)
        findings = {name: examine(table, name, graph, **options) for name in names}
        if output is not None:
            write_table(with_results(table, by_site(findings).reindex(table.index)), output)
        if canvas is not None:
            plot_findings(canvas, table, graph, findings)
    return findings, graph
