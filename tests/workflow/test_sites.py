"""Graphs that the command line builds, or reads from files."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geoest as ge
from geoest.options import Graphing, Reading
from geoest.structure.weights import describe_graph
from geoest.workflow.sites import load_sites
from tests.io.samples import said

CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.fixture
def load(tmp_path):
    def read(name, text, column=None):
        (tmp_path / "sites.csv").write_text("name,code,value\nz,30,1\nm,10,2\na,20,4\n")
        (tmp_path / name).write_text(text)
        table, graph = load_sites(tmp_path / "sites.csv", Reading(), Graphing(str(tmp_path / name), id=column))
        assert list(graph.unique_ids) == list(table.index)
        return graph.sparse.toarray().tolist()

    return read


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("g.gal", "3\n1 1\n2\n2 2\n1 3\n3 1\n2\n", None),
        ("g.GAL", "0 3 sites name\na 1\nm\nm 2\na z\nz 1\nm\n", "name"),
        ("g.gwt", "0 3 sites code\n30 10 1\n10 30 1\n10 20 1.0\n20 010 1\n", "code"),
        ("g.gal", "0 3 sites NAME\na 1\nm\nm 2\na z\nz 1\nm\n", None),
        ("g.gal", '0 3 "my sites" value\n4 1\n2\n2 2\n1 4\n1 1\n2\n', None),
        ("g.gal", "0 3 sites value\na 1\nm\nm 2\na z\nz 1\nm\n", "name"),
        ("g.gal", "0 3 Unknown Unknown\n1 1\n2\n2 2\n1 3\n3 1\n2\n", None),
        ("g.gwt", "1 3 sites code\n30 10 1\n10 30 1\n10 20 1\n20 10 1\n", None),
        ("g.kwt", "0 3 sites code\n30 30 1\n30 10 1\n10 30 1\n10 20 1\n20 10 1\n", None),
        ("g.csv", "from,to\n0,1\n1,0\n1,2\n2,1\n2,1\n", None),
        ("g.txt", "1 2\n2 1\n2 3\n3 2\n", None),
        ("g.csv", "Target;Source\nz;m\nm;z\nm;a\na;m\n", "name"),
    ],
)
def test_formats(load, name, text, column):
    with said():
        assert load(name, text, column) == CHAIN


def test_ids_that_could_be_row_numbers_follow_the_header(tmp_path):
    (tmp_path / "g.gal").write_text("0 3 sites POLY_ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n")
    graph = ge.read_graph(tmp_path / "g.gal", pd.DataFrame({"POLY_ID": [2, 3, 1]}))
    assert graph.sparse.toarray().tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    with said("'POLY_ID', which the table lacks"):
        assert ge.read_graph(tmp_path / "g.gal", pd.DataFrame({"z": [2, 3, 1]})).sparse.toarray().tolist() == CHAIN


def test_direction(load):
    assert load("g.csv", "to,from,weight\n1,0,2\n0,1,3\n1,2,4\n") == [[0, 2, 0], [3, 0, 0], [0, 4, 0]]
    with pytest.warns(ge.GeoestWarning, match="both ways"):
        assert load("g.csv", "from,to\n0,1\n2,1\n") == CHAIN


@pytest.mark.parametrize(
    ("name", "text", "column", "message"),
    [
        ("g.csv", "from,to\n1,2\n2,1\n", None, "from 0 or from 1"),
        ("g.csv", "from,to\nz,m\n", None, "--id"),
        ("g.csv", "from,to\nz,q\n", "name", "1 id not in"),
        ("g.csv", "z,m\nm,a\n", "name", "header"),
        ("g.csv", "from,to,weight\n0,1,1\n0,1,2\n", None, "another weight"),
        ("g.gwt", "1 3 0.5\n3 1 0.5\n", None, "first line"),
        ("g.gal", "4\n1 1\n2\n", None, "4 sites"),
        ("g.gal", "3\n1 2\n2\n", None, "should have 2"),
        ("g.gal", "3\n0 1\n1\n1 2\n0 2\n", None, "2 sites"),
    ],
)
def test_refusals(load, name, text, column, message):
    with pytest.raises(ge.InputError, match=message):
        load(name, text, column)


def test_mafragh(data_folder):
    graphing = Graphing(str(data_folder / "mafragh" / "neighbours.csv"))
    summary = describe_graph(load_sites(data_folder / "mafragh" / "flora.csv", Reading(), graphing)[1])
    assert [summary[name] for name in ("sites", "links", "isolates", "symmetric")] == [97, 508, 0, True]


def test_polygons_are_reprojected(tmp_path):
    gpd.GeoSeries([shapely.box(x, 50, x + 1, 51) for x in (7, 8, 9)], crs=4326).to_file(tmp_path / "plots.gpkg")
    table, graph = load_sites(tmp_path / "plots.gpkg", Reading(to_crs="utm"), Graphing("rook"))
    assert table.crs.to_epsg() == 32632
    assert graph.sparse.toarray().tolist() == CHAIN


def test_python_reads_a_graph_that_suits_the_table(tmp_path):
    table = pd.DataFrame({"name": ["z", "m", "a"], "value": [1, 2, 4]}, index=[30, 10, 20])
    table.to_csv(tmp_path / "sites.csv", index=False)
    (tmp_path / "names.gal").write_text("0 3 sites name\na 1\nm\nm 2\na z\nz 1\nm\n")
    (tmp_path / "rows.gal").write_text("3\n1 1\n2\n2 2\n1 3\n3 1\n2\n")
    for graph in (ge.read_graph(tmp_path / "names.gal", table, "name"), ge.read_graph(tmp_path / "rows.gal", table)):
        assert (list(graph.unique_ids), graph.sparse.toarray().tolist()) == ([30, 10, 20], CHAIN)
    assert ge.read_graph(tmp_path / "names.gal", tmp_path / "sites.csv", id="name").sparse.toarray().tolist() == CHAIN
