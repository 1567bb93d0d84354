"""One numbering of rows, and a unit on every distance."""

import json

import pytest

from geoest.cli.printing import ROW_NUMBERS

MODEL = ("--model", "Nugget(1) + Spherical(sill=9, range=900)")


def test_a_row_has_one_number_in_warnings_errors_and_tables(geoest, meuse):
    table = meuse[:30].get_coordinates().assign(z=meuse.zinc[:30].astype(object))
    place = table.x[9] + 1, table.y[9]
    table.to_csv("good.csv", index=False)
    table.assign(z=table.z.mask(table.index == 9, "lost")).to_csv("text.csv", index=False)
    table.assign(x=table.x.mask(table.index == 9, table.x * 10)).to_csv("far.csv", index=False)
    error = geoest("variogram", "text.csv", "z", *MODEL, status=2).stderr
    warning = geoest("variogram", "far.csv", "z", *MODEL).stderr
    weights = geoest("explain", "good.csv", "z", *MODEL, "--method", "idw", "--at", *place, "--top", 1).stdout
    assert "'lost' in row 9." in error
    assert "Left out row 9:" in warning
    assert weights.splitlines()[-1].split()[0] == "9"
    assert [text.count(ROW_NUMBERS) for text in (error, warning, weights)] == [1, 1, 1]


@pytest.mark.parametrize(
    ("crs", "unit"), [(28992, "metres"), (4326, "metres"), (2263, "US survey feet"), (None, "units of the coordinates")]
)
def test_distances_have_a_unit(geoest, meuse, crs, unit):
    meuse.to_crs(crs or 28992).get_coordinates().assign(z=meuse.zinc).to_csv("points.csv", index=False)
    arguments = ["points.csv", "z", *MODEL, *(["--crs", crs] if crs else [])]
    assert f"Lags and ranges are in {unit}." in geoest("variogram", *arguments).stdout
    assert json.loads(geoest("variogram", *arguments, "--json").stdout)["distance_unit"] == unit
    assert f"distances in {unit}." in geoest("explain", *arguments, "--method", "idw").stdout


def test_an_option_of_another_method_is_named_by_its_flag(geoest):
    words = ["{data}/meuse/meuse.shp", "zinc", "--site-bandwidth", "100"]
    for command in (["interpolate", "-o", "map.tif", "--method", "idw"], ["compare", "--methods", "idw"]):
        error = geoest(*command, *words, status=2).stderr
        assert "--site-bandwidth (site_bandwidth= in Python)" in error
        assert "belongs to: kernel, kernel-auto" in error


@pytest.mark.parametrize(
    ("words", "start"),
    [
        ("interpolate z -o map.tif --mask none.shp", "none.shp: There is no such file"),
        ("interpolate z -o out.csv --at none.csv", "none.csv: There is no such file"),
        ("interpolate z -o map.tif --covariate a=none.tif", "The raster none.tif"),
        ("interpolate z -o map.tif --secondary a=none.csv", "For the secondary variable 'a': none.csv"),
        ("summarise z --zones other.csv", "other.csv: The zones must be polygons"),
        ("cross-validate z --model Nugget(1) --test other.csv", "In the test points: other.csv: There is no column"),
        ("interpolate w -o map.tif --mask none.shp", "points.csv: There is no column 'w'"),
    ],
)
def test_an_error_names_the_file_that_it_is_about(geoest, meuse, words, start):
    meuse[:20].get_coordinates().assign(z=meuse.zinc).to_csv("points.csv", index=False)
    meuse[20:30].get_coordinates().to_csv("other.csv", index=False)
    command, *rest = words.split()
    assert geoest(command, "points.csv", *rest, status=2).stderr.startswith(f"Error: {start}")
