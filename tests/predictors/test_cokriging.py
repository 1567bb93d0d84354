"""Co-kriging: its weights against a plain solve, its laws, and what it composes with."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geoest as ge
from geoest.diagnostics.explanation import explain_fits
from geoest.diagnostics.folds import LEAVE_ONE_OUT, Folds
from geoest.diagnostics.validation import held_out
from geoest.fit.outputs import OUTPUTS
from geoest.predictors.base import state_of
from tests.fields import related_fields

NUGGET, SILLS = np.array([[0.05, 0.03], [0.03, 0.06]]), np.array([[0.6, 0.5], [0.5, 0.55]])
PLACE = 179_500.0, 331_000.0
PLACES = [PLACE, (180_000, 332_000), (179_000, 330_200), (181_000, 333_000)]
each_neighbourhood = pytest.mark.parametrize("neighbours", ["all", 8])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def model(scale=300, units=(1, 1)):
    terms = (ge.Nugget(), NUGGET), (ge.Exponential(scale=scale), SILLS)
    return ge.Coregionalisation(["zinc", "lead"], [(part, sills * np.outer(units, units)) for part, sills in terms])


@pytest.fixture
def metals(meuse):
    """Zinc at every other site, and lead at all."""
    return meuse.assign(zinc=meuse["zinc"].iloc[::2])


@pytest.fixture
def logs(metals):
    return metals.assign(zinc=np.log(metals["zinc"]), lead=np.log(metals["lead"]))


def textbook(points, rows, scale=300, noise=0.0):
    """For rows (variable, label): the weights at PLACE, the variance, and the covariance matrix."""
    xy = points.get_coordinates().loc[rows.get_level_values("row")].to_numpy()
    members = np.column_stack([rows.get_level_values("variable") == name for name in ("zinc", "lead")]).astype(float)
    distance = cdist(xy, xy)
    matrix = (distance == 0) * (members @ NUGGET @ members.T) + np.exp(-distance / scale) * (
        members @ SILLS @ members.T
    )
    matrix += np.diag(noise * members[:, 0])
    target = np.exp(-cdist(xy, [PLACE])[:, 0] / scale) * (members @ SILLS[0])
    solution = np.linalg.solve(np.block([[matrix, members], [members.T, np.zeros((2, 2))]]), [*target, 1, 0])
    return solution[:-2], 0.65 - solution @ [*target, 1, 0], matrix


@each_neighbourhood
@pytest.mark.parametrize("noise", [None, 0.1])
def test_weights_and_their_outputs_are_those_of_a_plain_solve(logs, neighbours, noise):
    fitted = ge.CoKriging(model(), neighbours=neighbours).fit(logs, "zinc", error_variance=noise)
    weights = fitted.weights(PLACE)
    assert weights.groupby("variable").sum().to_dict() == pytest.approx({"zinc": 1, "lead": 0})
    used = weights[weights != 0]
    assert len(used) == (16 if neighbours == 8 else 78 + 155)
    expected, variance, matrix = textbook(logs, used.index, noise=noise or 0)
    assert_allclose(used, expected, atol=1e-10)
    units = np.where(used.index.get_level_values("variable") == "lead", np.sqrt(0.61 / 0.65), 1)
    change = units * (textbook(logs, used.index, 270, noise or 0)[0] - expected)
    answers = {
        "prediction": expected @ [logs.loc[row, name] for name, row in used.index],
        "variance": variance,
        "negative_weight": -np.minimum(units * expected, 0).sum(),
        "condition_number": np.linalg.cond(matrix / np.outer(units, units)),
        "sensitivity": np.linalg.norm(change) / np.linalg.norm(units * expected),
    }
    found = fitted.predict(PLACES, outputs=OUTPUTS).iloc[0]
    assert found[list(answers)].to_dict() == pytest.approx(answers, rel=1e-8)


@each_neighbourhood
def test_units_and_the_order_of_rows_and_variables_change_nothing(logs, neighbours):
    expected = ge.CoKriging(model(), neighbours=neighbours).fit(logs, "zinc").predict(PLACES)
    swapped = [(part, sills[::-1, ::-1]) for part, sills in model(units=(1, -1e9)).terms]
    other = ge.CoKriging(ge.Coregionalisation(["lead", "zinc"], swapped), secondary="LEAD", neighbours=neighbours)
    found = other.fit(logs.assign(lead=5e9 - 1e9 * logs["lead"]).iloc[::-1], "zinc").predict(PLACES)
    assert_allclose(found, expected, rtol=1e-9)


@each_neighbourhood
def test_an_unrelated_variable_leaves_ordinary_kriging_in_every_output(metals, neighbours):
    apart = ge.Coregionalisation(["zinc", "lead"], [(part, np.diag(np.diag(sills))) for part, sills in model().terms])
    options, outputs = {"neighbours": neighbours, "transform": "log"}, ["prediction", "variance", "exceedance_500"]
    joint = ge.CoKriging(apart, **options).fit(metals, "zinc")
    single = ge.OrdinaryKriging(apart.marginal("zinc"), **options).fit(metals.dropna(subset="zinc"), "zinc")
    assert_allclose(joint.predict(metals, outputs=outputs), single.predict(metals, outputs=outputs), rtol=1e-8)


def test_a_transform_applies_to_every_variable_unless_told_otherwise(metals, logs):
    expected = np.exp(ge.CoKriging(model()).fit(logs, "zinc").predict(PLACES)["prediction"])
    both = ge.CoKriging(model(), transform="log").fit(metals, "zinc")
    one = ge.CoKriging(model(), transform="log", secondary_transform="none").fit(
        metals.assign(lead=logs["lead"]), "zinc"
    )
    for fitted in (both, one):
        assert_allclose(fitted.predict(PLACES, outputs=["quantile_0.5"])["quantile_0.5"], expected)


def test_a_radius_may_leave_a_variable_without_neighbours(logs):
    logs = logs.assign(lead=logs["lead"].where(logs.geometry.y > 332_000)).dropna(subset=["zinc", "lead"], how="all")
    search, places = ge.Search(radius=400), [PLACE, (181_000, 333_000), (0, 0)]
    fitted = ge.CoKriging(model(), neighbours=search).fit(logs, "zinc")
    with pytest.warns(ge.GeoestWarning, match="1 target with too few neighbours"):
        found = fitted.predict(places, outputs=OUTPUTS)
    single = ge.OrdinaryKriging(model().marginal("zinc"), neighbours=search).fit(logs.dropna(subset="zinc"), "zinc")
    assert_allclose(found.iloc[:1], single.predict(PLACE, outputs=OUTPUTS))
    assert_allclose(found.iloc[1:2], fitted.predict(places[1], outputs=OUTPUTS))
    assert found.iloc[2].isna().all()


def test_a_secondary_variable_may_come_from_a_file_in_another_crs(logs, tmp_path):
    own, other = logs.iloc[::2], logs.iloc[1::2]
    other[["lead", "geometry"]].to_crs(3857).to_file(path := tmp_path / "lead.gpkg")
    expected = ge.CoKriging(model()).fit(logs.assign(lead=other["lead"]), "zinc").predict(PLACES)
    fitted = ge.CoKriging(model(), secondary={"lead": path}).fit(own.drop(columns="lead"), "zinc")
    path.unlink()
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(PLACES), expected, rtol=1e-4)


@each_neighbourhood
def test_longitude_and_latitude_across_the_date_line_agree_with_a_plane(neighbours):
    xy, (zinc, lead) = related_fields(60)
    table = pd.DataFrame({"zinc": np.where(np.arange(60) % 2, zinc, np.nan), "lead": lead})
    flat = gpd.GeoDataFrame(
        table, geometry=gpd.points_from_xy(*(20 * xy - 1000).T), crs="+proj=aeqd +lat_0=60 +lon_0=180"
    )
    found = [
        ge.CoKriging(model(), neighbours=neighbours).fit(each, "zinc").predict(flat.translate(30))
        for each in (flat, flat.to_crs(4326))
    ]
    assert_allclose(*found, atol=1e-5)


@each_neighbourhood
def test_folds_of_one_site_are_leave_one_out(logs, neighbours):
    fitted = state_of(ge.CoKriging(model(), neighbours=neighbours).fit(logs.iloc[:40], "zinc"))
    assert_allclose(held_out(fitted, Folds(np.arange(20), "")).drop(columns="fold"), held_out(fitted, LEAVE_ONE_OUT))


def test_explain_gives_each_variables_weights(metals):
    fitted = ge.CoKriging(model(), transform="log").fit(metals, "zinc")
    result, weights = explain_fits({"cokriging": state_of(fitted)}, PLACE), fitted.weights(PLACE)
    assert_allclose(result.weights["cokriging"], weights["zinc"])
    lead = result.secondary["lead"]
    assert_allclose(lead["cokriging"], weights["lead"])
    assert_allclose(lead["value"], metals["lead"])
    assert_allclose(lead["distance"], cdist(metals.get_coordinates(), [PLACE])[:, 0])
    assert result.table.loc["cokriging", "weight_sum"] == pytest.approx(1)


def test_a_pickle_and_a_lazy_map_give_the_same_map_with_every_option_in_use(metals):
    metals.loc[9, "lead"] *= 1000
    metals["cadmium"] = metals["cadmium"].astype(str).replace("0.2", "<0.4")
    options = {"transform": "box-cox", "limits": (0, None), "robust": True, "calibrated": True, "isotropic": True}
    with pytest.warns(ge.GeoestWarning, match="'lead' has 1 outlier|'cadmium' has 21 censored") as said:
        fitted = ge.CoKriging(secondary=["lead", "cadmium"], neighbours=10, **options).fit(metals, "zinc")
    assert len(said) == 2
    grid, again = ge.Grid.around(metals, 400), pickle.loads(pickle.dumps(fitted))
    expected = fitted.surface(grid)
    lazy = again.surface(grid, chunks=5)
    assert_allclose(lazy.to_array(), expected.to_array(), rtol=1e-13)
    assert lazy.attrs == expected.attrs
    assert ge.parse_model(expected.attrs["model"]) == fitted.model == again.model
    assert expected.attrs["neighbourhood"] == "the 10 nearest points, for each variable"
    trusting = ge.CoKriging(fitted.model, neighbours=10, transform="box-cox").fit(metals, "zinc")
    damped, spread = (each.predict(metals.loc[[9]])["prediction"][9] for each in (fitted, trusting))
    assert damped < metals["zinc"].median() < metals["zinc"].max() < spread


def test_many_sites_get_a_search_that_is_as_good_as_them_all():
    xy, (zinc, lead) = related_fields(2_300)
    options = {"model": model(scale=15), "secondary": {"lead": (xy[300:], lead[300:])}}
    near, every = (ge.CoKriging(**options, neighbours=each).fit(xy[200:400], zinc[200:400]) for each in ("auto", "all"))
    found, expected = pickle.loads(pickle.dumps(near)).predict(xy[:200]), every.predict(xy[:200])
    assert (near.weights(xy[0]) != 0).sum() <= 288
    assert np.mean((found - expected)["prediction"] ** 2) < 0.05 * expected["variance"].mean()


@each_neighbourhood
def test_a_singular_model_is_stabilised(logs, neighbours):
    copies = ge.Coregionalisation(["zinc", "lead"], [(ge.Exponential(scale=300), np.ones((2, 2)))])
    with pytest.warns(ge.GeoestWarning, match="stabilised"):
        fitted = ge.CoKriging(copies, neighbours=neighbours).fit(logs, "zinc")
    assert fitted.model.nugget > 0
    assert fitted.predict(PLACES)["prediction"].between(4, 8).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a secondary variable"),
        ({"secondary": ["tin"]}, "secondary variable 'tin': There is no column 'tin'"),
        ({"secondary": ["empty"]}, "secondary variable 'empty' has no values"),
        ({"secondary": ["flat"]}, "'flat' has only the value 1"),
        ({"secondary": ["landuse"]}, "secondary variable 'landuse': .* cannot be read as a number"),
        ({"secondary": ["ZINC"]}, "given 'zinc' twice"),
        ({"secondary": ["two"]}, "3 places or more, and 'two' has 2"),
        ({"secondary": {"tin": np.ones(155)}}, "Its values need their places"),
        ({"secondary": 3}, "a list of column names"),
        ({"secondary": ["copper"], "model": model()}, "has no variable 'copper'"),
        ({"secondary": ["lead"], "model": "Nugget(1)"}, "needs a Coregionalisation"),
        ({"model": model(units=(1, 0))}, "gives 'lead' no variance"),
        ({"secondary": ["dist"], "transform": "log"}, 'secondary_transform={"dist": "none"}'),
        ({"secondary": ["lead"], "secondary_transform": {"tin": "log"}}, "names 'tin'"),
        ({"secondary": ["lead"], "neighbours": ge.Search(pls_threshold=0.1)}, "PLS threshold"),
    ],
)
def test_bad_input_is_refused_by_name(metals, options, message):
    points = metals.assign(empty=np.nan, flat=1.0, two=metals["lead"].iloc[:2])
    with pytest.raises(ge.InputError, match=message):
        ge.CoKriging(**options).fit(points, "zinc")


def test_too_large_a_neighbourhood_is_refused_before_the_fit():
    xy, (zinc, lead) = related_fields(6_000)
    for neighbours, message in (("all", "10,000 values in a global"), (600, "1,000 values in a moving")):
        with pytest.raises(ge.InputError, match=message):
            ge.CoKriging(secondary={"lead": (xy, lead)}, neighbours=neighbours).fit(xy, zinc)
