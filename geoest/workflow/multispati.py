"""MULTISPATI of a file's columns: the analysis, its test, its scores, its figure and the maps of its axes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from geoest.errors import InputError, check_choice, check_integer
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.survey import Survey
from geoest.io.files.staging import check_writable
from geoest.io.points import Loaded
from geoest.io.write.results import with_results, write_table
from geoest.io.write.surfaces import output_paths
from geoest.mapping.extent import Extent
from geoest.options import Analysing, Graphing, Reading
from geoest.report.multispati import figure_size, plot_multispati
from geoest.report.saving import drawing
from geoest.spatial.crs import distance_unit
from geoest.structure.duality import Axes, Ordination, title_of
from geoest.structure.multispati import multispati
from geoest.structure.ordinations import ca, mixed_pca, pca
from geoest.structure.weights import aligned_weights, describe_graph
from geoest.workflow.axes import axis_path, map_axes
from geoest.workflow.job import Delivery
from geoest.workflow.recipe import Recipe
from geoest.workflow.sites import graph_file, load_sites
from geoest.workflow.summary import grid_facts
from geoest.workflow.variables import choose_variables

_MOST_CHECKED_AXES = 99


@dataclass(frozen=True)
class AxisMaps:
    """How to map the axes. The survey is of the file of sites, and has no values yet."""

    survey: Survey
    recipe: Recipe
    extent: Extent
    delivery: Delivery


def analyse_file(
    path: Path,
    reading: Reading,
    graphing: Graphing,
    analysing: Analysing,
    *,
    positive: int,
    negative: int,
    permutations: int,
    seed: int,
    output: Path | None,
    figure: Path | None,
    maps: AxisMaps | None,
) -> tuple[dict[str, Any], str]:
    """The results as plain values for JSON, and the title of the ordination."""
    check_integer("--permutations", permutations, least=0)
    inputs: list[object] = [path, graph_file(graphing)]
    if maps is not None:
        inputs += [*maps.survey.inputs, *maps.extent.inputs]
        check_writable(_rasters(maps, positive), inputs)
    with drawing(figure, inputs=inputs, table=output, size=figure_size(max(positive + negative, 1))) as canvas:
        sites, graph = _load(path, reading, graphing, analysing.columns or [])
        if (maps or figure) and not hasattr(sites, "crs"):
            raise InputError(f"--maps and --figure need coordinates, and {path} has none. Name them with --x and --y.")
        table = _variables(sites, analysing, reading)
        ordination = _ordinate(table, analysing.analysis)
        isolates = "keep" if graphing.isolates == "drop" else graphing.isolates
        axes = multispati(ordination, graph, positive=positive, negative=negative, isolates=isolates)
        if output:
            write_table(with_results(sites, axes.scores.assign(**axes.lagged_scores.add_suffix("_lag"))), output)
        if canvas is not None:
            plot_multispati(axes, sites, figure=canvas)
        mapped, rasters = ({}, []) if maps is None else _map_each(axes, sites, maps)
        test = axes.test(permutations, seed=seed) if permutations else None
    facts = {
        "sites": len(sites),
        "variables": list(table.columns),
        "analysis": analysing.analysis,
        "graph": describe_graph(graph),
        "eigenvalues": axes.eigenvalues,
        "axes": axes.summary().reset_index(),
        "loadings": axes.loadings.reset_index(names="variable"),
        "test": test and {name: value for name, value in vars(test).items() if name != "simulated"},
        "maps": mapped,
        "files": [str(file) for file in (output and output.expanduser(), *rasters, figure) if file],
    }
    return facts, title_of(ordination)


def _map_each(axes: Axes, sites: Any, maps: AxisMaps) -> tuple[dict[str, Any], list[Path]]:
    """The facts of each axis's map, and all their files."""
    maps.survey.loaded, facts, files = Loaded(sites), {}, []
    for name, run in map_axes(maps.survey, axes, None, maps.recipe, maps.extent, maps.delivery):
        assert run.grid is not None
        unit = distance_unit(run.fitted.observations.crs)
        facts[name] = {**run.fitted.tags(), **grid_facts(run.grid), "distance_unit": unit}
        files += run.files
    return facts, files


def _rasters(maps: AxisMaps, positive: int) -> list[Path]:
    """Those of the positive axes. The names of the negative ones follow from the analysis."""
    assert maps.delivery.output is not None
    paths = [axis_path(maps.delivery.output, f"axis{rank + 1}") for rank in range(min(positive, _MOST_CHECKED_AXES))]
    return [file for path in paths for file in output_paths(path, DEFAULT_OUTPUTS)]


def _load(path: Path, reading: Reading, graphing: Graphing, columns: list[str]) -> tuple[Any, Any]:
    """The sites and their graph. Isolates that are to be dropped go now, before they shape the ordination."""
    sites, graph = load_sites(path, reading, graphing, columns)
    if graphing.isolates != "drop":
        return sites, graph
    from libpysal.graph import Graph

    weights = aligned_weights(graph, sites.index, len(sites), isolates="drop")
    sites = sites.iloc[weights.keep]
    return sites, Graph.from_sparse(weights.matrix, ids=list(sites.index))


def _variables(sites: pd.DataFrame, analysing: Analysing, reading: Reading) -> pd.DataFrame:
    mixed = check_choice("analysis", analysing.analysis, ("pca", "centred", "ca", "mixed")) == "mixed"
    if analysing.categorical and not mixed:
        raise InputError("--categorical needs --analysis mixed.")
    return choose_variables(
        sites,
        columns=analysing.columns or (),
        exclude=analysing.exclude or (),
        categorical=analysing.categorical or (),
        mixed=mixed,
        coordinates=(reading.x, reading.y),
    )


def _ordinate(table: pd.DataFrame, analysis: str) -> Ordination:
    if analysis in ("pca", "centred"):
        return pca(table, scale=analysis == "pca")
    return ca(table) if analysis == "ca" else mixed_pca(table)
