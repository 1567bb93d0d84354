"""`where` picks rows."""

import json

import numpy as np
import pandas as pd
import pytest

import geoest as ge

TABLE = pd.DataFrame(
    {
        "x": [1000.0, 1010, 1020, 1030],
        "y": [500.0, 530, 510, 520],
        "depth m": np.array([0.1, 0.3, np.nan, 0.5], dtype="float32"),
        "year": [1999, 2000, 1999, 2001],
        "soil": ["clay", "sandy loam", None, "7"],
        "date": ["31/01/2024 18:00", "01/02/2024 06:00", None, "01/01/2025 00:00"],
        "dry": [True, False, True, False],
    }
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("year=1999", [0, 2]),
        (["YEAR >= 2000", "year!=2001"], [1]),
        ("depth m<=0.3", [0, 1]),
        ("depth m != 0.1", [1, 3]),
        ("soil == 'sandy loam'", [1]),
        ("soil!=clay", [1, 3]),
        ("soil=7", [3]),
        ("date<=2024-01-31", [0]),
        ("date=2024-02", [1]),
        ("date>2024", [3]),
        ("date<2024-02-01 07:00", [0, 1]),
        ("dry=true", [0, 2]),
    ],
)
def test_rows_keep_their_numbers(where, rows):
    points = ge.read_points(TABLE, where=where)
    assert list(points.index) == list(ge.read_points(ge.read_points(TABLE), where=where).index) == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("year", "is not a column, one of"),
        ("year=>1999", "no column 'year='|is not a column, one of"),
        ("yr=1999", "no column 'yr'"),
        ("year=1998", "No row meets.*holds: 1999, 2000, 2001"),
        (["year=1999", "year=2000"], "all of the conditions"),
        ("year=1999 or True", "holds numbers"),
        ("date=01/02/2024", "could be several dates"),
        ("date=soon", "is not a date"),
        ("soil<clay", "holds text"),
    ],
)
def test_faulty_conditions(where, message):
    with pytest.raises(ge.InputError, match=message):
        ge.read_points(TABLE, where=where)


def test_every_command_picks_rows(geoest, meuse):
    path, wanted = "{data}/meuse/meuse.shp", int((meuse["zinc"] > 300).sum())
    scores = geoest("cross-validate", path, "zinc", "--where", "zinc>300", "--model", "Nugget(1)", "--json")
    assert json.loads(scores.stdout)["scores"]["count"] == wanted
    geoest("autocorrelation", path, "zinc", "--where", "zinc>300", "--permutations", "0", "-o", "lags.csv")
    assert len(pd.read_csv("lags.csv")) == wanted
