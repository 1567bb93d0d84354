"""How well the kernel predictors' variance matches their squared error: python -m tests.benchmarks.calibration"""

import warnings

import geopandas as gpd
import numpy as np

import geoest as ge
from tests import naive
from tests.benchmarks.harness import markdown_table

FIELDS, OBSERVED, HELD_OUT = 20, 300, 200
MODEL = ge.Nugget(0.1) + ge.Exponential(0.9, range=400)
CASES = {
    "ordinary kriging, for reference": (ge.OrdinaryKriging(MODEL), "field"),
    "regression, sites alone": (ge.KernelRegression(MODEL), "field"),
    "autoregression": (ge.KernelAutoregression(MODEL), "field"),
    "regression, unrelated covariate": (ge.KernelRegression(MODEL, covariates=["x"]), "field"),
    "regression, informative covariate, fitted model": (ge.KernelRegression(covariates=["x"]), "response"),
}


def simulated(seed):
    rng, size = np.random.default_rng(seed), OBSERVED + HELD_OUT
    xy, x = rng.uniform(0, 1000, (size, 2)), rng.normal(size=size)
    field = naive.simulate(MODEL, xy, rng)
    return gpd.GeoDataFrame({"x": x, "field": field, "response": field + x}, geometry=gpd.points_from_xy(*xy.T))


def measured(name, predictor, column, fields):
    errors, variances = [], []
    for points in fields:
        found = predictor.fit(points[:OBSERVED], column).predict(points[OBSERVED:])
        errors.append(found["prediction"] - points[column][OBSERVED:])
        variances.append(found["variance"])
    squared, variance = np.concatenate(errors) ** 2, np.concatenate(variances)
    return {
        "predictor": name,
        "RMSE": f"{np.sqrt(squared.mean()):.3f}",
        "squared error / variance": f"{squared.mean() / variance.mean():.2f}",
        "95% coverage": f"{np.mean(squared <= 1.96**2 * variance):.1%}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ge.GeoestWarning)
    fields = [simulated(seed) for seed in range(FIELDS)]
    print(markdown_table([measured(name, *case, fields) for name, case in CASES.items()]))
