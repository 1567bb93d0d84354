"""Define a map of 11 million cells, and compute only the part that is looked at. Needs the extra "dask"."""

from pathlib import Path

import matplotlib.pyplot as plt

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"

points = ge.read_points(DATA / "meuse/meuse.shp")
kriging = ge.OrdinaryKriging(transform="log").fit(points, "zinc")

lazy = kriging.surface(ge.Grid.around(points, resolution=1), chunks=256)  # nothing is computed yet
west, south, side = 179_300, 330_900, 400
window = lazy.sel(x=slice(west, west + side), y=slice(south + side, south)).compute()

overview = kriging.surface(ge.Grid.like(DATA / "meuse/river_distance.tif"), mask=DATA / "meuse/floodplain.shp")
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
ge.plot_surface(overview, points=points, ax=left).set_title("Overview in 40 m cells")
ge.plot_surface(window, points=points, ax=right)
right.set_title(f"{window.prediction.size:,} of {lazy.prediction.size:,} cells of 1 m")
left.add_patch(plt.Rectangle((west, south), side, side, fill=False, edgecolor="red", linewidth=2, zorder=3))
figure.savefig("dask_surface.png")
