import contextlib
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from geoest import read_points
from geoest.errors import GeoestWarning, InputError
from geoest.io.tables import spreadsheets
from geoest.spatial.values.censored import censored_column
from geoest.spatial.values.columns import numeric_column
from tests.io.samples import read_features, read_table, said

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "site,x,y,zinc\nMühle,1810.5,3336.25,1022\nB,1811,3335.5,0\nC,1812.75,3334,-2.5\n"
ROWS = [
    ["site", "x", "y", "zinc"],
    ["Mühle", 1810.5, 3336.25, 1022],
    ["B", 1811, 3335.5, 0],
    ["C", 1812.75, 3334, -2.5],
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="points.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "points.xlsx")
        return tmp_path / "points.xlsx"

    return save


def assert_clean(points):
    assert points.geometry.x.tolist() == [1810.5, 1811, 1812.75]
    assert points.geometry.y.tolist() == [3336.25, 3335.5, 3334]
    assert numeric_column(points, "zinc").tolist() == [1022, 0, -2.5]
    assert points.iloc[:, 0].tolist() == ["Mühle", "B", "C"]
    assert points.crs is None


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    **{f"separated by {each!r}": CLEAN.replace(",", each) for each in (";", "\t", "|", " ", " \t ", " , ")},
    **{f"lines ending {each!r}": CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\n \n", ",\n", "\n,,,\n")},
    **{f"decimal commas and {each!r}": EUROPEAN.replace(";", each) for each in (";", "\t", " ")},
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": EUROPEAN.replace("18", "1.8").replace("333", "3.33"),
    "thousands spaces": EUROPEAN.replace("18", "1\u00a08").replace("1022", "1 022"),
    "titles": "Survey of 2024, north bank\nRows,3,,\n\n" + CLEAN,
    "quoted title on two lines": '"Survey\nof 2024"\n' + CLEAN,
    "hint for Excel": "sep=;\n" + EUROPEAN,
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "other names": CLEAN.replace("x,y,zinc", "Easting (m), NORTHING [m] ,Zinc "),
    "NUL padding": CLEAN.replace("1022", "1022\0\0") + "\x1a",
    "row names of R": '"x" "y" "zinc"\n"Mühle" 1810.5 3336.25 1022\n"B" 1811 3335.5 0\n"C" 1812.75 3334 -2.5\n',
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_points(saved, form):
    assert_clean(read_points(saved(SAME[form])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*--encoding"),
        (CLEAN.replace("zinc\n", "zinc\n,m,m,mg/kg\n"), "units: 'm', 'm', 'mg/kg'"),
        (CLEAN + "Total,5434.25,10005.75,1019.5\n", "'Total'"),
        (CLEAN + "# end of export\n", "end of export"),
        (CLEAN.replace("zinc\n", "zinc\n,-,-,-\n"), "units: '-'"),
    ],
)
def test_what_is_skipped_or_assumed_is_reported(saved, content, message):
    with pytest.warns(GeoestWarning, match=message):
        assert_clean(read_points(saved(content)))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y,zinc\n", {}, "no rows"),
        (bytes(range(256)), {}, "neither a text table"),
        ("a,b,zinc\n1,2,3\n", {}, "'a', 'b', 'zinc'.*--x and --y"),
        ("x,y,lon,lat\n1,2,3,4\n", {}, "Several columns.*--x and --y"),
        ("x,x,y\n1,2,3\n", {}, "Several columns"),
        ("x;y;zinc\n181.072;333.611;640\n", {}, "--decimal"),
        ("x,y,zinc\n1,2,3\n4,5,6,5\n", {}, "Line 3 has 4 cells"),
        ("x,y,zinc\n1,2,3,5\n4,5,6,5\n", {}, "Line 2 has 4 cells"),
        ("x,y,zinc\n" + "1,2,3\n" * 2000 + "4,5,6,5\n" * 300, {}, "Line 2,002 has 4 cells"),
        ("x y zinc lead\n1 2 3 4\n1 2 4\n", {}, "Line 3 has 3 cells"),
        ("x,y\n1,2\nnear 3,4\n", {}, "'near 3' in row 1"),
        ("wkt,zinc\nPOINT (1 2),3\nPOINT (1,4\n", {}, "in row 1"),
        ("lon,lat\n5,12000000\n", {"crs": 4326}, "off the globe"),
        ("x,y\n45,120\n", {"crs": 4326}, "swapped"),
        (CLEAN, {"x": "x"}, "both"),
        (CLEAN, {"x": "x", "y": "X"}, "both name"),
        (CLEAN, {"crs": "EPSG:0"}, "not a known CRS"),
        (CLEAN, {"encoding": "hex"}, "not a known encoding"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_names_the_file_and_the_cause(saved, content, options, message):
    with pytest.raises(InputError, match=rf"points\.csv: .*{message}"):
        read_points(saved(content), **options)


def test_only_existing_local_files_are_read(tmp_path):
    for path, message in ((tmp_path / "lost.csv", "no such file"), (tmp_path, "folder"), (None, "path")):
        with pytest.raises(InputError, match=message):
            read_points(path)
    with pytest.raises(InputError, match="Only local files"):
        read_points((tmp_path / "points.csv").as_uri())


@pytest.mark.parametrize(("decimal", "expected"), [(",", [181072, 1.25]), (".", [181.072, 1250])])
def test_the_decimal_option_settles_a_doubt(saved, decimal, expected):
    assert read_table(saved("a;b\n181.072;1,250\n"), decimal=decimal).iloc[0].tolist() == expected


def test_thousands_inferred_from_other_columns_are_reported(saved):
    with pytest.warns(GeoestWarning, match="'1.022'.*thousands"):
        assert read_table(saved("a;b\n1,5;1.022\n2;640\n")).b.tolist() == [1022, 640]


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["<5", "1.234", "870"], ",", [5, 1234, 870]),
        (["<5", "1,234", ">2.000"], ",", [5, 1.234, 2000]),
        (["<5", "1,234", "2.345"], ".", [5, 1234, 2.345]),
        (["<0,00005", "1.234", "7"], ".", [0.00005, 1234, 7]),
    ],
)
def test_the_decimal_mark_holds_beside_censored_values(saved, cells, decimal, expected):
    table = read_table(saved("a;b\n" + "".join(f"1;{cell}\n" for cell in cells)), decimal=decimal)
    values, sides = censored_column(table, "b")
    assert values.tolist() == expected
    assert sides.tolist() == [{"<": -1, ">": 1}.get(cell[0], 0) for cell in cells]


