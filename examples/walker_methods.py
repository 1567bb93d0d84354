"""Compare kriging, spatial PLS and inverse distance on Walker Lake, under one covariance model."""

from pathlib import Path

import matplotlib.pyplot as plt

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"
METHODS = {"ordinary": "Ordinary kriging", "pls": "Spatial PLS", "idw": "Inverse distance"}

points = ge.read_points(DATA / "walker/walker.csv")
options = {"model": ge.fit_model(points, "V"), "neighbours": 16}
scores = ge.compare(points, "V", methods=list(METHODS), **options)
surfaces = {method: ge.interpolate(points, "V", method=method, resolution=2, **options) for method in METHODS}
print(scores)

figure, panels = plt.subplots(2, 3, figsize=(13, 8), sharex=True, sharey=True, layout="constrained")
for (top, bottom), (method, surface) in zip(panels.T, surfaces.items(), strict=True):
    ge.plot_surface(surface, ax=top).images[0].set_clim(0, points["V"].max())
    ge.plot_surface(surface, "sparsity", ax=bottom).images[0].set_clim(0, 1)
    top.set_title(f"{METHODS[method]}\nleave-one-out RMSE {scores.loc[method, 'rmse']:.1f}")
for panel in panels.flat:
    panel.label_outer()
figure.savefig("walker_methods.png")
