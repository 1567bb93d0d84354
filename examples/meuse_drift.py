"""Map zinc on the Meuse floodplain, with and without the distance to the river as a drift."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import rioxarray

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"

points = ge.read_points(DATA / "meuse/meuse.shp")
points["log zinc"] = np.log(points["zinc"])

distance = rioxarray.open_rasterio(DATA / "meuse/river_distance.tif", masked=True).squeeze("band")
distance = distance.rio.interpolate_na("nearest")  # a sample beside an empty cell would be dropped
river = np.sqrt(distance)  # zinc falls steeply near the river, and slowly beyond
predictors = {
    "Ordinary kriging": ge.OrdinaryKriging(),
    "River as a drift": ge.ExternalDriftKriging(covariates={"river": river}),
}

surfaces, errors = {}, {}
for name, predictor in predictors.items():
    surfaces[name] = predictor.fit(points, "log zinc").surface(ge.Grid.like(river), mask=DATA / "meuse/floodplain.shp")
    errors[name] = ge.cross_validate(predictor, points, "log zinc").scores["rmse"]

figure, panels = plt.subplots(2, 2, figsize=(9, 9), sharex=True, sharey=True, layout="constrained")
for (top, bottom), (name, surface) in zip(panels.T, surfaces.items(), strict=True):
    ge.plot_surface(surface, ax=top).images[0].set_clim(4.3, 7.7)
    ge.plot_surface(surface, "standard_deviation", points=points, ax=bottom).images[0].set_clim(0.25, 0.7)
    top.set_title(f"{name}\nleave-one-out RMSE {errors[name]:.3f}")
for panel in panels.flat:
    panel.label_outer()
figure.savefig("meuse_drift.png")
