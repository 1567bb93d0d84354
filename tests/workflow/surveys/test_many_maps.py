"""Several columns, and a map for each date or group, against single maps of the same rows."""

import gc
import json
import re
import shlex
import weakref

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geoest as ge
from geoest.io import points as reader
from geoest.mapping.mapper import Mapper

MODEL = "Nugget(0.1) + Exponential(sill=1, scale=400)"
GRID = ge.Grid.from_bounds((1000, 2000, 2000, 2800), 100)
FIXED = {"model": MODEL, "like": GRID}
FLAGS = ["--model", MODEL, "--bounds", 1000, 2000, 2000, 2800, "--resolution", 100]
DATES = ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-13"]

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


@pytest.fixture
def visits():
    """Twelve stations on three days, and one of them on a fourth."""
    random = np.random.default_rng(0)
    stations = pd.DataFrame(random.uniform((1000, 2000), (2000, 2800), (12, 2)), columns=["x", "y"])
    table = pd.concat([stations.assign(date=date) for date in DATES], ignore_index=True)[:37]
    return table.assign(a=random.normal(5, 1, 37), b=random.normal(9, 2, 37))


def alone(rows, column):
    return ge.OrdinaryKriging(MODEL).fit(rows[["x", "y"]], rows[column]).surface(GRID)


def test_each_column_is_its_own_map_on_a_grid_that_covers_them_all(meuse, tmp_path, monkeypatch):
    meuse.loc[meuse.geometry.y > 332_000, "zinc"] = np.nan
    meuse.to_file(path := tmp_path / "meuse.gpkg")
    reads, read = [], reader.read_rows
    monkeypatch.setattr(reader, "read_rows", lambda source: (reads.append(source), read(source))[1])
    both = ge.interpolate(path, ["zinc", "copper"], model=MODEL, resolution=200)
    assert len(reads) == 1
    assert list(both) == ["zinc", "zinc_variance", "zinc_sparsity", "copper", "copper_variance", "copper_sparsity"]
    assert ge.Grid.like(both) == ge.Grid.around(meuse, 200)
    for name in ("zinc", "copper"):
        single = ge.interpolate(meuse, name, model=MODEL, like=both)
        np.testing.assert_array_equal(both[name], single["prediction"])
        assert (both[name].attrs["variable"], both[name].attrs["model"]) == (name, single.attrs["model"])


def test_a_cube_of_cell_means_says_so(visits):
    assert ge.interpolate(visits[:12], "a", by="date", support="cell", **FIXED).attrs["support"] == "cell"


def test_a_list_of_numerals_is_still_values(visits):
    rows = visits[:12]
    as_text = ge.interpolate(rows, [repr(value) for value in rows["a"]], **FIXED)
    np.testing.assert_allclose(as_text["prediction"], alone(rows, "a")["prediction"])
    assert "1999_variance" in ge.interpolate(rows.rename(columns={"a": "1999"}), ["1999", "b"], **FIXED)


def test_the_bands_of_a_raster_are_columns(visits):
    raster = xr.Dataset({name: alone(visits[:12], name)["prediction"] for name in "ab"})
    raster["b"][2, 3] = np.nan
    filled = ge.interpolate(raster, ["a", "b"], model=MODEL)
    np.testing.assert_array_equal(filled["a"], raster["a"])
    np.testing.assert_array_equal(filled["b"], ge.interpolate(raster, "b", model=MODEL)["prediction"])


def test_each_date_is_its_own_map_and_a_thin_one_is_empty(visits):
    with pytest.warns(ge.GeoestWarning, match="Left 1 of 4 steps of 'date' empty: 2024-02-13"):
        cube = ge.interpolate(visits.sample(frac=1, random_state=0), "a", by="date", **FIXED)
    np.testing.assert_array_equal(cube["date"], pd.to_datetime(DATES))
    assert (cube["variance"].dims, cube["points"].values.tolist()) == (("date", "y", "x"), [12, 12, 12, 1])
    for date in DATES[:3]:
        for name, layer in alone(visits[visits["date"] == date], "a").items():
            np.testing.assert_allclose(cube[name].sel(date=date), layer, atol=1e-12)
    assert cube["prediction"][3].isnull().all()


