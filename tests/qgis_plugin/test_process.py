"""Each algorithm through qgis_process, against the library called directly."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import geoest as ge

MEUSE = Path(__file__).parents[2] / "data/meuse/meuse.shp"
MODEL = "Nugget(20000) + Spherical(sill=130000, range=900)"


def succeeded(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_interpolate_needs_only_input_field_and_output(qgis_process, tmp_path):
    points = gpd.read_file(MEUSE)[:40].rename(columns={"zinc": "--zinc é"})
    points.loc[0, "--zinc é"] = np.nan
    points.to_file(tmp_path / "-in.gpkg", layer="points")
    done = qgis_process("interpolate", INPUT=tmp_path / "-in.gpkg", FIELD="--zinc é", OUTPUT=tmp_path / "-z.tif")
    assert "Warning: " in succeeded(done) + done.stderr
    assert {path.name for path in tmp_path.glob("-z*")} == {
        f"-z{name}.{ending}" for name in ("", "_variance", "_sparsity") for ending in ("tif", "qml")
    }
    with rasterio.open(tmp_path / "-z.tif") as raster:
        np.testing.assert_allclose(raster.read(1), ge.interpolate(points[1:], "--zinc é").prediction, rtol=1e-6)
        assert raster.crs.to_epsg() == 28992


def test_compare(qgis_process, tmp_path):
    output = tmp_path / "scores.csv"
    succeeded(qgis_process("compare", INPUT=MEUSE, FIELD="zinc", METHODS="idw", MODEL=MODEL, OUTPUT=output))
    expected = ge.compare(gpd.read_file(MEUSE), "zinc", methods="idw", model=MODEL)
    assert pd.read_csv(output, index_col="method")["rmse"].to_dict() == pytest.approx(expected["rmse"].to_dict())


def test_autocorrelation(qgis_process, tmp_path):
    output = tmp_path / "clusters.gpkg"
    printed = succeeded(qgis_process("autocorrelation", INPUT=MEUSE, FIELD="zinc", K=6, OUTPUT=output))
    points = gpd.read_file(MEUSE)
    expected = ge.moran(points["zinc"], ge.neighbour_graph(points, "knn", k=6))
    assert f"statistic {expected.statistic:.5g}" in printed
    np.testing.assert_allclose(gpd.read_file(output)["zinc_lag"], expected.lag)


def test_multispati(qgis_process, tmp_path):
    output, fields = tmp_path / "scores.gpkg", ["zinc", "lead", "copper"]
    succeeded(qgis_process("multispati", INPUT=MEUSE, FIELDS=";".join(fields), GRAPH="delaunay", OUTPUT=output))
    points = gpd.read_file(MEUSE)
    expected = ge.multispati(ge.pca(points[fields]), ge.neighbour_graph(points, "delaunay"))
    np.testing.assert_allclose(gpd.read_file(output)[["axis1", "axis2"]], expected.scores)
