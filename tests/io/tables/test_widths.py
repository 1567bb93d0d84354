"""Rows with too many or too few cells, and tables with very many columns."""

import numpy as np
import pandas as pd
import pytest

import geoest as ge
from geoest.io.tables import coordinates
from tests.io.samples import said


def saved(folder, lines):
    (folder / "points.csv").write_text("\n".join(lines) + "\n")
    return folder / "points.csv"


@pytest.mark.parametrize(("size", "at"), [(12, 0), (12, 5), (12, 11), (1500, 1400)])
@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("id,x,y,z", "S{0},{0},{1},2.5", "S,4,5,6,5"),
        ("id,x,y,z", "S{0},{0},{1},2.5", 'S,4,5,6,"wet\nclay",7'),
        ("id;x;y;z", "S{0};{0};{1};2,5", "Old;mill;4.5;5;6"),
        ("x\ty\tz", "{0}\t{1}\t2.5", "4\t5\t6\t7"),
        ("id x y z", "S{0} {0} {1} 2.5", "Old mill 4 5 6"),
        ("id x y z", "S{0} {0} {1} 2.5", "S 4 6"),
        ('"x" "y" "z"', '"{0}" {0} {1} 2.5', '"a" 4 5 6 7'),
    ],
)
def test_a_row_that_does_not_fit_is_left_out_and_the_others_keep_their_numbers(tmp_path, header, good, bad, size, at):
    lines = [bad if row == at else good.format(row, row % 7) for row in range(size)]
    with said(f"Left out line {at + 2}. Line {at + 2:,} has . cells"):
        points = ge.read_points(saved(tmp_path, [header, *lines]))
    expected = np.array([[row, row % 7, 2.5] for row in range(size)])
    expected[at] = np.nan
    np.testing.assert_array_equal(np.column_stack([points.geometry.x, points.geometry.y, points.z]), expected)


def test_one_long_row_does_not_set_the_width_of_a_table_without_a_header(tmp_path):
    lines = [f"{3 * row} {row % 7} 2.5{' 9' * (row == 4)}" for row in range(12)]
    with pytest.warns(ge.GeoestWarning) as caught:
        points = ge.read_points(saved(tmp_path, lines))
    assert "Left out line 5." in str(caught[0].message)
    assert points.column_3.isna().tolist() == [row == 4 for row in range(12)]


def test_decimal_commas_between_commas_are_refused_though_some_rows_fit(tmp_path):
    lines = [f"{row},{row % 7},2{',5' * (row % 3 == 0)}" for row in range(30)]
    with pytest.raises(ge.InputError, match="Line 2 has 4 cells"):
        ge.read_points(saved(tmp_path, ["x,y,z", *lines]))


def wide(copies):
    header = "x,y" + "".join(f",country{n},code{n},lead{n},zinc{n}" for n in range(copies))
    cells = [",NL ,007,1.5,<1", ",NA,012,NA,2", ",,013,-9,"]
    return [header, *(f"{row},{row % 2}{cells[row] * copies}" for row in range(3))]


def test_a_wide_table_is_read_like_a_narrow_one(tmp_path):
    narrow, broad = (ge.read_points(saved(tmp_path, wide(copies)), nodata=-9) for copies in (1, 300))
    assert narrow.country0.fillna("").tolist() == ["NL", "NA", ""]
    for name in ("country", "code", "lead", "zinc"):
        assert broad[f"{name}299"].fillna(0 if name == "lead" else "").tolist() == (
            narrow[f"{name}0"].fillna(0 if name == "lead" else "").tolist()
        )
    assert broad.columns[:-1].tolist() == wide(300)[0].split(",")


def test_the_work_on_a_table_grows_only_with_its_columns(tmp_path, monkeypatch):
    """Each name is simplified about once, and no column is set by itself, which takes time for all the others."""
    calls = []

    def counting(function):
        return lambda *arguments, **options: calls.append(function) or function(*arguments, **options)

    bare = coordinates._bare
    monkeypatch.setattr(coordinates, "_bare", counting(bare))
    for name in ("__setitem__", "isetitem"):
        monkeypatch.setattr(pd.DataFrame, name, counting(getattr(pd.DataFrame, name)))
    ge.read_points(saved(tmp_path, wide(100)), nodata=-9)
    assert calls.count(bare) < 2 * 400
    assert len(calls) - calls.count(bare) < 10


def test_short_rows_under_a_huge_header_do_not_fill_the_memory(tmp_path):
    header = "x,y," + ",".join(f"c{number}" for number in range(2000))
    with pytest.raises(ge.InputError, match="2,002 columns, but most of its rows hold only a few"):
        ge.read_points(saved(tmp_path, [header, *["1,2"] * 20_000]))
