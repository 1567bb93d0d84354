"""Draw the README's picture. Run it from the top of the checkout: python docs/images/meuse.py"""

import matplotlib.pyplot as plt
from PIL import Image

import geoest as ge

PICTURE = "docs/images/meuse.png"

points = ge.read_points("data/meuse/meuse.shp")
surface = ge.interpolate(points, "zinc", mask="data/meuse/floodplain.shp")
surface["prediction"].attrs["units"], surface["variance"].attrs["units"] = "mg/kg", "(mg/kg)^2"
figure, axes = plt.subplots(1, 3, figsize=(11, 4.2), layout="constrained")
for ax, output in zip(axes, ("prediction", "standard_deviation", "sparsity"), strict=True):
    samples = {"points": points, "values": "zinc"} if output == "prediction" else {}
    ge.plot_surface(surface, output, ax=ax, **samples)
    ax.set_title(output.replace("_", " ").capitalize())
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="", frame_on=False)
figure.savefig(PICTURE, dpi=90)
Image.open(PICTURE).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
