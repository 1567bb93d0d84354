"""What a release lets programs rely on, read from whichever geoest is imported, by its public names alone."""

import inspect
import json
import shlex

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from typer.main import get_command
from typer.testing import CliRunner

import geoest as ge
from geoest.cli import app

MODEL = "Nugget(0.05) + Spherical(sill=0.6, range=900)"
MEUSE = "data/meuse/meuse.shp"
RIVER = "data/meuse/river_distance.tif"
GIVEN = f'{MEUSE} zinc --model "{MODEL}"'
MAPS = {
    "plain.tif": f"{GIVEN} --resolution 400 --mask data/meuse/floodplain.shp",
    "automatic.tif": f"{MEUSE} zinc --resolution 400 --outputs prediction",
    "drift.nc": f"{GIVEN} --resolution 400 --covariate river={RIVER} --outputs prediction,drift,quantile_0.9",
    "kernel.zarr": f"{GIVEN} --resolution 400 --method kernel --site-bandwidth 900 --neighbours 20 --sectors 4",
}
COMMAND_LINES = [
    *(f"interpolate {words} -o {name}" for name, words in MAPS.items()),
    f"interpolate {GIVEN} --at {MEUSE} -o at.csv --method pls --transform log --error-variance 4 --report r.html",
    f"variogram {MEUSE} zinc --azimuth 0 --azimuth 90 --plot v.png",
    f"cross-validate {GIVEN} --folds 3 --method idw --power 3 -o errors.csv",
    f"compare {GIVEN} --methods ordinary,idw --blocks auto",
    f"explain {GIVEN} --method simple --method idw --at 179500 331000 -o weights.csv",
    f"stability {GIVEN} --neighbors 8",
    f"autocorrelation {MEUSE} zinc lead --local --permutations 19 -o lags.csv",
    f"multispati {MEUSE} --columns zinc,lead,elev --permutations 19 -o scores.csv --maps axes.nc --resolution 400"
    f' --model "{MODEL}"',
]
OUTPUTS = ["prediction", "variance", "sparsity", "quantile_0.9"]


def signatures():
    """The parameters of every public function, class and method: name, kind and default."""
    found = {name: getattr(ge, name) for name in ge.__all__}
    for name, value in results().items():
        found |= {f"{name}.{key}": getattr(value, key) for key in _public(value)}
    return {name: _parameters(value) for name, value in sorted(found.items())}


def results():
    """An object of each kind that a program can be handed."""
    points = ge.read_points(MEUSE)
    graph, table, place = ge.neighbour_graph(points), points[["zinc", "lead", "elev"]], (179500, 331000)
    axes = ge.multispati(ge.pca(table), graph)
    found = {name: each.fit(points, "zinc") for name, each in predictors().items()}
    return found | {
        "model": ge.parse_model(MODEL),
        "matern": ge.Matern(range=1),
        "power": ge.Power(1, 1),
        "search": ge.Search(8),
        "grid": ge.Grid.around(points),
        "variogram": ge.variogram(points, "zinc"),
        "validation": ge.cross_validate(ge.OrdinaryKriging(MODEL), points, "zinc"),
        "explanation": ge.explain(points, "zinc", place, model=MODEL, methods=["simple"]),
        "stability": ge.stability(points, "zinc", place, model=MODEL),
        "moran": ge.moran(points["zinc"], graph, permutations=19),
        "geary": ge.geary(points["zinc"], graph, permutations=19),
        "ordination": ge.pca(table),
        "axes": axes,
        "test": axes.test(19),
    }


def predictors():
    return {
        "SimpleKriging": ge.SimpleKriging(MODEL, transform="box-cox"),
        "OrdinaryKriging": ge.OrdinaryKriging(MODEL, neighbours=ge.Search(12, sectors=4), nonnegative=True),
        "UniversalKriging": ge.UniversalKriging(MODEL, degree=2, transform="normal-score"),
        "ExternalDriftKriging": ge.ExternalDriftKriging(MODEL, covariates=["dist"], neighbours=30),
        "RedundancyAnalysis": ge.RedundancyAnalysis(MODEL, mean=400),
        "SpatialPLS": ge.SpatialPLS(MODEL, components=2, neighbours=ge.Search(pls_threshold=0.01)),
        "InverseDistance": ge.InverseDistance(MODEL, power=3, neighbours=ge.Search(radius=900, minimum=2)),
        "KernelRegression": ge.KernelRegression(MODEL, covariates=["dist"], kernel="tricube"),
        "KernelAutoregression": ge.KernelAutoregression(MODEL, pattern_size=3),
    }


def flags(command=None, name="geoest"):
    """For each command and flag: how many values it takes, and whether it repeats or is required."""
    command = command or get_command(app)
    found = {
        f"{name} {spelling if spelling.startswith('-') else number}": {
            "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
            "repeats": parameter.multiple,
            "required": parameter.required,
        }
        for number, parameter in enumerate(command.params)
        for spelling in parameter.opts
    }
    for word, each in getattr(command, "commands", {}).items():
        found |= flags(each, f"{name} {word}")
    return found


def run(line):
    """The JSON that a command prints."""
    result = CliRunner().invoke(app, [*shlex.split(line), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def keys(value, path=""):
    """Every path into a JSON value, with the kind of what lies at its end."""
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in keys(each, f"{path}/{name}")}
    if isinstance(value, list):
        return {f"{path}: list"} | {key for each in value for key in keys(each, f"{path}[]")}
    kind = "number" if isinstance(value, float | int) else type(value).__name__
    return {path} if value is None else {path, f"{path}: {kind}"}


def opened(path):
    """A stored map as a Dataset with its tags, read without geoest."""
    if not str(path).endswith(".tif"):
        return xr.load_dataset(path, engine="zarr" if str(path).endswith(".zarr") else "netcdf4")
    with rasterio.open(path) as file:
        band = xr.DataArray(file.read(1).astype(float), dims=("y", "x"), attrs=file.tags(1))
        return xr.Dataset({file.descriptions[0]: band}, attrs=file.tags())


def answers(predictor, targets):
    """All that a stored predictor must give again."""
    table = predictor.predict(targets, outputs=OUTPUTS)
    weights = predictor.weights(targets[:1])
    options = {name: getattr(predictor, name) for name in inspect.signature(type(predictor)).parameters}
    options["covariates"] = list(options.get("covariates") or ())
    return {
        "class": type(predictor).__name__,
        "options": {name: repr(value) for name, value in options.items()},
        "reasons": list(predictor.reasons),
        "outputs": table.to_dict("list"),
        "weights": {str(label): weight for label, weight in weights[np.abs(weights) > 1e-3].items()},
    }


def _public(value):
    return [key for key in dir(value) if not key.startswith("_")]


def _parameters(value):
    if isinstance(value, pd.DataFrame | pd.Series):
        return {"labels": [str(label) for label in value.columns] if value.ndim == 2 else []}
    if not (inspect.isroutine(value) or inspect.isclass(value)) or value in (ge.InputError, ge.GeoestWarning):
        return {}
    parameters = inspect.signature(value).parameters.values()
    return {"parameters": [[each.name, each.kind.name, repr(each.default)] for each in parameters]}
