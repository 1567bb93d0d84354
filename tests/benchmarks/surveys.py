"""The real surveys of the accuracy benchmark, each held out as its map would need: by sites, passes, clusters or holes.

Nothing here uses geoest. Where a survey has many variables or dates, the seed picks some.
"""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from scipy.cluster.vq import kmeans2

from tests.benchmarks.fields import TARGETS, Split

DATA = Path(__file__).parents[2] / "data"
FOLDS = 10


@dataclass(frozen=True, eq=False)
class Survey:
    """Each fold is predicted in turn from the rest. Sites of the fold -1 are never held out."""

    name: str
    xy: np.ndarray
    values: np.ndarray
    folds: np.ndarray
    seed: int
    kind: str = "real"

    @property
    def size(self):
        return len(self.values)

    def splits(self):
        held_out = (self.folds == fold for fold in range(self.folds.max() + 1))
        return [Split(self.xy[~out], self.values[~out], self.xy[out], self.values[out]) for out in held_out]


def make_surveys(seed=0, folder=None):
    """The bundled surveys, and those in a folder laid out as docs/accuracy.md says."""
    meuse = gpd.read_file(DATA / "meuse" / "meuse.shp")
    meuse = meuse.assign(x=meuse.geometry.x, y=meuse.geometry.y)
    walker = pd.read_csv(DATA / "walker" / "walker.csv").rename(columns={"X": "x", "Y": "y"})
    surveys = [_by_sites(f"meuse-{name}", meuse, name, seed) for name in ("zinc", "copper", "om", "elev")]
    surveys += [_by_sites(f"walker-{name}", walker, name, seed) for name in ("V", "U")]
    mites = pd.read_csv(DATA / "oribatid" / "oribatid.csv")
    common = [name for name in mites.columns[7:] if (mites[name] > 0).mean() > 0.3]
    surveys += [_by_sites(f"mites-{name}", mites, name, seed, 5) for name in _picked(common, 2, seed)]
    return surveys + ([] if folder is None else [*_scattered(folder, seed), *_with_gaps(folder, seed)])


def _picked(choices, count, seed):
    """Consecutive seeds pick different ones, until all have had their turn."""
    return np.roll(np.random.default_rng(0).permutation(choices), -seed * count)[:count]


def _by_sites(name, table, column, seed, folds=FOLDS):
    rows = table[["x", "y", column]].dropna().to_numpy(float)
    return Survey(name, rows[:, :2], rows[:, 2], np.random.default_rng(seed).permutation(len(rows)) % folds, seed)


def _read(folder, name):
    """With x and y in metres, since most peers know no degrees."""
    table = pd.read_csv(folder / f"{name}.csv").rename(columns={"X": "x", "Y": "y", "XCOORD": "x", "YCOORD": "y"})
    if "lon" not in table:
        return table
    points = gpd.GeoSeries.from_xy(table["lon"], table["lat"], crs=4326)
    return table.join(points.to_crs(points.estimate_utm_crs()).get_coordinates())


def _scattered(folder, seed):
    colorado, pm10, pcb, oxford = (_read(folder, name) for name in ("colorado", "pm10", "pcb", "oxford"))
    for column, count in (("rain", 3), ("tmax", 1)):
        for month in _picked(range(1, 13), count, seed):
            yield _by_sites(f"colorado-{column}-{month}", colorado[colorado["month"] == month], column, seed, 5)
    for date in _picked(pm10["date"].unique(), 3, seed):
        yield _by_sites(f"pm10-{date}", pm10[pm10["date"] == date], "PM10", seed, 5)
    for year in _picked([1986, 1987, 1991, 1996, 2000], 1, seed):
        yield _by_sites(f"pcb-{year}", pcb[pcb["year"] == year], "PCB138", seed)
    soil = ["DEPTHCM", "DEP2LIME", "PCLAY1", "PCLAY2", "MG1", "OM1", "CEC1", "PH1", "PHOS1", "POT1", "LIME1", "CHR1"]
    for column in _picked(soil, 4, seed):
        yield _by_sites(f"oxford-{column}", oxford, column, seed, 5)
    for column in _picked(["PRICE", "SQFT", "AGE"], 1, seed):
        yield _by_sites(f"baltimore-{column}", _read(folder, "baltimore"), column, seed, 5)


def _with_gaps(folder, seed):
    random = np.random.default_rng(seed)
    harvest = _read(folder, "yield")
    xy = harvest[["x", "y"]].to_numpy()
    heading = np.sign(np.diff(xy[:, 1], append=xy[-1, 1]))
    passes = np.cumsum(np.abs(np.diff(heading, prepend=heading[0])) == 2)
    folds = random.permutation(passes.max() + 1)[passes] % 6
    yield Survey("yield-passes", xy, harvest["yield"].to_numpy(), np.where(folds < 2, folds, -1), seed)
    birds = _read(folder, "seabirds")
    xy = birds[["x", "y"]].to_numpy()
    stretches = kmeans2(xy, 30, minit="++", seed=seed)[1]
    yield Survey("seabirds-stretches", xy, birds["fulmar"].to_numpy(), random.permutation(30)[stretches] % 5, seed)
    relief = _read(folder, "appalachians")
    with rasterio.open(folder / "walker-truth.tif") as raster:
        lake = raster.read(1).astype(float)
    lattices = {
        "appalachians": (relief[["x", "y"]].to_numpy(), relief["elevation"].to_numpy()),
        "walker-truth": (np.indices(lake.shape).reshape(2, -1).T * 1.0, lake.ravel()),
    }
    for name, (xy, values) in lattices.items():
        for size, holes in ((300, 0), (1500, 0), (3000, 12)):
            yield _sampled(f"{name}-{size}{'-holes' * bool(holes)}", xy, values, size, holes, random, seed)


def _sampled(name, xy, values, size, holes, random, seed):
    """A sample of a lattice, and targets anywhere or else within round holes that the sample leaves."""
    centres, width = xy[random.choice(len(xy), holes)], np.ptp(xy, axis=0).min()
    inside = (np.linalg.norm(xy[:, None] - centres, axis=2) < width * random.uniform(0.03, 0.1, holes)).any(axis=1)
    order = random.permutation(len(xy))
    targets = (order[inside[order]] if holes else order[::-1])[:TARGETS]
    rows = np.append(order[~inside[order]][:size], targets)
    return Survey(name, xy[rows], values[rows], np.where(np.arange(len(rows)) < size, -1, 0), seed)
