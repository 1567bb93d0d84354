"""Each algorithm through qgis_process, against the library called directly."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geoest as ge

MEUSE = Path(__file__).parents[2] / "data/meuse/meuse.shp"
MODEL = "Nugget(20000) + Spherical(sill=130000, range=900)"
FIXED = {"method": "ordinary", "model": MODEL}
ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "METHOD": "ordinary", "MODEL": MODEL}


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


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_compare_with_a_secondary_field(qgis_process, tmp_path):
    points, output, methods = gpd.read_file(MEUSE)[:40], tmp_path / "scores.csv", ["auto", "cokriging"]
    points.to_file(source := tmp_path / "in.gpkg")
    options = {"FIELD": "zinc", "METHODS": ",".join(methods), "SECONDARY": "lead", "FOLDS": 2}
    succeeded(qgis_process("compare", INPUT=source, OUTPUT=output, **options))
    expected = ge.compare(points, "zinc", methods=methods, secondary=["lead"], folds=2)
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


def bands(path):
    with rasterio.open(path) as raster:
        return raster.read()


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_interpolate_several_fields_by_month(qgis_process, tmp_path):
    points = gpd.read_file(MEUSE)
    points["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(155) % 80, "D")
    points.loc[:3, "lead"] = [-9999, -999, -9999, -999]
    points.to_file(path := tmp_path / "dated.gpkg")
    survey = {"INPUT": path, "FIELD": "zinc;lead", "BY": "day", "EVERY": "month", "WHERE": "day<2024-03; elev>6"}
    values = {"NODATA": "-9999; -999", "LIMITS": "0 none", "UNITS": "mg/kg", "CELL_MEANS": "true", "RESOLUTION": 500}
    done = qgis_process("interpolate", **survey, **values, METHOD="ordinary", MODEL=MODEL, OUTPUT=tmp_path / "m.tif")
    assert f"OUTPUT:\t{tmp_path / 'm_zinc.tif'}\n" in succeeded(done)
    assert f"VARIANCE:\t{tmp_path / 'm_zinc_variance.tif'}\n" in done.stdout
    assert "Variable: lead, at 2024-02" in done.stdout
    rows = {"by": "day", "every": "month", "where": ["day<2024-03", "elev>6"], "nodata": [-9999, -999]}
    expected = ge.interpolate(path, ["zinc", "lead"], limits=(0, None), support="cell", resolution=500, **rows, **FIXED)
    for name in ("zinc", "lead", "lead_variance"):
        np.testing.assert_allclose(bands(tmp_path / f"m_{name}.tif"), expected[name], rtol=1e-6)
    with rasterio.open(tmp_path / "m_lead.tif") as raster:
        assert raster.descriptions == ("2024-01", "2024-02")
        assert raster.tags(1)["units"] == "mg/kg"


def test_predict_over_polygons_with_classes_as_covariates(qgis_process, parcels, tmp_path):
    halves = [shapely.box(178_000, south, 182_000, south + 2_500) for south in (329_000, 331_500)]
    units = gpd.GeoDataFrame({"unit": [7, 3]}, geometry=halves, crs=28992)
    units.to_file(tmp_path / "units.gpkg")
    cover = {"width": 3, "height": 1, "count": 1, "dtype": "uint8", "crs": "EPSG:28992"}
    strips = rasterio.Affine(1_200, 0, 178_000, 0, -5_000, 334_000)
    with rasterio.open(tmp_path / "cover.tif", "w", transform=strips, **cover) as raster:
        raster.write(np.array([[30, 10, 20]], np.uint8), 1)
    classes = {"POLYGONS": tmp_path / "units.gpkg", "POLYGON_FIELDS": "unit", "COVARIATES": tmp_path / "cover.tif"}
    output = tmp_path / "means.gpkg"
    options = {"TARGETS": parcels, "METHOD": "drift", "MODEL": MODEL, "OUTPUT": output}
    succeeded(qgis_process("predict", INPUT=MEUSE, FIELD="zinc", CATEGORICAL="unit;cover", **classes, **options))
    covariates = {"cover": tmp_path / "cover.tif", "unit": units}
    fitted = ge.ExternalDriftKriging(MODEL, covariates=covariates, categorical=list(covariates)).fit(MEUSE, "zinc")
    found, expected = gpd.read_file(output), fitted.predict(gpd.read_file(parcels))
    np.testing.assert_allclose(found[list(expected)], expected)
    assert list(found["name"]) == ["south", "north"]


def test_simulate(qgis_process, tmp_path):
    output = tmp_path / "fields.tif"
    succeeded(qgis_process("simulate", **ZINC, REALISATIONS=3, SEED=4, RESOLUTION=400, OUTPUT=output))
    expected = ge.OrdinaryKriging(MODEL).fit(MEUSE, "zinc").simulate(ge.Grid.like(output), realisations=3, seed=4)
    np.testing.assert_allclose(bands(output), expected, rtol=1e-5)


def test_summarise(qgis_process, parcels, tmp_path):
    outputs = {"OUTPUT": tmp_path / "zones.gpkg", "WHOLE": tmp_path / "whole.gpkg"}
    options = {"ABOVE": "300; 500", "AREA_UNIT": "acre", "INTERVAL": 0.8, "REALISATIONS": 20}
    printed = succeeded(qgis_process("summarise", **ZINC, ZONES=parcels, **options, **outputs))
    expected = ge.summarise(
        MEUSE, "zinc", parcels, above=[300, 500], area_unit="acre", interval=0.8, realisations=20, **FIXED
    )
    zones, whole = map(gpd.read_file, outputs.values())
    assert [list(zones["zone"]), list(whole["zone"])] == [["south", "north"], ["whole map"]]
    numbers = expected.select_dtypes("float")
    np.testing.assert_allclose(pd.concat([zones, whole])[list(numbers)], numbers)
    assert zones.geom_equals(expected[:2]).all()
    assert f"mean {expected['mean'].iloc[-1]:.5g}" in printed


def test_suggest(qgis_process, tmp_path):
    output, mask = tmp_path / "next.gpkg", MEUSE.with_stem("floodplain")
    succeeded(qgis_process("suggest", **ZINC, SAMPLES=3, ABOVE=500, MASK=mask, OUTPUT=output))
    found, expected = gpd.read_file(output), ge.suggest(MEUSE, "zinc", 3, above=500, mask=mask, **FIXED)
    np.testing.assert_allclose(found.get_coordinates(), expected.get_coordinates())
    np.testing.assert_allclose(found["gain"], expected["gain"])
