"""Ordinations and MULTISPATI against ade4, Dray's paper and the formulas."""

import json
from itertools import permutations
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from libpysal.graph import Graph
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geoest as ge

ROOT = Path(__file__).parents[2]
ADE4 = json.loads((ROOT / "tests/reference/ade4.json").read_text())
GRAPHS = {name: Graph.from_dicts(dict(enumerate(rows))) for name, rows in ADE4["graphs"].items()}
ORIBATID, FLORA, SOIL, TREES = (
    pd.read_csv(ROOT / f"data/{name}.csv")
    for name in ("oribatid/oribatid", "mafragh/flora", "mafragh/soil", "clementines/clementines")
)
HABITAT = ORIBATID.iloc[:, 2:7]
TOTAL = 100 + np.spacing(100.0) * (np.arange(len(SOIL)) % 11)  # as the sum of many percentages is
RANKS = {"shrubs": ["none", "few", "many"], "topo": ["blanket", "hummock"]}
CASES = {
    "mites": (lambda table: ge.pca(table, scale=False), np.log1p(ORIBATID.iloc[:, 7:])),
    "habitat": (ge.mixed_pca, HABITAT),
    "ranked": (ge.mixed_pca, HABITAT.astype({name: pd.CategoricalDtype(RANKS[name], True) for name in RANKS})),
    "flora": (ge.ca, FLORA.iloc[:, 2:]),
    "soil": (ge.pca, SOIL.iloc[:, 2:]),
    "clementines": (lambda table: ge.pca(table, scale=False), TREES.iloc[:, 1:]),
}


def analysed(case, shuffle=False, **options):
    analysis, table = CASES[case]
    ordination = analysis(table.sample(frac=1, random_state=1) if shuffle else table)
    return ordination, ge.multispati(ordination, GRAPHS[ADE4[case]["graph"]], **options)


@pytest.mark.parametrize("case", CASES)
def test_equals_ade4(case):
    ordination, axes = analysed(case)
    signs = {}
    for name, result in (("ordination", ordination), ("multispati", axes)):
        expected = {key: np.array(value) for key, value in ADE4[case][name].items()}
        values = expected.pop("eigenvalues")
        assert_allclose(result.eigenvalues, values[np.abs(values) > 1e-9], rtol=1e-8)
        signs[name] = np.sign((result.scores.to_numpy()[:, :2] * expected["scores"]).sum(axis=0))
        for key, theirs in expected.items():
            ours = getattr(result, key).to_numpy()[:, :2] * (1 if key == "links" else signs[name])
            assert_allclose(ours[:2] * signs["ordination"][:, None] if key == "projection" else ours, theirs, 0, 1e-8)
    assert axes.test(9).statistic == pytest.approx(ADE4[case]["statistic"], abs=1e-8)


def test_the_papers_numbers():
    habitat = analysed("habitat")[0].eigenvalues
    assert len(habitat) == 11
    assert_allclose(habitat[:5], [2.312, 1.456, 1.316, 1.031, 1], atol=5e-4)
    ordination, axes = analysed("flora")
    assert_allclose(ordination.eigenvalues[:3], [0.8691476, 0.6491089, 0.5975380], atol=5e-8)
    assert_allclose(axes.summary(), [[0.6854591, 0.8332937, 0.8225901], [0.3785339, 0.5865926, 0.6453097]], atol=5e-8)
    summary = analysed("clementines", negative=2)[1].summary()
    assert_allclose(summary["eigenvalue"], [37103.62, 1474.828, -2285.203, -16495.86], rtol=5e-7)
    assert_allclose(summary.iloc[:2, 1:], [[94737.595443, 0.3916462], [2156.711342, 0.6838320]], rtol=5e-7)


@pytest.mark.parametrize("case", CASES)
def test_row_order_changes_nothing(case):
    first, second = analysed(case, negative=1), analysed(case, shuffle=True, negative=1)
    for one, other in zip(first, second, strict=True):
        assert_allclose(one.scores, other.scores.sort_index(), atol=1e-7)
    assert_allclose(first[1].test(9).simulated, second[1].test(9).simulated, atol=1e-10)


def test_a_long_table_equals_the_formula():
    table = np.random.default_rng(0).normal(size=(9000, 3)).cumsum(axis=0)
    graph = Graph.from_arrays(np.arange(9000), np.roll(np.arange(9000), 1), np.ones(9000))
    centred = table - table.mean(axis=0)
    products = centred.T @ np.roll(centred, 1, axis=0) / 9000
    expected = np.linalg.eigvalsh(products + products.T)[::-1] / 2
    assert_allclose(ge.multispati(ge.pca(table, scale=False), graph).eigenvalues, expected, rtol=1e-10)


