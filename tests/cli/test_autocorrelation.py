import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

MEUSE = "{data}/meuse/meuse.shp"


def test_tables_scores_and_figure(geoest):
    result = geoest("autocorrelation", MEUSE, "ZINC", "--local", "-o", "scores.gpkg", "--figure", "moran.png")
    assert all(word in result.stdout for word in ("Moran's I", "Geary's c", "high-high"))
    scores = gpd.read_file("scores.gpkg")
    assert scores.loc[scores["zinc_cluster"] == "high-high", "zinc"].min() > scores["zinc"].mean()
    assert Path("moran.png").exists()


def test_gaps_in_one_column_leave_the_others_whole(geoest, meuse):
    result = json.loads(geoest("autocorrelation", MEUSE, "zinc", "om", "--json", "-o", "scores.gpkg").stdout)
    assert [row["sites"] for row in result["moran"]] == [155, 153]
    assert any("2 rows" in warning for warning in result["warnings"])
    assert gpd.read_file("scores.gpkg")["om_lag"].isna().equals(meuse["om"].isna())


def test_a_text_column_is_refused(geoest):
    assert "substrate" in geoest("autocorrelation", "{data}/oribatid/oribatid.csv", "substrate", status=2).stderr


def test_repeated_visits_are_counted_and_can_be_averaged(geoest):
    random = np.random.default_rng(0)
    stations = pd.DataFrame(random.uniform(0, 1000, (30, 3)), columns=["x", "y", "level"])
    visits = pd.concat([stations.assign(level=stations["level"] + change) for change in (-3, 1, 2)])
    stations.to_csv("stations.csv", index=False)
    visits.to_csv("visits.csv", index=False)

    def run(*words):
        return json.loads(geoest("autocorrelation", *words, "level", "--crs", "EPSG:28992", "--json").stdout)

    assert any("90 rows lie at 30 places" in warning for warning in run("visits.csv")["warnings"])
    averaged, expected = run("--each-place-once", "visits.csv"), run("stations.csv")
    assert not averaged["warnings"]
    assert averaged["moran"][0] == pytest.approx(expected["moran"][0])
