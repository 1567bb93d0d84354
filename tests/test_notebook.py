"""What a notebook user meets: reprs, help, xarray's own plots, NetCDF and pickles."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import geoest as ge
from geoest.predictors.registry import ALL_METHODS, METHODS

MODEL = ge.Nugget(0.05) + ge.Spherical(sill=0.59, range=900)
PLACE = (179_500, 331_000)
OUTPUTS = ("prediction", "variance", "sparsity", "weight_count", "negative_weight")
PUBLIC = {name: getattr(ge, name) for name in ge.__all__ if name != "__version__"}
PREDICTORS = [entry.name for entry in METHODS.values()]


def assert_short(thing, *words):
    text = repr(thing)
    assert len(text) < 300, text
    assert not any(noise in text for noise in (" at 0x", "np.float", "array(", "\n")), text
    assert all(word in text for word in words), text


def unfitted(name, covariates, **options):
    if "covariates" in inspect.signature(PUBLIC[name]).parameters:
        options["covariates"] = covariates
    return PUBLIC[name](MODEL, neighbours=12, **options)


@pytest.fixture
def river(data_folder):
    with xr.open_dataarray(data_folder / "meuse" / "river_distance.tif", engine="rasterio") as raster:
        return raster.squeeze("band").load()


def test_completion_offers_the_public_names_only():
    assert sorted(dir(ge)) == sorted(ge.__all__)
    assert {"interpolate", "OrdinaryKriging", "Grid", "plot_surface"} <= set(PUBLIC)
    assert not [name for name, found in PUBLIC.items() if name.startswith("_") or inspect.ismodule(found)]
    assert {name for name, found in PUBLIC.items() if hasattr(found, "surface")} == {
        each.name for each in ALL_METHODS.values()
    }


def test_public_names_and_their_methods_have_docstrings():
    for name, found in PUBLIC.items():
        assert found.__doc__, name
        assert not found.__doc__.startswith(f"{name}("), name  # what a dataclass makes up
        for member, method in inspect.getmembers(found, inspect.isroutine) if inspect.isclass(found) else ():
            assert member.startswith("_") or inspect.getdoc(method), f"{name}.{member}"


def test_the_repr_of_a_model_makes_it_again():
    models = [family(sill=2, range=300) for family in (ge.Spherical, ge.Exponential, ge.Gaussian, ge.HoleEffect)]
    models += [MODEL, ge.Matern(sill=1, range=5, smoothness=1.5, ratio=0.5, azimuth=30), ge.Power(slope=2, exponent=1)]
    for model in models:
        assert_short(model)
        assert ge.parse_model(repr(model)) == model


@pytest.mark.parametrize("name", PREDICTORS)
def test_a_predictor_shows_its_options_and_what_it_was_fitted_to(name, meuse):
    predictor = unfitted(name, ["dist"])
    assert_short(predictor, name, "Spherical", "neighbours=12")
    assert "fitted" not in repr(predictor)
    assert_short(predictor.fit(meuse, "log_zinc"), name, "Spherical", "log_zinc", "155")


def test_grids_searches_and_results_have_short_reprs(meuse):
    graph, ordination = ge.neighbour_graph(meuse, "knn"), ge.pca(meuse[["zinc", "lead", "copper"]])
    assert_short(ge.Grid.from_bounds((0, 0, 400, 200), 40, crs=28992), "10 x 5", "40 m", "28992")
    assert_short(ge.Search(count=8, radius=500), "count=8", "radius=500")
    assert_short(ge.variogram(meuse, "zinc"), "Variogram", "zinc")
    assert_short(ge.cross_validate(ge.OrdinaryKriging(MODEL), meuse, "log_zinc"), "log_zinc", "155", "rmse")
    assert_short(ge.stability(meuse, "log_zinc", PLACE, model=MODEL), "Stability", "condition number")
    assert_short(ge.explain(meuse, "log_zinc", PLACE, model=MODEL, methods=["ordinary"]), "Explanation", "ordinary")
    assert_short(ge.moran(meuse["zinc"], graph), "Moran", "p_value")
    assert_short(ge.geary(meuse["zinc"], graph), "Geary", "p_value")
    assert_short(ordination, "155 rows", "3 columns")
    assert_short(ge.multispati(ordination, graph, positive=1), "MULTISPATI", "axis1")


@pytest.mark.parametrize(
    ("crs", "x", "y"), [(28992, "[m", "[m"), (4326, "longitude", "latitude"), (None, "x", "y")], ids=str
)
class TestSurface:
    @pytest.fixture
    def surface(self, meuse, crs, x, y):
        points = meuse.to_crs(crs) if crs else meuse.set_crs(None, allow_override=True)
        grid = ge.Grid.around(points, resolution=0.002 if crs == 4326 else 200)
        return ge.OrdinaryKriging(MODEL).fit(points, "log_zinc").surface(grid, outputs=OUTPUTS)

    def test_xarray_labels_its_plots(self, surface, x, y):
        labels = set()
        for output in OUTPUTS:
            ax = Figure().subplots()
            labels.add(surface[output].plot(ax=ax).colorbar.ax.get_ylabel().replace("\n", " "))
            assert x in ax.get_xlabel().lower()
            assert y in ax.get_ylabel().lower()
            assert not ax.yaxis_inverted()
        assert len(labels) == len(OUTPUTS)
        assert any("variance" in label and "log_zinc" in label for label in labels)

    @pytest.mark.parametrize("decode_coords", [True, "all"])
    def test_it_survives_netcdf(self, surface, crs, decode_coords, tmp_path):
        surface.to_netcdf(tmp_path / "surface.nc")
        with xr.open_dataset(tmp_path / "surface.nc", decode_coords=decode_coords) as back:
            assert back.attrs == surface.attrs
            assert ge.Grid.like(back) == ge.Grid.like(surface)
            for output in OUTPUTS:
                np.testing.assert_array_equal(back[output], surface[output])
                assert back[output].attrs["long_name"] == surface[output].attrs["long_name"]
                assert back[output].rio.crs == (f"EPSG:{crs}" if crs else None)


@pytest.mark.filterwarnings("ignore:No observation has weight")
@pytest.mark.parametrize("name", PREDICTORS)
def test_a_fitted_predictor_pickles(name, meuse):
    fitted = unfitted(name, ["dist"], transform="log").fit(meuse[10:], "zinc")
    copy = pickle.loads(pickle.dumps(fitted))
    assert repr(copy) == repr(fitted)
    pd.testing.assert_frame_equal(copy.predict(meuse[:10]), fitted.predict(meuse[:10]), check_exact=True)


@pytest.mark.filterwarnings("ignore:Dropped 5 of 155")
@pytest.mark.parametrize("in_memory", [False, True])
def test_raster_covariates_pickle(in_memory, meuse, river, data_folder):
    covariates = {"river": river if in_memory else data_folder / "meuse" / "river_distance.tif"}
    fitted = ge.ExternalDriftKriging(MODEL, covariates=covariates, transform="log").fit(meuse, "zinc")
    grid = ge.Grid.like(river[50:55, 25:30])
    surface = fitted.surface(grid)
    assert surface.prediction.notnull().all()
    xr.testing.assert_identical(pickle.loads(pickle.dumps(fitted)).surface(grid), surface)
