"""Nothing in a figure is overprinted, cut off, or lost in empty axes."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import geoest as ge
from geoest.report.autocorrelation import plot_findings
from geoest.structure.findings import examine

RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, (20, 200), (80, 2))
SITES = gpd.GeoDataFrame({"z": XY[:, 1]}, geometry=gpd.points_from_xy(*XY.T))


def test_loadings_that_coincide_get_labels_apart_and_a_narrow_survey_fills_its_axes():
    table = pd.DataFrame(XY[:, [1]] + RANDOM.normal(size=(80, 12))).add_prefix("variable ")
    axes = ge.multispati(ge.pca(table), ge.neighbour_graph(SITES), positive=2)
    figure = ge.plot_multispati(axes, SITES, figure=Figure((12, 8.8), layout="constrained"))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[1].texts]
    assert len(boxes) == 12
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert np.ptp(figure.axes[3].get_xlim()) < 2 * np.ptp(XY[:, 0])


def test_local_moran_keeps_its_title_and_legend_in_the_figure():
    figure, graph = Figure(layout="constrained"), ge.neighbour_graph(SITES)
    plot_findings(
        figure, SITES, graph, {"z": examine(SITES, "z", graph, local=True, standardisation="row", permutations=999)}
    )
    figure.draw_without_rendering()
    ax = figure.axes[2]
    for part in (ax.title, ax.get_legend()):
        assert figure.bbox.count_contains(part.get_window_extent().corners()) == 4
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_a_diffuse_method_does_not_merge_the_heavy_weights_of_another():
    xy = np.argwhere(np.ones((20, 20))).astype(float)
    result = ge.explain(xy, xy[:, 0], (9.4, 9.3), methods=["ordinary", "pls"], model="Exponential(range=40)")
    figure = ge.plot_weights(result, figure=Figure((6.7, 4.6), dpi=72, layout="constrained"))
    figure.draw_without_rendering()
    kriging, pls = figure.axes
    discs = kriging.collections[0]
    assert pdist(kriging.transData.transform(discs.get_offsets()[:4])).min() > np.sqrt(discs.get_sizes().max())
    assert "of the weight lies beyond this map" in pls.get_xlabel()
