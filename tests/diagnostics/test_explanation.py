import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geoest as ge

MODEL = "Nugget(0.05) + Exponential(sill=0.6, scale=300)"
AT = (179_500, 331_000)


def test_weights_match_the_formulas_and_keep_their_labels(meuse):
    meuse.index = [f"sample {number}" for number in range(len(meuse))]
    result = ge.explain(meuse, "log_zinc", AT, methods=["simple", "pls", "idw"], model=MODEL)
    xy = meuse.get_coordinates().to_numpy()
    distance = np.linalg.norm(xy - AT, axis=1)
    K = 0.6 * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / 300) + 0.05 * np.eye(len(xy))
    c = 0.6 * np.exp(-distance / 300)
    weights = [np.linalg.solve(K, c), c * (c @ c) / (c @ K @ c), distance**-2 / (distance**-2).sum()]
    assert result.weights.index.equals(meuse.index)
    assert_allclose(result.weights.T, [*xy.T, meuse["log_zinc"], distance, *weights], atol=1e-10)
    assert_allclose(result.table["variance"], [0.65 - 2 * w @ c + w @ K @ w for w in weights])
    assert result.table.loc["idw", "prediction"] == pytest.approx(weights[2] @ meuse["log_zinc"])
    assert len(repr(result)) < 100


def test_dropped_and_coincident_rows_still_add_up(meuse):
    points = pd.concat([meuse, meuse.iloc[:60].assign(log_zinc=6.0)])
    points.iloc[100, points.columns.get_loc("log_zinc")] = np.nan
    with pytest.warns(ge.GeoestWarning):
        result = ge.explain(points, "log_zinc", AT, methods=["ordinary"], model=MODEL)
    assert len(result.weights) == len(points) - 1
    assert result.weights["ordinary"] @ result.weights["value"] == pytest.approx(result.table["prediction"].item())


def test_a_place_in_another_crs_carries_its_covariates(meuse):
    at, rest = meuse.iloc[[50]], meuse.drop(index=50)
    result = ge.explain(
        rest, "log_zinc", at.to_crs(3857), methods=["ordinary", "drift"], model=MODEL, covariates=["dist"]
    )
    assert_allclose(result.at, at.get_coordinates().iloc[0], atol=0.01)
    assert result.weights["drift"] @ rest["dist"] == pytest.approx(at["dist"].item())


def test_the_maps_share_one_scale_and_zoom_in(meuse):
    result = ge.explain(meuse, "log_zinc", AT, methods=["ordinary", "idw"], model=MODEL)
    axes = ge.plot_weights(result, figure=Figure(layout="constrained")).axes
    areas = np.array([ax.collections[0].get_sizes().sum() for ax in axes])
    scales = areas / result.weights[["ordinary", "idw"]].abs().sum().to_numpy()
    assert scales[0] == pytest.approx(scales[1])
    assert np.ptp(axes[0].get_ylim()) < np.ptp(result.weights["y"]) / 2
