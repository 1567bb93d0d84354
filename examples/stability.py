"""Shorten the range by a tenth, and see how far the weights of kriging and of spatial PLS move.

A Gaussian model with little nugget makes the kriging system ill-conditioned. PLS does not solve that system.
"""

from pathlib import Path

import geoest as ge

DATA = Path(__file__).resolve().parents[1] / "data"

points = ge.read_points(DATA / "walker/walker.csv")
model = ge.Nugget(100) + ge.Gaussian(sill=90_000, range=35)
result = ge.stability(points, "V", (65, 137), model=model, parameter="range", factor=0.9, neighbours=32)
print(result.table)

ge.plot_stability(result).savefig("stability.png")
