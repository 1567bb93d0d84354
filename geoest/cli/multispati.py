"""`geoest multispati`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geoest.cli.graphs import Graphing, describe_graph
from geoest.cli.interpolate import write_map
from geoest.cli.options import Figure, Gridding, Json, Modelling, Reading, Seed, Tuning
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.errors import InputError, check_choice, check_integer, listed
from geoest.predictors.outputs import DEFAULT_OUTPUTS
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    import pandas as pd

    from geoest.structure.duality import Ordination

_MOST_LOADINGS = 15


@dataclass(frozen=True)
class Analysing:
    columns: Annotated[
        str | None, Option(metavar="A,B,...", help="The variables. Default: all but coordinates and identifiers.")
    ] = None
    exclude: Annotated[str | None, Option(metavar="A,B,...", help="Columns to leave out.")] = None
    analysis: Annotated[
        str, Option(metavar="NAME", help="pca (normed), centred, ca (counts) or mixed (numbers and categories).")
    ] = "pca"
    categorical: Annotated[
        str | None, Option(metavar="A,B,...", help="mixed: columns whose numbers stand for categories.")
    ] = None

    def variables(self, sites: "pd.DataFrame", reading: Reading) -> "pd.DataFrame":
        from geoest.workflow.variables import choose_variables

        mixed = check_choice("analysis", self.analysis, ("pca", "centred", "ca", "mixed")) == "mixed"
        if self.categorical and not mixed:
            raise InputError("--categorical needs --analysis mixed.")
        return choose_variables(
            sites,
            columns=_split(self.columns),
            exclude=_split(self.exclude),
            categorical=_split(self.categorical),
            mixed=mixed,
            coordinates=(reading.x, reading.y),
        )

    def ordinate(self, table: "pd.DataFrame") -> "Ordination":
        from geoest.structure.ordinations import ca, mixed_pca, pca

        if self.analysis in ("pca", "centred"):
            return pca(table, scale=self.analysis == "pca")
        return ca(table) if self.analysis == "ca" else mixed_pca(table)


def multispati(
    path: Annotated[Path, Argument(metavar="SITES", readable=False, help="Points or polygons, with their variables.")],
    *,
    analysing: Analysing,
    positive: Annotated[int, Option(metavar="N", help="Axes of smooth patterns to keep.")] = 2,
    negative: Annotated[int, Option(metavar="N", help="Axes of alternating patterns to keep.")] = 0,
    permutations: Annotated[int, Option(metavar="N", help="For the test; 0 skips it.")] = 999,
    seed: Seed = 0,
    graphing: Graphing,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the scores, such as scores.gpkg.")
    ] = None,
    maps: Annotated[Path | None, Option(metavar="OUT.tif", help="Map each axis, as OUT_axis1.tif and so on.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help=f"For --maps, one of: {', '.join(METHODS)}.")] = None,
    modelling: Modelling,
    tuning: Tuning,
    gridding: Gridding,
    reading: Reading,
    figure: Figure = None,
    as_json: Json = False,
) -> None:
    """Find the spatial patterns that many variables share, test them and map them."""
    from geoest.io.results import check_table_format, write_table
    from geoest.io.staging import check_writable
    from geoest.io.writing import output_paths
    from geoest.report.multispati import figure_size, plot_multispati
    from geoest.report.saving import drawing
    from geoest.structure.multispati import multispati as analyse
    from geoest.workflow.inputs import with_results
    from geoest.workflow.interpolation import Recipe

    check_integer("--permutations", permutations, least=0)
    if maps is None and (method, modelling, tuning, gridding) != (None, Modelling(), Tuning(), Gridding()):
        raise InputError("The options of a method, a model or a grid apply to maps. Add --maps OUT.tif.")
    files = [check_table_format(output)] if output else []
    inputs = [path, *graphing.files(), gridding.like, gridding.mask, *modelling.rasters()]
    axis_maps = [_axis_path(maps, f"axis{number + 1}") for number in range(min(positive, 99))] if maps else []
    check_writable([*files, *(file for each in axis_maps for file in output_paths(each, DEFAULT_OUTPUTS))], inputs)
    with drawing(figure, inputs=inputs, size=figure_size(max(positive + negative, 1))) as canvas:
        sites, graph = _load(path, graphing, reading)
        if (maps or figure) and not hasattr(sites, "crs"):
            raise InputError(f"--maps and --figure need coordinates, and {path} has none. Name them with --x and --y.")
        table = analysing.variables(sites, reading)
        ordination = analysing.ordinate(table)
        isolates = "keep" if graphing.isolates == "drop" else graphing.isolates
        axes = analyse(ordination, graph, positive=positive, negative=negative, isolates=isolates)
        if output:
            write_table(with_results(sites, axes.scores.assign(**axes.lagged_scores.add_suffix("_lag"))), output)
        if canvas is not None:
            plot_multispati(axes, sites, figure=canvas)
        mapped = {}
        for name, scores in axes.scores.items() if maps else ():
            recipe = Recipe(method or "auto", {**modelling.options(), **vars(tuning)})
            recipe.check_map(sites, **vars(gridding))
            mapped[name] = _write_axis(recipe.fit(sites, scores), name, gridding, maps, as_json)
            files += mapped[name].pop("files")
        test = axes.test(permutations, seed=seed) if permutations else None
    result = {
        "sites": len(sites),
        "variables": list(table.columns),
        "analysis": analysing.analysis,
        "graph": describe_graph(graph),
        "eigenvalues": axes.eigenvalues,
        "axes": axes.summary().reset_index(),
        "loadings": axes.loadings.reset_index(names="variable"),
        "test": test and {name: value for name, value in vars(test).items() if name != "simulated"},
        "maps": mapped,
        "files": [str(file) for file in (*files, figure) if file],
    }
    if as_json:
        say_json(result)
    else:
        _summarise(result, ordination._title)


def _split(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def _load(path: Path, graphing: Graphing, reading: Reading) -> tuple[Any, Any]:
    """The sites and their graph. Isolates that are to be dropped go now, before they shape the ordination."""
    from geoest.structure.weights import aligned_weights

    sites, graph = graphing.load(path, reading)
    if graphing.isolates == "drop":
        from libpysal.graph import Graph

        weights = aligned_weights(graph, sites.index, len(sites), isolates="drop")
        sites = sites.iloc[weights.keep]
        graph = Graph.from_sparse(weights.matrix, ids=list(sites.index))
    return sites, graph


def _axis_path(maps: Path, name: str) -> Path:
    return maps.with_stem(f"{maps.stem}_{name}")


def _write_axis(predictor: Any, name: str, gridding: Gridding, maps: Any, quiet: bool) -> dict[str, Any]:
    from geoest.io.writing import output_paths

    output, outputs = _axis_path(maps, name), list(DEFAULT_OUTPUTS)
    files = output_paths(output, outputs)
    return {**predictor._tags(), **write_map(predictor, gridding, outputs, output, quiet), "files": files}


def _summarise(result: dict[str, Any], title: str) -> None:
    fields: dict[str, str | list[str]] = {
        "Sites": f"{result['sites']:,}",
        "Variables": f"{len(result['variables']):,}: {listed(result['variables'])}",
        "Analysis": title,
        "Graph": "{links:,} links, {mean_neighbours:.3g} neighbours a site".format(**result["graph"]),
    }
    if test := result["test"]:
        fields["Test"] = "statistic {statistic:.4g}, p = {p_value:.3g} ({permutations:,} permutations)".format(**test)
    fields["Models"] = [f"{name}: {facts['model']}" for name, facts in result["maps"].items()]
    say_fields({**fields, "Files": result["files"]})
    say()
    say_table(result["axes"], index=False)
    loadings = result["loadings"]
    largest = loadings.iloc[:, 1:].abs().max(axis=1).nlargest(_MOST_LOADINGS).index
    say("\nLoadings" + (f" (the {_MOST_LOADINGS} largest; --json has all)" if len(loadings) > _MOST_LOADINGS else ""))
    say_table(loadings.loc[largest], index=False)
