import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geoest.errors import GeoestWarning, InputError
from geoest.spatial.values.columns import find_column, numeric_column

pytestmark = pytest.mark.filterwarnings("error")


def numbers(cells, **options):
    return numeric_column(pd.DataFrame({"zinc": cells}, **options), "zinc")


@pytest.mark.parametrize(
    ("columns", "name", "found"),
    [
        (["Zinc", "zinc"], "zinc", "zinc"),
        ([" ZINC ", 3], "zinc", " ZINC "),
        (["ORGANIC_MA", "organic"], "organic_matter", "ORGANIC_MA"),
        (["organic_ma", "Organic_Matter"], "organic_matter", "Organic_Matter"),
        ([unicodedata.normalize("NFD", "höhe")], "Höhe", unicodedata.normalize("NFD", "höhe")),
    ],
)
def test_a_column_is_found_where_one_fits(columns, name, found):
    assert find_column(pd.DataFrame(columns=columns), name) == found


def test_a_missing_column_lists_the_real_ones():
    with pytest.raises(InputError, match=r"no column 'zin'.*zinc, lead"):
        find_column(pd.DataFrame(columns=["zinc", "lead"]), "zin")


@pytest.mark.parametrize("columns", [["Zinc", "ZINC"], ["zinc", "zinc"]])
def test_two_fitting_columns_are_refused(columns):
    with pytest.raises(InputError, match="2 columns fit"):
        find_column(pd.DataFrame(columns=columns), "zinc")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (pd.array([1, None, 0], dtype="Int64"), [1, np.nan, 0]),
        ([True, False], [1, 0]),
        ([" 1.5", "N/A", "", None, "-", "1e3", "0"], [1.5, np.nan, np.nan, np.nan, np.nan, 1000, 0]),
        (["1,5", "1.234", "2,345"], [1.5, 1234, 2.345]),
        (["1,234.5", "1,234", "1'000", "2 000"], [1234.5, 1234, 1000, 2000]),
        (["1.234", "7"], [1.234, 7]),
        (["\u22122.5", "\uff11\uff12"], [-2.5, 12]),
        ([Decimal("1.25"), 2, "3"], [1.25, 2, 3]),
        (pd.Categorical(["2", "4", "2"]), [2, 4, 2]),
    ],
)
def test_numbers_are_read_however_they_are_stored(cells, expected):
    assert_array_equal(numbers(cells), expected)


@pytest.mark.parametrize("text", ["<0.5", "n.d.", "10²", "1_000", "12 3", "#DIV/0!", "0x10"])
def test_other_text_is_quoted_with_its_row(text):
    with pytest.raises(InputError, match=f"'{text}' in row 1"):
        numbers(["1", text])


def test_only_the_faulty_cells_are_quoted_and_each_kind_has_its_remedy():
    with pytest.raises(InputError, match=r"1 cell .*'lost, wet' in row 0\. Replace"):
        numbers(["lost, wet", "1.234", "2.345"])
    with pytest.raises(InputError, match=r"with its limit.*any other text"):
        numbers(["#DIV/0!", "n.d.", "2"])


def test_row_labels_are_used_where_there_are_any():
    with pytest.raises(InputError, match="row B7"):
        numbers(["1", "lost"], index=["A1", "B7"])


def test_a_comma_before_three_digits_is_not_guessed():
    with pytest.raises(InputError, match=r"'1,234'.*--decimal"):
        numbers(["1,234", "56"])


def test_dates_are_not_numbers():
    with pytest.raises(InputError, match="2024"):
        numbers(pd.to_datetime(["2024-01-31"]))


@pytest.mark.parametrize("sentinel", [-9999, -999.25, -99, 99999, 1e30, -3.4028235e38])
def test_a_sentinel_is_kept_with_a_warning(sentinel):
    with pytest.warns(GeoestWarning, match="in 2 rows"):
        assert_array_equal(numbers([3, sentinel, 250, sentinel]), [3, sentinel, 250, sentinel])


@pytest.mark.parametrize("cells", [[100, 800, 999], [-9999, -9000, -4000], [np.nan], []])
def test_an_ordinary_extreme_is_no_sentinel(cells):
    assert_array_equal(numbers(cells), cells)


def test_the_result_is_a_copy():
    table = pd.DataFrame({"zinc": [1.0]})
    numeric_column(table, "zinc")[0] = 2
    assert table.zinc[0] == 1


def test_a_truth_value_among_amounts_is_no_number():
    table = pd.DataFrame({"z": [2.5, True, 1], "seen": [True, False, None]})
    with pytest.raises(InputError, match="1 cell that cannot be read as a number: 'True' in row 1"):
        numeric_column(table, "z")
    assert_array_equal(numeric_column(table, "seen"), [1, 0, np.nan])
