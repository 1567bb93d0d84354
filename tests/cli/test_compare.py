import json
from pathlib import Path

import pandas as pd
import pytest

import geoest as ge

MEUSE = "{data}/meuse/meuse.shp"


def test_cross_validate_equals_the_library(geoest, meuse):
    arguments = ["--blocks", "auto", "--seed", 2, "-o", "errors.csv", "--figure", "errors.png", "--json"]
    printed = json.loads(geoest("cross-validate", MEUSE, "zinc", *arguments).stdout)
    expected = ge.cross_validate(ge.OrdinaryKriging(), meuse, "zinc", blocks=True, seed=2)
    assert printed["scores"] == pytest.approx(expected.scores.to_dict())
    assert list(pd.read_csv("errors.csv")["error"]) == pytest.approx(list(expected.table["error"]))
    assert Path("errors.png").stat().st_size


def test_compare_equals_the_library(geoest, meuse):
    arguments = ["compare", MEUSE, "zinc", "--methods", "ordinary,universal", "--folds", 5]
    printed = json.loads(geoest(*arguments, "--figure", "ranks.svg", "--json").stdout)
    expected = ge.compare(meuse, "zinc", methods=["ordinary", "universal"], folds=5)
    assert {row["method"]: row["rmse"] for row in printed["scores"]} == pytest.approx(expected["rmse"].to_dict())
    assert Path("ranks.svg").stat().st_size
    assert "5 random folds" in geoest(*arguments).stdout


def test_a_column_name_is_drawn_as_text(geoest, meuse):
    meuse.rename(columns={"zinc": r"$\zinc$"}).to_file("odd.gpkg")
    assert "RMSE" in geoest("cross-validate", "odd.gpkg", r"$\zinc$", "--figure", "odd.png").stdout


def test_a_bad_block_size_is_explained(geoest):
    assert "a size or auto" in geoest("compare", MEUSE, "zinc", "--blocks", "big", status=2).stderr
