import json
import zipfile

import geopandas as gpd
import pyogrio
import pytest
import shapely

from geoest import read_points
from geoest.errors import GeoestWarning, InputError
from geoest.io.files import archives
from geoest.spatial.values.columns import numeric_column
from tests.io.samples import read_features, read_table, said

pytestmark = pytest.mark.filterwarnings("error")


def survey(crs=4326):
    columns = {"site": ["Mühle", "B"], "höhe": [1.5, 0.0]}
    return gpd.GeoDataFrame(columns, geometry=shapely.points([5.5, 6.25], [50.5, 51.0]), crs=crs)


def written(path):
    if path.suffix == ".parquet":
        survey().to_parquet(path)
    else:
        survey().to_file(path, driver="LIBKML" if path.suffix == ".kml" else None)
    return path


def assert_survey(points, epsg=4326):
    points = points.sort_values("höhe", ascending=False)
    assert shapely.get_coordinates(points.geometry).tolist() == [[5.5, 50.5], [6.25, 51]]
    assert (points.site.tolist(), numeric_column(points, "höhe").tolist()) == (["Mühle", "B"], [1.5, 0])
    assert (points.crs and points.crs.to_epsg()) == epsg


@pytest.fixture
def shapefile(tmp_path):
    survey().to_file(tmp_path / "survey.shp")
    return tmp_path / "survey.shp"


def zipped(shapefile, *stems):
    path = shapefile.with_name("sent.zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Samples")
        archive.writestr("__MACOSX/._survey.shp", "junk")
        for stem in stems:
            for part in shapefile.parent.glob("survey.*"):
                archive.write(part, stem + part.suffix.upper())
    return path


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "fgb", "kml", "parquet"])
@pytest.mark.parametrize("folder", ["plain", "new! (copy 2); #é"])
def test_every_format(tmp_path, suffix, folder):
    path = written(tmp_path / f"survey.{suffix}")
    (tmp_path / folder).mkdir()
    for part in tmp_path.glob("survey.*"):
        part.rename(tmp_path / folder / part.name)
    assert_survey(read_points(tmp_path / folder / path.name))


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "fgb", "kml", "parquet"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    path = written(tmp_path / f"survey.{suffix}")
    path.write_bytes(path.read_bytes()[:-20] if suffix != "gpkg" else path.read_bytes()[:5000])
    with pytest.raises(InputError, match=rf"survey\.{suffix}: .*damaged"):
        read_points(path)


@pytest.mark.parametrize(("lost", "epsg"), [(".shx", 4326), (".cpg", 4326), (".prj", None)])
def test_a_shapefile_without_a_companion(shapefile, lost, epsg):
    shapefile.with_suffix(lost).unlink()
    assert_survey(read_points(shapefile), epsg)
    assert not shapefile.with_suffix(lost).exists()


def test_a_shapefile_without_its_columns(shapefile):
    shapefile.with_suffix(".dbf").unlink()
    with pytest.warns(GeoestWarning, match=r"\.dbf file is missing"):
        assert read_points(shapefile).geometry.x.tolist() == [5.5, 6.25]


def test_a_shapefile_in_an_unstated_code_page(shapefile):
    survey().to_file(shapefile, encoding="cp1252")
    shapefile.with_suffix(".cpg").unlink()
    with pytest.warns(GeoestWarning, match="--encoding"):
        assert_survey(read_points(shapefile))
    assert_survey(read_points(shapefile, encoding="cp1252"))


@pytest.mark.parametrize("stem", ["survey", "field/2024/survey", "field\\survey", "../../survey"])
def test_a_zipped_shapefile(shapefile, stem):
    assert_survey(read_points(zipped(shapefile, stem)))


def test_several_zipped_shapefiles_need_a_choice(shapefile):
    path = zipped(shapefile, "data/spring", "data/autumn")
    with pytest.raises(InputError, match=r"--layer.*data/spring"):
        read_points(path)
    assert_survey(read_points(path, layer="autumn"))


def test_a_zip_past_the_limit_is_refused(shapefile, monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        read_points(zipped(shapefile, "survey"))


def test_layers(tmp_path):
    path = tmp_path / "project.gpkg"
    gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=4326).to_file(path, layer="field")
    survey().to_file(path, layer="spring")
    with pytest.warns(GeoestWarning, match="'spring', the only layer"):
        assert_survey(read_points(path))
    survey().to_file(path, layer="autumn")
    with pytest.raises(InputError, match=r"several layers.*--layer.*'autumn'"):
        read_points(path)
    with pytest.raises(InputError, match="no layer 'winter'"):
        read_points(path, layer="winter")
    with pytest.raises(InputError, match=r"project\.gpkg: .*Polygon.*Centroids"):
        read_points(path, layer="field")
    assert_survey(read_points(path, layer="Autumn"))
    assert read_features(path, layer="field").geometry[0].area == 1


