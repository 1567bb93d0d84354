"""The options that build or read a neighbour graph."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from geoest.cli.options import Reading
from geoest.errors import InputError, check_choice, counted, listed


@dataclass(frozen=True)
class Graphing:
    graph: Annotated[
        str | None,
        Option(
            metavar="KIND|FILE",
            help="knn (default), distance, delaunay, gabriel, queen or rook; or a GAL, GWT or edge-list file.",
        ),
    ] = None
    k: Annotated[int | None, Option("--k", metavar="N", help="knn: the number of neighbours. Default: 4.")] = None
    distance: Annotated[
        float | None, Option(metavar="LENGTH", help="distance: the longest link. Default: isolate nobody.")
    ] = None
    id: Annotated[str | None, Option("--id", metavar="COLUMN", help="The sites' ids. Default: row numbers.")] = None
    isolates: Annotated[str, Option(metavar="keep|drop|refuse", help="For sites without neighbours.")] = "keep"

    def files(self) -> list[str]:
        """The files that the options name."""
        from geoest.structure.graphs import KINDS

        return [] if self.graph is None or self.graph in KINDS else [self.graph]

    def load(self, path: Path, reading: Reading) -> tuple[Any, Any]:
        """The table of sites, with the --id column as its index, and a graph that has the same ids."""
        from geoest.io.graphs import read_links
        from geoest.structure.graphs import as_graph, neighbour_graph

        self._check()
        files = self.files()
        table = _indexed(_read_sites(path, reading, need_places=not files), self.id)
        if not files:
            kind = self.graph or ("knn" if self.distance is None else "distance")
            return table, neighbour_graph(table, kind, k=self.k, distance=self.distance)
        ids = None if self.id is None else table.index
        links = read_links(files[0], len(table), ids, encoding=reading.encoding, decimal=reading.decimal)
        return table, as_graph(links, table.index)

    def _check(self) -> None:
        from geoest.structure.graphs import KINDS
        from geoest.structure.weights import ISOLATE_POLICIES

        check_choice("policy for --isolates", self.isolates, ISOLATE_POLICIES)
        for file in self.files():
            if not Path(file).expanduser().exists():
                raise InputError(f"--graph {file} is neither a file nor one of: {listed(KINDS)}. Check the spelling.")
            if self.k is not None or self.distance is not None:
                raise InputError(f"The graph comes from {file}, so leave out --k and --distance.")


def describe_graph(graph: Any) -> dict[str, Any]:
    """Counts for a summary. A pair of mutual neighbours is two links."""
    from scipy.sparse.csgraph import connected_components

    from geoest.structure.weights import graph_links

    linked = graph_links(graph)[0].astype(bool)
    neighbours = linked.sum(axis=1)
    return {
        "sites": len(neighbours),
        "links": int(linked.nnz),
        "mean_neighbours": float(neighbours.mean()),
        "isolates": int((neighbours == 0).sum()),
        "components": int(connected_components(linked, directed=False)[0]),
        "symmetric": bool((linked != linked.T).nnz == 0),
    }


def _read_sites(path: Path, reading: Reading, *, need_places: bool) -> Any:
    from geoest.io.coordinates import names_coordinates
    from geoest.io.points import read_features
    from geoest.io.source import Source
    from geoest.io.tables import read_table

    options = {name: value for name, value in vars(reading).items() if name != "to_crs"}
    try:
        features = read_features(path, **options)
    except InputError:
        if need_places or any((reading.x, reading.y, reading.crs, reading.to_crs)):
            raise
        table = read_table(path, reading.layer, reading.encoding, decimal=reading.decimal)
        if names_coordinates(table.columns, Source(path, str(path))):  # it has some, and they are faulty
            raise
        return table
    return features if reading.to_crs is None else _projected(features, reading.to_crs)


def _projected(features: Any, to_crs: str) -> Any:
    """Reproject points or polygons, once their centres have passed the usual checks."""
    from geopandas import GeoSeries

    from geoest.structure.polygons import locate_centres
    from geoest.workflow.inputs import load_points

    places = locate_centres(features)
    centres = GeoSeries.from_xy(*places.xy[places.located].T, crs=places.crs)
    return features.to_crs(load_points(centres, to_crs=to_crs).crs)


def _indexed(table: Any, column: str | None) -> Any:
    from geoest.spatial.columns import find_column
    from geoest.structure.weights import check_unique

    if column is None:
        return table
    table = table.set_index(find_column(table, column))
    if gaps := int(table.index.isna().sum()):
        raise InputError(f"The column {column!r} is empty in {counted(gaps, 'row')}. Give every site an id.")
    check_unique(table.index)
    return table
