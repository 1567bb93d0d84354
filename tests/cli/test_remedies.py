"""Each test provokes a message, and then does what it says."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray

import geoest as ge
from tests.io.samples import said

MODEL = "Nugget(20000) + Spherical(sill=130000, range=900)"
MAP = ["zinc", "--model", MODEL, "-o", "map.tif"]
MEUSE = "{data}/meuse/meuse.shp"

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")


@pytest.fixture
def remote(meuse, tmp_path):
    """Row 7 is a reference site 300 km away, and row 9 has no position."""
    table = meuse.get_coordinates().assign(zinc=meuse.zinc)
    table.loc[7, "x"] += 300_000
    table.loc[9, ["x", "y"]] = 0
    table.to_csv(tmp_path / "remote.csv", index=False)
    return tmp_path / "remote.csv"


def test_a_remote_point_can_be_kept(geoest, remote):
    command = ["interpolate", remote, *MAP, "--resolution", 2000]
    first, second = geoest(*command), geoest(*command, "--keep-remote")
    assert "--keep-remote" in first.stderr
    assert "153 used" in first.stdout
    assert "Check row 7" in second.stderr
    assert "154 used" in second.stdout
    assert "--keep-remote" in second.stdout.partition("To repeat")[2]
    assert "Left out row 7" not in geoest("autocorrelation", remote, "zinc", "--keep-remote").stderr


def test_a_table_remembers_that_its_remote_points_are_real(remote):
    dropped, kept = ge.read_points(remote, crs=28992), ge.read_points(remote, crs=28992, keep_remote=True, to_crs=3035)
    assert (ge.variogram(dropped, "zinc").points, ge.variogram(kept, "zinc").points) == (153, 154)
    own = kept.copy()
    own.attrs = {}
    assert ge.read_points(own, keep_remote=True).geometry[7] is not None
    assert not own.attrs


def test_bounds_in_another_crs_than_the_map(geoest, meuse):
    meuse.to_crs(4326).to_file("degrees.gpkg")
    command = ["interpolate", "degrees.gpkg", *MAP, "--resolution", 200]
    degrees = ["--bounds", 5.72, 50.95, 5.77, 51]
    assert "--bounds must then be in" in geoest(*command, *degrees, status=2).stderr
    warning = geoest(*command, *degrees, "--to-crs", "utm").stderr
    extent = warning.partition("They span ")[2].split()[:4]
    assert "whole map" not in geoest(*command, "--bounds", *extent, "--to-crs", "utm").stderr
    metres = ["--bounds", 178_000, 329_000, 182_000, 334_000]
    assert "the CRS that they are in with --to-crs" in geoest(*command, *metres, status=2).stderr
    assert "whole map" not in geoest(*command, *metres, "--to-crs", 28992).stderr


def test_a_geodataframe_with_the_wrong_crs(meuse):
    wrong = meuse.set_crs(4326, allow_override=True)
    with pytest.raises(ge.InputError, match="crs= in Python"):
        ge.read_points(wrong)
    with pytest.raises(ge.InputError, match=r"points.set_crs\(crs, allow_override=True\)"):
        ge.read_points(wrong, crs=28992)


def test_swapped_geometries_have_no_columns_to_name(meuse):
    right = meuse.translate(-100_000, 300_000)
    points = meuse.set_geometry(gpd.points_from_xy(right.y, right.x, crs=meuse.crs))
    with said(r"For geometries.*points.transform\(lambda xy: xy\[:, ::-1\]\)"):
        ge.read_points(points)
    with said():
        assert ge.read_points(points.set_geometry(points.transform(lambda xy: xy[:, ::-1]))).geom_equals(right).all()


def test_a_code_in_the_covariate_of_a_predictor(meuse, tmp_path):
    surface = ge.interpolate(meuse, "elev", method="idw", model=MODEL, resolution=100, outputs=["prediction"])
    surface.prediction[20:22, 10:14] = -9999
    path = ge.write_surface(surface, tmp_path / "elev.tif")[0]
    with said("holds -9999.*pass a DataArray with NaN"):
        ge.ExternalDriftKriging(MODEL, covariates={"elev": path}).fit(meuse, "zinc")
    with rioxarray.open_rasterio(path) as cells:
        fitted = ge.ExternalDriftKriging(MODEL, covariates={"elev": cells.where(cells != -9999)}).fit(meuse, "zinc")
    declared = ge.interpolate(meuse, "zinc", model=MODEL, covariates={"elev": path}, like=path, nodata=-9999)
    np.testing.assert_allclose(fitted.surface(ge.Grid.like(path)).prediction, declared.prediction, 1e-6)


def test_options_that_spoil_a_map_are_not_blamed_on_the_samples(geoest):
    command = ["interpolate", MEUSE, *MAP, "--resolution", 200]
    assert "Try the automatic map" in geoest(*command, "--method", "kernel", "--site-bandwidth", 20).stderr
    assert "larger --radius" in geoest(*command, "--radius", 100).stderr
    assert "too few neighbours" not in geoest(*command, "--radius", 3000).stderr


def test_heights_are_a_variable_of_spatial_structure(geoest, meuse):
    visits = pd.concat([meuse.assign(elev=meuse.elev + step) for step in (-meuse.om.fillna(0), meuse.om.fillna(0))])
    visits.set_geometry(visits.force_3d(visits.elev.to_numpy())).to_file("z.gpkg")
    result = geoest("autocorrelation", "z.gpkg", "z", "elev", "--each-place-once", "--json")
    heights, column = json.loads(result.stdout)["moran"]
    assert heights["statistic"] == pytest.approx(column["statistic"])
    assert "z, zinc" in geoest("multispati", "z.gpkg", "--columns", "z,zinc", "--positive", 1).stdout


@pytest.mark.parametrize(
    "command",
    [
        ["cross-validate", MEUSE, "zinc"],
        ["stability", MEUSE, "zinc"],
        ["multispati", MEUSE, "--columns", "zinc,lead", "--maps", "axes.tif", "--resolution", 500],
    ],
    ids=lambda command: command[0],
)
def test_a_printed_model_comes_with_the_unit_of_its_ranges(geoest, command):
    lines = geoest(*command, "--model", MODEL).stdout.splitlines()
    assert ["Distances", "in", "metres"] in [line.split() for line in lines]