def test_a_period_maps_the_mean_of_each_station(visits, recwarn):
    cube = ge.interpolate(visits, ["a", "b"], by="date", every="month", **FIXED)
    means = visits[visits["date"] < "2024-02"].groupby(["x", "y"], as_index=False)["b"].mean()
    np.testing.assert_allclose(cube["b"].sel(date="2024-01-01"), alone(means, "b")["prediction"])
    np.testing.assert_array_equal(cube["date_bounds"][1], pd.to_datetime(["2024-02-01", "2024-03-01"]))
    assert not [each for each in recwarn if "Merged" in str(each.message)]


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_the_command_and_a_lazy_cube_write_what_python_returns(geoest, visits, suffix):
    visits.to_csv("visits.csv", index=False)
    options = {"by": "date", "every": "week", "units": "m", **FIXED}
    eager, lazy = (ge.interpolate("visits.csv", ["a", "b"], **options, chunks=each) for each in (None, 5))
    assert lazy["b_variance"].attrs["units"] == "m^2"
    assert lazy["a"].chunks == ((1, 1), (5, 3), (5, 5))
    ge.write_surface(lazy, f"lazy.{suffix}")
    geoest("interpolate", "visits.csv", "a", "b", "--by", "date", "--every", "week", *FLAGS, "-o", f"cube.{suffix}")
    ge.write_surface(xr.load_dataset(f"cube.{suffix}"), f"again.{suffix}")
    for name in ("lazy", "cube", "again"):
        stored = xr.load_dataset(f"{name}.{suffix}").set_coords("date_bounds")
        xr.testing.assert_allclose(stored, eager)
        assert stored["b"].attrs["cell_methods"] == "date: mean"


