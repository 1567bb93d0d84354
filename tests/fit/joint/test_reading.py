"""Which options of the first file reach the file of a secondary variable."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geoest.errors import InputError
from geoest.fit.joint.reading import observe_jointly
from geoest.fit.survey import Survey
from geoest.options import Reading


def secondary(points, path, **reading):
    return observe_jointly(Survey(points, "zinc", reading=Reading(**reading)), {"lead": path}).secondary[0].measured


def test_points_without_a_crs_are_not_taken_to_be_in_the_one_that_the_others_are_moved_to(meuse, tmp_path):
    meuse.get_coordinates().assign(lead=meuse["lead"]).to_csv(path := tmp_path / "lead.csv", index=False)
    with pytest.raises(InputError, match=r"'lead': .*lead\.csv: Its points have no CRS.*--crs"):
        secondary(meuse, path, to_crs=32631)
    found = secondary(meuse, path, crs=28992, to_crs=32631)
    assert_allclose(found.xy[found.site], meuse.to_crs(32631).get_coordinates())


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize("axes", ["x;y", "along;across"])
@pytest.mark.parametrize(("cells", "expected"), [(("1,125", "2,250"), [1.125, 2.25]), (("1.5", "2.125"), [1.5, 2.125])])
def test_the_decimal_mark_serves_only_where_it_is_unclear(tmp_path, axes, cells, expected):
    (own := tmp_path / "own.csv").write_text("along;across;zinc\n500;500;1\n900;900;2\n")
    (other := tmp_path / "other.csv").write_text(f"{axes};lead\n600;600;{cells[0]}\n800;800;{cells[1]}\n")
    assert_allclose(secondary(own, other, x="along", y="across", decimal=",").values, expected)


@pytest.mark.parametrize("in_memory", [False, True])
def test_the_named_coordinates_go_before_the_usual_ones(tmp_path, in_memory):
    (own := tmp_path / "own.csv").write_text("x,y,zinc\n500,5000,1\n900,9000,2\n")
    (other := tmp_path / "other.csv").write_text("x,y,lead\n600,6000,1\n800,8000,2\n")
    found = secondary(own, pd.read_csv(other) if in_memory else other, x="y", y="x")
    assert_allclose(found.xy, [[6000, 600], [8000, 800]])


def test_an_error_names_the_file_that_lacks_the_column(meuse, tmp_path):
    meuse[["zinc", "geometry"]].to_file(path := tmp_path / "other.gpkg")
    with pytest.raises(InputError, match=r"other\.gpkg: .*'lead'"):
        secondary(meuse, path)


def test_an_error_advises_no_flag_that_acts_on_the_first_file(meuse, tmp_path):
    for layer in "ab":
        meuse.to_file(path := tmp_path / "other.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"other\.gpkg: It has several layers\. To choose, save the one that you mean"):
        secondary(meuse, path)
