import base64
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geoest as ge
from geoest.mapping.accuracy import assess
from geoest.predictors.base import state_of
from geoest.report.evidence import baseline_errors, modelled_directions, modelled_variogram
from geoest.report.page import Page, write_page
from geoest.report.preview import TargetsPreview, preview_grid

MODEL = "Nugget(0.1) + Exponential(sill=1, range=600)"
XY = np.random.default_rng(0).uniform(1000, 2000, (60, 2))
VALUES = np.exp(np.sin(XY[:, 0] / 150) + np.cos(XY[:, 1] / 200))


@pytest.fixture
def run(geoest):
    def run(*options, name="z", xy=XY, values=VALUES, source="in.csv", output="out.tif", status=0):
        pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], name: values}).to_csv(source, index=False)
        return geoest("interpolate", source, name, "-o", output, "--model", MODEL, *options, status=status)

    return run


def read_page():
    """The page without its pictures, and the words in each of them."""
    page, picture = Path("r.html").read_text(encoding="utf-8"), r'src="data:image/svg\+xml;base64,([^"]*)"'
    drawings = [ElementTree.fromstring(base64.b64decode(each)) for each in re.findall(picture, page)]
    return re.sub(picture, "", page), ["".join(drawing.itertext()) for drawing in drawings]


def test_the_page_is_whole_keeps_names_as_text_and_adds_no_warning(run):
    name, options = "<script>$\\zn^$ {{7*7}} 锌", ("--resolution", 50, "--outputs", "exceedance_2", "--json")
    given = {"name": name, "source": "a&amp;.csv", "values": np.r_[np.nan, VALUES[1:]]}
    plain, result = (json.loads(run(*options, *more, **given).stdout) for more in ([], ["--report", "r.html"]))
    page, pictures = read_page()
    assert not re.search(r"<script|<link|src=|href=|url\(|@import", page)
    assert len(pictures) == 7
    assert name in pictures[0]
    assert result["warnings"] == plain["warnings"] != []
    for words in (name, "From a&amp;.csv", result["repeat"], *result["warnings"]):
        assert words in html.unescape(page)
    assert f"<b>{result['expected_rmse']:.3g}</b>" in page


def test_targets_and_three_points(run):
    run("--at", "in.csv", "--report", "r.html", "--method", "idw", xy=XY[:3], values=VALUES[:3], output="out.csv")
    assert "predicted at 3 places by inverse distance" in read_page()[0]


def test_constant_values_claim_no_accuracy(run):
    run("--resolution", 100, "--report", "r.html", values=0.1)
    page, pictures = read_page()
    assert "all have the value 0.1" in page
    assert len(pictures) == 3


@pytest.mark.parametrize("path", ["missing/r.html", "r.pdf"])
def test_the_path_is_checked_before_the_data(run, path):
    assert path in run("--report", path, values="text", status=2).stderr


def test_a_failed_report_leaves_no_raster(run, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("geoest.report.page.picture", fail)
    run("--resolution", 100, "--report", "r.html", status=1)
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_baselines_match_their_formulas_on_the_same_sites():
    fitted = state_of(ge.OrdinaryKriging(MODEL, transform="log").fit(XY, VALUES))
    accuracy, sites = assess(fitted, XY + 20, np.empty((0, len(XY)))), fitted.observations
    errors = iter(baseline_errors(fitted, accuracy).to_dict("records"))
    for gap in accuracy.gaps.folds:
        xy, values = sites.xy[~gap.held], sites.values[~gap.held]
        for site, row in zip(gap.scored, errors, strict=False):
            distances = cdist(sites.xy[[site]], xy)[0]
            near = np.argsort(distances)[:12]
            weighted = np.average(values[near], weights=distances[near] ** -2)
            assert row["inverse distance"] == pytest.approx(weighted - sites.values[site])
            assert row["mean"] == pytest.approx(values.mean() - sites.values[site])


def test_the_variogram_is_on_the_models_scale():
    model = ge.Exponential(sill=1, range=600, ratio=0.5, azimuth=120)
    found = modelled_variogram(state_of(ge.UniversalKriging(model, transform="log").fit(XY, VALUES)))
    terms = np.c_[np.ones(len(XY)), XY]
    left = np.log(VALUES) - terms @ np.linalg.lstsq(terms, np.log(VALUES))[0]
    pd.testing.assert_frame_equal(found.table, ge.variogram(XY, left, cutoff=found.cutoff, azimuth=[120, 30]).table)


def test_a_huge_grid_is_previewed_coarsely():
    grid = ge.Grid.from_bounds((1000, 1000, 2000, 2000), 0.1)
    preview = preview_grid(grid)
    assert max(preview.shape) <= 500
    assert preview.bounds == pytest.approx(grid.bounds)


def test_the_map_comes_first_with_its_units_and_flags_come_last(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted = state_of(ge.OrdinaryKriging(MODEL).fit(XY, VALUES))
    targets = fitted.locate(XY + 9)
    preview = TargetsPreview.of(fitted, targets, fitted.predict(targets, ["prediction"]))
    warning = "Dropped 1 of 61 rows: 1 with no geometry. Try --crs."
    page = Page("in.csv", fitted, preview, None, {}, [warning], "geoest", False, title="Lot <7>", units="g/m^2")
    write_page(Path("r.html"), page)
    text, pictures = read_page()
    body, record = text.partition("<body>")[2].split("Technical record")
    assert body.index("<h1>Lot &lt;7&gt;</h1>") < body.index('alt="Prediction"') < body.index("were predicted")
    assert f"{VALUES.max():.4g} g/m²" in body
    assert "1 of 61 records could not be used" in body
    assert "--" not in body
    assert warning in record
    assert "Distance north" in pictures[-1]
    assert ["g/m²" in picture for picture in pictures[:3]] == [True, True, False]  # sparsity has no units


def test_directions_in_degrees_are_those_on_the_ground():
    lonlat = gpd.GeoSeries.from_xy(*(XY.T * 2e-5 + [[10], [60]]), crs=4326)
    metres = lonlat.to_crs("+proj=aeqd +lon_0=10.03 +lat_0=60.03 +ellps=WGS84")
    kriging = ge.OrdinaryKriging(ge.Exponential(sill=1, range=100, ratio=0.5, azimuth=120))
    for found in (modelled_variogram, modelled_directions):
        curved, flat = (found(state_of(kriging.fit(points, VALUES))) for points in (lonlat, metres))
        assert curved.unit == flat.unit == "metre"
        pd.testing.assert_frame_equal(curved.table, flat.table, rtol=1e-3)
