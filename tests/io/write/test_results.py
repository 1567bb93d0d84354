import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoest.errors import GeoestWarning, InputError
from geoest.io.write.results import with_results, write_table
from tests.io.samples import contents, file_size_limit

TEXTS = ["=1+1", "@SUM(A1)", " -2+3", "-5", "één\r=2", "#N/A"]


@pytest.fixture
def results():
    points = [shapely.Point(180000.125, 330000), None, shapely.Point(179000, 331000)]
    table = {"site": ["é", "b", "c"], "fid": [1.5, 1.5, 2], "prediction": [-1 / 3, np.nan, 2]}
    return gpd.GeoDataFrame(table, geometry=points, crs=28992, index=[7, 3, 5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".fgb", ".parquet"])
def test_vector_files_keep_rows_order_and_crs(tmp_path, results, suffix):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
    path = write_table(results, tmp_path / f"out{suffix}")
    written = (gpd.read_parquet if suffix == ".parquet" else gpd.read_file)(path)
    assert written.crs.to_epsg() == 28992
    assert list(written.geometry) == list(results.geometry)
    assert list(written.site) == list(results.site)
    np.testing.assert_allclose(written[["fid", "prediction"]], results[["fid", "prediction"]], rtol=1e-14)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_tables_get_coordinate_columns(tmp_path, results, suffix):
    if suffix == ".xlsx":
        pytest.importorskip("openpyxl")
    frame = results.assign(X=results.geometry.x, y=[1, 2, 3]).rename_axis("row")
    before = frame.copy()
    written = (pd.read_csv if suffix == ".csv" else pd.read_excel)(write_table(frame, tmp_path / f"a{suffix}"))
    assert list(written) == ["x", "y", "row", "site", "fid", "prediction", "y_"]
    np.testing.assert_allclose(written.drop(columns="site").iloc[0], [180000.125, 330000, 7, 1.5, -1 / 3, 1])
    assert written.loc[1, ["x", "prediction"]].isna().all()
    pd.testing.assert_frame_equal(frame, before)


def test_polygons_become_text(tmp_path):
    path = write_table(gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)]), tmp_path / "a.csv")
    assert shapely.from_wkt(pd.read_csv(path).geometry[0]) == shapely.box(0, 0, 1, 1)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_csv_holds_no_formulas(tmp_path, dtype):
    path = write_table(pd.DataFrame({"=a": pd.Series(TEXTS, dtype=dtype), "b": -1}), tmp_path / "a.csv")
    expected = ["'=1+1", "'@SUM(A1)", "' -2+3", "-5", "één\r=2", "#N/A"]
    assert pd.read_csv(path, na_filter=False).to_dict("list") == {"'=a": expected, "b": [-1] * 6}


def test_spreadsheets_hold_no_formulas(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    path = write_table(pd.DataFrame({"=a": [*TEXTS, "bell\a"]}), tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(path).active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [cell.value for cell in cells[:3]] == ["=a", "=1+1", "@SUM(A1)"]


def test_geojson_in_a_crs_without_a_code_is_written_in_degrees(tmp_path, results):
    local = results.to_crs("+proj=laea +lat_0=51 +lon_0=6 +datum=WGS84")
    written = gpd.read_file(write_table(local, tmp_path / "a.geojson"))
    np.testing.assert_allclose(written.total_bounds, results.to_crs(4326).total_bounds)


def test_a_shapefile_reports_cut_names_and_drops_a_stale_crs(tmp_path, results):
    path = write_table(results, tmp_path / "a.shp")
    with pytest.warns(GeoestWarning, match="negative_weight"):
        write_table(results.set_crs(None, allow_override=True).assign(negative_weight=0.0), path)
    assert gpd.read_file(path).crs is None


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".geojson", ".shp", ".fgb"])
def test_a_disk_that_fills_at_the_last_row_keeps_the_earlier_file(tmp_path, results, suffix):
    frame = pd.concat([results] * 100)
    path = write_table(frame, tmp_path / f"a{suffix}")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="Cannot write"), file_size_limit(max(map(len, before.values())) - 9):
        write_table(frame, path)
    assert contents(tmp_path) == before


def test_refusals_leave_nothing(tmp_path, results):
    with pytest.raises(InputError, match=r"End it in \.csv"):
        write_table(results, tmp_path / "a.doc")
    with pytest.raises(InputError, match="no geometry"):
        write_table(results.drop(columns="geometry"), tmp_path / "a.shp")
    assert contents(tmp_path) == {}


def test_results_may_be_added_to_earlier_results_again_and_again():
    table = gpd.GeoDataFrame(geometry=[shapely.Point(1, 2)])
    for run in range(3):
        table = with_results(table, pd.DataFrame({"prediction": [run]}))
    assert table.iloc[0, 1:].to_dict() == {"prediction_input": 0, "prediction_input_": 1, "prediction": 2}
