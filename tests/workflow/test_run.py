"""One run serves Python and the command: it reads each input once, and computes each result once."""

import html
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoest as ge
from geoest.fit.fitted import Fitted
from geoest.io.files.source import Source
from geoest.io.rasters.sampling import RasterSource
from geoest.mapping.extent import Extent
from geoest.mapping.mapper import Mapper
from geoest.predictors.base import state_of
from geoest.report.preview import MapPreview
from geoest.spatial.gaps import Gaps

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
MODEL = "Nugget(25000) + Spherical(sill=135000, range=830)"


@pytest.fixture
def calls(monkeypatch):
    """How often each step is taken, and the cells that are computed."""
    counts = Counter()

    def count(owner, method, key):
        real = getattr(owner, method)
        monkeypatch.setattr(
            owner, method, lambda *given, **named: (counts.update(key(*given)), real(*given, **named))[1]
        )

    count(Source, "choose_layer", lambda source, *_: [source.path.name])
    count(RasterSource, "__init__", lambda _, raster: [Path(raster).name])
    count(Extent, "grid", lambda *_: ["grid"])
    count(Fitted, "leave_one_out", lambda *_: ["leave-one-out"])
    count(Gaps, "matching", lambda *_: ["gaps"])
    count(Mapper, "compute", lambda _, window: {"cells": np.prod([side.stop - side.start for side in window])})
    return counts


def test_a_run_with_a_mask_a_covariate_and_a_report_does_everything_once(geoest, calls):
    inputs = "--mask", "{data}/meuse/floodplain.shp", "--covariate", "river={data}/meuse/river_distance.tif"
    words = "{data}/meuse/meuse.shp", "zinc", "-o", "z.nc", "--report", "r.html", "--model", MODEL, "--json"
    facts = json.loads(geoest("interpolate", *words, *inputs).stdout)
    once = ["meuse.shp", "floodplain.shp", "river_distance.tif", "grid", "leave-one-out", "gaps"]
    assert {name: calls[name] for name in once} == dict.fromkeys(once, 1)
    assert calls["cells"] == np.prod(facts["grid"]["shape"])


def test_the_maps_of_axes_share_their_inputs(geoest, calls):
    inputs = "--mask", "{data}/meuse/floodplain.shp", "--covariate", "river={data}/meuse/river_distance.tif"
    words = "--columns", "zinc,lead,elev", "--maps", "m.nc", "--resolution", 200, "--threads", 1
    geoest("multispati", "{data}/meuse/meuse.shp", *words, *inputs)
    assert [calls[name] for name in ("meuse.shp", "floodplain.shp", "river_distance.tif")] == [1, 1, 1]


def test_a_rejected_covariate_keeps_its_warnings_and_gives_back_its_rows(meuse):
    grid = ge.Grid.around(meuse, resolution=20)
    noise = np.random.default_rng(1).normal(size=grid.shape)
    noise[:40] = np.nan
    raster = xr.DataArray(noise, {"y": grid.y, "x": grid.x})
    with pytest.warns(ge.GeoestWarning) as caught:
        found = ge.interpolate(meuse, "elev", covariates={"idle": raster}, resolution=100)
    messages = " ".join(str(each.message) for each in caught)
    assert (messages.count("has no CRS"), "too little: idle" in messages, "Dropped" in messages) == (1, True, False)
    assert found["prediction"].shape == ge.Grid.around(meuse, resolution=100).shape


def test_python_writes_a_report_whose_call_repeats_the_run(meuse, tmp_path):
    meuse.loc[3, "zinc"] = np.nan
    mask, path = meuse.union_all().convex_hull, tmp_path / "r.html"
    surface = ge.interpolate(meuse, "zinc", mask=mask, neighbours=ge.Search(20, sectors=4), resolution=80, report=path)
    page = html.unescape(path.read_text(encoding="utf-8"))
    assert "Dropped 1 of 155 rows" in page
    again = eval(re.search("<pre>(.*)</pre>", page)[1], {"ge": ge, "points": meuse, "mask": mask})
    xr.testing.assert_equal(again, surface)


def test_a_report_never_replaces_an_input_and_is_checked_first(tmp_path):
    (path := tmp_path / "points.html").write_text("x,y,z")
    with pytest.raises(ge.InputError, match="would overwrite the input"):
        ge.interpolate(path, "z", report=path)
    with pytest.raises(ge.InputError, match=r"End its name in \.html"):
        ge.interpolate(path, "z", report=True)


def test_a_preview_holds_the_cells_under_its_centres_and_what_the_run_lacked(meuse):
    predictor = ge.OrdinaryKriging(MODEL, neighbours=4).fit(meuse, "zinc")
    mapper = Mapper.of(state_of(predictor), ge.Grid.around(meuse, resolution=5), None, ["prediction"])
    preview = MapPreview(mapper)
    whole, shown = mapper.gather(preview.watch(mapper.tiles())), preview.surface()
    nearest = whole["prediction"].sel(x=shown.x + 1e-6, y=shown.y - 1e-6, method="nearest")
    np.testing.assert_array_equal(shown["prediction"], nearest)
    np.testing.assert_allclose(shown["variance"], predictor.surface(preview.grid)["variance"])


@pytest.mark.parametrize("form", ["named", "usual", "text", "shapes", "file"])
def test_a_plain_table_works_wherever_a_file_does(meuse, form, tmp_path):
    meuse = meuse[["zinc", "geometry"]].set_axis(meuse.index[::-1] * 2)
    plain, (x, y) = pd.DataFrame(meuse[["zinc"]]), meuse.get_coordinates().T.to_numpy()
    plain.assign(x=x, y=y).to_csv(tmp_path / "points.csv", index=False)
    table, names = {
        "named": (plain.assign(b=y, a=x), {"x": "a", "y": "b"}),
        "usual": (plain.assign(Northing=y, Easting=x), {}),
        "text": (plain.assign(wkt=meuse.geometry.to_wkt()), {}),
        "shapes": (plain.assign(where=list(meuse.geometry)), {}),
        "file": (tmp_path / "points.csv", {}),
    }[form]
    options = {"model": MODEL, "resolution": 200}
    expected = ge.interpolate(meuse, "zinc", **options)
    xr.testing.assert_identical(ge.interpolate(table, "zinc", crs=28992, **names, **options), expected)
    points = ge.read_points(table, **names)
    assert form == "file" or points.index.equals(meuse.index)
    if not names:
        fitted = ge.OrdinaryKriging(MODEL).fit(table, "zinc")
        np.testing.assert_allclose(fitted.predict(table)["prediction"], meuse["zinc"])
        assert ge.variogram(table, "zinc").table.equals(ge.variogram(meuse, "zinc").table)


def test_two_plain_columns_are_x_and_y_in_that_order_and_a_table_can_be_a_mask(meuse):
    pair, hull = meuse.get_coordinates().set_axis(["y", "x"], axis=1), meuse.union_all().convex_hull
    options = {"model": MODEL, "resolution": 200}
    found = ge.interpolate(pair, meuse["zinc"], mask=pd.DataFrame({"wkt": [hull.wkt]}), **options)
    np.testing.assert_array_equal(
        found["prediction"], ge.interpolate(meuse, "zinc", mask=hull, **options)["prediction"]
    )


@pytest.mark.parametrize(
    ("options", "message"), [({}, "The table: No coordinates"), ({"x": "a"}, "Name both"), ({"layer": "a"}, "no use")]
)
def test_a_table_without_places_is_refused(options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.interpolate(pd.DataFrame({"a": [1, 2], "b": [3, 4], "z": [5, 6]}), "z", **options)
