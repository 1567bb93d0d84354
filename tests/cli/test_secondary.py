"""Co-kriging from the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geoest as ge
from tests.fields import related_fields

TERMS = "(Nugget(), [[0.1, 0], [0, 0.1]]), (Exponential(range=400), [[1, -0.8], [-0.8, 1]])"
MODEL = f'Coregionalisation(["a", "b"], [{TERMS}])'


@pytest.fixture
def table(tmp_path):
    xy, (a, b) = related_fields(40, correlation=-0.9)
    table = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "a": np.where(np.arange(40) % 2, a, np.nan), "b": b, "c": np.nan, "day": 1}
    )
    for name in ("own.csv", "other.csv"):
        table.to_csv(tmp_path / name, index=False)
    return table


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--secondary", "d"], "secondary variable 'd': There is no column 'd'"),
        (["--secondary", "c"], "'c' has no values"),
        (["--model", MODEL.replace("0.8", "1.8")], "positive semi-definite"),
        (["--secondary", "b", "--by", "day"], "--by cannot go with co-kriging"),
    ],
)
def test_bad_input_is_refused_before_any_fit_and_leaves_no_file(geoest, table, tmp_path, monkeypatch, words, message):
    monkeypatch.delattr("geoest.predictors.fitting.Fitting._fitted_to")
    assert message in geoest("interpolate", "own.csv", "a", "-o", "map.tif", *words, status=2).stderr
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("command", [["interpolate", "--at", "own.csv"], ["explain"], ["cross-validate"]])
def test_a_secondary_file_is_not_overwritten(geoest, table, command):
    before = Path("other.csv").read_bytes()
    refusal = geoest(
        *command, "own.csv", "a", "--method", "cokriging", "--secondary", "b=other.csv", "-o", "other.csv", status=2
    )
    assert "input" in refusal.stderr
    assert Path("other.csv").read_bytes() == before


def test_only_rows_that_serve_no_variable_are_said_to_be_dropped(geoest, table):
    table.assign(b=table["b"].mask(table.index < 2)).to_csv("own.csv", index=False)
    words = ["own.csv", "a", "--secondary", "b", "-o", "map.nc", "--resolution", 200, "--isotropic", "--json"]
    warnings = json.loads(geoest("interpolate", *words).stdout)["warnings"]
    assert [each for each in warnings if "Dropped" in each] == [
        "Dropped 1 of 40 rows: 1 with no value of any variable."
    ]


def test_explain_gives_every_variables_weights(geoest, table):
    words = ["explain", "own.csv", "a", "--secondary", "b", "--method", "cokriging", "--model", MODEL]
    assert "The secondary variable b" in geoest(*words, "-o", "weights.csv").stdout
    weights, result = pd.read_csv("weights.csv"), json.loads(geoest(*words, "--json").stdout)
    assert_allclose(weights.groupby("variable")["cokriging"].sum(), [1, 0], atol=1e-9)
    assert weights["cokriging"] @ weights["value"] == pytest.approx(result["table"][0]["prediction"])
    assert len(result["secondary"]["b"]) == 40


def test_the_cross_variogram_comes_with_the_model_that_co_kriging_fits(geoest, table):
    words = ["own.csv", "a", "--secondary", "b=other.csv", "--cutoff", 5000, "--width", 5000, "--json"]
    result, both = json.loads(geoest("variogram", *words).stdout), table.dropna(subset="a")
    assert result["table"][0]["gamma"] == pytest.approx(both["a"].cov(both["b"]))
    model = ge.fit_model("own.csv", "a", secondary=["b"])
    assert ge.parse_model(result["model"]) == model == ge.CoKriging(secondary=["b"]).fit("own.csv", "a").model
    ax = ge.plot_variogram(ge.variogram("own.csv", "a", secondary=["b"]), MODEL)
    lags, drawn = ax.lines[0].get_data()
    assert_allclose(drawn, -0.8 * (1 - np.exp(-3 * lags / 400)), atol=1e-12)
    assert ax.get_ylim()[0] < drawn.min()
