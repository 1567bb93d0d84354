import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geoest as ge
from geoest.fit.survey import Survey
from geoest.options import Modelling
from geoest.predictors.registry import METHODS, predictor_class
from geoest.workflow.methods import fit_methods, fitters
from tests.fields import related_fields


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_each_row_is_that_methods_own_cross_validation(meuse):
    meuse, folding = meuse[::2], {"folds": 3, "seed": 3}
    scores = ge.compare(meuse, "log_zinc", **folding)
    assert set(scores.index) == {"auto", *METHODS} - {"drift"}
    assert scores["rmse"].round(9).is_monotonic_increasing
    for method, row in scores.iterrows():
        predictor = ge.choose_predictor(meuse, "log_zinc") if method == "auto" else predictor_class(method)()
        alone = ge.cross_validate(predictor, meuse, "log_zinc", refit=True, **folding)
        assert_allclose(row, alone.scores, rtol=1e-9)


def test_a_row_without_its_covariate_is_dropped_once_for_every_method(meuse):
    meuse.loc[:2, "dist"] = np.nan
    with pytest.warns(ge.GeoestWarning) as caught:
        scores = ge.compare(
            meuse, "log_zinc", methods=["ordinary", "universal", "drift"], covariates=["dist"], refit=False
        )
    assert sum("Dropped 3" in str(each.message) for each in caught) == 1
    assert list(scores["count"]) == [152] * 3
    for method in ("ordinary", "universal"):
        assert_allclose(scores.loc[method], ge.cross_validate(predictor_class(method)(), meuse[3:], "log_zinc").scores)


def test_the_automatic_row_has_the_secondary_variables_but_none_at_the_sites_held_out():
    xy, (first, second) = related_fields(70, correlation=0.98)
    survey, tuning = Survey(xy[:30], first[:30]), {"secondary": {"other": (xy, second)}}
    fit = fitters(
        survey, "auto", Modelling(isotropic=True, transform="none", calibrated=False), tuning, automatic=True
    )["auto"]
    fitted = fit({}, survey.observations.subset(np.arange(30) >= 4))
    assert [len(each) for each in fitted.observations.variables] == [26, 66]


def test_the_automatic_row_of_a_raster_takes_no_cliff_for_an_outlier():
    axis = np.arange(4.0) * 400
    raster = xr.DataArray(np.add.outer(axis, np.sin(axis)), coords={"y": axis[::-1], "x": axis}, name="height")
    survey = Survey(raster, "height")
    fit = fitters(survey, "auto", Modelling(isotropic=True, transform="none", calibrated=False), {}, automatic=True)[
        "auto"
    ]
    assert not fit({}, survey.observations).method.options.get("robust")


def test_methods_with_one_drift_share_a_model(meuse):
    fitted = fit_methods(Survey(meuse, "log_zinc"), "simple, ordinary, universal", Modelling(), {})
    assert fitted["simple"].model is fitted["ordinary"].model
    assert fitted["universal"].model == ge.fit_model(meuse, "log_zinc", degree=1)


def test_a_method_that_cannot_apply_is_skipped_unless_named(meuse):
    with pytest.warns(ge.GeoestWarning) as caught:
        scores = ge.compare(meuse[:50], "log_zinc", model="Power(0.001, 1)")
    assert sum("Skipped simple" in str(each.message) for each in caught) == 1
    assert "ordinary" in scores.index
    assert "simple" not in scores.index
    with pytest.raises(ge.InputError, match=r"'simple'.*sill"):
        ge.compare(meuse, "log_zinc", model="Power(0.001, 1)", methods=["ordinary", "simple"])


def test_gaps_are_reported_once(meuse):
    with pytest.warns(ge.GeoestWarning, match="Every method's scores leave out") as caught:
        scores = ge.compare(meuse, "log_zinc", methods=["simple", "ordinary"], neighbours=ge.Search(radius=150))
    assert len(caught) == 1
    assert scores["count"].nunique() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["best"]}, "Unknown method"),
        ({"methods": []}, "No method was named"),
        ({"methods": ["ordinary"], "covariates": ["dist"]}, "takes --covariate"),
        ({"methods": ["drift"]}, "covariate"),
        ({"neighbours": "some"}, "neighbours must"),
    ],
)
def test_bad_input(meuse, options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.compare(meuse, "log_zinc", **options)


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_bandwidths_do_not_see_what_they_are_scored_on():
    honest, flattered = [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        table = pd.DataFrame(random.normal(size=(40, 6)), columns=[*"xyzabc"])
        options = {"methods": "kernel", "covariates": [*"abc"], "model": "Nugget(1)"}
        honest.append(ge.compare(table, "z", **options)["rmse"].item() / table["z"].std())
        flattered.append(ge.compare(table, "z", **options, refit=False)["rmse"].item() / table["z"].std())
    assert np.mean(flattered) < 1 < np.mean(honest)


def test_clusters_are_held_out_whole_by_default():
    random = np.random.default_rng(0)
    xy = random.uniform(0, 1000, (20, 2))[random.integers(0, 20, 120)] + random.normal(0, 3, (120, 2))
    assert "blocks" in ge.compare(xy, np.sin(xy[:, 0] / 200), methods="ordinary", isotropic=True).attrs["scheme"]


def test_an_option_of_reading_is_sent_to_read_points(meuse):
    with pytest.raises(ge.InputError, match=r"pass ge.read_points\(points, crs=...\) in their place"):
        ge.compare(meuse, "zinc", crs=28992)
