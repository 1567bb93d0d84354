"""Cross-validation against fitting again without the held-out rows."""

import copy
import inspect

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from geoest.predictors.registry import METHODS, predictor_class

MODEL = "Nugget(0.06) + Spherical(0.6, range=900)"
OUTPUTS = ["prediction", "variance"]


def validate(points, predictor=None, **options):
    return ge.cross_validate(predictor or ge.OrdinaryKriging(MODEL), points, "log_zinc", **options)


def settled(method, neighbours, points):
    """A predictor that is given every option that fitting to all the points settles."""
    kind = predictor_class(method)
    given = {"covariates": ["dist"]} if method == "drift" else {}
    fitted = kind(MODEL, neighbours=neighbours, **given).fit(points, "log_zinc")
    options = {name: getattr(fitted, name) for name in inspect.signature(kind).parameters if name != "covariates"}
    return kind(**options, **given)


def refitted(predictor, points, held):
    """Predict some rows from a new fit to the rest."""
    rest, predictor = points.drop(held), copy.copy(predictor)
    if isinstance(predictor, ge.KernelAutoregression):  # its bandwidth counts standard deviations: keep its size
        predictor.value_bandwidth *= points["log_zinc"].std(ddof=0) / rest["log_zinc"].std(ddof=0)
    return predictor.fit(rest, "log_zinc").predict(points.loc[held], outputs=OUTPUTS)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize("neighbours", ["all", 12])
@pytest.mark.parametrize("method", METHODS)
class TestEqualsRefitting:
    def test_leave_one_out(self, method, neighbours, meuse):
        points = meuse.iloc[::3]
        predictor = settled(method, neighbours, points)
        table = validate(points, predictor).table
        for row in points.index[::9]:
            assert_allclose(table.loc[[row], OUTPUTS], refitted(predictor, points, [row]), rtol=1e-8)

    def test_folds(self, method, neighbours, meuse):
        points = meuse.iloc[::3]
        predictor = settled(method, neighbours, points)
        for _, held in validate(points, predictor, folds=3).table.groupby("fold"):
            assert_allclose(held[OUTPUTS], refitted(predictor, points, held.index), rtol=1e-8)


def test_scores_follow_their_definitions(meuse):
    result = validate(meuse)
    error = (result.table["prediction"] - meuse["log_zinc"]).to_numpy()
    z = error / np.sqrt(result.table["variance"].to_numpy())
    expected = {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": np.mean(np.abs(error)),
        "bias": np.mean(error),
        "standardised_error": np.sqrt(np.mean(z**2)),
        "coverage": np.mean(np.abs(z) <= 1.959964),
        "count": 155,
    }
    assert result.scores.to_dict() == pytest.approx(expected)
    assert "155 sites, leave-one-out" in repr(result)


@pytest.mark.parametrize("options", [{}, {"folds": 5}, {"blocks": True}, {"blocks": 700, "folds": 4}])
def test_row_order_does_not_matter_and_coincident_rows_are_one_site(meuse, options):
    points = pd.concat([meuse, meuse.iloc[:20].rename(index=lambda row: row + 1000)])
    shuffled = points.sample(frac=1, random_state=0)
    with pytest.warns(ge.GeoestWarning, match="Merged 40"):
        result = validate(shuffled, **options)
    plain = validate(meuse, **options)
    assert result.table.index.equals(shuffled.index)
    assert_allclose(result.table, plain.table.loc[shuffled.index % 1000])
    assert_allclose(result.scores, plain.scores)


def test_random_folds_are_balanced_and_follow_the_seed(meuse):
    first, second = (validate(meuse, folds=5, seed=seed).table["fold"] for seed in (0, 1))
    assert list(first.value_counts()) == [31] * 5
    assert not first.equals(second)


def test_a_block_is_never_split(meuse):
    xy = meuse.get_coordinates()
    cells = (xy - xy.min()) // 600
    fold = validate(meuse, blocks=600, folds=4).table["fold"]
    assert fold.nunique() == 4
    assert fold.groupby([cells["x"], cells["y"]]).nunique().max() == 1


def test_blocks_are_in_metres_across_the_date_line():
    longitudes = [179.0, 179.01, 179.995, -179.995, -179.0, -178.99]
    points = gpd.GeoDataFrame({"log_zinc": range(6)}, geometry=gpd.points_from_xy(longitudes, [10] * 6), crs=4326)
    fold = validate(points, blocks=80_000).table["fold"].to_numpy()
    assert list(fold[::2]) == list(fold[1::2])
    assert len(set(fold)) == 3


def test_the_predictor_is_not_changed(meuse):
    for predictor in (ge.SimpleKriging(), ge.SimpleKriging(MODEL).fit(meuse.iloc[:30], "log_zinc")):
        before = repr(predictor)
        validate(meuse, predictor, folds=3)
        assert repr(predictor) == before


def test_sites_without_a_prediction_are_counted_once(meuse):
    nearest = np.array([meuse.drop(row).distance(point).min() for row, point in meuse.geometry.items()])
    alone = int((nearest > 150).sum())
    with pytest.warns(ge.GeoestWarning, match=f"No prediction at {alone} of 155 sites") as caught:
        result = validate(meuse, ge.OrdinaryKriging(MODEL, neighbours=ge.Search(radius=150)))
    assert len(caught) == 1
    assert result.scores["count"] == 155 - alone
    assert result.scores.notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 156}, "too many for 155 sites"),
        ({"blocks": 0}, "block size must"),
        ({"blocks": 1e5}, "fill 1 block"),
        ({"seed": -1}, "seed"),
        ({"predictor": "ordinary"}, "needs a predictor"),
        ({"predictor": ge.OrdinaryKriging(MODEL, neighbours=ge.Search(radius=1))}, "None of the 155"),
    ],
)
def test_bad_input(meuse, options, message):
    with pytest.raises(ge.InputError, match=message):
        validate(meuse, **options)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_refitted_folds_by_a_column_equal_separate_fits(meuse):
    predictor = ge.KernelRegression(covariates=["dist"], isotropic=True)
    result = validate(meuse, predictor, folds="ffreq", refit=True)
    assert result.scheme == "3 folds by ffreq, refitted"
    for _, held in meuse.groupby("ffreq"):
        rest = meuse.drop(held.index)
        expected = predictor.fit(rest, "log_zinc").predict(held, outputs=OUTPUTS)
        assert_allclose(result.table.loc[held.index, OUTPUTS], expected, rtol=1e-9)
        assert_allclose(validate(rest, predictor, test=held.to_crs(3035)).table[OUTPUTS], expected, rtol=1e-3)


def test_a_censored_value_is_missed_only_by_a_prediction_beyond_its_limit(meuse):
    low = meuse["log_zinc"] < 5.3
    with pytest.warns(ge.GeoestWarning, match="censored"):
        table = validate(meuse.assign(log_zinc=meuse["log_zinc"].astype(object).mask(low, "<5.3"))).table
    assert_allclose(table["error"][low], np.maximum(table["prediction"][low] - 5.3, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": "field"}, "no column 'field'"),
        ({"folds": "om"}, "empty in rows"),
        ({"folds": "soil", "blocks": True}, "leave out --blocks"),
        ({"folds": 3, "test": "other.csv"}, "take the place of folds"),
        ({"test": pd.DataFrame({"x": [1.0], "y": [2.0], "a": [3]})}, "In the test points.*log_zinc"),
    ],
)
def test_bad_folds_and_test_points(meuse, options, message):
    with pytest.raises(ge.InputError, match=message):
        validate(meuse, **options)
