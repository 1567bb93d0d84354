"""Sites and the graph among them, for the jobs on spatial structure."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import FilePath
from geoest.errors import InputError, check_choice, listed
from geoest.io.files.source import opened
from geoest.io.graphs import read_links, site_ids
from geoest.io.observed import with_heights, without_codes, without_strays
from geoest.io.points import on_the_globe, points_in, table_features
from geoest.io.tables.conditions import chosen_rows
from geoest.io.tables.coordinates import names_coordinates
from geoest.io.tables.rows import read_rows, without_geometry
from geoest.options import Graphing, Reading
from geoest.spatial.values.columns import find_column
from geoest.structure.graphs import KINDS, as_graph, neighbour_graph
from geoest.structure.polygons import locate_centres
from geoest.structure.weights import ISOLATE_POLICIES, check_unique


def graph_file(graphing: Graphing) -> str | None:
    return None if graphing.graph in KINDS else graphing.graph


def load_sites(path: FilePath, reading: Reading, graphing: Graphing, columns: Iterable[str] = ()) -> tuple[Any, Any]:
    """The table of sites, with the --id column as its index, and a graph that has the same ids.

    Any of the `columns` that stands for the geometry's Z is added.
    """
    _check(graphing)
    file = graph_file(graphing)
    table = read_sites(path, replace(reading, nodata=None), need_places=file is None)  # an id is no code
    if reading.where is not None:
        if file is not None:
            raise InputError(f"The graph in {file} links all the rows, so leave out --where, or let geoest make one.")
        table = table.loc[chosen_rows(without_codes(table, reading.nodata), reading).index]
    if graphing.id is not None:
        table = table.set_index(_ids(table, graphing.id)).drop(columns=find_column(table, graphing.id))
    sites = without_codes(reduce(with_heights, columns, table), reading.nodata)
    if file is not None:
        return sites, graph_from_file(file, table, None if graphing.id is None else table.index, reading)
    if graphing.each_place_once:
        sites = _averaged_by_place(sites)
        table = table.loc[sites.index]
    kind = graphing.graph or ("knn" if graphing.distance is None else "distance")
    return sites, neighbour_graph(table, kind, k=graphing.k, distance=graphing.distance)


def aligned_graph(path: FilePath, table: Any, column: str | None, reading: Reading) -> Any:
    """A file's graph, with the table's labels as its ids. The file names the sites by a column, or by row number."""
    if not isinstance(table, pd.DataFrame):
        table = read_sites(table, reading, need_places=False)
    check_unique(table.index)
    return graph_from_file(path, table, None if column is None else _ids(table, column), reading)


def graph_from_file(path: FilePath, table: pd.DataFrame, ids: pd.Index | None, reading: Reading) -> Any:
    return as_graph(read_links(path, table, ids, reading), table.index)


def read_sites(path: FilePath, reading: Reading, *, need_places: bool) -> Any:
    """Points or polygons; or, where places are not needed and the file has none, its plain table."""
    with opened(path, reading) as source:
        table = read_rows(source)
        try:
            features = table_features(table, source)
        except InputError:
            asked = any((reading.x, reading.y, reading.crs, reading.to_crs))
            if need_places or asked or table.empty or names_coordinates(table.columns, source):  # they are faulty
                raise
            return without_geometry(table)
        are_points = shapely.get_num_coordinates(features.geometry.to_numpy()).max() <= 1
        if are_points:
            features = without_strays(features, source.warn, surveyed=True, keep_remote=reading.keep_remote)
        else:
            features = on_the_globe(features)
    if reading.to_crs is None:
        return features
    places = locate_centres(features)  # the centres pass the usual checks for the whole shapes
    centres = gpd.GeoSeries.from_xy(*places.xy[places.located].T, crs=places.crs)
    return features.to_crs(points_in(centres, reading.to_crs).crs)


def _check(graphing: Graphing) -> None:
    check_choice("policy for --isolates", graphing.isolates, ISOLATE_POLICIES)
    if (file := graph_file(graphing)) is None:
        return
    if not Path(file).expanduser().exists():
        raise InputError(f"--graph {file} is neither a file nor one of: {listed(KINDS)}. Check the spelling.")
    if graphing.k is not None or graphing.distance is not None:
        raise InputError(f"The graph comes from {file}, so leave out --k and --distance.")
    if graphing.each_place_once:
        raise InputError(f"The graph in {file} links the rows as they are, so leave out --each-place-once.")


def _averaged_by_place(sites: Any) -> Any:
    """The first row at each place, with the mean of each column of numbers. Rows without a place stay apart."""
    shapes = sites.geometry
    places = pd.factorize(shapely.to_wkb(shapes.to_numpy(), output_dimension=2))[0]
    places = np.where(shapes.isna() | shapes.is_empty, -1 - np.arange(len(sites)), places)
    first = ~pd.Index(places).duplicated()
    averaged = sites[first].copy()
    for position, (_, cells) in enumerate(sites.items()):
        if cells.dtype.kind in "fiub":
            averaged.isetitem(position, cells.astype(float).groupby(places).transform("mean")[first])
    return averaged


def _ids(table: pd.DataFrame, column: str) -> pd.Index:
    ids = site_ids(table, column)
    check_unique(ids)
    return ids
