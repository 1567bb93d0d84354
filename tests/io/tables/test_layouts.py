"""Text tables and workbooks with more in them than a header and rows."""

import warnings
import zipfile

import numpy as np
import pytest
import xlwt

import geoest as ge
from tests.io.samples import read_table, said

XYZ = np.random.default_rng(0).uniform((500_000, 5_600_000, 10), (501_000, 5_601_000, 25), (12, 3)).round(1)


def rows(between=",", first="", last=""):
    return [first.format(number) + between.join(map(str, row)) + last for number, row in enumerate(XYZ.tolist())]


def inserted(lines, **extra):
    """`at3="text"` puts a line before that of row 3."""
    return [line for number, own in enumerate(lines) for line in (extra.get(f"at{number}"), own) if line is not None]


def statistic(label, values, between=","):
    return between.join([label, *(f"{value:.2f}" for value in values)])


NAMED = rows(first="S{},")
SUMMARY = [statistic(name, each(XYZ, axis=0)) for name, each in (("Mean", np.mean), ("Min", np.min), ("Max", np.max))]
QUOTED = rows(last=",ok")
LAYOUTS = {
    "a place in the preamble": (["Site,North", "Latitude,50.5,Longitude,9.0", "", "id,x,y,z", *NAMED], "Took line 4"),
    "a small table in the preamble": (["lat,lon", "50.5,9.0", "", "id,x,y,z", *NAMED], "Took line 4"),
    "a comment that names coordinates": (["# x, y in metres", "id,x,y,z", *NAMED], None),
    "thousands of comments": ([*(f"# well {n} at 3 4" for n in range(3000)), "x\ty\tz", *rows("\t")], None),
    "a long preamble": ([*(f"Remark number {n}" for n in range(400)), "x,y,z", *rows()], None),
    "an open quotation mark in a comment": (['# "Survey', "x y z", *rows(" ")], None),
    "a header after a label": (["% survey", "% Columns: x y z", *rows(" ")], None),
    "samples called #1": (["id,x,y,z", *rows(first="#{},")], None),
    "a column called #": (["#,x,y,z", *rows(first="{},")], None),
    "remarks at the ends of lines": (["x y z", *rows(" ", last=" # checked")], None),
    "a row commented out": (["id,x,y,z", *inserted(NAMED, at4="#S99,500001,5600001,7")], "line 6 .*'#S99"),
    "segments": (["x y z", *inserted(rows(" "), at0="> line 1", at5="> 2", at7=">")], "lines 2, 8, 11"),
    "a wide blank row": (["x,y,z", "," * 30, *rows()], None),
    "two rows of units": (["x,y,z", "m,m,ppm", "Smp,Smp,Avg", *rows()], "units"),
    "joined files": (["x,y,z", *inserted(rows(), at6="x,y,z")], "repeats of the header"),
    "statistics at the end": (["id,x,y,z", *NAMED, "", *SUMMARY, "n,12,12,12"], "'Mean'.*'Min'.*'Max'.*'n'"),
    "statistics at the top": (["id,x,y,z", *SUMMARY, *NAMED], "'Mean'.*'Min'.*'Max'"),
    "a lone maximum": (["id,x,y,z", *NAMED, SUMMARY[2]], "'Max'"),
    "a statistic in a coordinate's column": (["x,y,z", *rows(), f"SD,,{XYZ[:, 2].std(ddof=1):.3f}"], "'SD'"),
    "the mean of each plot": (
        [
            "id,x,y,z",
            *inserted(NAMED, at6=statistic("Plot A mean", XYZ[:6].mean(axis=0))),
            statistic("Plot B mean", XYZ[6:].mean(axis=0)),
        ],
        "Plot A mean.*Plot B mean",
    ),
    "a note of two cells": (["x,y,z", *rows(), "Dry samples, sieved"], "'Dry samples'"),
    "a quotation mark left open": (["x,y,z,note", *QUOTED[:4], QUOTED[4][:-2] + '"wet', *QUOTED[5:]], "line 6"),
    "one closed by an inch": (
        ["x,y,z,note", QUOTED[0][:-2] + '"wet', *QUOTED[1:8], QUOTED[8][:-2] + 'core 6"', *QUOTED[9:]],
        "line 2",
    ),
    "ditto marks": (["x,y,z,note", *QUOTED[:10], *rows(last=',"')[10:]], "lines 12, 13"),
    "a real note of several lines": (["x,y,z,note", QUOTED[0][:-2] + '"wet, 2\n# deep\nsoft"', *QUOTED[1:]], None),
    "GSLIB with a grid's size": (["title", "3 12 1 1", "X", "Y", "z", *rows(" ")], None),
    "GSLIB with commas": (["title, 2024", "3", "X", "Y", "z", *rows()], None),
    "GSLIB with a year for a name": (
        ["title", "4", "Xlocation", "Ylocation", "z", "1990", *rows(" ", last=" 5")],
        None,
    ),
    "not GSLIB": (["id x y z", *(f"{4 + number} {row}" for number, row in enumerate(rows(" ")))], None),
}


def assert_all_rows(points, value="z"):
    np.testing.assert_array_equal(np.column_stack([points.geometry.x, points.geometry.y, points[value]]), XYZ)
    assert points.index.tolist() == list(range(len(XYZ)))


