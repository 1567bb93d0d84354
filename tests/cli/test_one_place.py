import json
from pathlib import Path

import geopandas as gpd
import pytest

MEUSE = ("{data}/meuse/meuse.shp", "zinc", "--model", "Nugget(20000) + Spherical(sill=140000, range=900)")
AT = ("--at", 179_500, 331_000)


def test_stability_defaults_to_the_middle(geoest, meuse):
    result = json.loads(geoest("stability", *MEUSE, "--json", "--figure", "stability.png").stdout)
    assert result["at"] == pytest.approx(list(meuse.get_coordinates().mean()))
    assert [row["method"] for row in result["table"]] == ["simple", "pls"]
    assert all((row["bound"] is None) == bool(row["reason"]) for row in result["bounds"])
    assert Path("stability.png").exists()
    assert "Condition number" in geoest("stability", *MEUSE, *AT).stdout


def test_explain_prints_a_few_rows_and_writes_all(geoest, meuse):
    methods = ("--method", "ordinary", "--method", "idw")
    printed = geoest("explain", *MEUSE, *AT, *methods, "--top", 3, "-o", "weights.gpkg", "--figure", "map.png").stdout
    written = gpd.read_file("weights.gpkg")
    assert "heaviest 3 of 155" in printed
    assert written.crs == meuse.crs
    assert list(written["row"]) == list(meuse.index)
    result = json.loads(geoest("explain", *MEUSE, *AT, *methods, "--json").stdout)
    assert result["table"][0]["prediction"] == pytest.approx(written["ordinary"] @ meuse["zinc"])


@pytest.mark.parametrize("command", ["stability", "explain"])
def test_a_failure_leaves_no_figure(geoest, command):
    assert "--covariate" in geoest(command, *MEUSE, "--covariate", "dist", "--figure", "a.png", status=2).stderr
    assert not list(Path().iterdir())