def test_rows_are_permuted_with_their_weights():
    counts = np.array([[90.0, 5, 1], [3, 1, 1], [1, 4, 2], [2, 9, 30]])
    graph = Graph.from_dicts({0: [1], 1: [0, 2], 2: [1, 3], 3: [2]})
    lag, possible = graph.transform("r").sparse.toarray(), []
    for rows in permutations(range(4)):
        shares = counts[list(rows)] / counts.sum()
        d, q = np.diag(shares.sum(axis=1)), np.diag(shares.sum(axis=0))
        x = np.linalg.inv(d) @ shares @ np.linalg.inv(q) - 1
        possible.append(np.trace(x.T @ d @ lag @ x @ q) / np.trace(x.T @ d @ x @ q))
    test = ge.multispati(ge.ca(counts), graph, positive=1).test(999)
    assert np.abs(test.simulated[:, None] - possible).min(axis=1).max() < 1e-12
    assert test.p_value == pytest.approx(np.mean(np.array(possible) >= possible[0] - 1e-12), abs=0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ge.pca(SOIL.assign(flat=0.1)), "1 constant column.*'flat'"),
        (lambda: ge.pca(SOIL.assign(total=TOTAL)), "1 constant column.*'total'"),
        (lambda: ge.mixed_pca(SOIL.assign(total=TOTAL)), "1 constant column.*'total'"),
        (lambda: ge.moran(TOTAL, GRAPHS["mafragh"]), "is constant"),
        (lambda: ge.mixed_pca(HABITAT.assign(flat="a")), "1 constant column.*'flat'"),
        (lambda: ge.pca(SOIL.assign(Clay=SOIL["Clay"].shift().astype("Float64"))), "1 missing.*'Clay'"),
        (lambda: ge.mixed_pca(HABITAT.shift()), "5 missing"),
        (lambda: ge.pca(HABITAT), "'substrate'.*mixed_pca"),
        (lambda: ge.mixed_pca(HABITAT.astype(str)), "too many for categories"),
        (lambda: ge.ca([[1, 2], [0, 0], [3, 1]]), "no counts in row 1"),
        (lambda: ge.ca([[1, 2], [-1, 4]]), "1 negative cell"),
        (lambda: ge.ca([[1, 2], [2, 4]]), "same proportions"),
        (lambda: analysed("soil", positive=12), r"More positive axes .*\(12\)"),
        (lambda: analysed("soil", negative=12), "More negative axes"),
        (lambda: ge.multispati(SOIL, GRAPHS["mafragh"]), "result of pca"),
    ],
)
def test_messages(call, message):
    with pytest.raises(ge.InputError, match=message):
        call()


def test_an_absent_species_is_left_out():
    with pytest.warns(ge.GeoestWarning, match="1 empty column: 'absent'"):
        ordination = ge.ca(CASES["flora"][1].assign(absent=0))
    assert_allclose(ordination.eigenvalues, ADE4["flora"]["ordination"]["eigenvalues"], rtol=1e-8)


def test_maps_follow_the_index_and_keep_each_model(meuse, tmp_path):
    table = meuse[["zinc", "lead", "copper", "elev", "geometry"]]
    axes = ge.multispati(ge.pca(table), ge.neighbour_graph(meuse, "knn", k=5))
    maps = ge.interpolate_axes(meuse.iloc[::-1], axes, resolution=200)
    alone = ge.interpolate(meuse, axes.scores["axis2"].to_numpy(), resolution=200)
    assert_allclose(maps["axis2"], alone["prediction"], atol=1e-8)
    assert_allclose(maps["axis2_variance"], alone["variance"], atol=1e-8)
    assert len(ge.write_surface(maps, tmp_path / "m.tif")) == 6
    with rasterio.open(tmp_path / "m_axis2.tif") as raster:
        assert alone.attrs["model"] in (raster.tags() | raster.tags(1)).values()


@pytest.mark.parametrize("positive", [1, 4])
def test_the_figure_puts_each_score_at_its_site(positive):
    axes = analysed("mites", shuffle=True, positive=positive)[1]
    sites = gpd.GeoSeries.from_xy(ORIBATID["x"], ORIBATID["y"])
    dots = ge.plot_multispati(axes, sites, figure=Figure()).axes[3].collections[0]
    assert_allclose(dots.get_offsets(), ORIBATID.loc[axes.scores.index, ["x", "y"]])
    assert_allclose(dots.get_array(), axes.scores["axis1"])
