"""Cut holes in a raster, fill them, and compare the result with what was cut out."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import rioxarray

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"
HOLES = [(179_400, 330_500), (180_200, 331_000), (180_000, 331_800), (180_800, 332_700)]
RADIUS = 200

whole = rioxarray.open_rasterio(DATA / "meuse/river_distance.tif", masked=True).squeeze("band")
holed = whole.copy()
for x, y in HOLES:
    holed = holed.where(np.hypot(whole.x - x, whole.y - y) > RADIUS)

# The known cells keep their values. The mask keeps the filling inside the floodplain.
filled = ge.interpolate(holed, "distance", method="ordinary", mask=DATA / "meuse/floodplain.shp")
error = (filled.prediction - whole).where(holed.isnull())

maps = filled.assign(holed=holed.assign_attrs(long_name="distance"), error=error.assign_attrs(long_name="error"))
titles = {"holed": "With gaps", "prediction": "Filled", "error": "Filled minus true"}
figure, panels = plt.subplots(1, 3, figsize=(13, 4.8), sharey=True, layout="constrained")
for panel, (name, title) in zip(panels, titles.items(), strict=True):
    ge.plot_surface(maps, name, ax=panel).set(title=title, facecolor="0.85")
    panel.label_outer()
limit = float(abs(error).max())
panels[-1].images[0].set(cmap="RdBu_r", clim=(-limit, limit))
figure.savefig("fill_gaps.png")
