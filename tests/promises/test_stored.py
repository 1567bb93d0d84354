"""What users stored with any release opens whole: rasters and their tags, model text, and pickles."""

import pickle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
from numpy.testing import assert_allclose
from scipy import stats

import geoest as ge
from tests.promises import release
from tests.promises.conftest import FORMATS, recorded

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


def corrected(outputs, predictor, targets):
    """Format 1 misstated the variance under log. Check what it stated, and put the mean squared error in its place."""
    if predictor.transform != "log" or predictor.calibrated:
        return outputs
    mean, median = np.array(outputs["prediction"]), predictor.predict(targets, outputs="quantile_0.5").iloc[:, 0]
    error, lost = (np.log(outputs["quantile_0.9"] / median) / stats.norm.ppf(0.9)) ** 2, 2 * np.log(mean / median)
    expected = median * np.exp(error / 2)
    assert_allclose(outputs["variance"], expected**2 * np.expm1(error) + (expected - mean) ** 2, rtol=1e-7)
    return outputs | {"variance": mean**2 * (np.exp(lost) + 1 - 2 * np.exp((lost - error) / 2))}


def assert_same_answers(predictor, expected):
    table = pd.DataFrame(expected["targets"])
    targets = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries.from_wkt(table.pop("geometry")), crs=expected["crs"])
    found = release.answers(predictor, targets)
    assert (found["class"], found["reasons"]) == (expected["class"], expected["reasons"])
    assert expected["options"].items() <= found["options"].items()
    assert found["weights"] == pytest.approx(expected["weights"], rel=1e-6)
    for name, values in corrected(expected["outputs"], predictor, targets).items():
        assert_allclose(found["outputs"][name], values, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize(("folder", "name", "expected"), recorded("predictors"))
def test_a_pickled_predictor_predicts_the_same_and_can_be_stored_again(unpack, folder, name, expected):
    unpack(folder)
    predictor = pickle.loads(Path(f"{name}.pickle").read_bytes())
    assert_same_answers(predictor, expected)
    assert_same_answers(pickle.loads(pickle.dumps(predictor)), expected)


@pytest.mark.parametrize("folder", FORMATS)
def test_a_pickled_predictor_is_fitted_again_from_the_options_as_given(unpack, folder, meuse):
    unpack(folder)
    again = pickle.loads(Path("SimpleKriging.pickle").read_bytes()).fit(meuse, "elev")
    assert repr(again) == repr(release.predictors()["SimpleKriging"].fit(meuse, "elev"))


@pytest.mark.parametrize("folder", FORMATS)
def test_pickles_of_other_public_values(unpack, folder):
    unpack(folder)
    predictor, *values = pickle.loads(Path("unfitted.pickle").read_bytes())
    assert repr(predictor) == repr(ge.SimpleKriging(release.MODEL, neighbours=ge.Search(8), mean=2))
    assert values == [
        ge.parse_model(release.MODEL),
        ge.Search(8, radius=5),
        ge.Grid(0, 2, (1, 1), (2, 4), "EPSG:28992"),
    ]


@pytest.mark.parametrize(("folder", "name", "repeat"), recorded("repeats"))
def test_the_line_that_repeats_a_run_replaces_its_map_with_the_same(unpack, folder, name, repeat):
    unpack(folder)
    before = release.opened(name)
    release.run(repeat.removeprefix("geoest "))
    now = release.opened(name)
    assert set(before.attrs) - {"reasons"} <= set(now.attrs)
    for tag in ("variable", "method", "model"):
        assert now.attrs[tag] == before.attrs[tag]
    assert str(ge.parse_model(before.attrs["model"])) == before.attrs["model"]
    for variable, layer in before.data_vars.items():
        assert_allclose(now[variable], layer, rtol=1e-6)
        assert set(layer.attrs) <= set(now[variable].attrs)


@pytest.mark.parametrize("folder", FORMATS)
@pytest.mark.parametrize("name", ["plain.tif", "drift.nc", "kernel.zarr"])
def test_a_stored_map_is_read_and_written_with_its_cells_and_tags(unpack, folder, name):
    unpack(folder)
    before = release.opened(name)
    source = before if name.endswith(".zarr") else name
    grid, cells = ge.Grid.like(source), ge.read_points(source, layer="prediction")
    assert (grid.crs.to_epsg(), grid.resolution, grid.shape) == (28992, (400, 400), before["prediction"].shape)
    values = before["prediction"].to_numpy()
    assert_allclose(cells["prediction"], values[np.isfinite(values)])
    ge.write_surface(rioxarray.open_rasterio(name) if name.endswith(".tif") else before, "copy.nc")
    kept = release.opened("copy.nc").attrs
    assert all(kept[tag] == str(before.attrs[tag]) for tag in before.attrs.keys() - {"AREA_OR_POINT", "Conventions"})


@pytest.mark.parametrize("folder", FORMATS)
def test_a_stored_style_is_still_known_as_ours(unpack, folder, meuse):
    unpack(folder)
    before = Path("plain.qml").read_bytes()
    ge.write_surface(ge.interpolate(meuse, "elev", model=release.MODEL, resolution=400), "plain.tif")
    assert Path("plain.qml").read_bytes() != before
