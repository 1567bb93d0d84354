"""The empirical variogram against a listing of all pairs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyproj import Transformer

from geoest import variogram
from geoest.covariance import empirical
from geoest.engine.threads import using_threads
from geoest.errors import GeoestWarning, InputError


def scatter(count):
    rng = np.random.default_rng(count)
    xy = rng.uniform(0, 1, (count, 2)) ** 2 * (1000, 600) + (5e5, 6e6)
    return xy, np.sin(xy[:, 0] / 90) + rng.normal(size=count)


def all_pairs(position, values, cutoff, width, estimator="classical", azimuth=0, tolerance=90):
    first, second = np.triu_indices(len(values), 1)
    step = position[first] - position[second]
    pairs = pd.DataFrame({"lag": np.linalg.norm(step, axis=1), "change": np.abs(values[first] - values[second])})
    turn = (np.degrees(np.arctan2(step[:, 0], step[:, 1])) - azimuth + 90) % 180 - 90
    pairs = pairs[(pairs["lag"] <= cutoff) & (np.abs(turn) <= tolerance)]
    rows = []
    for _, group in pairs.groupby(np.ceil(pairs["lag"] / width)):
        change, count = group["change"], len(group)
        robust = np.sqrt(change).mean() ** 4 / (0.457 + 0.494 / count)
        rows.append((group["lag"].mean(), (robust if estimator == "cressie" else (change**2).mean()) / 2, count))
    return pd.DataFrame(rows, columns=["lag", "gamma", "pairs"])


def in_degrees(longitude, latitude):
    return gpd.GeoSeries.from_xy(longitude, latitude, crs=4326)


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (2, {"cutoff": 2000, "width": 5000}),
        (129, {"cutoff": 2000, "width": 70}),
        (1100, {"cutoff": 95, "width": 10}),
        (1100, {"cutoff": 400, "width": 30, "estimator": "cressie"}),
        (1100, {"cutoff": 900, "width": 100, "azimuth": 70, "tolerance": 10}),
        (600, {"cutoff": 900, "width": 100, "azimuth": -200, "tolerance": 80}),
    ],
)
def test_table_equals_a_listing_of_all_pairs(count, options):
    xy, values = scatter(count)
    table = variogram(xy, values, **options).table
    assert_frame_equal(table[["lag", "gamma", "pairs"]], all_pairs(xy, values, **options), rtol=1e-10)


def test_degrees_give_chords_in_metres_across_the_date_line():
    rng = np.random.default_rng(0)
    longitude, latitude = (rng.uniform(170, 190, 400) + 180) % 360 - 180, rng.uniform(55, 70, 400)
    centred = Transformer.from_crs(4979, 4978, always_xy=True).transform(longitude, latitude, np.zeros(400))
    result = variogram(in_degrees(longitude, latitude), latitude, cutoff=5e5, width=5e4)
    assert result.unit == "metre"
    assert_frame_equal(result.table, all_pairs(np.column_stack(centred), latitude, 5e5, 5e4), rtol=1e-9)


@pytest.mark.parametrize("spacing", [1, 0.1, 0.3])
def test_a_pair_on_an_edge_belongs_to_the_class_below(spacing):
    steps = np.arange(20.0)
    result = variogram(np.column_stack([steps * spacing, 0 * steps]), steps, cutoff=3 * spacing, width=spacing)
    assert result.table["pairs"].tolist() == [19, 18, 17]
    assert result.table["gamma"].tolist() == [0.5, 2, 4.5]


def test_threads_and_row_order_change_no_bit():
    xy, values = scatter(3000)
    with using_threads(1):
        serial = variogram(xy, values).table
    with using_threads(3):
        assert_frame_equal(variogram(xy[::-1], values[::-1]).table, serial, check_exact=True)


def test_fifty_thousand_points_are_all_paired():
    xy = np.indices((250, 200)).reshape(2, -1).T
    table = variogram(xy, xy[:, 0], cutoff=1.5, width=1).table
    assert table["pairs"].tolist() == [249 * 200 + 250 * 199, 2 * 249 * 199]


def test_too_many_points_are_sampled_by_seed_with_a_warning(monkeypatch):
    monkeypatch.setattr(empirical, "MOST_POINTS", 100)
    with pytest.warns(GeoestWarning, match="100 of the 300 points"):
        first, again, other = (variogram(*scatter(300), cutoff=2000, seed=seed).table for seed in (1, 1, 2))
    assert first["pairs"].sum() == 100 * 99 // 2
    assert first.equals(again)
    assert not first.equals(other)


def test_repr_is_short(meuse):
    assert repr(variogram(meuse, "zinc")) == "<Variogram of zinc: classical, 6,883 pairs at 15 lags up to 1596.61 m>"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cutoff": 0}, "cutoff"),
        ({"cutoff": 1}, "No pair"),
        ({"width": -1}, "width"),
        ({"width": 1e-6}, "10,000 distance classes"),
        ({"estimator": "median"}, "classical, cressie"),
        ({"azimuth": []}, "empty"),
        ({"azimuth": "north"}, "azimuth"),
        ({"azimuth": 0, "tolerance": 91}, "tolerance"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(meuse, options, cause):
    with pytest.raises(InputError, match=cause):
        variogram(meuse, "zinc", **options)


def test_one_point_is_refused():
    with pytest.raises(InputError, match="only one place"):
        variogram([[0, 0]], [1])


def test_directions_in_degrees_are_refused():
    with pytest.raises(InputError, match="projected CRS"):
        variogram(in_degrees([0, 1, 2], [50, 51, 50]), [1, 2, 3], azimuth=0)