def test_the_decimal_mark_holds_beside_words(saved):
    text = "x;y;zinc\n181.072;2,5;1.234\nlost;3;#DIV/0!\n181.300;4;870\n"
    with said("(?s)'181.072' in column 'x' was read as thousands.*'1.234' in column 'zinc'"):
        points = read_points(saved(text), where="zinc!=#DIV/0!")
    assert (points.geometry.x.tolist(), numeric_column(points, "zinc").tolist()) == ([181072, 181300], [1234, 870])


def test_a_column_keeps_its_own_decimal_mark_in_the_rows_that_are_picked(saved):
    path = saved("x;y;zinc\n1.5;2;12,5\n2;3;<5\n3;4;1.234\n")
    assert numeric_column(read_points(path, where="y>3"), "zinc").tolist() == [1234]


def test_labels_that_look_like_thousands_stay_as_they_are(saved):
    assert read_table(saved("a;b\n1,5;1.100\n2;north\n3;south\n")).b.tolist() == ["1.100", "north", "south"]
    assert read_table(saved("a;b\n1,5;1.100\n2;1.1\n3;a, b\n")).b.tolist() == ["1.100", "1.1", "a, b"]


def test_the_encoding_option_reads_a_code_page(saved):
    assert read_points(saved("x,y,цинк\n1,2,3\n".encode("cp1251")), encoding="cp1251")["цинк"][0] == 3


def test_longitude_and_latitude_are_never_assumed_silently(saved):
    path = saved("Latitude,Longitude\n50.9,5.7\n")
    with pytest.warns(GeoestWarning, match="--crs EPSG:4326"):
        points = read_points(path)
    assert (points.crs.to_epsg(), points.geometry[0].x) == (4326, 5.7)
    assert read_points(path, crs=4258).crs.to_epsg() == 4258


@pytest.mark.parametrize(("crs", "x"), [(4326, 5.7), (28992, 181000)])
def test_the_crs_chooses_between_degrees_and_metres(saved, crs, x):
    assert read_points(saved("x,y,lon,lat\n181000,333000,5.7,50.9\n"), crs=crs).geometry[0].x == x


def test_a_row_without_coordinates_keeps_its_place(saved):
    points = read_points(saved("x,y,zinc\n1,2,NA\n,3,4\n5,inf,6\n7,8,0\n"))
    assert points.geometry.isna().tolist() == [False, True, True, False]
    assert_array_equal(points.zinc, [np.nan, 4, 6, 0])


def test_geometry_as_text(saved):
    points = read_points(saved('geometry,zinc\nSRID=4326;POINT Z (1 2 3),4\n,5\n"MULTIPOINT ((6 7))",8\n'))
    assert points.geometry.to_wkt().fillna("").tolist() == ["POINT Z (1 2 3)", "", "POINT (6 7)"]
    assert (points.crs.to_epsg(), points.zinc.tolist()) == (4326, [4, 5, 8])