@pytest.fixture
def saved(tmp_path):
    def save(lines):
        (tmp_path / "points.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "points.csv"

    return save


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_row_of_data_is_read_and_no_other(saved, layout):
    lines, message = LAYOUTS[layout]
    with said(message):
        assert_all_rows(ge.read_points(saved(lines)))


@pytest.mark.parametrize("label", ["Max", "SD", "N", "Range Road"])
def test_a_site_may_be_called_like_a_statistic(saved, label):
    with said():
        assert_all_rows(ge.read_points(saved(["id,x,y,z", *NAMED[:-1], NAMED[-1].replace("S11", label)])))


def test_a_class_may_be_called_like_a_statistic(saved):
    with said():
        assert_all_rows(ge.read_points(saved(["x,y,z,quality", *rows(last=",average")])))


@pytest.mark.parametrize("first", [">100", "<0.5", "#N/A"])
def test_a_first_cell_that_is_no_comment(saved, first):
    with said():
        table = read_table(saved(["lead,x,y", "3,1,2", f"{first},5,6", "4,7,8"]))
    assert table.x.tolist() == [1, 5, 7]
    assert first == "#N/A" or table.lead[1] == first


@pytest.mark.parametrize("between", [",", " ", ";"])
def test_three_columns_without_a_header_are_x_y_and_a_value(saved, between):
    lines = [between.join(map(str, (100 + 7 * row, 300 + 37 * row, 500 + row))) for row in range(9)]
    with said("no header.*--x and --y.*--header"):
        points = ge.read_points(saved(lines))
    assert (len(points), points.geometry[8].coords[0], points.column_3[8]) == (9, (156, 596), 508)


def test_a_counter_is_not_taken_for_x(saved):
    with pytest.raises(ge.InputError, match="--x and --y"):
        ge.read_points(saved(["1,5,6", "2,9,3", "3,4,4"]))


def test_the_header_option_settles_it(saved):
    with said():
        assert_all_rows(ge.read_points(saved(LAYOUTS["a place in the preamble"][0]), header=4))
        assert_all_rows(ge.read_points(saved(["", "1,2,2020", *rows()]), x="1", y="2", header=2), "2020")
        assert_all_rows(ge.read_points(saved(["# a b c", "# e n z", *rows(" ")]), x="e", y="n", header=2))
        assert len(read_table(saved(["lost,1,2", "4,5,6", "7,8,9"]), header=0)) == 3


@pytest.mark.parametrize(("header", "message"), [(2, "Line 2 is empty"), (99, "Line 99"), (-1, "whole number")])
def test_a_header_that_is_not_there(saved, header, message):
    with pytest.raises(ge.InputError, match=message):
        ge.read_points(saved(["Title", "", "x,y,z", *rows()]), header=header)


def test_a_second_table_is_not_appended_to_the_first(saved):
    with pytest.raises(ge.InputError, match="second table starts at 'y', 'x'"):
        ge.read_points(saved(["x,y,z", *rows(), "", "y,x,depth", *rows()[:3]]))


SHEET = [["Survey"], [], ["id", "x", "y", "z"], *([number, *row] for number, row in enumerate(XYZ.tolist()))]


def save_xls(path):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Sampled in spring")
    sheet = book.add_sheet("data")
    for row, cells in enumerate(SHEET):
        for column, cell in enumerate(cells):
            sheet.write(row + 1, column + 1, cell)
    book.save(path)


def save_ods(path):
    def cell(value):
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        f"<table:table-row>{''.join(map(cell, row)) or '<table:table-cell/>'}</table:table-row>" for row in [[], *SHEET]
    )
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    sheet = f'<office:spreadsheet><table:table table:name="data">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{sheet}</office:body></office:document-content>",
        )


@pytest.mark.parametrize(("name", "save"), [("points.xls", save_xls), ("points.ods", save_ods)])
@pytest.mark.parametrize("header", [None, 4])
def test_other_workbooks(tmp_path, name, save, header):
    save(tmp_path / name)
    with said():
        points = ge.read_points(tmp_path / name, header=header)
    assert_all_rows(points)
    assert points.id.tolist() == list(range(12))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:600])
    with pytest.raises(ge.InputError, match="damaged"), warnings.catch_warnings(action="error"):
        ge.read_points(tmp_path / name)


def test_text_that_is_called_xls(tmp_path):
    (tmp_path / "export.xls").write_text("\n".join(["x\ty\tz", *rows("\t")]))
    assert_all_rows(ge.read_points(tmp_path / "export.xls"))
    (tmp_path / "export.xls").write_text("<html><table><tr><td>1</td></tr></table></html>")
    with pytest.raises(ge.InputError, match="web page"):
        ge.read_points(tmp_path / "export.xls")


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        ("windows-1251", "cp1251"),
        ("UTF-16", "utf-16"),
        ("UTF-8", "utf-16"),
        ("windows-1251", "utf-8"),
        ("UTF-16", "utf-8"),
    ],
)
def test_kml_in_any_encoding(tmp_path, declared, encoding):
    mark = "<Placemark><name>Луг</name><Point><coordinates>9,50</coordinates></Point></Placemark>"
    text = f'<?xml version="1.0" encoding="{declared}"?>\n<kml><Document>{mark}</Document></kml>'
    (tmp_path / "points.kml").write_text(text, encoding)
    with said():
        assert ge.read_points(tmp_path / "points.kml").Name.tolist() == ["Луг"]
