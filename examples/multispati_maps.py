"""Find the two strongest spatial patterns among 11 soil variables of the Mafragh plain, and map them."""

from pathlib import Path

import matplotlib.pyplot as plt

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"

sites = ge.read_points(DATA / "mafragh/soil.csv")
ordination = ge.pca(sites.drop(columns=["x", "y", "geometry"]))
graph = ge.neighbour_graph(sites, "gabriel")
axes = ge.multispati(ordination, graph, positive=2)
print(axes.summary())

plain = sites.buffer(25).union_all()
maps = ge.interpolate_axes(sites, axes, resolution=2, mask=plain)

figure, panels = plt.subplots(2, 2, figsize=(11, 7.5), width_ratios=(2.4, 1), layout="constrained")
for (left, right), name in zip(panels, axes.scores, strict=True):
    limit = float(abs(maps[name]).max())
    ge.plot_surface(maps, name, points=sites, ax=left).images[0].set(cmap="RdBu_r", clim=(-limit, limit))
    left.set_title(f"{name}: Moran's I {axes.summary().loc[name, 'moran']:.2f}")
    loadings = axes.loadings[name].sort_values()
    right.barh(loadings.index, loadings, color=["#b2182b" if loading > 0 else "#2166ac" for loading in loadings])
    right.set(title=f"Loadings on {name}", xlim=(-0.8, 0.8))
figure.savefig("multispati_maps.png")