def test_geotiffs_a_report_and_the_line_that_repeats_them(geoest, visits, tmp_path):
    visits.assign(date=visits["date"].str.replace(r"(.*)-(.*)-(.*)", r"\3/\2/\1", regex=True)).rename(
        columns={"a": "Cd mg/kg"}
    ).to_csv("visits.csv", index=False)
    words = ["visits.csv", "Cd mg/kg", "b", "--by", "date", "--where", "date>2024-01-30", "--outputs", "prediction"]
    facts = json.loads(geoest("interpolate", *words, *FLAGS, "-o", "o.tif", "--report", "o.html", "--json").stdout)
    assert facts["files"] == ["o_Cd mg_kg.tif", "o_b.tif", "o.html"]
    assert [each["points"] for each in facts["maps"]] == [12, 12, 1] * 2
    page = (tmp_path / "o.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count("<td>2024-02-13</td>")) == (10, 2)
    (tmp_path / "o_b.tif").unlink()
    table = geoest(*shlex.split(facts["repeat"].replace("--report o.html", ""))[1:]).stdout
    assert re.search(r"\nb +2024-02-13 +1 .*empty", table)
    with rasterio.open("o_b.tif") as raster:
        assert raster.descriptions == tuple(DATES[1:])
        np.testing.assert_allclose(raster.read(2), alone(visits[24:36], "b")["prediction"], rtol=1e-6)


def test_targets_get_a_row_at_each_step(geoest, visits):
    visits.to_csv("visits.csv", index=False)
    visits[:2][["x", "y"]].to_csv("at.csv", index=False)
    geoest("interpolate", "visits.csv", "a", "b", "--by", "date", "--model", MODEL, "--at", "at.csv", "-o", "out.csv")
    found = pd.read_csv("out.csv")
    assert found["date"].tolist() == np.repeat(DATES, 2).tolist()
    np.testing.assert_allclose(found.loc[:5, ["a", "b"]], visits.loc[[0, 1, 12, 13, 24, 25], ["a", "b"]])
    assert found.loc[6:, "a"].isna().all()


def test_a_step_is_let_go_once_it_is_written(geoest, visits, monkeypatch):
    fits, alive, tiles = [], [], Mapper.tiles

    def watched(mapper):
        gc.collect()
        alive.append(sum(each() is not None for each in fits))
        fits.append(weakref.ref(mapper.fitted))
        return tiles(mapper)

    monkeypatch.setattr(Mapper, "tiles", watched)
    visits.to_csv("visits.csv", index=False)
    geoest("interpolate", "visits.csv", "a", "--by", "date", *FLAGS, "-o", "cube.nc", "-q")
    assert alive == [0, 0, 0]


def test_a_single_step_stays_a_cube(visits, tmp_path):
    ge.write_surface(ge.interpolate(visits, "a", by="date", every="year", **FIXED), tmp_path / "cube.nc")
    assert xr.load_dataset(tmp_path / "cube.nc")["prediction"].shape == (1, 8, 10)


def test_groups_may_be_called_like_a_record(visits):
    cube = ge.interpolate(visits[:24].assign(method=np.repeat(["probe", "lab"], 12)), "a", by="method", **FIXED)
    assert (cube["method"].values.tolist(), cube["method_"].values.tolist()) == (["lab", "probe"], ["ordinary"] * 2)
    np.testing.assert_allclose(cube["prediction"].sel({"method": "probe"}), alone(visits[:12], "a")["prediction"])


def test_steps_share_a_warning(visits):
    visits.loc[[0, 12, 13], "a"] = np.nan
    with pytest.warns(ge.GeoestWarning) as said:
        ge.interpolate(visits, "a", by="date", **FIXED)
    (dropped,) = [str(each.message) for each in said if "Dropped" in str(each.message)]
    assert dropped.startswith("For date 2024-01-30, 2024-01-31 (quoting the first): Dropped 1 of 12 rows")


@pytest.mark.parametrize(
    ("column", "cells", "advice"),
    [
        ("sampled", DATES, "--by sampled"),
        ("Year", [1, 2, 3, 4], "--by Year"),
        ("depth_cm", [5, 15, 25, 35], "--z depth_cm"),
    ],
)
def test_the_warning_of_coincident_rows_names_their_difference(visits, column, cells, advice):
    table = visits.drop(columns="date").assign(month=7, **{column: np.repeat(cells, 12)[:37]})
    with pytest.warns(ge.GeoestWarning, match=f"Merged 37 coincident.*They differ in '{column}'.*{advice}"):
        ge.interpolate(table, "a", **FIXED)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a", "c"], "no column 'c'"),
        (["a", "a"], "would both be called 'a'"),
        (["a", "date"], "'date' has 37 cells that cannot be read as a number"),
        (["a", "--by", "day"], "no column 'day'"),
        (["a", "--by", "b"], "'b' has another value in every row"),
        (["a", "--by", "a"], "Give --by another column"),
        (["a", "--by", "time"], "another value in every row.*--every"),
        (["a", "--by", "station"], "None of the 12 steps of 'station' can be mapped"),
        (["a", "--by", "unclear"], "ambiguous.*--date-order"),
        (["a", "b", "--figure", "o.png"], "--figure draws one map"),
        (["a", "--every", "month"], "Name it with --by"),
        (["a", "--by", "date", "--every", "fortnight"], "Choose from: day, week, month, year"),
        (["a", "--by", "station", "--every", "month"], "holds none"),
        (["late", "--by", "date", "--transform", "log"], "For date 2024-02-01: "),
    ],
)
def test_bad_input_leaves_no_file(geoest, visits, tmp_path, words, message):
    more = {"time": pd.date_range("2024-01-01", periods=37, freq="h"), "unclear": "01/02/2024"}
    table = visits.assign(station=np.arange(37) % 12, late=visits["a"].mask(visits.index == 30, -1), **more)
    table.to_csv("visits.csv", index=False)
    error = geoest("interpolate", "visits.csv", *words, *FLAGS, "-o", "o.nc", "--report", "o.html", status=2).stderr
    assert re.search(message, error)
    assert [path.name for path in tmp_path.iterdir()] == ["visits.csv"]
