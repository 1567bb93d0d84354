import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest


def test_the_papers_flora(geoest):
    arguments = "{data}/mafragh/flora.csv", "--analysis", "ca", "--graph", "{data}/mafragh/neighbours.csv"
    result = json.loads(geoest("multispati", *arguments, "--json").stdout)
    assert [axis["eigenvalue"] for axis in result["axes"]] == pytest.approx([0.6854591, 0.3785339], abs=5e-8)
    assert result["test"]["p_value"] == 0.001


def test_coordinates_and_identifiers_stay_out(geoest, data_folder):
    soil = pd.read_csv(data_folder / "mafragh/soil.csv")
    soil.assign(plot_id=soil.index * 7, n=soil.index + 1, across=soil["x"]).to_csv("soil.csv", index=False)
    result = json.loads(geoest("multispati", "soil.csv", "--exclude", "clay", "--json").stdout)
    assert result["variables"] == list(soil.columns[3:])
    assert any("Left out 5 columns" in warning for warning in result["warnings"])


def test_scores_maps_and_figure(geoest):
    files = "-o", "s.gpkg", "--maps", "m.tif", "--resolution", 200, "--figure", "f.png"
    geoest("multispati", "{data}/meuse/meuse.shp", "--columns", "zinc,lead,copper,elev", *files)
    assert {"zinc", "axis1", "axis2_lag"} <= set(gpd.read_file("s.gpkg"))
    assert all(Path(name).exists() for name in ("f.png", "m_axis1.tif", "m_axis2_variance.tif"))


def test_a_grid_without_maps_is_refused(geoest):
    assert "--maps" in geoest("multispati", "{data}/mafragh/soil.csv", "--resolution", 5, status=2).stderr