def test_a_very_long_polygon_as_text(saved):
    ring = ", ".join(f"{corner} {corner % 2 + 1}" for corner in range(20_001))
    features = read_features(saved(f'WKT,name\n"POLYGON (({ring}, 20000 0, 0 0, 0 1))",field\n'))
    assert features.area.tolist() == [30_000]


def test_a_column_called_geometry_is_kept(saved):
    points = read_points(saved("x,y,geometry\n1,2,round\n"))
    assert (points["geometry"][0], points.geometry[0].y) == ("round", 2)


def test_a_table_without_a_header_loses_no_row(saved):
    points = read_points(saved("1 2 3\n4 5 6\n", "points.xyz"), x="column_1", y="column_2")
    assert (points.geometry.y.tolist(), points.column_3.tolist()) == ([2, 5], [3, 6])


def test_the_format_of_gslib(saved):
    points = read_points(saved("Cluster data\n3\nX\nY\nAu g/t\n1 2 0.5\n3 4 0.25\n", "cluster.dat"))
    assert (points.geometry.x.tolist(), points["Au g/t"].tolist()) == ([1, 3], [0.5, 0.25])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Soils\n\nsite;clay\nA;1,5\nB;2\n", {"site": ["A", "B"], "clay": [1.5, 2]}),
        ("site,country\n007,NA\n010,ZA\n", {"site": ["007", "010"], "country": ["NA", "ZA"]}),
        ("clay\n1.5\n2\n", {"clay": [1.5, 2]}),
        ("clay\n1,5\n2,5\n", {"clay": [1.5, 2.5]}),
        ("x,y,2020,2021\n1,2,3,4\n", {"x": [1], "y": [2], "2020": [3], "2021": [4]}),
        ("plot,2020\n1,3\n2,4\n", {"plot": [1, 2], "2020": [3, 4]}),
        (",clay\n0,3\n1,4\n", {"column_1": [0, 1], "clay": [3, 4]}),
        ("a,a\n1,2\n", {"a (column_1)": [1], "a (column_2)": [2]}),
    ],
)
def test_tables_need_no_coordinates(saved, content, expected):
    assert read_table(saved(content)).to_dict("list") == expected


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ",")])
def test_floats_round_trip_exactly(tmp_path, sep, decimal):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(3000, 2)) * 10.0 ** random.integers(-30, 30, (3000, 2)))
    table.set_axis(["a", "b"], axis=1).to_csv(tmp_path / "floats.csv", index=False, sep=sep, decimal=decimal)
    assert_array_equal(read_table(tmp_path / "floats.csv"), table)


def test_text_far_down_a_long_file_is_quoted(saved):
    table = read_table(saved("x,y,zinc\n" + "1,2,3.5\n" * 300_000 + "1,2,<0.1\n"))
    with pytest.raises(InputError, match=r"1 cell .*'<0\.1' in row 300000"):
        numeric_column(table, "zinc")


def test_a_workbook_with_notes_titles_and_numbers_as_text(workbook):
    rows = [["Survey"], [], *([None, *row] for row in ROWS[:3]), [], [None, "C", "1812,75", 3334, "-2,5"]]
    assert_clean(read_points(workbook(notes=[["Sampled in", 2024]], data=rows)))


def test_a_workbook_keeps_an_empty_last_column(workbook):
    assert read_points(workbook(data=[["x", "y", "zinc"], [1, 2]])).zinc.isna().all()


def test_several_sheets_of_points_need_a_choice(workbook):
    path = workbook(spring=ROWS[:2], autumn=ROWS)
    with pytest.raises(InputError, match=r"--layer.*'spring', 'autumn'"):
        read_points(path)
    assert_clean(read_points(path, layer="Autumn"))


@pytest.mark.parametrize("limit", ["MOST_WORKBOOK_BYTES", "MOST_SHEET_CELLS"])
def test_a_workbook_past_a_limit_is_refused(workbook, monkeypatch, limit):
    monkeypatch.setattr(spreadsheets, limit, 10)
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_points(workbook(data=ROWS))


PIECES = [*',;\t |"\n\n\n\r\0#.-', "x", "y", "lon", "lat", "1", "2.5", "1,234", "007", "1e999", "9" * 400]
PIECES += ["NA", "é", "Total", "True", "POINT (1 2)", "wkt", "geometry", "sep=", "x,y\n", "1,2\n", "column_1"]


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    content=st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode),
    suffix=st.sampled_from([".csv"] * 6 + [".xlsx", ".zip", ".shp", ".parquet"]),
)
def test_any_bytes_are_read_or_refused(tmp_path_factory, content, suffix):
    path = tmp_path_factory.getbasetemp() / f"anything{suffix}"
    path.write_bytes(content)
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", GeoestWarning)
        assert len(read_table(path)) > 0
        assert len(read_points(path)) > 0