def test_multipoints_heights_and_empty_geometries(tmp_path):
    shapes = shapely.from_wkt(["MULTIPOINT ((1 2))", "POINT Z (3 4 5)", "POINT EMPTY", None])
    gpd.GeoSeries(shapes, crs=4326).to_file(tmp_path / "mixed.gpkg")
    points = read_points(tmp_path / "mixed.gpkg")
    assert points.geometry.isna().tolist() == [False, False, True, True]
    assert (points.geometry.y[:2].tolist(), points.crs.to_epsg()) == ([2, 4], 4326)


def test_measured_points(tmp_path):
    gpd.GeoSeries([shapely.Point(1, 2)], crs=4326).to_file(tmp_path / "track.shp", SHPT="POINTM")
    assert read_points(tmp_path / "track.shp").geometry[0].coords[0] == (1, 2)


def test_a_given_crs_declares_or_overrides(shapefile):
    assert_survey(read_points(shapefile, crs="EPSG:4326"))
    with pytest.warns(GeoestWarning, match="states EPSG:4326.*taken as EPSG:4258"):
        assert_survey(read_points(shapefile, crs=4258), 4258)
    shapefile.with_suffix(".prj").unlink()
    assert_survey(read_points(shapefile, crs=4289), 4289)


def test_projected_geojson_needs_its_crs(tmp_path):
    path = tmp_path / "metres.geojson"
    path.write_text(gpd.GeoSeries([shapely.Point(181000, 333000)]).to_json())
    with pytest.raises(InputError, match=r"off the globe.*--crs"):
        read_points(path)
    with pytest.warns(GeoestWarning):
        assert read_points(path, crs=28992).geometry[0].x == 181000


def test_tables_in_vector_formats(tmp_path, shapefile):
    table = survey().to_wkt().drop(columns="geometry").assign(x=[5.5, 6.25], y=[50.5, 51])
    table.to_parquet(tmp_path / "plain.parquet")
    pyogrio.write_dataframe(table, tmp_path / "plain.gpkg")
    assert_survey(read_points(tmp_path / "plain.parquet"), None)
    assert_survey(read_points(tmp_path / "plain.gpkg"), None)
    assert read_table(shapefile).to_dict("list") == {"site": ["Mühle", "B"], "höhe": [1.5, 0]}


def test_a_file_that_points_elsewhere_is_refused(tmp_path, shapefile):
    layer = f"<OGRVRTLayer name='survey'><SrcDataSource>{shapefile}</SrcDataSource></OGRVRTLayer>"
    (tmp_path / "link.kml").write_text(f"<OGRVRTDataSource><!-- <kml -->{layer}</OGRVRTDataSource>")
    with pytest.raises(InputError, match="points to data elsewhere"):
        read_points(tmp_path / "link.kml")
    crs = {"type": "link", "properties": {"href": str(shapefile.with_suffix(".prj"))}}
    (tmp_path / "link.geojson").write_text(json.dumps({**survey().to_geo_dict(), "crs": crs}))
    with pytest.raises(InputError, match="CRS is a link"):
        read_points(tmp_path / "link.geojson")


def test_geojson_in_other_encodings(tmp_path):
    path = written(tmp_path / "survey.geojson")
    text = path.read_text("utf-8")
    path.write_text(text, "utf-16")
    assert read_points(path).equals(survey())
    path.write_text(text, "cp1252")
    assert read_points(path, encoding="cp1252").equals(survey())
    with pytest.warns(GeoestWarning, match="Windows-1252"):
        assert read_points(path).equals(survey())


def test_a_geojson_feature_that_gdal_skips_is_reported(tmp_path):
    path = written(tmp_path / "survey.geojson")
    path.write_bytes(path.read_bytes().replace(b'"Feature"', b'" Feature "', 1))
    with pytest.warns(GeoestWarning, match="2 features, but only 1"):
        read_points(path)


@pytest.mark.parametrize("properties", [None, {"z": 1}, {"geometry": "a property of that name"}])
@pytest.mark.parametrize("kind", ["Feature", "Featuer"])
def test_the_skipped_feature_is_named_whatever_the_others_hold(tmp_path, properties, kind):
    point = {"type": "Point", "coordinates": [5, 50]}
    features = [
        {"type": each, "properties": properties, "geometry": shape}
        for each, shape in [("Feature", point), (kind, point), ("Feature", None)]
    ]
    (tmp_path / "survey.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with said(None if kind == "Feature" else "3 features, but only 2 could be read. Left out, counting from 1: 2"):
        read_points(tmp_path / "survey.geojson")


def test_geojson_coordinates_in_quotation_marks(tmp_path):
    shapes = [["5.5", "50.25"], [5.75, "-5e1"], ["6", 51], [7, 52]]
    features = [
        {"type": "Feature", "geometry": {"coordinates": xy, "type": "Point"}, "properties": {"code": "007"}}
        for xy in shapes
    ]
    (tmp_path / "survey.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    points = read_points(tmp_path / "survey.geojson")
    assert points.get_coordinates().to_numpy().tolist() == [[5.5, 50.25], [5.75, -50], [6, 51], [7, 52]]
    assert set(points.code) == {"007"}
