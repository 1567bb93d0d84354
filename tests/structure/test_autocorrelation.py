import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from matplotlib.figure import Figure
from scipy import stats

import geoest as ge
from geoest.engine.threads import using_threads
from geoest.structure.permutations import p_value, permuted

CASES = json.loads((Path(__file__).parents[1] / "reference" / "spdep.json").read_text())["cases"]
SMALL = Graph.from_dicts({0: [1, 2], 1: [0], 2: [0, 1, 3], 3: [4], 4: [3, 5], 5: [2, 4]})
VALUES = np.array([1.0, 2.0, 2.0, 7.0, 4.0, 9.0])
SMALL_WEIGHTS = SMALL.transform("r").sparse.toarray()

pytestmark = pytest.mark.filterwarnings("ignore::geoest.errors.GeoestWarning")


@pytest.fixture(params=CASES)
def case(request, data_folder):
    stored = CASES[request.param]
    values = ge.read_points(data_folder / stored["file"])[stored["column"]]
    return values, Graph.from_dicts(dict(enumerate(stored["neighbours"]))), stored


@pytest.mark.parametrize("standardisation", ["row", "global"])
@pytest.mark.parametrize("index", ["moran", "geary"])
def test_equals_spdep(case, index, standardisation):
    values, graph, stored = case
    result = getattr(ge, index)(values, graph, permutations=0, standardisation=standardisation)
    for name, expected in stored[index][standardisation].items():
        sign = -1 if index == "geary" and name.startswith("z") else 1
        assert sign * getattr(result, name) == pytest.approx(expected, rel=1e-8, abs=0), name


def test_lag_and_local_moran_equal_spdep(case):
    values, graph, stored = case
    local, lag = ge.local_moran(values, graph, permutations=9), ge.moran(values, graph, permutations=0).lag
    np.testing.assert_allclose(local["statistic"], stored["local"], rtol=1e-8)
    np.testing.assert_allclose(lag.fillna(0), stored["lag"], rtol=1e-8)
    np.testing.assert_array_equal(lag, local["lag"])
    assert local["p_adjusted"].isna().tolist() == [not each for each in stored["neighbours"]]


@pytest.mark.parametrize(("index", "sign"), [(ge.moran, 1), (ge.geary, -1)])
def test_moments_and_p_values_match_every_permutation(index, sign):
    orders = np.array(list(itertools.permutations(VALUES))).T
    every = index(orders, SMALL, permutations=0).statistic
    result = index(VALUES, SMALL, permutations=9999)
    assert (result.expected, result.variance) == pytest.approx((every.mean(), every.var(ddof=0)))
    assert result.p_value == pytest.approx((sign * (every - result.statistic) > -1e-9).mean(), abs=0.015)


def test_local_p_values_match_every_draw():
    z, local = VALUES - VALUES.mean(), ge.local_moran(VALUES, SMALL, permutations=40000, alternative="greater")
    for site, weights in enumerate(SMALL_WEIGHTS):
        draws = np.array(list(itertools.permutations(np.delete(z, site)))) @ np.delete(weights, site)
        exact = (z[site] * (draws - weights @ z) > -1e-9).mean()
        assert local["p_value"][site] == pytest.approx(exact, abs=0.01)
    ranked = local.sort_values("p_value")
    steps = ranked["p_value"] * 6 / np.arange(1, 7)
    np.testing.assert_allclose(ranked["p_adjusted"], steps[::-1].cummin()[::-1])
    assert local["quadrant"].tolist() == ["low-low"] * 3 + ["high-low", "low-high", "high-low"]


def test_ties_count_and_two_sided_doubles():
    simulated = [0.3, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    assert [p_value(0.1 + 0.2, simulated, side) for side in ("greater", "less", "two-sided")] == [0.2, 1, 0.4]


def test_variance_splits():
    result, shares = ge.moran(VALUES, SMALL), SMALL_WEIGHTS / 6
    assert result.local_variance == pytest.approx((shares * np.subtract.outer(VALUES, VALUES) ** 2).sum() / 2)
    assert result.total_variance == pytest.approx(np.cov(VALUES, aweights=shares.sum(0) + shares.sum(1), ddof=0))
    assert result.total_variance == pytest.approx(result.local_variance + result.autocovariance)


def test_columns_together_equal_columns_apart(meuse):
    graph = ge.neighbour_graph(meuse, "knn", k=4)
    together = ge.moran(meuse[["zinc", "lead", "geometry"]], graph)
    pd.testing.assert_frame_equal(together.table.loc[["lead"]], ge.moran(meuse["lead"], graph).table)
    assert ge.moran(meuse["zinc"][::-1], graph).statistic == pytest.approx(together.statistic["zinc"])


def test_threads_change_nothing_and_the_seed_does():
    random = np.random.default_rng(0)
    graph, values = ge.neighbour_graph(random.random((1200, 2)), "knn", k=3), random.normal(size=1200)

    def run(threads, seed):
        with using_threads(threads):
            return [ge.geary(values, graph, seed=seed).p_value, *ge.local_moran(values, graph, seed=seed)["p_value"]]

    assert run(1, 0) == run(3, 0) != run(1, 1)


def test_the_scatterplot_has_the_slope_of_moran():
    result = ge.moran(VALUES, SMALL)
    run, rise = np.diff(ge.plot_moran(result, ax=Figure().subplots()).lines[-1].get_xydata(), axis=0)[0]
    assert rise / run == pytest.approx(result.statistic)


@pytest.mark.parametrize("index", [ge.moran, ge.geary, ge.local_moran])
@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0.1] * 6, {}, "constant"),
        ([1, 2, np.nan, 4, 5, 6], {}, "1 missing"),
        (list("abcabc"), {}, "holds text"),
        ([1, 2, 3], {}, "at least 4 sites"),
        ("zinc", {}, "must be a column"),
        (VALUES, {"alternative": "more"}, "Unknown alternative"),
        (VALUES, {"permutations": -1}, "whole number"),
    ],
)
def test_bad_input_is_explained(index, values, options, message):
    with pytest.raises(ge.InputError, match=message):
        index(values, SMALL, **options)


def test_a_complete_graph_is_refused():
    with pytest.raises(ge.InputError, match="every other"):
        ge.moran(VALUES, Graph.from_dicts({i: [j for j in range(6) if j != i] for i in range(6)}))


def test_every_order_is_equally_likely():
    _, counts = np.unique(permuted(lambda order: order, 4, 24000, 0), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001
